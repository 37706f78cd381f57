"""The sizes that a solution has chosen, analysed with beam elements, and a guess that is made from that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...results.trajectory import Trajectory
from . import names
from .analysis import ELEMENTS, Analysis, Response, axis_at
from .description import ArchDescription, Range, bounds
from .stability import Stability

# An element's sizes are read this share of its length inside its ends, and so on the right side of a jump.
INSIDE = 1e-7
# Forces below the first share of their load's normal force, or the second of any load's, are next to nothing.
FUNICULAR, ROUNDING = 1e-4, 1e-7
# A start is better off inside the bounds, and needs its buckling factor to a per cent or so.
MOST_ENLARGED, SECANT_STEPS = 0.95, 3


@dataclass(frozen=True)
class Design:
    """That of a `trajectory` with its `unknowns`. Without one, everything is in the middle of its range.

    Each size is then moved by the share `enlarged` of the way to its upper bound.
    """

    arch: ArchDescription
    gravity: float
    trajectory: Trajectory | None = None
    unknowns: Mapping[str, float] | None = None
    elements: int = ELEMENTS
    enlarged: float = 0.0

    @property
    def rise(self) -> float:
        return self._value("rise", self.arch.axis.rise)

    @property
    def tie_area(self) -> float:
        return self._value("tie_area", tie.area) if (tie := self.arch.axis.tie) else 0.0

    @cached_property
    def analysis(self) -> Analysis:
        # A size may jump at a junction, and a buckling factor has to be closer than an element across it allows.
        junctions = self.trajectory.junctions.tolist() if self.trajectory and self.arch.limits.buckling else []
        marks = [at / self.arch.axis.span for at in junctions]
        return Analysis(self.arch, self.gravity, self.rise, self.elements, marks)

    @cached_property
    def response(self) -> Response:
        x = self.analysis.x
        return self.analysis.response(
            self.sizes(x[:-1, None] + np.outer(np.diff(x), [INSIDE, 0.5, 1 - INSIDE])), self.tie_area
        )

    @cached_property
    def stability(self) -> Stability:
        return Stability(self.analysis, self.response, refined=bool(self.arch.limits.buckling))

    @property
    def factors(self) -> dict[str, Array]:
        """The lowest buckling factors of each ultimate combination."""
        return dict(zip(self.arch.ultimate, self.stability.factors, strict=True))

    def sizes(self, x: Array) -> dict[str, Array]:
        found = {name: np.full(x.shape, np.mean(bounds(size))) for name, size in self.arch.section.sizes.items()}
        if curves := self.trajectory:
            rows, columns = curves.rows(x.ravel(), "right"), curves.names.columns
            for name in self.arch.section.ranges:
                found[name] = rows[:, (columns["state"] | columns["control"])[name]].reshape(x.shape)
        for name, given in self.arch.section.ranges.items():
            found[name] += self.enlarged * (given.max - found[name])
        return found

    def stiffened(self, factor: float) -> "Design":
        """Enlarged until it buckles at about this factor, or nearly to the bounds."""
        design = self
        if (lowest := self.stability.factors.min()) < factor and self.arch.section.ranges:
            shares, factors = [0.0], [lowest]
            for _ in range(SECANT_STEPS):
                share = np.interp(factor, sorted(factors), sorted(shares)) if len(shares) > 1 else MOST_ENLARGED
                design = replace(self, enlarged=float(share))
                shares, factors = [*shares, design.enlarged], [*factors, design.stability.factors.min()]
        return design

    def guess(self, modes: names.Modes) -> dict[str, Any]:
        """For every state, control and unknown of the statement with these modes, by name."""
        from .buckling import mode_sets  # it needs SymPy, which the check of a solution does without

        arch, places, response = self.arch, self.analysis.places, self.response
        found: dict[str, Any] = {"rise": self.rise, "tie_area": self.tie_area} | self.sizes(places)
        edges = arch.axis.span * np.array([0, *arch.joints, 1])
        for name, values in self.sizes((edges[1:] + edges[:-1]) / 2).items():
            found |= {names.of_piece(name, k): value for k, value in enumerate(values)}
        found["mass"] = response.mass * places / places[-1]
        for i, load in enumerate(arch.loads):
            found |= {f"{field}_{load}": values[i] for field, values in response.by_load.items()}
            found[names.tie_stress(load)] = response.tie_stress_by_load[i]
            # The solver takes its scales from a guess, and infers those of what is exactly zero.
            least = max(FUNICULAR * np.abs(found[f"N_{load}"]).max(), ROUNDING * np.abs(response.by_load["N"]).max())
            levers = {f"M_{load}": places[-1], f"Q_{load}": 1, f"N_{load}": 1}
            levers |= {names.tie_stress(load): 1 / self.tie_area} if arch.axis.tie else {}
            found |= {name: 0 * found[name] for name, k in levers.items() if np.abs(found[name]).max() < k * least}
        lengths = np.hypot(np.diff(places), np.diff(axis_at(arch.axis.shape, places[-1], self.rise, places)[0]))
        stated = list(arch.loads)
        for own in mode_sets(arch, modes):
            row = arch.ultimate.index(own.label)
            shapes, factors = self.stability.modes(row, own.count), arch.combinations[own.label]
            density = (
                -sum(k * found[f"N_{load}"] for load, k in factors.items()) * shapes["alpha"] * shapes["alpha"][:, None]
            )
            work = np.cumsum(density * np.r_[0, lengths], axis=-1)
            found |= own.guess(self.stability.factors[row, : own.count], shapes, work)
            stated += own.names
        for k, at in enumerate(arch.axis.hinges):
            after = np.abs(places / places[-1] - at).argmin() + 1
            found |= {names.after_hinge(k, name): found[f"alpha_{name}"][after] for name in stated}
        shares = places / places[-1]
        return {
            name: partial(np.interp, xp=shares, fp=own) if np.ndim(own) else float(own) for name, own in found.items()
        }

    def _value(self, name: str, given: float | Range) -> float:
        return float((self.unknowns or {}).get(name, np.mean(bounds(given))))
