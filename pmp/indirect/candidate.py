"""An extremal with what its verification found, and the limits within which one is sought."""

from dataclasses import dataclass

from ..results.records import Certificate, SecondOrder
from ..watch import Watch
from .extremal import Extremal
from .jacobians import SharedJacobian
from .verify.second_order import LEAST_NEGATIVE


@dataclass(frozen=True)
class Candidate:
    """`second_order` is known once the certificate has passed. `saddles_left` has the costs of those on the way.

    `doubt` is a warning about a verdict that is undecided.
    """

    extremal: Extremal
    certificate: Certificate
    second_order: SecondOrder | None = None
    saddles_left: tuple[float, ...] = ()
    doubt: str | None = None

    @property
    def is_saddle(self) -> bool:
        return self.second_order is not None and self.second_order.verdict == "saddle"

    @property
    def has_descent(self) -> bool:
        """Also where the verdict is undecided, as that direction may violate a constraint."""
        return self.second_order is not None and (self.second_order.margin or 0.0) < -LEAST_NEGATIVE


@dataclass(frozen=True)
class Effort:
    """`watch` has the time limit. A shooting may take `iterations` of Newton's method, and its arcs so many `repairs`.

    When repairs do not lead to a certificate, the direct solution was too coarse, and its cells are halved, up to
    `refinements` times. Past these numbers a further try seldom succeeds, and an honest failure should come soon.
    With `allow_saddle`, the first certified extremal will do. One that is wanted only for its arcs gets no `verdict`.
    A shooting tries the `jacobian` of those before it, if one is given.
    """

    watch: Watch
    iterations: int = 30
    repairs: int = 8
    refinements: int = 3
    allow_saddle: bool = False
    verdict: bool = True
    jacobian: SharedJacobian | None = None
