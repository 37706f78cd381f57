"""A truss ready to optimise: its analysis, its limits, and the values that each variable may take."""

import copy
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Indices
from .analysis import Analysis, State
from .description import Areas, Shape, TrussDescription
from .limits import Limits


@dataclass(frozen=True)
class Bounds:
    """On the design, and for each group with named sections, those that are left to choose from."""

    lower: Array
    upper: Array
    sections: dict[int, Indices]

    def narrowed(self, k: int, low: float, high: float, sections: Indices | None = None) -> "Bounds":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[k], upper[k] = low, high
        return Bounds(lower, upper, self.sections if sections is None else self.sections | {k: sections})


class Model:
    """`choices` has the values on offer for each discrete variable, and `length` is that of a typical member.

    For a group with named `sections` there is a value for each of them, and so perhaps the same one twice.
    """

    def __init__(self, truss: TrussDescription, gravity: float) -> None:
        self.truss, self.analysis = truss, Analysis(truss, gravity)
        self.limits = Limits(self.analysis)
        self.names = [*truss.areas, *truss.shape]
        variables: list[Areas | Shape] = [*truss.areas.values(), *truss.shape.values()]
        self.choices = {k: values for k, own in enumerate(variables) if len(values := self._offered(own))}
        self.sections = {k: list(named) for k, own in enumerate(truss.areas.values()) if (named := truss.sections(own))}
        bounds = [
            self.choices[k][[0, -1]] if k in self.choices else (own.min, own.max) for k, own in enumerate(variables)
        ]
        self.lower, self.upper = np.array(bounds, float).T
        self.bounds = Bounds(self.lower, self.upper, {k: np.arange(len(own)) for k, own in self.sections.items()})
        # Members whose mass can change. The rest, such as a rigid link of a huge area, must not set the scale of mass.
        varies = (self.lower < self.upper)[self.analysis.groups]
        varies |= self.analysis.spreads[:, :, (self.lower < self.upper)[len(truss.areas) :]].any(axis=(1, 2))
        self._densities = truss.material.density * (varies | ~varies.any())
        middle = ((self.lower + self.upper) / 2)[len(truss.areas) :]
        spans = np.diff(self.analysis.points(middle)[self.analysis.ends], axis=1)
        self.length = float(np.linalg.norm(spans, axis=2).mean()) or float(np.max(self.upper - self.lower))

    def variable_mass(self, state: State) -> float:
        return float(self._densities * state.areas @ state.lengths)

    def within(self, bounds: Bounds, near: Array) -> "Model":
        """With the buckling limits of the named sections that are left."""
        narrowed = copy.copy(self)
        narrowed.limits = self.limits.among(bounds.sections, near)
        return narrowed

    def first_design(self) -> Array:
        """The shape as the nodes are given, and each area at its `start` or else halfway up its range."""
        truss = self.truss
        areas = [
            own.start or (low + high) / 2
            for own, low, high in zip(truss.areas.values(), self.lower, self.upper, strict=False)
        ]
        moves = [max(own.moves, key=lambda move: abs(move.factor)) for own in truss.shape.values()]
        shape = [truss.nodes[move.node][truss.axes.index(move.axis)] / (move.factor or 1) for move in moves]
        return np.clip([*areas, *shape], self.lower, self.upper)

    def _offered(self, variable: Areas | Shape) -> Array:
        if isinstance(variable, Areas) and variable.catalogue:
            named = [section.area for section in self.truss.sections(variable).values()]
            return np.array(named or self.truss.offered(variable))
        if not variable.step or variable.min is None or variable.max is None:
            return np.empty(0)
        values = variable.min + variable.step * np.arange(int((variable.max - variable.min) / variable.step + 1e-9) + 1)
        # Rounded, so that the values are the decimals that the user means.
        return np.minimum([float(f"{value:.14g}") for value in values], variable.max)
