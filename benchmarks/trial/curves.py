"""Sampled curves, on a scaled time in which each phase has a unit length."""

from dataclasses import dataclass

import numpy as np

# The nodes of each phase, from 0 to 1.
Mesh = list[np.ndarray]


def scaled_times(shares: Mesh) -> np.ndarray:
    """Phase k runs from 2k to 2k + 1. The gaps give an event's two sides, and an empty phase, times of their own."""
    return np.concatenate([2 * index + part for index, part in enumerate(shares)])


@dataclass(frozen=True)
class Curves:
    """Samples in rows, at the scaled times `s`. The free places are the last of the parameters `p`."""

    s: np.ndarray
    x: np.ndarray
    u: np.ndarray
    p: np.ndarray

    def at(self, s: np.ndarray) -> "Curves":
        x, u = (np.array([np.interp(s, self.s, row) for row in rows]) for rows in (self.x, self.u))
        return Curves(s, x, u, self.p)

    def phase(self, index: int) -> "Curves":
        """The samples of one phase, with `s` from 0 to 1."""
        inside = self.s // 2 == index
        return Curves(self.s[inside] - 2 * index, self.x[:, inside], self.u[:, inside], self.p)

    @property
    def progress(self) -> np.ndarray:
        """From 0 to 1 without the gaps, in equal shares for the phases."""
        phases = self.s // 2
        return (self.s - phases) / (phases[-1] + 1)
