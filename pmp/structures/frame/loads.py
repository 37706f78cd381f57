"""Loads on a frame as arrays, which can be added and scaled."""

from dataclasses import dataclass

from ...arrays import Array


@dataclass(frozen=True, slots=True)
class Load:
    """`spread` is the force per length on each element, in global axes.

    `nodal` has the forces at the nodes, with half of what is spread on each element that ends there. `free` is the part
    of them that no support takes directly.
    """

    nodal: Array
    free: Array
    spread: Array

    def __add__(self, other: "Load") -> "Load":
        return Load(self.nodal + other.nodal, self.free + other.free, self.spread + other.spread)

    def __sub__(self, other: "Load") -> "Load":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "Load":
        return Load(factor * self.nodal, factor * self.free, factor * self.spread)
