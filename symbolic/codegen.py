"""Source for one scalar function and its sparse derivatives.

No name and no coefficient of the user's reaches the source: symbols become x0, x1, ... and numbers become inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol
from sympy.printing.pycode import PythonCodePrinter

from .calculus import Calculus
from .kernel_records import BY_CONTROLS, BY_DATA, BY_VARIABLES, HESSIAN, VALUE


@dataclass(frozen=True)
class Canonical:
    """A function of x0, x1, ...: the controls, the other variables, the data, and last the lifted numbers."""

    expression: Expr
    definitions: tuple[tuple[Symbol, Expr], ...]
    inputs: tuple[Symbol, ...]
    controls: int
    variables: int
    literals: tuple[float, ...]

    @property
    def content(self) -> str:
        """Everything that the source depends on."""
        trees = [_tree(part) for pair in self.definitions for part in pair]
        return repr((self.controls, self.variables, len(self.inputs), _tree(self.expression), trees))


def _tree(node: sympy.Basic) -> str:
    return (
        f"{type(node).__name__}({','.join(map(_tree, node.args))})" if node.args else getattr(node, "name", str(node))
    )


def canonical(
    expression: Expr, controls: Sequence[Symbol], variables: Sequence[Symbol], calculus: Calculus
) -> Canonical:
    """Second derivatives are taken by `controls`, and by those of `variables` that appear."""
    present = calculus.inputs(expression)
    inputs = [*controls, *(symbol for symbol in variables if symbol in present)]
    count = len(inputs)
    renamed: dict[sympy.Basic, sympy.Basic] = {symbol: Symbol(f"x{i}") for i, symbol in enumerate(inputs)}
    definitions: list[tuple[Symbol, Expr]] = []
    literals: list[float] = []
    shapes: dict[sympy.Basic, str] = {}

    def shape(node: sympy.Basic) -> str:
        """An order for terms and factors that does not depend on the values of numbers."""
        if node not in shapes:
            parts = [shape(part) for part in node.args]
            inner = ",".join(sorted(parts) if node.is_Add or node.is_Mul else parts)
            shapes[node] = f"{type(node).__name__}({inner})" if parts else getattr(node, "name", "#")
        return shapes[node]

    def convert(node: sympy.Basic) -> sympy.Basic:
        if node.is_Number or node.is_NumberSymbol:
            literals.append(float(node))
            return Symbol(f"c{len(literals) - 1}")
        if node not in renamed:
            renamed[node] = rebuild(node)
        return renamed[node]

    def rebuild(node: sympy.Basic) -> sympy.Basic:
        if node in calculus.definitions:
            body = convert(calculus.definitions[node])
            definitions.append((Symbol(f"d{len(definitions)}"), body))
            return definitions[-1][0]
        if node.is_Symbol:
            inputs.append(node)
            return Symbol(f"x{len(inputs) - 1}")
        if node.is_Pow and node.exp.is_Number:
            # A whole power has a derivative at zero, and a meaning below it, that a general power lacks.
            whole = float(node.exp).is_integer()
            if whole or node.exp.is_Rational:
                return convert(node.base) ** (int(node.exp) if whole else node.exp)
        parts = sorted(node.args, key=shape) if node.is_Add or node.is_Mul else node.args
        return node.func(*(part if node.is_Mul and part == -1 else convert(part) for part in parts)) if parts else node

    body = convert(sympy.S(expression))
    return Canonical(body, tuple(definitions), tuple(inputs), len(controls), count, tuple(literals))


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
    calculus = Calculus(dict(function.definitions))
    x = [Symbol(f"x{i}") for i in range(len(function.inputs))]
    position = {symbol: i for i, symbol in enumerate(x)}
    position |= {Symbol(f"c{i}"): len(x) + i for i in range(len(function.literals))}
    m, k = function.controls, function.variables
    first = calculus.gradient(function.expression, x)
    # The block of the controls comes first and is dense, for the Newton iteration of the control law.
    second = {(i, j): sympy.S.Zero for i in range(m) for j in range(i + 1)}
    for j in range(k):
        later = calculus.gradient(first.get(x[j], sympy.S.Zero), x[j:k])
        second |= {(position[symbol], j): entry for symbol, entry in later.items()}

    value = [(0, function.expression)]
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
