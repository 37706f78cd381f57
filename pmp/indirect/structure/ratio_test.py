"""Contact points among arcs that cannot give way to them.

Where constraints fix every control, as in a fully stressed design, the states do not respond to the adjoints, and
Newton's method cannot find a contact's multiplier. It has to rise until some other multiplier has fallen to zero and
an arc comes free. The adjoints are linear in it up to there, so this is the ratio test of the dual simplex method.
"""

from dataclasses import replace

import numpy as np

from symbolic.system import System

from ..arcs import ArcSequence
from ..candidate import Effort
from ..contact_constraint import contact_constraint
from ..estimate import Estimate
from ..extremal import Extremal
from ..sampling import samples_of
from ..shooting.multipoint import shoot
from .repair import VIOLATED, repaired

# The multipliers go this far past the first that frees an arc, so that the arc is long enough to be detected.
OVERSHOOT = 1.02


def needs_ratio_test(system: System, arcs: ArcSequence) -> bool:
    """Whether the arcs have contact points, and yet determine the states without the adjoints."""
    n, m, is_mixed = system.columns.n, system.columns.m, system.constraints.is_mixed
    return (
        bool(arcs.contacts)
        and not system.model.free_edges
        and arcs.active_ends.sum() == n
        and all(is_mixed[list(law.active.constraints)].sum() == m for law in arcs.laws)
        and all(junction.fixed or not junction.control_jumps for junction in arcs.junctions)
    )


def ratio_test(system: System, arcs: ArcSequence, estimate: Estimate, effort: Effort) -> Estimate:
    """An estimate without the contacts that are not needed, and in which the others have just freed an arc."""
    without = shoot(system, _with_multipliers(arcs, [0.0] * len(arcs.junctions)), estimate, effort)
    trial_multipliers = [_trial_multiplier(without, k) for k in range(len(arcs.junctions))]
    if without.failure or not any(trial_multipliers):
        return repaired(without)

    trial, share = shoot(system, _with_multipliers(arcs, trial_multipliers), estimate, effort), np.inf
    for sample in samples_of(without):
        before, after = sample.values.multipliers, trial.values(sample.segment, sample.t).multipliers
        falling = (after < before) & (before > 0)
        share = min(share, (before / (before - after))[falling].min(initial=np.inf))
    share = OVERSHOOT * share if np.isfinite(share) else 1.0

    first, second = repaired(without), repaired(trial)
    contacts = [
        replace(junction.contact, multiplier=share * pi, multiplier_given=False)
        for junction, pi in zip(without.arcs.junctions, trial_multipliers, strict=True)
        if junction.contact and pi
    ]
    return replace(
        first,
        z=lambda t: (1 - share) * first.z(t) + share * second.z(t),
        contacts=contacts,
        end_multipliers=(1 - share) * first.end_multipliers + share * second.end_multipliers,
    )


def _trial_multiplier(extremal: Extremal, k: int) -> float:
    """One of natural size if junction k is a contact point whose constraint is violated, and otherwise zero."""
    if not (contact := extremal.arcs.junctions[k].contact):
        return 0.0
    scales, at = extremal.scales, np.array([contact.at])
    margin = contact_constraint(contact, extremal.arcs.laws[k], extremal.inside(k, at), extremal.z(k, at)).value[0]
    violated = margin < -VIOLATED * scales.constraint[contact.constraint]
    return scales.point_multiplier(contact.constraint) if violated else 0.0


def _with_multipliers(arcs: ArcSequence, multipliers: list[float]) -> ArcSequence:
    junctions = [
        replace(junction, contact=junction.contact and replace(junction.contact, multiplier=pi, multiplier_given=True))
        for junction, pi in zip(arcs.junctions, multipliers, strict=True)
    ]
    return replace(arcs, junctions=junctions)
