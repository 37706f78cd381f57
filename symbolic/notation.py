"""The symbols that exist only to be read: multipliers, limits from one side, rates and the sums of a family."""

from collections.abc import Iterable
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from .calculus import Calculus
from .model import Model, combinations_of
from .typeset import Label, latex_name, upright

H, H0 = Label("H", "H"), Label("H_0", "H_0")


def subscripted(letter: str, name: str) -> Symbol:
    return Label(f"{letter}_{name}", f"{latex_name(letter)}_{{{upright(name)}}}")


def _latex(symbol: Symbol) -> str:
    return getattr(symbol, "latex", None) or latex_name(symbol.name)


def at(symbol: Symbol, place: str) -> Symbol:
    """`place` is t0, tf, tau or an event, with + or - after it for a limit from one side."""
    name, side = (place[:-1], f"^{place[-1]}") if place[-1] in "+-" else (place, "")
    spelt = {"t0": "t_0", "tf": "t_f", "tau": r"\tau"}.get(name, f"{{{latex_name(name)}}}") + side
    return Label(f"{symbol.name}({place})", f"{_latex(symbol)}({spelt})")


def rate(symbol: Symbol, order: int = 1) -> Symbol:
    primes = "'" * order
    return Label(symbol.name + primes, f"{{{_latex(symbol)}}}{primes}")


def partial(symbol: Symbol, by: Symbol) -> Symbol:
    return Label(f"d{symbol.name}/d{by.name}", rf"\frac{{\partial {_latex(symbol)}}}{{\partial {_latex(by)}}}")


def with_named_sums(model: Model, names: Iterable[str], phase: int) -> tuple[Model, dict[str, Expr]]:
    """Each of these constraints as one expression, and the model with a definition for each sum of states in them.

    Two branches are told apart by a sign ±1. Of more, the first is given.
    """
    definitions, forms = dict(model.calculus.definitions), {}
    for name in names:
        first, *others = (model.constraints[i] for i in model.branches(name, "active", phase))
        form, member = first.form, name.partition("[")[2][:-1]
        if len(others) == 1:
            mean = sympy.expand_mul((form + others[0].form) / 2)
            form = mean + subscripted("sign", name) * ((form - others[0].form) / 2)
        sums = {symbol: subscripted(symbol.name, member) for symbol in first.sums}
        definitions |= {sums[symbol]: total for symbol, total in combinations_of(first).items()}
        forms[name] = form.xreplace(sums)
    return replace(model, calculus=Calculus(definitions), derived={}), forms


def plain_symbols(expressions: Iterable[Expr], declared: Iterable[Symbol] = ()) -> dict[Symbol, Symbol]:
    """An ordinary symbol for each label and dummy in them. One whose name is taken gains an underscore."""
    symbols = set(declared).union(*(expression.free_symbols for expression in expressions))
    special = {symbol for symbol in symbols if isinstance(symbol, Label | sympy.Dummy)}
    taken, plain = {symbol.name for symbol in symbols - special}, {}
    for symbol in sorted(special, key=sympy.default_sort_key):
        name = symbol.name
        while name in taken:
            name += "_"
        taken.add(name)
        plain[symbol] = Symbol(name)
    return plain
