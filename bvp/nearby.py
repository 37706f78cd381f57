"""For a run of large problems that differ only a little, as along a sweep: one Jacobian can serve several of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .problem import Array


@dataclass
class LastJacobian:
    """Its `factors`, and the `fractions` of each segment at which its nodes were. A solve fills it in."""

    fractions: list[Array] | None = None
    factors: Any = None


@dataclass(frozen=True)
class NearbyGuess:
    """A guess that comes with the Jacobian of a problem with the same segments and parameters."""

    function: Callable[[Array], Array]
    jacobian: LastJacobian

    def __call__(self, t: Array) -> Array:
        return self.function(t)
