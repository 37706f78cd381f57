"""What the caller of a solve may choose, beside the problem and the time limit."""

from dataclasses import dataclass

from ..results.records import Structure
from ..results.solution import Solution


@dataclass(frozen=True, kw_only=True)
class Options:
    """`pmp.solve` explains each. A truss or a frame takes only `max_iterations`."""

    max_iterations: int | None = None
    structure: Structure | None = None
    start: Solution | None = None
    starts: int = 1
    allow_saddle: bool = False
    # It takes a second solve, which a sweep does without.
    price_joints: bool = False
