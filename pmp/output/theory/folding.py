"""An arch has the same equations for each of its loads, or for each of one kind. They are shown once, for a load j."""

import re
from collections import defaultdict
from collections.abc import Iterable

import sympy
from sympy import Expr, Symbol

from symbolic.model import Model
from symbolic.notation import at, rate
from symbolic.typeset import Label, Line, latex_name, upright

INDEX = "j"


class Total(sympy.Function):
    """The sum of its second argument over the loads that its first names."""


class Folding:
    """`loads` has the buckling modes too. `sets` names the subsets that have been used."""

    def __init__(self, model: Model, is_arch: bool) -> None:
        rotations = (y.name for y in model.states if y.name.startswith("alpha_") and y not in model.remembered)
        self.loads = [name.removeprefix("alpha_") for name in rotations if is_arch]
        self.noun = "load or mode" if any(y.name.startswith("buckling_") for y in model.unknowns) else "load"
        self.sets: dict[tuple[str, ...], str] = {}
        self._generic: dict[Symbol, tuple[str, Symbol] | None] = {}

    def grouped(self, lines: Iterable[Line]) -> list[tuple[tuple[str, ...], list[Line]]]:
        """The lines that hold for the same loads, with those loads. What holds for only one has none, and no j."""
        alike: dict[Line, dict[str, Line]] = defaultdict(dict)
        for line in lines:
            load = self._only_load(line.left) or ("" if line.left.free_symbols else self._only_load(line.right))
            sides = [self.summed(side, but=load) for side in (line.left, line.right)]
            generic = Line(self._for_any(sides[0], load), self._for_any(sides[1], load), line.relation)
            alike[generic][load] = Line(sides[0], sides[1], line.relation)
        groups: dict[tuple[str, ...], list[Line]] = defaultdict(list)
        for generic, by_load in alike.items():
            groups[tuple(by_load) if len(by_load) > 1 else ()] += [generic] if len(by_load) > 1 else by_load.values()
        return sorted(groups.items(), key=lambda group: -len(group[0]))

    def summed(self, expression: Expr, but: str = "") -> Expr:
        """With the terms that are alike for several loads as one `Total`."""
        if not self.loads or not expression.args or len(self._loads_in(expression) - {but}) < 2:
            return expression
        if not expression.is_Add:
            return expression.func(*(self.summed(part, but) for part in expression.args))
        alike: dict[Expr, dict[str, Expr]] = defaultdict(dict)
        rest = []
        for term in expression.args:
            if (load := self._only_load(term)) and load != but and load not in alike[self._for_any(term, load)]:
                alike[self._for_any(term, load)][load] = term
            else:
                rest.append(self.summed(term, but))
        totals: dict[tuple[str, ...], list[Expr]] = defaultdict(list)
        for generic, by_load in alike.items():
            # Inside a line for any load j, a sum needs another index, so it is left written out.
            if len(by_load) > 1 and not but:
                totals[tuple(load for load in self.loads if load in by_load)].append(generic)
            else:
                rest += by_load.values()
        for loads, terms in totals.items():
            sign = -1 if all(term.could_extract_minus_sign() for term in terms) else 1
            rest.append(sign * Total(self._range(loads), sympy.Add(*(sign * term for term in terms))))
        return sympy.Add(*rest)

    def name_of(self, loads: tuple[str, ...]) -> str:
        """In LaTeX."""
        return self.sets.setdefault(loads, rf"\mathcal{{J}}_{{{len(self.sets) + 1}}}")

    def _range(self, loads: tuple[str, ...]) -> Symbol:
        latex = INDEX if len(loads) == len(self.loads) else rf"{INDEX} \in {self.name_of(loads)}"
        return Label(latex, latex)

    def _loads_in(self, expression: Expr) -> set[str]:
        return {found[0] for found in map(self._parsed, expression.free_symbols) if found}

    def _only_load(self, expression: Expr) -> str:
        loads = self._loads_in(expression)
        return loads.pop() if len(loads) == 1 else ""

    def _for_any(self, expression: Expr, load: str) -> Expr:
        found = {symbol: self._parsed(symbol) for symbol in expression.free_symbols} if load else {}
        return expression.xreplace({symbol: own[1] for symbol, own in found.items() if own and own[0] == load})

    def _parsed(self, symbol: Symbol) -> tuple[str, Symbol] | None:
        """The load to which a symbol belongs, and the symbol for a load j."""
        if symbol not in self._generic:
            longest_first = sorted(self.loads, key=len, reverse=True)
            self._generic[symbol] = next(filter(None, (_generic(symbol, load) for load in longest_first)), None)
        return self._generic[symbol]


def _generic(symbol: Symbol, load: str) -> tuple[str, Symbol] | None:
    if load not in symbol.name:
        return None
    if weight := re.fullmatch(rf"k_(.*),{re.escape(load)}", symbol.name):
        return load, Label(f"k_{weight[1]},{INDEX}", f"k_{{{upright(weight[1])},{INDEX}}}")
    parts = re.fullmatch(rf"(.+)_{re.escape(load)}(?:('+)|\((\w+[-+]?)\))?", symbol.name)
    # A label without a rate or a place is a multiplier or a constraint.
    if not parts or (isinstance(symbol, Label) and not (parts[2] or parts[3])):
        return None
    plain = Label(f"{parts[1]}_{INDEX}", _indexed(parts[1]))
    return load, rate(plain, len(parts[2])) if parts[2] else at(plain, parts[3]) if parts[3] else plain


def _indexed(name: str) -> str:
    if name.startswith("lambda_"):
        return rf"\lambda_{{{_indexed(name.removeprefix('lambda_'))}}}"
    return f"{upright(name) if '_' in name else latex_name(name)}_{{{INDEX}}}"
