"""The multipliers of a state constraint that the end conditions fix, as x(t0) = 1 fixes x >= 1.

Its point multiplier π and the conditions' ν are then known only in sum, and the shooting divides that sum anyhow. The
cost has only one-sided derivatives there. Those on the feasible side belong to π = 0, which is what is reported.
"""

from dataclasses import replace

import numpy as np

from symbolic.term import Array

from .extremal import Extremal, Limits
from .redundancy import FixedAtEvent, multipliers_for


def with_multipliers_on_ends(extremal: Extremal) -> Extremal:
    """For reporting. It has the same curves inside the interval."""
    edges = [junction.edge for junction in extremal.arcs.junctions] + [len(extremal.system.model.phases)]
    on_edges = [own for own, edge in zip(extremal.limits, edges, strict=True) if edge is not None]
    if not any(own.point_multipliers for own in on_edges) or not extremal.fixed_at_ends.any():
        return extremal
    system, nu, limits = extremal.system, extremal.end_multipliers.copy(), list(extremal.limits)
    last, phases = len(system.model.phases), system.constraints.phase
    for k, junction in enumerate([*extremal.arcs.junctions, None]):
        if (edge := junction.edge if junction else last) is None:
            continue
        own, touching = limits[k], junction and junction.contact and junction.contact.constraint
        fixed = [i for i in own.point_multipliers if i != touching and extremal.fixed_at_ends[edge - phases[i], i]]
        if fixed and edge in (0, last):
            limits[k], change = _at_end(extremal, own, fixed, edge)
            nu += change
        elif fixed:
            event = FixedAtEvent(system, extremal.scales, extremal.phase_ends, edge - 1)
            for i in fixed:
                gradient = event.pulled_back(
                    system.constraints[i].gradient(own.point_of(i)), is_after=phases[i] == edge
                )
                nu += own.point_multipliers[i] * event.multipliers_for(gradient[0])
            limits[k] = replace(own, point_multipliers=own.point_multipliers | dict.fromkeys(fixed, 0.0))
    return replace(extremal, end_multipliers=nu, known_limits=limits)


def _at_end(extremal: Extremal, limits: Limits, fixed: list[int], edge: int) -> tuple[Limits, Array]:
    """The limits without the jump that ν can take over, and the change of ν."""
    system, columns, point = extremal.system, extremal.system.columns, limits.point
    moves = any(columns.by_time(system.constraints[i].gradient(point), point)[0] for i in fixed)
    others = {i: pi for i, pi in limits.point_multipliers.items() if i not in fixed}
    jump = (limits.right.v - limits.left.v)[0, columns.adjoint] - extremal.adjoint_jump(point, others)
    if moves and edge in system.model.free_edges:  # π is then fixed by the condition on H
        return limits, np.zeros(system.ends.count)
    sides = [limits.left, limits.right]
    outside = sides[bool(edge)]
    adjoints = outside.v[:, columns.adjoint] + (-jump if edge else jump)
    sides[bool(edge)] = replace(outside, v=columns.with_adjoints(outside.v, adjoints))
    change = multipliers_for(system, extremal.scales, extremal.phase_ends, np.r_[jump * (not edge), jump * bool(edge)])
    return replace(limits, left=sides[0], right=sides[1], point_multipliers=others | dict.fromkeys(fixed, 0.0)), change
