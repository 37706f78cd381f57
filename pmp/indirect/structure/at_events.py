"""State constraints at an event, where the two sides may be one and the same condition."""

from collections.abc import Callable

import numpy as np

from symbolic.law import Law
from symbolic.system import System
from symbolic.term import Array

from ..arcs import ContactPoint
from ..contact_constraint import contact_constraint
from ..estimate import Estimate
from ..redundancy import FixedAtEvent
from ..scales import Scales

# On an estimate the two sides of an event differ by its error, and so do gradients that are really the same.
SAME_GRADIENT = 1e-6
# A constraint whose scaled rate jumps by less than this at an event runs smoothly through it.
SMOOTH = 1e-6


def without_repeated_contacts(system: System, estimate: Estimate, laws: list[Law]) -> list[ContactPoint]:
    """Without those on an event that a boundary arc, a tighter contact point or the end conditions already fix."""
    kept, columns = list(estimate.contacts), system.columns
    for k, place in enumerate(estimate.events):
        if not (there := [contact for contact in kept if contact.fixed and contact.at == place]):
            continue
        event = FixedAtEvent(system, estimate.scales, estimate.phase_ends(system), k)
        before = next(law for law in reversed(laws) if law.active.phase == k)
        after = next(law for law in laws if law.active.phase == k + 1)
        fixed = np.vstack(
            [event.tangencies(before.active.constraints, False), event.tangencies(after.active.constraints, True)]
        )
        found = []
        for contact in there:
            is_after = system.constraints.phase[contact.constraint] > k
            law, point = (after, event.right) if is_after else (before, event.left)
            met = contact_constraint(contact, law, point[:, columns.t], point[:, columns.z])
            gradient = event.pulled_back(met.gradient, is_after)
            found.append((met.value[0] / np.linalg.norm(gradient * estimate.scales.state), gradient, contact))
        for _, gradient, contact in sorted(found, key=lambda entry: np.nan_to_num(entry[0])):
            if event.share_outside(gradient, fixed)[0] > SAME_GRADIENT:
                fixed = np.vstack([fixed, gradient])
            else:
                kept.remove(contact)
    return kept


def smooth_continuation(
    system: System, scales: Scales, index: int, phase: int, points_beside: Callable[[int], Array]
) -> int | None:
    """The constraint of a neighbouring phase that continues this one with no step or corner, if one does.

    `points_beside(k)` are the two points of event k, shape (2, size).
    """
    constraints, own = system.constraints, int(system.constraints.phase[index])
    if constraints.is_mixed[index] or not (others := constraints.in_phase([index], phase)):
        return None
    v = points_beside(min(own, phase))
    left, right = (constraints[i] for i in ((index, *others) if own < phase else (*others, index)))
    gradients = np.vstack([left.gradient(v[:1]), right.gradient(v[1:])])
    rates = system.columns.along(gradients, v, system.hamiltonian.state_rates(v))
    change = abs(left.value(v[:1])[0] - right.value(v[1:])[0]) + scales.time * np.ptp(rates)
    return others[0] if change < SMOOTH * scales.constraint[index] else None
