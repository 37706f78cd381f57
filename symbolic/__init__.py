"""From a problem stated in SymPy to Pontryagin's necessary conditions, as mathematics and as compiled code."""

from typing import TYPE_CHECKING

from .errors import ProblemError
from .lazy import lazy_names

if TYPE_CHECKING:
    from .conditions import Conditions
    from .end_values import before, final, initial, integral
    from .parts import Event, Family, Table
    from .problem import Problem

__all__ = [
    "Conditions",
    "Event",
    "Family",
    "Problem",
    "ProblemError",
    "Table",
    "before",
    "final",
    "initial",
    "integral",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        ".conditions": ["Conditions"],
        ".end_values": ["before", "final", "initial", "integral"],
        ".parts": ["Event", "Family", "Table"],
        ".problem": ["Problem"],
    },
)
