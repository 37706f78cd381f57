"""What a statement is made of, besides SymPy's own expressions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from sympy import Expr, Symbol


@dataclass(frozen=True)
class Table:
    """Data that is linear between given times, and constant beyond them.

    Entries are numbers or expressions of the constants. None of them reaches the compiled code, so new data needs no
    new compilation.

    Parameters
    ----------
    at : sequence
        The times, in rising order. A repeated one is a step.
    values : sequence
        The value at each.

    Examples
    --------
    A current w that sets in half-way:

    >>> import pmp, sympy
    >>> t, x, u, w = sympy.symbols("t x u w")
    >>> problem = pmp.Problem(
    ...     interval=(t, 0, 1), dynamics={x: u + w}, controls=[u], integral=u**2, start={x: 0}, end={x: 0},
    ...     tables={w: pmp.Table(at=[0, 0.5, 0.5, 1], values=[0, 0, 2, 2])},
    ... )
    >>> round(pmp.solve(problem).control(u)(0.25), 6)
    -1.0
    """

    at: Sequence[Expr | float]
    values: Sequence[Expr | float]


@dataclass(frozen=True)
class Family:
    """One inequality, imposed on several linear combinations of the states and compiled once.

    Parameters
    ----------
    relation : sympy inequality
        Written in symbols that stand for the combinations.
    members : dict
        Each member's combinations, by its name. `{"a": {z: x1 + 2*x2}}` imposes `relation` with z = x1 + 2*x2, under
        the name `family[a]`, where `family` is the key in the problem's `constraints`.

    Examples
    --------
    >>> import pmp, sympy
    >>> t, x, v, u, z = sympy.symbols("t x v u z")
    >>> limit = pmp.Family(z <= 1, {"sum": {z: x + v}, "difference": {z: x - v}})
    >>> problem = pmp.Problem(
    ...     interval=(t, 0, 1), dynamics={x: v, v: u}, controls=[u], integral=u**2, start={x: 0, v: 0},
    ...     constraints={"limit": limit},
    ... )
    >>> problem.conditions(active=["limit[sum]"]).control_law
    {u: -v}
    """

    relation: Any
    members: Mapping[str, Mapping[Symbol, Expr]]


@dataclass(frozen=True, kw_only=True)
class Event:
    """A named place inside the interval, at which states may jump and the problem may change.

    The stretches between events are the phases. In a problem's `boundary` and `terminal`, the event's symbol is its
    place, and `before(x, event)` is a state just before it.

    Parameters
    ----------
    at : number, expression or "free"
        Its place, in the constants. A free one is optimised, and takes a `guess` under the event's symbol.
    jump : dict, optional
        The new values of states, from the values just before the event. The other states are continuous.
    dynamics, constants : dict, optional
        These replace those of the same symbols, from here on.
    integral : expression, optional
        The running cost from here on.
    constraints : dict, optional
        These are added, or replace those of the same names, from here on. `False` ends one.

    Examples
    --------
    The quickest way over land and then water obeys Snell's law:

    >>> import pmp, sympy
    >>> t, x, y, heading, speed, shore, T = sympy.symbols("t x y heading speed shore T")
    >>> problem = pmp.Problem(
    ...     interval=(t, 0, T), dynamics={x: speed * sympy.cos(heading), y: speed * sympy.sin(heading)},
    ...     controls=[heading], terminal=T, constants={speed: 2}, start={x: 0, y: 0}, end={x: 2, y: 2},
    ...     events={shore: pmp.Event(at="free", constants={speed: 1})}, boundary=[sympy.Eq(pmp.before(y, shore), 1)],
    ... )
    >>> solution = pmp.solve(problem)
    >>> on_land, on_water = (solution.control(heading)(place) for place in solution.interval)
    >>> round(solution.events["shore"].at, 6), round(float(sympy.cos(on_land) / sympy.cos(on_water)), 6)
    (0.917368, 2.0)
    """

    at: Expr | float | Literal["free"]
    jump: Mapping[Symbol, Expr | float] = field(default_factory=dict)
    dynamics: Mapping[Symbol, Expr | float] = field(default_factory=dict)
    constants: Mapping[Symbol, Expr | float] = field(default_factory=dict)
    integral: Expr | float | None = None
    constraints: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Statement:
    """The arguments of a `Problem` as they were written, before they are checked. `Problem` explains each."""

    interval: tuple[Symbol, Expr | float, Expr | float]
    dynamics: Mapping[Symbol, Expr | float]
    controls: Sequence[Symbol]
    integral: Expr | float = 0
    terminal: Expr | float = 0
    maximize: bool = False
    start: Mapping[Symbol, Expr | float] = field(default_factory=dict)
    end: Mapping[Symbol, Expr | float] = field(default_factory=dict)
    boundary: Sequence[Any] = ()
    constraints: Mapping[str, Any] = field(default_factory=dict)
    constants: Mapping[Symbol, float] = field(default_factory=dict)
    unknowns: Sequence[Symbol] = ()
    definitions: Mapping[Symbol, Expr] = field(default_factory=dict)
    tables: Mapping[Symbol, Table] = field(default_factory=dict)
    guess: Mapping[Symbol, Expr | float | Callable[[float], float]] = field(default_factory=dict)
    events: Mapping[Symbol, Event] = field(default_factory=dict)
