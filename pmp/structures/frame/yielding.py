"""The yield conditions of the members, eq. (8): planes n·S <= K in the forces S = (N, M₁, M₂).

Each plane belongs to a regime: tension, compression, or the hinge at one end. A regime's capacity K follows a diagram
of all that it has yielded so far. Linear hardening moves the planes instead, so it is kinematic.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from symbolic.errors import ProblemError

from ...arrays import Array, Indices
from .description import Section

REGIMES = ("tension", "compression", "plastic_moment", "plastic_moment")
_SHARES = np.linspace(0, 1, 9)
# M/Mp against N/Np. The polygons lie within the curves of a solid rectangle and a thin tube, by 0.5% of Mp at most.
_CURVES = {"linear": 1 - _SHARES[::8], "rectangle": 1 - _SHARES**2, "tube": np.cos(np.pi / 2 * _SHARES)}


@dataclass(frozen=True)
class Planes:
    """A row for each member, of which `counts` are in use; the rest have no normal and an infinite capacity.

    `diagrams` is (member, regime, deformation or capacity, point). `scales` are typical of n·S, and never zero.
    A plane that yields keeps a `residuals` stiffness, which settles how hinges at one node share its rotation.
    """

    counts: Indices
    normals: Array
    regimes: Indices
    capacities: Array
    scales: Array
    diagrams: Array
    hardening: Array
    residuals: Array


def planes(sections: list[tuple[str, Section]], hinged: np.ndarray, lengths: Array, elastic: Array) -> Planes:
    """`hinged` says which of each member's two ends can form a hinge."""
    keys = [(name, *ends) for (name, _), ends in zip(sections, hinged.tolist(), strict=True)]
    kinds = {key: section for key, (_, section) in zip(keys, sections, strict=True)}
    found = {
        key: [own for own in _normals(section) if (True, True, *key[1:])[own[0]]] for key, section in kinds.items()
    }
    most = max(1, *map(len, found.values()))
    points = 1 + max(1, *(len(section.diagram(key)) for section in kinds.values() for key in REGIMES))
    count = len(sections)
    counts, normals, regimes = np.zeros(count, np.intp), np.zeros((count, most, 3)), np.zeros((count, most), np.intp)
    diagrams, hardening = np.zeros((count, len(REGIMES), 2, points)), np.zeros((count, 3))
    for k, ((name, section), length) in enumerate(zip(sections, lengths, strict=True)):
        own = found[keys[k]]
        counts[k] = len(own)
        for j, (regime, normal) in enumerate(own):
            regimes[k, j], normals[k, j] = regime, normal
        for regime in {regime for regime, _ in own}:
            diagrams[k, regime] = _diagram(name, section, REGIMES[regime], length, points)
        hardening[k] = section.axial_hardening / length, *section.moment_hardening * hinged[k]
    used = np.arange(most) < counts[:, None]
    capacities = np.where(used, np.take_along_axis(diagrams[:, :, 1, 0], regimes, 1), np.inf)
    rigidity = np.array([[section.EA] for _, section in sections]) * np.where(regimes < 2, 1, lengths[:, None] / 100)
    scales = np.where(used & (capacities > 0), capacities, 1e-4 * rigidity)
    # A billionth of the elastic stiffness or, in a nearly rigid member, a millionth of the capacity per radian.
    stiffness = np.einsum("mpi,mij,mpj->mp", normals, elastic, normals)
    residuals = np.clip(1e-6 * scales / np.where(regimes < 2, lengths[:, None], 1), 1e-14 * stiffness, 1e-9 * stiffness)
    return Planes(counts, normals, regimes, capacities, scales, diagrams, hardening, residuals)


def bending_planes(section: Section) -> list[tuple[float, float]]:
    """Each as (a, b) in a·N + b·M <= Mp."""
    return [normal[:2] for regime, normal in _normals(section) if regime == 2]


def _normals(section: Section) -> list[tuple[int, tuple[float, float, float]]]:
    found = [(regime, (1.0 - 2 * regime, 0.0, 0.0)) for regime in (0, 1) if section.diagram(REGIMES[regime])]
    if not section.diagram("plastic_moment"):
        return found
    sides = [(0.0, 1.0)]
    if section.interaction:
        tension, compression, moment = (section.diagram(key)[0][1] for key in REGIMES[:3])
        sides = [(a * moment / squash, b) for a, b in _sides(section) for squash in (tension, -compression)]
    for (axial, bending), sign in product(dict.fromkeys(sides), (1, -1)):
        found += [(2, (axial, sign * bending, 0.0)), (3, (axial, 0.0, sign * bending))]
    return found


def _sides(section: Section) -> list[tuple[float, float]]:
    """Each as (a, b) in a·N/Np + b·M/Mp <= 1."""
    if isinstance(given := section.interaction, str):
        corners = list(zip(np.linspace(0, 1, len(_CURVES[given])).tolist(), _CURVES[given].tolist(), strict=True))
    else:
        corners = list(dict.fromkeys([(0.0, 1.0), *(given or ()), (1.0, 0.0)]))
    areas = [(first, second, second[0] * first[1] - first[0] * second[1]) for first, second in pairwise(corners)]
    return [((m0 - m1) / area, (n1 - n0) / area) for (n0, m0), (n1, m1), area in areas if n1 > n0 and area > 0]


def _diagram(name: str, section: Section, key: str, length: float, points: int) -> Array:
    """By plastic elongation or rotation, and level beyond its last point."""
    places, values = np.array(section.diagram(key)).T
    elastic = 2 * float(section.EI or 0) / length if key == "plastic_moment" else section.EA
    if (np.diff(values) <= -elastic * np.diff(places)).any():
        raise ProblemError(
            f"sections.{name}.{key}: it softens faster than a member of length {length:.4g} unloads, which leaves the "
            f"force undetermined; keep its slope above {-elastic:.4g}"
        )
    beyond = np.arange(1, points - len(places) + 1)
    places = np.r_[places, places[-1] + 1e6 * beyond] * (1 if key == "plastic_moment" else length)
    return np.array([places, np.r_[values, values[-1] + 0 * beyond]])
