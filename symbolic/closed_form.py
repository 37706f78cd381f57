"""An arc's control law and multipliers in closed form.

SymPy's solver can run for ever, so it gets only equations of a shape that it solves at once. Unlike a time limit, that
gives the same answer on any machine.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from .calculus import Calculus

# Longer equations have no closed form that anyone would want to read.
MOST_OPERATIONS = 60
# Multiplying out more terms than this is slow, and seldom makes anything shorter.
MOST_TERMS = 400
# Each further degree brings another complex root to work out and discard.
HIGHEST_DEGREE = 8
_INVERTIBLE = (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh, sympy.tanh, sympy.atan)


def tidied(expression: Expr) -> Expr:
    """Multiplied out, so that terms cancel, unless that is slow or makes it longer."""
    if (operations := sympy.count_ops(expression)) > 5 * MOST_OPERATIONS or _terms(expression) > MOST_TERMS:
        return expression
    expanded = expression.expand(power_exp=False)
    return expanded if sympy.count_ops(expanded) <= 1.5 * operations else expression


def _terms(expression: Expr) -> float:
    """A bound on the terms of an expression that is multiplied out. Infinite if any part has too many."""
    inner = [*map(_terms, expression.args)]
    if max(inner, default=1) > MOST_TERMS:
        return math.inf
    if expression.is_Pow and expression.exp.is_Rational and inner[0] > 1:
        power = int(abs(expression.exp))
        count = math.comb(power + int(inner[0]) - 1, power) if power <= MOST_TERMS else math.inf
        return count if count <= MOST_TERMS else math.inf
    return sum(inner) if expression.is_Add else math.prod(inner) if expression.is_Mul else 1


def roots(equation: Expr, unknown: Symbol) -> list[Expr]:
    """The solutions of equation = 0, or none if they are hard to find or long to write."""
    if not equation.has(unknown):
        return []
    slope = equation.diff(unknown)
    if not slope.has(unknown):
        return [-equation.xreplace({unknown: sympy.S.Zero}) / slope]
    if sympy.count_ops(equation) > MOST_OPERATIONS:
        return []
    coefficients: dict[Expr, Symbol] = {}
    short = _with_letters(equation, unknown, coefficients)
    if _terms(numerator := short.as_numer_denom()[0]) > MOST_TERMS:
        return []
    meanings = {letter: meaning for meaning, letter in coefficients.items()}
    found = [root.xreplace(meanings) for root in _solved(numerator, unknown)]
    found = [root for root in found if not root.has(sympy.I)]
    return found if sum(map(sympy.count_ops, found)) <= MOST_OPERATIONS else []


def _with_letters(part: Expr, unknown: Symbol, letters: dict[Expr, Symbol]) -> Expr:
    """Each coefficient, however long, becomes one of the `letters`."""
    if not part.has(unknown):
        return part if part.is_Atom else letters.setdefault(part, Symbol(f"coefficient {len(letters)}"))
    if part.is_Add or part.is_Mul:
        fixed, varying = part.as_independent(unknown, as_Add=part.is_Add)
        return part.func(*(_with_letters(own, unknown, letters) for own in (fixed, *part.make_args(varying))))
    if part.is_Pow or isinstance(part, _INVERTIBLE):
        return part.func(*(_with_letters(own, unknown, letters) for own in part.args))
    return part


def _solved(equation: Expr, u: Symbol) -> list[Expr]:
    """For a polynomial in u or in one function of it, and for a line in sin u and cos u, or in u and a square root."""
    polynomial = None if equation.has(sympy.Piecewise) else equation.as_poly()
    if polynomial is None or not (parts := [part for part in polynomial.gens if part.has(u)]):
        return []
    if sympy.count_ops(polynomial.as_expr()) > MOST_OPERATIONS:  # its roots would be longer still
        return []
    degrees = [[k for part, k in zip(polynomial.gens, own, strict=True) if part.has(u)] for own in polynomial.monoms()]
    totals = set(map(sum, degrees))
    if set(parts) == {sympy.sin(u), sympy.cos(u)} and totals == {1}:
        a, b = (polynomial.as_expr().coeff(part) for part in (sympy.cos(u), sympy.sin(u)))
        return [sympy.atan(-a / b)] if (a / b).is_number else [sympy.atan2(-a, b), sympy.atan2(a, -b)]
    if len(parts) == 1:
        is_low = max(totals) - min(totals) <= 2 or len(totals) == 2
        is_easy = is_low and max(totals) <= HIGHEST_DEGREE and _is_invertible(parts[0], u)
    else:
        radicands = [part.base.as_poly(u) for part in parts if part.is_Pow and part.exp == sympy.S.Half]
        has_root = u in parts and len(radicands) == 1 and radicands[0] is not None and radicands[0].degree() <= 2
        is_easy = len(parts) == 2 and max(totals) == 1 and (has_root or set(parts) == {sympy.sin(u), sympy.cos(u)})
    try:
        return sympy.solve(equation, u, simplify=False, check=False) if is_easy else []
    except (NotImplementedError, sympy.PolynomialError):
        return []


def _is_invertible(part: Expr, u: Symbol) -> bool:
    """Whether it is u, or one elementary function or root of a polynomial in u of at most the second degree."""
    if isinstance(part, _INVERTIBLE) or (part.is_Pow and part.exp.is_Rational and part.exp.q <= HIGHEST_DEGREE):
        inside = part.args[0].as_poly(u)
        return inside is not None and inside.degree() <= 2
    return part == u


def through_multiplier(
    calculus: Calculus, slopes: Mapping[Symbol, Expr], mu: Symbol, g: Expr
) -> tuple[dict[Symbol, Expr], list[Expr]] | None:
    """Each control in terms of μ, and the values of μ, where one curved constraint holds them all, as a sphere does."""
    normal, controls = calculus.gradient(g, slopes), {}
    for u, slope in slopes.items():
        stationarity = calculus.expanded(slope - mu * normal.get(u, 0), slopes)
        if stationarity.free_symbols & slopes.keys() != {u} or stationarity.diff(u).has(u):
            return None
        (controls[u],) = roots(stationarity, u)
    values = roots(calculus.expanded(g, slopes).xreplace(controls), mu)
    return (controls, values) if values else None


@dataclass(frozen=True)
class ArcLaw:
    """Each control's equation, which is to vanish, its `roots` where they are known, and the multipliers."""

    equations: dict[Symbol, Expr]
    roots: dict[Symbol, list[Expr]]
    multipliers: dict[Symbol, Expr]
    fixed_by: dict[Symbol, Symbol]


