"""Optimal control by Pontryagin's principle, with certified solutions, and structures shaped by it."""

from typing import TYPE_CHECKING

from .surroundings import REINSTALL as _REINSTALL
from .surroundings import name_clash as _name_clash
from .surroundings import refuse_import as _refuse_import
from .version import __version__ as __version__

if _clash := _name_clash("symbolic"):
    raise _refuse_import(_clash)
try:
    from symbolic.errors import ProblemError
    from symbolic.lazy import lazy_names
except ImportError as _error:  # Sentry's package of that name installs its files over ours
    raise _refuse_import(
        f"symbolic: another package of this name has overwritten a part of pmp; {_REINSTALL}"
    ) from _error

if TYPE_CHECKING:
    from symbolic import Conditions, Event, Family, Problem, Table, before, final, initial, integral

    from .api import solve, sweep
    from .cases.case import Arch, Case, Frame, Truss, read_case
    from .output.loading import load
    from .results.frame import FrameSolution
    from .results.not_solved import NotSolved
    from .results.records import Arc, Certificate, Contact, SecondOrder, SolvedEvent, Structure
    from .results.solution import Solution
    from .results.sweep import Sweep
    from .results.truss import TrussSolution

__all__ = [
    "Arc",
    "Arch",
    "Case",
    "Certificate",
    "Conditions",
    "Contact",
    "Event",
    "Family",
    "Frame",
    "FrameSolution",
    "NotSolved",
    "Problem",
    "ProblemError",
    "SecondOrder",
    "Solution",
    "SolvedEvent",
    "Structure",
    "Sweep",
    "Table",
    "Truss",
    "TrussSolution",
    "before",
    "final",
    "initial",
    "integral",
    "load",
    "read_case",
    "solve",
    "sweep",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "symbolic": ["Conditions", "Event", "Family", "Problem", "Table", "before", "final", "initial", "integral"],
        ".api": ["solve", "sweep"],
        ".cases.case": ["Arch", "Case", "Frame", "Truss", "read_case"],
        ".results.records": ["Arc", "Certificate", "Contact", "SecondOrder", "SolvedEvent", "Structure"],
        ".output.loading": ["load"],
        ".results.frame": ["FrameSolution"],
        ".results.not_solved": ["NotSolved"],
        ".results.solution": ["Solution"],
        ".results.truss": ["TrussSolution"],
        ".results.sweep": ["Sweep"],
    },
)
