"""Source for one scalar function and its sparse derivatives.

No name and no coefficient of the user's reaches the source: symbols become x0, x1, ... and numbers become inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy
from sympy import Basic, Expr, Symbol
from sympy.printing.pycode import PythonCodePrinter

from .calculus import Calculus
from .kernel_records import BY_CONTROLS, BY_DATA, BY_VARIABLES, HESSIAN, VALUE

# A step makes a symbol of this name, or this atom, or applies a function to the results of earlier steps.
Step: TypeAlias = str | Basic | tuple[Any, ...]


@dataclass(frozen=True)
class Canonical:
    """A function of x0, x1, ...: the controls, the other variables, the data, and last the lifted numbers.

    It is kept as the `steps` that would build it, since only a function that is not in the cache needs building. The
    last gives its value, and those in `defined` give the named quantities d0, d1, ...
    """

    steps: tuple[Step, ...]
    defined: tuple[int, ...]
    inputs: tuple[Symbol, ...]
    controls: int
    variables: int
    literals: tuple[float, ...]

    @property
    def content(self) -> str:
        """Everything that the source depends on."""
        return repr((self.controls, self.variables, len(self.inputs), self.steps, self.defined))

    def built(self) -> tuple[Expr, dict[Symbol, Expr]]:
        """The expression and its definitions."""
        made: list[Expr] = []
        for step in self.steps:
            if isinstance(step, tuple):
                made.append(step[0](*(made[k] for k in step[1:])))
            else:
                made.append(Symbol(step) if isinstance(step, str) else step)
        return made[-1], {Symbol(f"d{i}"): made[k] for i, k in enumerate(self.defined)}


def canonical(
    expression: Expr, controls: Sequence[Symbol], variables: Sequence[Symbol], calculus: Calculus
) -> Canonical:
    """Second derivatives are taken by `controls`, and by those of `variables` that appear."""
    present = calculus.inputs(expression)
    inputs = [*controls, *(symbol for symbol in variables if symbol in present)]
    count, step_of = len(inputs), dict[Basic, int]((symbol, i) for i, symbol in enumerate(inputs))
    steps: list[Step] = [f"x{i}" for i in range(count)]
    defined, literals, shapes = list[int](), list[float](), dict[Basic, str]()

    def added(step: Step) -> int:
        steps.append(step)
        return len(steps) - 1

    def shape(node: Basic) -> str:
        """An order for terms and factors that does not depend on the values of numbers."""
        if node not in shapes:
            parts = [shape(part) for part in node.args]
            inner = ",".join(sorted(parts) if node.is_Add or node.is_Mul else parts)
            shapes[node] = f"{type(node).__name__}({inner})" if parts else getattr(node, "name", "#")
        return shapes[node]

    def convert(node: Basic) -> int:
        if node.is_Number or node.is_NumberSymbol:
            literals.append(float(node))
            return added(f"c{len(literals) - 1}")
        if node not in step_of:
            step_of[node] = added(rebuild(node))
        return step_of[node]

    def rebuild(node: Basic) -> Step:
        if node in calculus.definitions:
            defined.append(convert(calculus.definitions[node]))
            return f"d{len(defined) - 1}"
        if node.is_Symbol:
            inputs.append(node)
            return f"x{len(inputs) - 1}"
        if node.is_Pow and node.exp.is_Number:
            # A whole power has a derivative at zero, and a meaning below it, that a general power lacks.
            whole = float(node.exp).is_integer()
            if whole or node.exp.is_Rational:
                return sympy.Pow, convert(node.base), added(sympy.Integer(int(node.exp)) if whole else node.exp)
        parts = sorted(node.args, key=shape) if node.is_Add or node.is_Mul else node.args
        is_sign = (node.is_Mul and part is sympy.S.NegativeOne for part in parts)
        operands = [added(part) if sign else convert(part) for part, sign in zip(parts, is_sign, strict=True)]
        return (node.func, *operands) if parts else node

    added((sympy.Add, convert(sympy.S(expression))))
    return Canonical(tuple(steps), tuple(defined), tuple(inputs), len(controls), count, tuple(literals))


class _Printer(PythonCodePrinter):
    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        """Whole and half powers are products and roots, as pow is slow."""
        base, exponent = self._print(power.base), power.exp
        if not (exponent.is_Rational and exponent.q <= 2):
            return f"math.pow({base}, {self._print(exponent)})"
        text = f"{'math.sqrt' * (exponent.q == 2)}({base})" + f"**{abs(exponent.p)}" * (abs(exponent.p) > 1)
        return f"({text})" if exponent > 0 else f"(1.0/{text})"

    def _print_Piecewise(self, expression: Expr) -> str:
        text = "math.nan"
        for value, condition in reversed(expression.args):
            text = f"({self._print(value)} if {self._print(condition)} else {text})"
        return text


def source(function: Canonical) -> tuple[dict[int, str], list[tuple[int, int]]]:
    """For each mode, statements that read `x` and write `out`; and the two inputs of each entry of the Hessian."""
    expression, definitions = function.built()
    calculus = Calculus(definitions)
    x = [Symbol(f"x{i}") for i in range(len(function.inputs))]
    position = {symbol: i for i, symbol in enumerate(x)}
    position |= {Symbol(f"c{i}"): len(x) + i for i in range(len(function.literals))}
    m, k = function.controls, function.variables
    first = calculus.gradient(expression, x)
    # The block of the controls comes first and is dense, for the Newton iteration of the control law.
    second = {(i, j): sympy.S.Zero for i in range(m) for j in range(i + 1)}
    for j in range(k):
        later = calculus.gradient(first.get(x[j], sympy.S.Zero), x[j:k])
        second |= {(position[symbol], j): entry for symbol, entry in later.items()}

    value = [(0, expression)]
    gradient = [(1 + i, first.get(symbol, sympy.S.Zero)) for i, symbol in enumerate(x)]
    hessian = [(1 + len(x) + i, entry) for i, entry in enumerate(second.values())]
    modes = {
        VALUE: value,
        BY_CONTROLS: value + gradient[:m] + hessian[: m * (m + 1) // 2],
        BY_VARIABLES: value + gradient[:k],
        BY_DATA: gradient[k:],
        HESSIAN: hessian,
    }
    statements = {mode: _statements(f"m{mode}", outputs, calculus, position) for mode, outputs in modes.items()}
    return {mode: "\n".join(lines) for mode, lines in statements.items()}, list(second)


def _statements(
    prefix: str, outputs: list[tuple[int, Expr]], calculus: Calculus, position: dict[Symbol, int]
) -> list[str]:
    """Straight-line code, in which every local is assigned once."""
    expressions = [expression for _, expression in outputs]
    named = calculus.needed(*expressions)
    shared, expressions = sympy.cse(expressions, sympy.numbered_symbols("w"), order="none")
    steps = [*named.items(), *shared]
    used = set().union(*(e.free_symbols for e in (*expressions, *(step for _, step in steps))))
    printer = _Printer({"strict": True, "order": "none"})
    printer._print_Symbol = lambda symbol: f"{prefix}{symbol.name}"
    lines = [f"{prefix}{symbol.name} = x[{i}]" for symbol, i in position.items() if symbol in used]
    lines += [f"{prefix}{name.name} = {printer.doprint(step)}" for name, step in steps]
    return lines + [f"out[{i}] = {printer.doprint(e)}" for (i, _), e in zip(outputs, expressions, strict=True)]