def arc_law(
    calculus: Calculus,
    slopes: Mapping[Symbol, Expr],
    constraints: Mapping[Symbol, Expr],
    pure: Sequence[Symbol],
    singular: Mapping[Symbol, Expr],
) -> ArcLaw | None:
    """Each active constraint fixes one control; stationarity in those gives the multipliers, and in the rest a law.

    `slopes` is ∂(L + λ·f)/∂u by control. `constraints` has, by multiplier, g or else its first derivative that has a
    control, for those that are `pure`. None if the constraints cannot all be met by the controls.
    """
    controls, equations, fixed_by = list(slopes), dict(singular), {}
    normals = {mu: calculus.gradient(g, controls) for mu, g in constraints.items()}
    for mu in sorted(constraints, key=lambda mu: len(normals[mu])):
        if not (free := [u for u in controls if u in normals[mu] and u not in equations]):
            return None
        equations[free[0]], fixed_by[mu] = constraints[mu], free[0]

    mixed = [mu for mu in constraints if mu not in pure]
    stationarity = {u: slopes[u] - sum(mu * normals[mu].get(u, 0) for mu in mixed) for u in controls}
    multipliers: dict[Symbol, Expr] = {}
    if mixed:
        matrix = sympy.Matrix([[normals[mu].get(fixed_by[row], 0) for mu in mixed] for row in mixed])
        multipliers = dict(
            zip(mixed, matrix.LUsolve(sympy.Matrix([slopes[fixed_by[mu]] for mu in mixed])), strict=True)
        )
    equations |= {u: stationarity[u].xreplace(multipliers) for u in controls if u not in equations}

    found: dict[Symbol, list[Expr]] = {}
    for u, equation in equations.items():
        known = {other: values[0] for other, values in found.items() if len(values) == 1}
        if values := roots(calculus.expanded(equation, [u, *known]).xreplace(known), u):
            found[u] = values
    known = {u: values[0] for u, values in found.items() if len(values) == 1}
    found = {u: [value.xreplace(known) for value in values] for u, values in found.items()}
    return ArcLaw(equations, found, multipliers, fixed_by)
