"""From one start to a local optimum, by steps of gradient projection.

A slack lets the limits be broken at a price, which is raised until the slack is gone. If it never is, the design that
remains is the nearest to feasible.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from ...arrays import Array
from ...watch import Stop
from .linearised import Linearised
from .metric import Metric
from .model import Model
from .steps import Step, Steps
from .variables import Point, Variables

# The most by which a utilisation may pass 1, and the largest slope of the Lagrangian, both of which are relative.
FEASIBLE, STATIONARY = 1e-9, 1e-6
# A descent goes on for the sake of a light group, unless the slope by it is too faint to follow.
FAINT = 1e-9
FIRST_PRICE, LAST_PRICE = 4.0, 1e5
# The price is raised when a step promises to remove less than this share of the violation.
STUCK = 0.02
# Barzilai and Borwein's step lengths need the merit to be let rise: here up to the worst of this many steps.
MEMORY = 6


@dataclass(frozen=True)
class Optimum:
    """Multipliers are in mass: by a limit's row per unit of utilisation, and by a variable per unit of its bound.

    `stalled` says that the descent ended because no step helps, and not because its steps or time ran out. `loose`
    are the groups that are too light for the residual to show whether their areas are the best.
    """

    point: Point
    residual: float
    stalled: bool
    multipliers: dict[int, float] = field(default_factory=dict)
    bound_multipliers: dict[int, float] = field(default_factory=dict)
    history: tuple[tuple[float, float], ...] = ()
    loose: tuple[int, ...] = ()

    @property
    def design(self) -> Array:
        return self.point.state.design

    @property
    def mass(self) -> float:
        return self.point.state.mass

    @property
    def feasible(self) -> bool:
        return self.point.violation <= FEASIBLE

    @property
    def converged(self) -> bool:
        return self.residual <= STATIONARY

    @property
    def rank(self) -> tuple[float, bool, float]:
        """Less is better."""
        return 0.0 if self.feasible else self.point.violation, not self.converged, self.mass


class Descent:
    """Within these bounds on the design. `tick` is called at each step."""

    def __init__(self, model: Model, lower: Array, upper: Array, max_steps: int, tick: Callable[[], object]) -> None:
        self._variables, self._max_steps, self._tick = Variables(model, lower, upper), max_steps, tick

    def run(self, start: Array, record: float) -> Optimum:
        """If it ends with a mass below the `record`, it makes sure that this is no saddle, and else goes on from there.

        Raises `Singular` if the start is a mechanism. If the time runs out, the last point is handed back.
        """
        history, last, lightest = list[tuple[float, float]](), None, None
        try:
            for last in islice(self._steps(start, record), self._max_steps):
                history.append((last[0].state.mass, last[0].violation))
                if last[0].violation <= FEASIBLE and not (lightest and lightest[0].mass < last[0].mass):
                    lightest = last
            stalled = len(history) < self._max_steps
        except Stop:
            if not last:
                raise
            stalled = False
        assert last
        # A descent that stalls outside the limits is no sign that they cannot be met, if it has met them on its way.
        if stalled and lightest and last[0].violation > FEASIBLE:
            last = lightest
        return self._optimum(*last, stalled, history)

    def _steps(self, start: Array, record: float) -> Iterator[tuple[Point, Step]]:
        point, metric, price = self._variables.at(self._variables.scaled(start)), Metric(), FIRST_PRICE
        recent, before, step = [point], point, None
        while True:
            linear = Linearised(self._variables, point, step.held if step else None)
            metric.weigh(linear.weights)
            if step:
                metric.learn(point.y - before.y, linear.lagrangian(step.held, step.multipliers) - step.slope)
            steps = Steps(linear, metric, step if metric.curved else None, self._tick)
            step, before = steps.projected(price), point
            while step.slack > FEASIBLE and price < LAST_PRICE and step.fall < STUCK * price * step.slack:
                price, recent = 10 * price, [point]
                step = steps.projected(price)
            yield point, step
            stationary = step.residual < STATIONARY / 10 and not step.loose(FAINT).any()
            settled = point.violation <= FEASIBLE / 10 and stationary and step.fall < FEASIBLE * price
            stuck = step.slack > FEASIBLE and step.fall < 1e-5 * price * step.slack
            ceiling = max(own.merit(price) for own in recent) + 1e-13 * price
            if not (settled or stuck) and (following := steps.searched(step, price, ceiling)):
                recent = [*recent[1 - MEMORY :], point := following[0]]
                metric.taken(following[1])
            else:
                if point.state.mass >= record:
                    return
                curved = steps if metric.curved else Steps(linear, metric, step, self._tick)
                if not (lower := curved.off_the_saddle(price)):
                    return
                recent = [point := lower]
            # A needless price would make the merit refuse steps for violations of the second order.
            if point.violation < 0.01 and price > max(FIRST_PRICE, 20 * step.pull):
                price, recent = price / 10, [point]

    def _optimum(self, point: Point, step: Step, stalled: bool, history: list[tuple[float, float]]) -> Optimum:
        free, chain = self._variables.free, self._variables.chain(point)
        limits, count = len(point.values), len(free)
        pulls = dict(zip(step.held.tolist(), (step.multipliers * point.mass).tolist(), strict=True))
        bounds = {(k - limits) % count: pull for k, pull in pulls.items() if limits <= k < limits + 2 * count}
        return Optimum(
            point,
            max(step.residual, min(abs(step.fall), 1.0)) if count else 0.0,
            stalled,
            {k: pull for k, pull in pulls.items() if k < limits},
            {int(free[k]): float(pull / chain[k]) for k, pull in bounds.items()},
            tuple(history),
            tuple(free[step.loose()].tolist()),
        )
