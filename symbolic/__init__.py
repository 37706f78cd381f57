"""From a problem stated in SymPy to Pontryagin's necessary conditions, as mathematics and as compiled code."""

from typing import TYPE_CHECKING

from .errors import ProblemError
from .lazy import lazy_names

if TYPE_CHECKING:
    from .conditions import Conditions
    from .parts import Event, Family, Table, before, final, initial, integral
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
        ".parts": ["Event", "Family", "Table", "before", "final", "initial", "integral"],
        ".problem": ["Problem"],
    },
)
