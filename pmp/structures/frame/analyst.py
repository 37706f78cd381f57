"""One analysis of a frame on one division of its beams."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...results.frame import Outcome
from ...watch import Watch
from .description import Analysis
from .findings import NO_LOAD, Finding, Unanswered
from .mesh import Division
from .model import Model
from .patterns import Pattern, patterns

if TYPE_CHECKING:
    from .first_order import FirstOrder

FIRST_ORDER = ("collapse", "shakedown", "elastic-limit")
LARGE_DISPLACEMENTS = ("path", "history", "bilevel")
# An element in which a hinge forms is cut into this many. Three rounds locate one; others may then take its place.
PIECES, MOST_ROUNDS = 8, 30


@dataclass(frozen=True)
class Analyst:
    """Linear programming and the compiled members are each loaded only if an analysis needs them."""

    model: Model
    name: str
    analysis: Analysis
    watch: Watch
    max_iterations: int | None
    # The factor of a bilevel analysis that is only being checked.
    expected: float | None = None

    def finding(self, division: Division) -> Finding:
        """Also of an analysis that has no answer. Raises `Stop`."""
        self.watch.step(self.name)
        model = self.model if division == self.model.division else Model(self.model.frame, division)
        try:
            return self._nonlinear(model) if self.analysis.type in LARGE_DISPLACEMENTS else self._with_hinges(model)
        except Unanswered as cause:
            outcome = Outcome(type=self.analysis.type, status="failed", message=str(cause))
            return Finding(replace(outcome, status="infeasible") if cause.infeasible else outcome, model)

    def _patterns(self, model: Model) -> list[Pattern]:
        own = patterns(model, self.analysis.patterns)
        if own and not any(pattern.load.free.any() for pattern in own):
            raise Unanswered(NO_LOAD)
        return own

    def _nonlinear(self, model: Model) -> Finding:
        analysis, own = self.analysis, self._patterns(model)
        self.watch.compiling("the members")
        from .bilevel import Bilevel
        from .loading import Loading

        loading = Loading(model, self.max_iterations, self.watch.step)
        self.watch.step(self.name)
        if analysis.type == "bilevel":
            bilevel = Bilevel(loading, analysis, own, lambda text: self.watch.step(f"{self.name}: {text}"))
            return bilevel.check(self.expected) if self.expected else bilevel.finding()
        return loading.path(analysis) if analysis.type == "path" else loading.history(analysis)

    def _with_hinges(self, model: Model) -> Finding:
        """A first-order analysis, again and again with more points around the hinges that form under member loads."""
        from .first_order import FirstOrder

        for _ in range(MOST_ROUNDS):
            first_order = FirstOrder(model, self.watch.step)
            try:
                found = self._first_order(first_order)
                if not first_order.too_long:
                    return found
            except Unanswered:
                if not first_order.too_long:
                    raise
            names, cuts = list(model.members), {name: list(own) for name, own in model.division.cuts.items()}
            for element in first_order.too_long:
                first, last = model.places[element]
                places = np.linspace(first, last, PIECES + 1)[1:-1]
                cuts.setdefault(names[model.owners[element]], []).extend(places.tolist())
            model = Model(model.frame, replace(model.division, cuts=cuts))
        raise Unanswered("the hinges under the member loads were not located; give those members divisions")

    def _first_order(self, first_order: "FirstOrder") -> Finding:
        if self.analysis.type == "equilibrium-load":
            from .equilibrium import equilibrium_load

            return Finding(equilibrium_load(first_order, self.analysis), first_order.model)
        own = self._patterns(first_order.model)
        if self.analysis.type == "collapse":
            return first_order.collapse(own)
        return first_order.within_hull(own, shakedown=self.analysis.type == "shakedown")
