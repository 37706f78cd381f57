"""Multiple shooting and collocation for multipoint boundary value problems."""

from .problem import CompiledField, Point, Problem, Rhs, Unknown
from .solution import NoConvergence, Solution
from .solver import solve

__all__ = ["CompiledField", "NoConvergence", "Point", "Problem", "Rhs", "Solution", "Unknown", "solve"]
