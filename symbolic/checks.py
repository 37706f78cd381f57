"""Mistakes in a statement, caught before anything is solved."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from .end_values import INTEGRAL, final, initial
from .errors import ProblemError, suggestion
from .form import Constraint
from .model import Model
from .nonsmooth import KINKS, STEPS
from .parts import Event

SMOOTH_FUNCTIONS = {
    name: getattr(sympy, name)
    for name in "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp log erf cot sec csc".split()  # noqa: SIM905
}
_NODES = (Symbol, sympy.Add, sympy.Mul, sympy.Pow, sympy.Rational, sympy.Float, sympy.NumberSymbol)
_PIECES = (sympy.Piecewise, sympy.Tuple, sympy.logic.boolalg.Boolean)
_ALLOWED = (*_NODES, *_PIECES, *KINKS, *STEPS, *SMOOTH_FUNCTIONS.values())
MAX_PARTS = 200_000


class Scope:
    """The symbols that may appear somewhere. `hint` explains a symbol that only the `wider` scope has."""

    def __init__(self, symbols: Iterable[Symbol], wider: "Scope | None" = None, hint: str = "") -> None:
        self.symbols, self._wider, self._hint = set(symbols), wider, hint

    def read(self, key: str, given: Any) -> Expr:
        if isinstance(given, numbers.Real) and not isinstance(given, sympy.Basic):
            value = number(key, given)
            return sympy.Integer(given) if isinstance(given, int) else sympy.Float(value)
        if not isinstance(given, Expr):
            raise ProblemError(f"{key}: {given!r} is not an expression; give a number or a SymPy expression")
        for node in sympy.preorder_traversal(given):
            if isinstance(node, INTEGRAL):
                raise ProblemError(
                    f"{key}: an integral cannot be used here; it belongs in boundary or the terminal cost"
                )
            if not isinstance(node, _ALLOWED):
                hint = "; SymPy's I is the imaginary unit, so write Symbol('I')" if node is sympy.I else ""
                raise ProblemError(
                    f"{key}: {node} is not handled{hint or '; use finite real numbers and elementary functions'}"
                )
        check_size(key, given, {})
        for symbol in sorted(given.free_symbols - self.symbols, key=str):
            names = sorted(s.name for s in self.symbols)
            if self._wider and symbol in self._wider.symbols:
                raise ProblemError(f"{key}: {symbol} cannot be used: {self._hint}")
            if symbol.name in names:
                raise ProblemError(f"{key}: two different symbols are named {symbol}; create it once and reuse it")
            raise ProblemError(
                f"{key}: {symbol} is unknown; give it dynamics if it is a state, or list it as a control, constant or "
                f"unknown; or {suggestion(symbol.name, names)}"
            )
        return given


def check_size(key: str, expression: Any, known: dict[Any, int]) -> int:
    """The count of its parts once the `known` names are put in and each kink is written branch by branch."""
    if expression.args and expression not in known:
        copies = 2 ** max(len(expression.args) - 1, 2) if isinstance(expression, KINKS) else 1
        known[expression] = 1 + copies * sum(check_size(key, part, known) for part in expression.args)
    if (size := known.get(expression, 1)) > MAX_PARTS:
        raise ProblemError(
            f"{key}: written out, it has more than {MAX_PARTS} parts; nest definitions, abs, min and max less"
        )
    return size


def number(key: str, given: Any) -> float:
    try:
        if not isinstance(given, str | bool) and math.isfinite(value := float(given)):
            return value
    except (TypeError, OverflowError):
        pass
    raise ProblemError(f"{key}: {given!r} is not a finite number; give one")


def inequality(key: str, relation: Any, or_equation: bool = False) -> tuple[Expr, Expr]:
    """The larger side and the smaller."""
    if hasattr(relation, "gts"):
        return relation.gts, relation.lts
    wanted = "an inequality with <= or >=" + (", or an equation as Eq(left, right)" if or_equation else "")
    if isinstance(relation, bool | sympy.logic.boolalg.BooleanAtom):
        raise ProblemError(f"{key}: this is {relation} whatever the variables are; write {wanted}")
    raise ProblemError(f"{key}: {relation} cannot be imposed; write {wanted}")


def check_shapes(problem: Any) -> None:
    if not (isinstance(problem.interval, Sequence) and len(problem.interval) == 3):
        raise ProblemError("interval: give (time, start, end), such as (t, 0, 1)")
    for key in ("dynamics", "start", "end", "constraints", "constants", "definitions", "tables", "guess", "events"):
        if not isinstance(getattr(problem, key), Mapping):
            raise ProblemError(f"{key}: give a dictionary, not {type(getattr(problem, key)).__name__}")
    for key in ("controls", "unknowns", "boundary"):
        if not isinstance(getattr(problem, key), list | tuple):
            raise ProblemError(f"{key}: give a list, not {type(getattr(problem, key)).__name__}")
    if not problem.dynamics:
        raise ProblemError("dynamics: it is empty; a problem needs at least one state")
    if not (problem.controls or problem.unknowns):
        raise ProblemError("controls: it is empty; a problem needs at least one control or unknown")
    if not isinstance(problem.maximize, bool):
        raise ProblemError("maximize: give True or False; the quantity itself goes in integral and terminal")
    for name in problem.constraints:
        if not isinstance(name, str):
            raise ProblemError(f"constraints: the name {name!r} is not text; put it in quotes")
    for name, event in problem.events.items():
        _check_event_shapes(name, event)


def _check_event_shapes(name: Any, event: Any) -> None:
    if not isinstance(name, Symbol):
        raise ProblemError(f"events: {name!r} is not a symbol; create it with sympy.Symbol")
    if name.name in ("t0", "tf"):
        raise ProblemError(f"events.{name}: {name} stands for an end of the interval; rename the event")
    if not isinstance(event, Event):
        raise ProblemError(f"events.{name}: give an Event, not {type(event).__name__}")
    for key in ("jump", "dynamics", "constants", "constraints"):
        if not isinstance(getattr(event, key), Mapping):
            raise ProblemError(f"events.{name}.{key}: give a dictionary, not {type(getattr(event, key)).__name__}")
    for label in event.constraints:
        if not isinstance(label, str):
            raise ProblemError(f"events.{name}.constraints: the name {label!r} is not text; put it in quotes")


def check_names(roles: Mapping[str, Iterable[Any]]) -> None:
    seen: dict[str, str] = {}
    for role, symbols in roles.items():
        for symbol in symbols:
            if not isinstance(symbol, Symbol):
                raise ProblemError(f"{role}: {symbol!r} is not a symbol; create it with sympy.Symbol")
            if symbol.name in seen:
                raise ProblemError(f"{role}: {symbol} is already in {seen[symbol.name]}; rename or remove one")
            seen[symbol.name] = role
    for role in ("dynamics", "controls"):
        for name in {"hamiltonian", "running_cost"} & {symbol.name for symbol in roles[role]}:
            raise ProblemError(f"{role}: {name} is the name of a column of the result; rename it")
    for state in (*roles["dynamics"], *roles["unknowns"]):
        if (taken := f"lambda_{state.name}") in seen:
            raise ProblemError(f"{seen[taken]}: {taken} is the name of the adjoint of {state}; rename it")


def check_model(model: Model) -> None:
    inputs = model.calculus.inputs
    equations = [constraint.form for constraint in model.constraints if constraint.equation and not constraint.internal]
    driving = set().union(*map(inputs, (*model.running, *equations)))
    for control in model.controls:
        if control not in driving and control not in model.auxiliary:
            raise ProblemError(f"controls: {control} is in neither the dynamics nor the integral; use it or remove it")
    forms = {constraint.form: constraint for constraint in model.constraints}
    at_ends = (model.terminal, *(condition.expression for condition in model.end_conditions))
    jumps = [change for event in model.events for change in event.changes.values()]
    used = driving.union(*map(inputs, (*forms, *at_ends, *jumps)))
    for unknown in model.unknowns:
        if unknown not in model.edges and used.isdisjoint((unknown, final(unknown))):
            raise ProblemError(f"unknowns: {unknown} appears nowhere; use it or remove it")
    if all(phase.integral == 0 for phase in model.phases) and inputs(model.terminal) <= model.constants.keys():
        raise ProblemError("integral, terminal: there is no cost to minimise; give one of them")
    for form, constraint in forms.items():
        if inputs(form).isdisjoint((*model.states, *model.controls, *constraint.sums)) and _value(model, form) < 0:
            raise ProblemError(f"{_key(model, constraint)}: it has no state or control that could meet it")
    model.check_order()
    for name, table in model.tables.items():
        if (np.diff([model.value(place) for place in table.at]) < 0).any():
            raise ProblemError(f"tables.{name}: its places decrease; list them in order")
    for (i, (u, a, b)), (j, (other, c, d)) in permutations(model.bounds.items(), 2):
        low, high = model.constraints[i], model.constraints[j]
        if u == other and low.phase == high.phase and a > 0 > c and -b / a > -d / c:
            raise ProblemError(
                f"{_key(model, low)}: it contradicts {high.name}, and leaves {model.controls[u]} no value; change one"
            )
    for phase in range(len(model.phases)):
        _check_equations(model, phase)
    _check_end_conditions(model)


def _written(model: Model, constraint: Constraint) -> tuple[str, Any]:
    """The key under which a constraint was given, and what was given."""
    name, statement = constraint.name, model.statement
    for label, event in reversed(list(statement.events.items())[: constraint.phase]):
        if name in event.constraints:
            return f"events.{label}.constraints.{name}", event.constraints[name]
    return f"constraints.{name}", statement.constraints.get(name, "this equation")


def _key(model: Model, constraint: Constraint) -> str:
    return _written(model, constraint)[0]


def _check_equations(model: Model, phase: int) -> None:
    """Each equation along the way must have a control of its own to fix."""
    equations = [c for c in model.constraints if c.equation and c.phase == phase and not c.internal]
    for count, constraint in enumerate(equations, 1):
        key, written = _written(model, constraint)
        if model.calculus.inputs(constraint.form).isdisjoint(model.controls):
            raise ProblemError(
                f"{key}: {written} cannot be imposed, as it has no control; "
                "impose it at the start, and its time derivative along the way"
            )
        controls = set(model.controls) & set().union(*(model.calculus.inputs(c.form) for c in equations[:count]))
        if len(controls) < count:
            raise ProblemError(f"{key}: it makes {count} equations for {len(controls)} control(s); remove one")


def _value(model: Model, expression: Expr) -> float:
    return model.value(expression) if model.calculus.inputs(expression) <= model.constants.keys() else -1.0


def _check_end_conditions(model: Model) -> None:
    """Linear end conditions must not contradict or repeat one another."""
    ends = {there(state) for state in model.states for there in (initial, final)}
    uses = Counter(symbol for c in model.end_conditions for symbol in c.expression.free_symbols & ends)
    linear = []
    for condition in model.end_conditions:
        if not (involved := condition.expression.free_symbols & ends):
            raise ProblemError(f"{condition.name}: it has no state or unknown; mend it or remove it")
        if any(uses[symbol] > 1 for symbol in involved):
            whole = model.calculus.expanded(condition.expression).xreplace(model.constants)
            terms = sympy.expand_mul(whole).evalf().as_coefficients_dict()
            if all(term in ends or term == 1 for term in terms):
                linear.append((condition, terms))
    if not linear:
        return
    from scipy.optimize import linprog

    rows = np.array([[float(terms.get(key, 0)) for key in (*uses, sympy.S.One)] for _, terms in linear])
    rows /= np.abs(rows[:, :-1]).max(axis=1, keepdims=True)
    rows[:, -1] /= np.abs(rows[:, -1]).max() or 1.0
    equal = np.array([not condition.inequality for condition, _ in linear])

    def fault(count: int) -> str | None:
        """Of the first so many."""
        a, b, same = rows[:count, :-1], rows[:count, -1], equal[:count]
        if linprog(0 * a[0], -a[~same], b[~same], a[same], -b[same], bounds=(None, None)).status == 2:
            return "it contradicts {}; change or remove one"
        return "it repeats {}; remove one" if same.any() and np.linalg.matrix_rank(a[same]) < same.sum() else None

    for last, (condition, terms) in enumerate(linear) if fault(len(linear)) else ():
        if cause := fault(last + 1):
            others = " and ".join(c.name for c, own in linear[:last] if own.keys() & terms.keys() & ends)
            raise ProblemError(f"{condition.name}: {cause.format(others)}")
