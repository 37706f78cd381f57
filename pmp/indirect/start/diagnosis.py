"""Why a direct solve went wrong, in the problem's own names."""

from contextlib import suppress

import numpy as np

from symbolic.description import Description
from symbolic.errors import NotHandled, several
from symbolic.form import Constraint
from symbolic.formula import Formula, Operation, substituted
from symbolic.system import System
from symbolic.term import Array

from ..minimum import better_controls
from ..redundancy import fixed_at_ends, fixed_gradients
from .mesh import Path
from .transcription import Direct

# Something that has grown this far beyond its first size is on its way to infinity.
RUNAWAY = 1e5
# A control that peaks this far above its mean on the finest mesh is an impulse.
IMPULSE = 200.0
# A message names what has at least this share of the largest part in the fault.
WORTH_NAMING = 1 / 20
# Above the direct method's errors, as a share of a size.
NOTICEABLE = 1e-3
# A switch makes a swing or two; so many, and in a tenth of the cells, make chattering.
LEAST_SWINGS = 8
# A scaled margin that the end conditions set to zero is left with IPOPT's tolerance.
ON_BOUNDARY = 1e-7


def undefined(system: System, path: Path) -> str | None:
    """The expression that is not finite somewhere on the path, or has no finite derivative, and the place."""
    model, constraints = system.model, system.constraints
    for name, values in zip((*model.states, *model.controls), (*path.y.T, *path.u.T), strict=True):
        if not np.isfinite(values).all():
            return f"guess.{name}: it is not a finite number everywhere"

    cells = path.in_cells(system)
    by_variables = system.hamiltonian.gradient(cells)[:, : system.columns.t]
    if (bad := ~np.isfinite(by_variables.sum(axis=1) + system.hamiltonian.value(cells))).any():
        phase = model.phases[path.node_phases[bad.argmax()]]
        running = {f"dynamics.{state}": rate for state, rate in phase.rates.items()} | {"integral": phase.integral}
        return _undefined_at(system, running, cells[bad.argmax()])
    for event, jump, point in zip(model.events, system.events, cells[path.event_cells], strict=False):
        if not np.isfinite(jump.jacobian(point[None]).sum() + jump.change(point[None]).sum()):
            parts = {f"events.{event.place}.jump.{state}": change for state, change in event.changes.items()}
            return _undefined_at(system, parts, point)

    for points, kind in ((cells, constraints.is_mixed), (path.at_nodes(system), ~constraints.is_mixed)):
        for point, index in np.argwhere(
            ~np.isfinite(constraints.margins(points)) & kind & constraints.apply_at(points)
        ):
            constraint = model.constraints[index]
            return _undefined_at(system, {f"constraints.{constraint.name}": _written_out(constraint)}, points[point])

    ends, lagrangian = system.ends.point(path.y[0], path.y[-1]), system.ends.lagrangian
    if not np.isfinite(lagrangian.gradient(ends).sum() + lagrangian.value(ends).sum()):
        parts = {"terminal": model.terminal} | {c.name: c.expression for c in model.end_conditions}
        return _innermost(model, parts, dict(zip(system.ends.symbols, ends[0], strict=True)), "at the ends")
    return None


def _written_out(constraint: Constraint) -> Formula:
    sums = {
        name: Operation("Add", tuple(Operation("Mul", (weight, state)) for state, weight in weights.items()))
        for name, weights in constraint.sums.items()
    }
    return substituted(constraint.form, sums)


def _undefined_at(system: System, parts: dict[str, Formula], point: Array) -> str:
    values = dict(zip(system.columns.symbols, point, strict=True))
    return _innermost(system.model, parts, values, f"at {system.model.time} = {point[system.columns.t]:.6g}")


def _innermost(model: Description, parts: dict[str, Formula], variables: dict[str, float], place: str) -> str:
    from symbolic.undefined import innermost  # it needs SymPy

    expression = model.source().expression
    values = {expression(name): value for name, value in variables.items()}
    return innermost(model.in_sympy, {key: expression(part) for key, part in parts.items()}, values, place)


def not_converged(system: System, direct: Direct) -> str:
    model = system.model
    if fault := undefined(system, direct.path) or _undefined_nearby(system, direct):
        return f"{fault}; add a constraint that keeps the solution away from there"
    for state, rate in (pair for phase in model.phases for pair in phase.rates.items()):
        if any(not model.inputs(own).isdisjoint(model.controls) for own in model.comparisons(rate)):
            return (
                f"dynamics.{state}: the direct method is stuck at a kink in a control; put a new control for the abs, "
                "min or max there, and hold it to its branches by a constraint such as s >= abs(u)"
            )
    reason = direct.status.replace("_", " ").lower()
    return f"the direct method found no solution (IPOPT: {reason}); give a guess, or check the end conditions"


