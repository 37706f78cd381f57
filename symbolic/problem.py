"""The statement of an optimal-control problem."""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sympy import Symbol

from .conditions import Conditions
from .errors import ProblemError, suggestion
from .model import Model
from .normalise import normalise
from .parts import Statement
from .phases import from_event_on

if TYPE_CHECKING:
    from .description import Description


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(Statement):
    """An optimal-control problem, stated in SymPy: minimise `terminal` plus the integral of `integral`.

    All arguments are keywords.

    Parameters
    ----------
    interval : (Symbol, number or expression, number or expression)
        The time, its start and its end. Either is free if it is a symbol without a value in `constants`.
    dynamics : dict
        Each state's rate, by the state's symbol.
    controls : sequence of Symbol
        The controls. Their bounds go among the `constraints`. There may be none if there are `unknowns`.
    integral : expression, optional
        The running cost L.
    terminal : expression, optional
        The terminal cost. In it, a state stands for its final value.
    maximize : bool, optional
        Whether to maximise that sum instead. The adjoints and multipliers are then those of minimising its negative.
    start, end : dict, optional
        The values of the states that are fixed there.
    boundary : sequence, optional
        Any other `sympy.Eq` or inequality, in `initial(x)`, `final(x)`, `before(x, event)` and `integral(...)`.
    constraints : dict, optional
        By name: an inequality that holds throughout, in the controls, the states or both, or a `Family` of them.
        A `sympy.Eq` that has a control is an equation along the way.
    constants : dict, optional
        Numbers by symbol. A sweep can follow any of them.
    unknowns : sequence of Symbol, optional
        Static parameters to optimise.
    definitions : dict, optional
        Expressions by symbol. They keep their names in the printed conditions.
    tables : dict, optional
        Piecewise-linear data: a `Table` by symbol.
    guess : dict, optional
        By symbol: a number, an expression in time or in a symbol `s`, or a function of s, the time scaled to [0, 1].
    events : dict, optional
        An `Event` by symbol, in the order in which they occur.

    Raises
    ------
    ProblemError
        At once, for a mistake in the statement.

    Examples
    --------
    Bryson and Denham's problem, in which the state touches its limit at one point:

    >>> import pmp, sympy
    >>> t, x, v, u, a = sympy.symbols("t x v u a")
    >>> problem = pmp.Problem(
    ...     interval=(t, 0, 1), dynamics={x: v, v: u}, controls=[u], integral=u**2 / 2,
    ...     start={x: 0, v: 1}, end={x: 0, v: -1}, constraints={"wall": x <= a}, constants={a: 0.2},
    ... )
    >>> solution = pmp.solve(problem)
    >>> round(solution.objective, 6), round(solution.contacts[0].at, 6)
    (2.24, 0.5)
    """

    _model: Model = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_model", normalise(self))

    def __getstate__(self) -> dict[str, Any]:
        """Without what is derived, which has compiled code. Plain pickle would refuse a lambda as a guess."""
        import cloudpickle

        state = {key: value for key, value in vars(self).items() if key not in ("_model", "_description")}
        return state | {"guess": cloudpickle.dumps(self.guess)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        guess = state["guess"]
        vars(self).update(state, guess=pickle.loads(guess) if isinstance(guess, bytes) else guess)
        self.__post_init__()

    @cached_property
    def _description(self) -> "Description":
        from .transcriber import Transcriber  # it loads LLVM, which printing the conditions does without

        return Transcriber(self._model).description

    @property
    def _numbers(self) -> list[Symbol]:
        """What has a sensitivity and can be swept: the constants, also those that events set, and the fixed events."""
        return [name for name in self._model.constants if name in self.constants or not name.is_Dummy]

    def _with_numbers(self, changes: Mapping[str, Any]) -> "Problem":
        known = [name.name for name in self._numbers]
        for key in changes.keys() - known:
            raise ProblemError(f"{key}: the problem has no such constant; {suggestion(key, known)}")
        events = {
            name: replace(
                event,
                at=changes.get(name.name, event.at),
                constants={c: changes.get(from_event_on(c, name).name, x) for c, x in event.constants.items()},
            )
            for name, event in self.events.items()
        }
        return replace(self, constants={c: changes.get(c.name, x) for c, x in self.constants.items()}, events=events)

    def conditions(
        self, active: Sequence[str] = (), singular: Sequence[Symbol | str] = (), after: Symbol | str | None = None
    ) -> Conditions:
        """Derive the necessary conditions, with the control law of one kind of arc.

        Parameters
        ----------
        active : sequence of str, optional
            The constraints that are active on the arc.
        singular : sequence of Symbol or str, optional
            The controls that are singular on it.
        after : Symbol or str, optional
            The event with which the arc's phase begins. By default it is the first phase that has those constraints.

        Returns
        -------
        Conditions
            They print as text, are typeset in a notebook, and have `latex()` for a paper.

        Examples
        --------
        >>> import pmp, sympy
        >>> t, x, u = sympy.symbols("t x u")
        >>> problem = pmp.Problem(
        ...     interval=(t, 0, 1), dynamics={x: u}, controls=[u], integral=(x**2 + u**2) / 2, start={x: 1}
        ... )
        >>> conditions = problem.conditions()
        >>> conditions.control_law, conditions.adjoint_equations
        ({u: -lambda_x}, {x: -x})
        """
        return Conditions(self._model, active, singular, after)
