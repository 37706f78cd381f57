"""Which buckling modes the statement needs.

The necessary conditions hold for any mode, not only the lowest. So the beam elements' eigenvalues decide: modes join
the statement as they come near the limit, and a solution stands only if none that is left out does.
"""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ...arrays import Array
from ...results.records import Check
from ...results.solution import Solution
from . import names
from .description import MOST_MODES, ArchDescription
from .names import Modes

# The beam elements' factors are good to far less than the first share. So a mode that they put more than the second
# share above the limit meets it.
AGREEMENT, CLEARANCE = 1e-3, 3e-3
# Likewise for the factors of a direct solution.
MESH_ERROR = 0.02
# Combinations join together if their factors are within the first ratio, and the modes of one within the second.
EQUALLY_LOW, NEIGHBOURING = 1.03, 1.15
# A mode that stays this far above the limit is dropped.
IDLE = 1.05
# The widest of the certificate's limits on the sign of a multiplier.
NEGATIVE = 1e-6

Factors = Mapping[str, Array]


def stated_in(arch: ArchDescription, states: Collection[str]) -> Modes:
    counts = {c: sum(f"alpha_{names.mode(arch, c, i)}" in states for i in range(MOST_MODES)) for c in arch.ultimate}
    return {label: count for label, count in counts.items() if count}


def distinct(arch: ArchDescription, factors: Factors) -> Factors:
    """Of combinations that are the same, the first stands for all."""
    first: dict[object, str] = {}
    for label in factors:
        first.setdefault(frozenset((load, k) for load, k in arch.combinations[label].items() if k), label)
    return {label: factors[label] for label in first.values()}


def joined(modes: Modes, factors: Factors, unknowns: Mapping[str, float], limit: float) -> Modes:
    """With the lowest of the modes that a solution has passed over."""
    wanting = {}
    for label, own in factors.items():
        count, stated = modes.get(label, 0), unknowns.get(names.buckling_factor(label), own[0])
        has_higher_mode = stated > (1 + MESH_ERROR) * own[0] and own[0] < (1 + MESH_ERROR) * limit
        if count < MOST_MODES and (own[count] < (1 + MESH_ERROR) * limit or has_higher_mode):
            wanting[label] = own[0 if has_higher_mode else count]
    found = dict(modes)
    for label, factor in wanting.items():
        if factor < EQUALLY_LOW * min(wanting.values()):
            neighbours = int((factors[label] < NEIGHBOURING * factors[label][0]).sum())
            found[label] = min(max(modes.get(label, 0) + 1, neighbours), MOST_MODES)
    return found


def without_idle(modes: Modes, factors: Factors, limit: float) -> Modes:
    counts = {label: min(count, int((factors[label] < IDLE * limit).sum())) for label, count in modes.items()}
    return {label: count for label, count in counts.items() if count}


def checks(arch: ArchDescription, factors: Factors, solution: Solution, limit: float) -> Iterator[Check]:
    from .buckling import FARTHEST, mode_sets, multiplier_matrices  # it needs SymPy, which most checks do without

    modes, factors = stated_in(arch, solution._curves.names.states), distinct(arch, factors)
    errors, shares = {}, {}
    for label, own in factors.items():
        stated = solution.unknowns.get(names.buckling_factor(label), own[0])
        errors[label] = abs(stated / own[0] - 1) if own[0] < (1 + CLEARANCE) * limit else 0.0
        shares[label] = limit / own[modes.get(label, 0)]
    yield _worst("buckling factors", errors, AGREEMENT, "the lowest factor of combination {}")
    yield _worst("other modes", shares, 1 - CLEARANCE, "the limit, over a further factor of combination {},")
    if matrices := multiplier_matrices(mode_sets(arch, modes), solution.boundary_multipliers):
        least = {c: -np.linalg.eigvalsh(own)[0] * limit / (solution.objective or 1.0) for c, own in matrices.items()}
        # One that is so far above the limit may be held by `within_reach`, which is no limit of the user's.
        least |= {c: np.inf for c in matrices if factors[c][modes[c] - 1] > (1 - MESH_ERROR) * FARTHEST * limit}
        yield _worst("coinciding modes", least, NEGATIVE, "the least multiplier of the modes of combination {}")


def _worst(name: str, values: Mapping[str, float], limit: float, where: str) -> Check:
    label = max(values, key=lambda own: np.nan_to_num(values[own], nan=np.inf))
    return Check(name, float(np.clip(values[label], 0.0, 1e9)), limit, where.format(label))