def _undefined_nearby(system: System, direct: Direct) -> str | None:
    """IPOPT backs away from NaN, so it stalls just short of where an expression is undefined."""
    path, scales = direct.path, direct.scales
    for step in (-NOTICEABLE, NOTICEABLE):
        if fault := undefined(system, Path(path.nodes, path.y + step * scales.state, path.u + step * scales.control)):
            return fault
    return None


def unbounded(system: System, direct: Direct, largest_cost: float) -> str | None:
    """`largest_cost` is the largest size that the cost has had, as its present one may be that of noise."""
    path, scales, model = direct.path, direct.scales, system.model
    if not (direct.cost < -RUNAWAY * largest_cost or direct.status == "Diverging_Iterates"):
        return None
    growth = np.r_[np.abs(path.u).max(axis=0) / scales.control, np.abs(path.y).max(axis=0) / scales.state]
    growing = ~(growth < NOTICEABLE * np.nanmax(growth))
    culprit = (*model.controls, *model.states)[growing.argmax()]
    return f"the problem is unbounded: the cost keeps falling as {culprit} grows; bound it, or put a price on it"


def unsettled(system: System, direct: Direct, first_duration: float) -> str:
    model = system.model
    end, grows = (model.end, "grows") if model.free_end else (model.start, "falls")
    if end not in model.unknowns:
        return "the direct solution keeps growing, so the problem may be unbounded; bound the controls"
    if direct.path.duration < first_duration:
        return (
            f"the problem has no minimum: the cost keeps falling as the duration shrinks; bound the controls or {end}"
        )
    return f"the problem is unbounded: the cost keeps falling as {end} {grows}; bound it, or put a price on it"


def not_convex(system: System) -> str | None:
    """A constraint whose kink allows either of two regions, which a local method cannot choose between."""
    model = system.model
    for constraint in model.constraints:
        variables = {*model.states, *model.controls, *constraint.sums}
        if any(model.inputs(comparison) & variables for comparison in model.comparisons(constraint.form)):
            return f"{constraint.name} offers a choice between regions; give a guess in the right one"
    return None


def excess(system: System, direct: Direct) -> str:
    """Name the limits that hold up the least excess, by the weight of their multipliers."""
    model, names = system.model, system.constraints.names
    weights = direct.multipliers * direct.scales.limit
    weights[
        :,
        system.constraints.is_bound
        | system.constraints.is_range
        | [c.internal or c.equation for c in model.constraints],
    ] = 0
    totals = weights.sum(axis=0)
    rounded = totals.round(3 - int(np.log10(totals.max())))  # so that equal weights are named in the user's order
    first, *rest = (i for i in np.argsort(-rounded, kind="stable") if totals[i] > WORTH_NAMING * totals.max())

    others = [name for name in dict.fromkeys(names[i] for i in rest) if name != names[first]]
    together = f" together with {several(others)}" if others else ""
    amount = direct.excess * direct.scales.limit[first]
    text = f"{names[first]} cannot be met{together}: at best it is exceeded by {amount:.3g}"
    if (side := model.constraints[first].limit) is not None and (limit := model.value(side)):
        text += f", {100 * direct.excess:.3g}% of its limit {limit:.6g},"
    place = direct.points[weights[:, first].argmax(), system.columns.t]
    return f"{text} near {model.time} = {place:.4g}; relax it, or widen the bounds on the controls"


def missed_ends(system: System, direct: Direct) -> str:
    scales, conditions = direct.scales, system.model.end_conditions
    misses = np.abs(direct.missed / scales.end_condition)
    worst = np.flatnonzero(misses > WORTH_NAMING * misses.max())
    missed = [f"{conditions[i].name} by {abs(direct.missed[i]):.3g}" for i in worst]
    weights = (direct.multipliers * scales.constraint).sum(axis=0)
    active = [system.constraints.names[i] for i in np.flatnonzero(weights > NOTICEABLE * misses.max() * scales.cost)]
    within = f" within {several(list(dict.fromkeys(active)))}" if active else ""
    return (
        f"the end conditions cannot be met{within}: the nearest trajectory found misses {several(missed)}; "
        "relax them, or allow more time"
    )


def no_regular_optimum(system: System, direct: Direct) -> str | None:
    """What in the direct solution shows that there is no isolated optimal control with finitely many arcs."""
    # A mesh leaps between two allowed regions, which looks like an impulse or like chattering.
    irregular = _impulse(system, direct) or _chattering(system, direct)
    if irregular:
        return not_convex(system) or irregular
    return _controls_without_effect(system, direct) or _held_on_boundary(system, direct)


