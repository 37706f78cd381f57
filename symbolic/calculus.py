"""Differentiation through named quantities, which keeps derivatives short enough to read and to compile."""

import random
from collections import defaultdict
from collections.abc import Collection, Mapping

import sympy
from sympy import Expr, Symbol

# A random point evaluated to 60 digits tells a zero from a small number without any simplification.
DIGITS, ZERO, TRIALS = 60, 1e-45, 3


class Calculus:
    """`definitions` are in order: each may use those before it."""

    def __init__(self, definitions: Mapping[Symbol, Expr]) -> None:
        self.definitions = dict(definitions)
        self._inputs: dict[Expr, frozenset[Symbol]] = {}
        self._gradients: dict[Symbol, dict[Symbol, Expr]] = {}
        for name, definition in definitions.items():
            self._inputs[name] = self.inputs(definition)

    def inputs(self, expression: Expr) -> frozenset[Symbol]:
        """The symbols that an expression depends on, with named quantities looked through."""
        if expression.is_Symbol:
            return self._inputs.get(expression, frozenset([expression]))
        if expression not in self._inputs:
            self._inputs[expression] = frozenset().union(*map(self.inputs, expression.free_symbols))
        return self._inputs[expression]

    def needed(self, *expressions: Expr) -> dict[Symbol, Expr]:
        """The definitions that the expressions use, directly or not, in order."""
        used = set().union(*(expression.free_symbols for expression in expressions))
        for name, definition in reversed(self.definitions.items()):
            if name in used:
                used |= definition.free_symbols
        return {name: definition for name, definition in self.definitions.items() if name in used}

    def expanded(self, expression: Expr, variables: Collection[Symbol] | None = None) -> Expr:
        """Write out the named quantities: all, or those that depend on `variables`."""
        for name, definition in reversed(self.needed(expression).items()):
            if variables is None or not self._inputs[name].isdisjoint(variables):
                expression = expression.xreplace({name: definition})
        return expression

    def gradient(self, expression: Expr, variables: Collection[Symbol]) -> dict[Symbol, Expr]:
        """The derivatives that are not zero. Each term of a sum is differentiated by its own symbols alone."""
        if expression.is_Symbol and expression not in self.definitions:
            return {expression: sympy.S.One} if expression in variables else {}
        wanted = set(variables)
        partials = defaultdict(list)
        for term in sympy.Add.make_args(expression):
            for symbol in term.free_symbols:
                if not wanted.isdisjoint(self._inputs.get(symbol, (symbol,))):
                    partials[symbol].append(_partial(term, symbol))
        parts = defaultdict(list)
        for symbol, terms in partials.items():
            partial = sympy.Add(*terms)
            for variable, inner in self._gradient_of(symbol).items():
                if variable in wanted:
                    parts[variable].append(partial * inner)
        return {v: total for v in variables if v in parts and (total := sympy.Add(*parts[v])) != 0}

    def diff(self, expression: Expr, variable: Symbol) -> Expr:
        return self.gradient(expression, [variable]).get(variable, sympy.S.Zero)

    def along(self, expression: Expr, rates: Mapping[Symbol, Expr]) -> Expr:
        """The total derivative, when each variable changes at its rate."""
        return sympy.Add(*(partial * rates[v] for v, partial in self.gradient(expression, rates).items()))

    def vanishes(self, expression: Expr, constants: Mapping[Symbol, float]) -> bool:
        """Whether an expression is zero for all values of its variables."""
        if expression == 0:
            return True
        whole, draw = self.expanded(expression), random.Random(0)
        exact = {number: sympy.Float(sympy.Rational(number), DIGITS) for number in whole.atoms(sympy.Float)}
        for _ in range(TRIALS):
            symbols = sorted(whole.free_symbols, key=str)
            point = {s: sympy.Float(constants.get(s, draw.uniform(0.1, 0.9)), DIGITS) for s in symbols}
            terms = [term.xreplace(exact | point).evalf(DIGITS) for term in sympy.Add.make_args(whole)]
            size = sympy.Add(*map(abs, terms))
            # A product that hides a cancelling sum leaves a residue far below any coefficient.
            if not size.is_finite or (size > ZERO and abs(sum(terms)) > ZERO * size):
                return False
        return True

    def _gradient_of(self, symbol: Symbol) -> dict[Symbol, Expr]:
        if symbol not in self.definitions:
            return {symbol: sympy.S.One}
        if symbol not in self._gradients:
            self._gradients[symbol] = self.gradient(self.definitions[symbol], self._inputs[symbol])
        return self._gradients[symbol]


def _partial(term: Expr, symbol: Symbol) -> Expr:
    """SymPy's own product rule differentiates every factor, and takes ten times as long."""
    if term == symbol:
        return sympy.S.One
    if term.is_Add:
        return sympy.Add(*(_partial(own, symbol) for own in term.args if symbol in own.free_symbols))
    if not term.is_Mul:
        return term.diff(symbol)
    factors = term.args
    varying = [k for k, factor in enumerate(factors) if symbol in factor.free_symbols]
    return sympy.Add(*(sympy.Mul(*factors[:k], _partial(factors[k], symbol), *factors[k + 1 :]) for k in varying))
