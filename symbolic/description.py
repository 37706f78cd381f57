"""A problem as the solver sees it: names, numbers, formulas and compiled functions. None of it needs SymPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .active_set import ActiveSet
from .errors import NotHandled
from .evaluation import Evaluation
from .form import Form
from .formula import COMPARISONS, Formula, Operation, operations
from .jet import Jet

T = TypeVar("T")
Announce = Callable[[str], object]


class Jets(NamedTuple):
    """What every solve needs: H in each phase, each constraint, ℓ at each event, and ℓ at the ends."""

    hamiltonians: list[Jet]
    constraints: list[Jet]
    jumps: list[Jet]
    ends: Jet


class Source(Protocol):
    """The same problem in SymPy, which derives what a description asks for. See `transcriber.py`."""

    def jets(self, announce: Announce) -> Jets: ...
    def time_derivatives(self, index: int, announce: Announce) -> list[Jet]: ...
    def switching(self, control: int, active: ActiveSet, announce: Announce) -> list[Jet]: ...
    def linear_in_one(self, of_unknowns: bool) -> list[tuple[int, int, Formula, Formula]]: ...
    def partials(self, number: Formula) -> dict[str, Formula]: ...
    def expression(self, formula: Formula) -> Any: ...
    def model_with(self, constants: dict[str, float]) -> Any: ...


@dataclass(frozen=True, eq=False)
class Description(Form):
    """`point_names` are those of a point's entries, and `end_names` those of (y(t0), y(tf), ν).

    What takes SymPy is asked of the `source` once, and the answer is kept in `answers`. Those are stored with the
    description, so that a later run may never have to call `source`.
    """

    point_names: tuple[str, ...]
    end_names: tuple[str, ...]
    source: Callable[[], Source]
    answers: dict[object, Any] = field(default_factory=dict)

    def lasting(self) -> dict[str, Any]:
        """The fields that are good in another process too."""
        return {own.name: getattr(self, own.name) for own in fields(self) if own.name not in ("source", "derived")}

    @cached_property
    def in_sympy(self) -> Any:
        """The `Model`, for printing. It has these constants."""
        return self.source().model_with(self.constants)

    @property
    def adjoints(self) -> tuple[str, ...]:
        return self.point_names[len(self.states) : 2 * len(self.states)]

    def jets(self, announce: Announce) -> Jets:
        return self._answer("jets", lambda source: source.jets(announce))

    def time_derivatives(self, index: int, announce: Announce) -> list[Jet]:
        """g', g'', ... of a state constraint along the dynamics, up to the first that has a control."""
        return self._answer(("rates", index), lambda source: source.time_derivatives(index, announce))

    def switching(self, control: int, active: ActiveSet, announce: Announce) -> list[Jet]:
        """A singular control's ∂H/∂u and its time derivatives, up to the first that has u."""
        return self._answer(("switching", control, active), lambda source: source.switching(control, active, announce))

    def linear_in_one(self, of_unknowns: bool) -> list[tuple[int, int, Formula, Formula]]:
        return self._answer(("linear", of_unknowns), lambda source: source.linear_in_one(of_unknowns))

    def partials(self, number: Formula) -> dict[str, Formula]:
        """The derivatives of a formula of the constants by each of them, where they are not zero."""
        if number in self.constants:
            return {str(number): 1.0}
        return self._answer(("partials", number), lambda source: source.partials(number)) if self.inputs(number) else {}

    def value(self, expression: Formula) -> float:
        if expression in self.constants:
            return self.constants[expression]
        if math.isfinite(number := float(np.real(self._numbers(expression)))):
            return number + 0.0
        return self.in_sympy.value(self.source().expression(expression))  # which names the constants at fault

    def inputs(self, formula: Formula) -> frozenset[str]:
        """The names that a formula depends on, with definitions looked through."""
        known = self.derived.setdefault("inputs", {})
        if formula not in known:
            if isinstance(formula, Operation):
                known[formula] = frozenset[str]().union(*map(self.inputs, formula.args))
            elif formula in self.definitions:
                known[formula] = self.inputs(self.definitions[formula])
            else:
                known[formula] = frozenset([formula] if isinstance(formula, str) else [])
        return known[formula]

    def ceilings(self, control: str, phase: int) -> list[int]:
        """The constraints that hold a control which stands for an abs, min or max above its branches."""
        internal = [(i, c.form) for i, c in enumerate(self.constraints) if c.internal and c.phase == phase]
        return [i for i, form in internal if control in self.inputs(form)]

    def comparisons(self, *formulas: Formula) -> list[Operation]:
        """Those by which the formulas choose between branches."""
        return [own for own in operations(list(formulas), self.definitions) if own.function in COMPARISONS]

    @cached_property
    def _numbers(self) -> Evaluation:
        return Evaluation(self.constants, self.definitions)

    def _answer(self, question: object, ask: Callable[[Source], T]) -> T:
        if question not in self.answers:
            try:
                self.answers[question] = ask(self.source())
            except NotHandled as refusal:
                self.answers[question] = NotHandled(*refusal.args)  # without the frames of this solve
        if isinstance(answer := self.answers[question], NotHandled):
            raise NotHandled(*answer.args)
        return answer