def _held_on_boundary(system: System, direct: Direct) -> str | None:
    """A condition at an event that puts the state on a constraint of second order fixes its rate too, unawares."""
    constraints, scales, ends = system.constraints, direct.scales, direct.points[direct.mesh_points.phase_ends]
    margins = constraints.margins(ends.reshape(-1, system.columns.size)).reshape(len(ends), 2, -1)
    held = fixed_at_ends(system, scales, ends) & (margins.min(axis=0) < ON_BOUNDARY * scales.constraint)
    for index in np.flatnonzero(held[1]).tolist():
        phase = int(constraints.phase[index])
        if not held[0, list(constraints.in_phase([index], phase + 1))].any():
            continue
        with suppress(NotHandled):
            for rate in constraints.time_derivatives(index)[1:-1]:
                if not len(fixed_gradients(system, scales, ends, phase, 1, rate.gradient(ends[phase])[1:])):
                    name, event = constraints.names[index], system.model.edges[phase + 1]
                    return (
                        f"the extremal is abnormal: the conditions at {event} put the state on {name}, which it can "
                        f"only touch; add the condition that the rate of {name} is zero at {event}"
                    )
    return None


def _impulse(system: System, direct: Direct) -> str | None:
    path, model = direct.path, system.model
    phases = system.columns.phases(direct.in_cells)
    linear = [
        (k, u) for k in np.unique(phases) for u in system.hamiltonian.linear_controls(direct.in_cells[phases == k])
    ]
    for phase, control in linear:
        sizes = np.abs(path.u[:, control]) * (phases == phase)
        mean = np.diff(path.nodes) @ sizes / path.duration
        if not np.isfinite(system.constraints.control_boxes[phase, :, control]).all() and sizes.max() > IMPULSE * mean:
            name, place = model.controls[control], direct.points[(sizes > sizes.max() / 2).argmax(), system.columns.t]
            return (
                f"{name} is unbounded: it becomes an impulse near {model.time} = {place:.4g}; bound it, or add a small "
                f"cost on {name}**2"
            )
    return None


def _chattering(system: System, direct: Direct) -> str | None:
    """The control swings from cell to cell, or a distant one would always do better than it."""
    scales, u = direct.scales, direct.path.u
    steps = np.diff(u, axis=0) / scales.control
    gains, better = better_controls(system, scales, direct.in_cells)
    beaten = (gains > NOTICEABLE * scales.hamiltonian)[:, None] & (np.abs(better - u) > scales.control / 4)
    swings = beaten[1:-1] | (steps[1:] * steps[:-1] < -(0.5**2))  # by half its size, there and back
    control = swings.sum(axis=0).argmax()
    if swings[:, control].sum() < max(LEAST_SWINGS, len(steps) / 10):
        return None
    model, first = system.model, direct.points[swings[:, control].argmax(), system.columns.t]
    return (
        f"{model.controls[control]} chatters from about {model.time} = {first:.4g}: switching ever faster between two "
        "values keeps lowering the cost; make the Hamiltonian convex in it, or guess the switches that you expect"
    )


def _controls_without_effect(system: System, direct: Direct) -> str | None:
    """Several controls that act only together: some change of them alters neither L nor f."""
    columns, scales, slopes = system.columns, direct.scales, []
    for adjoints in np.vstack([np.zeros(columns.n), np.diag(scales.cost / scales.state)]):
        gradient = system.hamiltonian.gradient(columns.with_adjoints(direct.in_cells, adjoints))
        slopes.append(gradient[:, columns.u] * scales.control)
    for index in (index for own in system.constraints.equations for index in own):
        points = direct.in_cells[columns.phases(direct.in_cells) == system.constraints.phase[index]]
        by_controls = system.constraints[index].gradient(points)[:, columns.u]
        slopes.append(by_controls * scales.control * scales.hamiltonian / scales.constraint[index])
    matrix = np.nan_to_num(np.vstack(slopes))
    matrix /= np.maximum(np.abs(matrix).max(axis=0), np.finfo(float).tiny)  # a control's size may be that of noise
    _, sizes, directions = np.linalg.svd(matrix, full_matrices=False)
    if sizes[-1] > 1e-10 * sizes[0]:  # above rounding
        return None
    names = [str(u) for u, share in zip(system.model.controls, directions[-1], strict=True) if abs(share) > NOTICEABLE]
    return (
        f"the solution is not isolated: {several(names)} can change with no effect; remove one, or give each a cost "
        "of its own"
    )
