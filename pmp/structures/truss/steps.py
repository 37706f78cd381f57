"""The steps from one point: the projected gradient, the line search along it, and the way off a saddle."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array, Indices
from ..stiffness import Singular
from .linearised import Linearised
from .metric import Metric
from .projection import Projection
from .variables import Point

LONGEST_MOVE, HALVINGS = 1.5, 25
# A slope of this part of an area's share of the mass leaves the area about this part of itself from its optimum.
LOOSE = 1e-3
# How often the end of a step is brought back to the curved surface of the limits, before the step is shortened.
CORRECTIONS = 3
# In units of the weights, a curvature below this is more than the error of its differences.
CONCAVE = -1e-5
# The moves that are tried from a saddle, and the least shares of the mass and of a violation that one must save.
PUSHES, SAVING, RELIEF = (0.3, 0.1, 0.03, 0.01), 1e-10, 1e-3


@dataclass(frozen=True)
class Step:
    """`slope` is the Lagrangian's, `pull` the sum of the limits' multipliers, and `fall` what the merit should lose.

    `shares` are the areas' shares of the mass, and are infinite for the shape.
    """

    move: Array
    slack: float
    held: Indices
    multipliers: Array
    pull: float
    slope: Array
    fall: float
    shares: Array

    @property
    def residual(self) -> float:
        return float(np.abs(self.slope).max(initial=0))

    def loose(self, faint: float = 0.0) -> NDArray[np.bool_]:
        """Marks the areas by which the slope is not small beside their own shares of the mass."""
        return np.abs(self.slope) > LOOSE * self.shares + faint


class Steps:
    """They share one projection. With a step that held the same constraints, it is in the metric of their curvature."""

    def __init__(self, linear: Linearised, metric: Metric, curved_by: Step | None, tick: Callable[[], object]) -> None:
        self._linear, self._metric = linear, metric
        self._concave: Array | None = None
        self._projection = Projection(linear, metric, curved_by.held if curved_by else linear.held, tick)
        if curved_by:
            # Beside a mechanism the shape's differences may fail, and the step is then a plain one.
            with suppress(Singular):
                self._stretch(curved_by)

    def projected(self, price: float) -> Step:
        linear = self._linear
        move, held, multipliers = self._projection.solve(np.concatenate([linear.gradient, [price]]), linear.values)
        pull, slope = multipliers[held < len(linear.point.values)].sum(), linear.lagrangian(held, multipliers)
        fall = -linear.gradient @ move[:-1] - price * move[-1]
        return Step(
            move[:-1], linear.slack + move[-1], held, multipliers, float(pull), slope, float(fall), linear.shares
        )

    def searched(self, step: Step, price: float, ceiling: float) -> tuple[Point, float] | None:
        """A point with a merit below the ceiling, and the share of the step that led to it."""
        share = min(1.0, LONGEST_MOVE / max(np.abs(step.move).max(initial=0), 1e-300))
        for _ in range(HALVINGS):
            corrections = CORRECTIONS if share == 1 and self._metric.curved else 0
            if trial := self._tried(share * step.move, price, ceiling - 1e-4 * share * step.fall, corrections):
                return trial, share
            share /= 2
        return None

    def off_the_saddle(self, price: float) -> Point | None:
        """A better point along the most negative curvature, if there is one."""
        if self._concave is None:
            return None
        linear, direction = self._linear, self._concave[:-1]
        ceiling = linear.point.merit(price) - SAVING - RELIEF * price * linear.slack
        for size in PUSHES:
            for push in np.outer([size, -size], direction / np.abs(direction).max()):
                if trial := self._tried(push, price, ceiling, 3 * CORRECTIONS, push=True):
                    return trial
        return None

    def _stretch(self, step: Step) -> None:
        metric, tangents = self._metric, self._projection.tangents
        hessian = self._linear.curvature(step.held, step.multipliers, metric.moves(tangents.T))
        curvatures, directions = np.linalg.eigh(hessian)
        axes = tangents @ directions
        if curvatures.min(initial=0) < CONCAVE:
            self._concave = metric.moves(axes[:, 0])
        metric.stretch(axes, curvatures, step.pull)

    def _tried(self, move: Array, price: float, ceiling: float, corrections: int, push: bool = False) -> Point | None:
        """The end of the move, if its merit is low enough, or else of a correction of it.

        A correction projects again, with the limits as they were found at the end. A `push` is added to that step.
        """
        linear, kept = self._linear, push * move
        with suppress(Singular):
            for left in range(corrections, -1, -1):
                trial = linear.variables.at(linear.point.y + move)
                if trial.merit(price) <= ceiling:
                    return trial
                if left:
                    gradient, values = np.concatenate([linear.gradient, [price]]), linear.values_for(trial, kept)
                    move = kept + self._projection.solve(gradient, values)[0][:-1]
        return None
