"""Dividing the beams until the result stands, or telling that it would change if they were divided further."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from symbolic.errors import ProblemError, several

from ...watch import Stop
from .analyst import LARGE_DISPLACEMENTS, Analyst
from .comparison import change
from .findings import Finding
from .mesh import Division

# The error falls with the square of an element's length. So a result that halving changes by the first share stands to
# well within 1%, and one that it changes by the second is off by about 2%.
SETTLED, UNSAFE = 0.005, 0.016
# The fewest elements of a beam. Two would not show it bowing in an S, and a load on it needs points to yield at.
BOWING, LOADED = 4, 8
# A straight element that carries this share of its own Euler load is 0.3% too stiff.
EULER_SHARE = 0.004
MOST_FOR_BOWING, MOST_HALVINGS, MAX_ELEMENTS = 32, 5, 50_000


class Refinement:
    def __init__(self, analyst: Analyst) -> None:
        self._analyst, model, analysis = analyst, analyst.model, analyst.analysis
        self._model, frame, self._nonlinear = model, model.frame, analysis.type in LARGE_DISPLACEMENTS
        self._first = {name: own.start for name, own in zip(model.members, model.elements, strict=True)}
        beams = [name for name, first in self._first.items() if model.is_beam[first]]
        moving = [frame.moving_loads[name] for name in analysis.patterns if name in frame.moving_loads]
        self._crossed = {beam for load in moving for beam in model.route(load.along)[1]}
        spread = model.is_loaded(analysis.load_names)
        self._loaded = {name for name in beams if spread[self._first[name]]}
        # To first order, only a moving load feels the divisions.
        sensitive = [name for name in beams if self._nonlinear or name in self._crossed]
        automatic = {
            name for name in beams if "auto" in (frame.divisions, frame.members[model.parents[name]].divisions)
        }
        self._automatic = [name for name in sensitive if name in automatic or name in self._loaded]
        self._stated = [name for name in sensitive if name not in automatic and name not in self._loaded]

    def finding(self) -> Finding:
        """On the case's own division, except in beams that are divided automatically or have a member load."""
        parts = {name: self._fewest(name) * (1 if self._nonlinear else 2) for name in self._loaded}
        parts |= {name: self._fewest(name) for name in self._automatic}
        found = self._analyst.finding(self._division(parts, None))
        warnings = []
        try:
            for left in reversed(range(MOST_HALVINGS if self._automatic else 0)):
                coarse, found = found, self._finer(found, self._automatic)
                share, text = change(coarse, found)
                if share <= SETTLED:
                    break
                if not left:
                    warnings.append(f"does not settle to 1% as its beams are divided: {text}; treat it as uncertain")
            if self._stated and (found.outcome.status == "solved" or found.outcome.deflection):
                warnings += self._check(found)
        except (Stop, ProblemError) as cause:
            warnings.append(f"was not checked with finer divisions, and may depend on them: {cause}")
        counts = {name: own.stop - own.start for name, own in zip(self._first, found.model.elements, strict=True)}
        outcome = replace(found.outcome, elements={name: own for name, own in counts.items() if own > 1} or None)
        return replace(found, outcome=outcome, warnings=(*warnings, *found.warnings))

    def _check(self, found: Finding) -> list[str]:
        expected = found.outcome.load_factor if found.outcome.type == "bilevel" else None
        fine = self._finer(found, self._stated, expected)
        share, text = change(found, fine)
        unlocated = fine.peaks.keys() - found.peaks.keys() - self._crossed
        if share <= UNSAFE and unlocated:
            share, text = change(found, fine := self._finer(fine, self._stated, expected))
        if share <= UNSAFE:
            return []
        cause, beams = self._cause(found, fine)
        names = list(dict.fromkeys(self._model.parents[name] for name in beams))
        return [
            f"depends on how the beams are divided, as {cause} {several(names, 4)}: {text}; "
            f'set divisions = "auto" for {"it" if len(names) == 1 else "them"}, or for the whole frame'
        ]

    def _cause(self, coarse: Finding, fine: Finding) -> tuple[str, list[str]]:
        """The likeliest, and the beams in which it lies."""
        hinged = {name.rpartition(" at ")[0] for name in fine.outcome.hinges or () if name not in self._model.nodes}
        yielding = [name for name in self._stated if name in hinged]
        if crossed := self._under_the_load(fine):
            return "the moving load reaches only the nodes of", crossed
        if yielding:
            return "a hinge would form between the nodes of", yielding
        if not self._nonlinear:
            return "the moving load reaches only the nodes of", self._stated
        shares = self._euler_shares(coarse)
        bowing = {name: shares[name] for name in self._stated}
        for name, rows in (fine.outcome.span_displacements or {}).items():
            if name in bowing:
                bowing[name] += np.abs(np.diff(rows, 2, axis=0)[:, 1:]).sum() / rows[1][0]
        worst = sorted(bowing, key=lambda name: -bowing[name])
        return "it neglects the bowing of", [name for name in worst if bowing[name] >= bowing[worst[0]] / 2]

    def _under_the_load(self, fine: Finding) -> list[str]:
        """The beams of the case's own division between whose nodes the worst position of a moving load lies."""
        model, front = self._model, fine.outcome.position
        if front is None:
            return []
        load = model.frame.moving_loads[str(fine.outcome.pattern).rpartition(" at ")[0]]
        points, slack = model.route(load.along)[0], 1e-9 * model.size
        places = np.r_[0, np.cumsum(np.hypot(*np.diff(model.points[points], axis=0).T))]
        covered = np.flatnonzero((places[:-1] < front - slack) & (places[1:] > front - load.length + slack))
        legs = [{points[k], points[k + 1]} for k in covered]
        return [name for name in self._stated if set(model.ends[self._first[name]]) in legs]

    def _finer(self, found: Finding, beams: Iterable[str], expected: float | None = None) -> Finding:
        parts, shares = dict(found.model.division.parts), self._euler_shares(found)
        for name in beams:
            bowing = min(math.ceil(math.sqrt(shares[name] / EULER_SHARE)), MOST_FOR_BOWING) * self._nonlinear
            # An even number keeps a point at midspan.
            parts[name] = max(2 * parts.get(name, 1), 2 * math.ceil(max(self._fewest(name), bowing) / 2))
        if sum(parts.values()) > MAX_ELEMENTS:
            raise Stop(f"that takes more than {MAX_ELEMENTS} elements")
        return replace(self._analyst, expected=expected).finding(self._division(parts, found))

    def _fewest(self, name: str) -> int:
        whole = LOADED if name in self._loaded or name in self._crossed else BOWING
        count = math.ceil(whole / self._model.frame.named_divisions(self._model.parents[name]))
        return max(count, BOWING) if name in self._loaded else count

    def _euler_shares(self, found: Finding) -> dict[str, float]:
        """Each member's greatest axial force, of either sign, over its own Euler load."""
        model, shares = found.model, np.zeros(len(self._first))
        if found.forces:
            euler = np.pi**2 * model.bending / model.member_lengths[model.owners] ** 2
            axial = np.abs(np.array(found.forces)[:, :, 0]).max(axis=0)
            np.maximum.at(shares, model.owners, np.divide(axial, euler, out=0 * axial, where=model.is_beam))
        return dict(zip(self._first, shares.tolist(), strict=True))

    def _division(self, parts: dict[str, int], last: Finding | None) -> Division:
        """A hinge that hardens or softens stands for a whole plastic zone, so a span has one, where its moment peaks.

        A row of them would harden the more slowly the finer the division. Only a moving load needs them all.
        """
        located, hinges = last.peaks if last else {}, dict[str, float | None]()
        peaks = {name: located[name] for name in parts if name in located and name not in self._crossed}
        for name in parts:
            ideal = self._model.sections[self._first[name]].hinge_is_ideal
            if self._nonlinear and not ideal and name not in self._crossed:
                peak = _peak((last.outcome.span_envelope or {}).get(name) if last else None)
                if name == self._model.parents[name]:
                    peak = peak or 0.5
                hinges[name] = peak and peaks.setdefault(name, peak)
        return Division({name: count for name, count in parts.items() if count > 1}, peaks=peaks, hinges=hinges)


def _peak(envelope: list[list[float]] | None) -> float | None:
    """The share of a beam's length at which its moment has a peak, if that stands out from the ends."""
    rows = np.array(envelope or np.zeros((3, 3)))
    sizes = np.column_stack([-rows[:, 1], rows[:, 2]])
    peaks = np.where(sizes > (1 + UNSAFE) * np.maximum(sizes[[0, -1]].max(axis=0), 0), sizes, 0).max(axis=1)
    return float(rows[peaks.argmax(), 0] / rows[-1, 0]) if peaks.max() > 0 else None
