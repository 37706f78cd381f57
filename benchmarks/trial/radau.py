"""Collocation at three Radau points a cell, solved by IPOPT, on meshes that crowd towards the junctions."""

from dataclasses import dataclass

import casadi
import numpy as np

from .curves import Curves, Mesh, scaled_times
from .model import Model
from .transcription import NODES, SHORTEST, transcription

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "max_iter": 400,
    "bound_relax_factor": 1e-10,
    "nlp_scaling_method": "none",
    "mumps_pivot_order": 6,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
# IPOPT's usual first barrier would push a good start out of its basin.
_NEAR = {"mu_init": 1e-6, "bound_push": 1e-4, "bound_frac": 1e-4, "bound_mult_init_method": "mu-based"}
_FAR = {"mu_init": 1e-2}
_ACCURACY = 5e-5
_KEPT_PROGRAMS = 24
_programs: dict[tuple[str, tuple[int, ...], bool], tuple[casadi.Function, np.ndarray]] = {}


@dataclass(frozen=True)
class Discrete:
    cost: float
    mesh: Mesh
    curves: Curves


@dataclass(frozen=True)
class Tube:
    """Keeps the states and the parameters near given ones."""

    centre: Curves
    x_radius: np.ndarray
    p_radius: np.ndarray

    def touched_by(self, curves: Curves) -> bool:
        x_share = abs(curves.x - self.centre.at(curves.s).x) / self.x_radius[:, None]
        return bool((x_share > 0.9).any() or (abs(curves.p - self.centre.p) > 0.9 * self.p_radius).any())


def solve(model: Model, mesh: Mesh, start: Curves, near: bool, tube: Tube | None = None) -> Discrete | None:
    """The local minimum that `start` leads to, if IPOPT converges. `near` says that the start is almost one."""
    s = scaled_times([np.append(0, part[:-1, None] + np.diff(part)[:, None] * NODES[1:]) for part in mesh])
    sizes = _packed(Curves(s, model.x_size[:, None] + 0 * s, model.u_size[:, None] + 0 * s, model.p_size))
    program, row_limits = _program(model, tuple(len(part) - 1 for part in mesh), near)
    found = program(
        x0=_packed(start.at(s)) / sizes,
        p=np.concatenate([*mesh, model.constants, model.x_size, model.u_size, model.p_size, [model.cost_size]]),
        lbx=_packed(_box(model, s, tube, -1)) / sizes,
        ubx=_packed(_box(model, s, tube, 1)) / sizes,
        lbg=0,
        ubg=row_limits,
    )
    if not program.stats()["success"]:
        return None
    splits = [len(model.states) * len(s), len(sizes) - len(model.parameters)]
    x, u, p = np.split(found["x"].full()[:, 0] * sizes, splits)
    # A phase's start takes the controls of its first collocation point.
    points_before = np.cumsum(_collocated(s)) - _collocated(s)
    curves = Curves(s, x.reshape(len(s), -1).T, u.reshape(-1, len(model.controls)).T[:, points_before], p)
    return Discrete(float(found["f"]) * model.cost_size, mesh, curves)


def refine(model: Model, coarse: Discrete) -> tuple[Discrete, float] | None:
    """The same minimum on four to sixteen times the cells, and an estimate of its cost's error."""
    levels, best = [coarse], None
    for _ in range(4):
        curves = levels[-1].curves
        mesh = [_finer(nodes, model.clearances(curves, index)) for index, nodes in enumerate(levels[-1].mesh)]
        finer = solve(model, mesh, curves, near=True) or solve(model, mesh, curves, near=False)
        if finer is None:
            break
        levels.append(finer)
        if len(levels) < 3:
            continue
        rough, middle, fine = (level.cost for level in levels[-3:])
        scale = max(abs(fine), model.cost_size)
        # The error depends on where in its cell each junction falls, so the two finest meshes may agree by chance.
        error = max(2 * abs(fine - middle), abs(middle - rough) / 50) + 2e-7 * scale
        best = finer, error
        if error <= _ACCURACY * scale:
            break
    return best


def _finer(nodes: np.ndarray, clearances: np.ndarray) -> np.ndarray:
    """Twice the cells. Most of the new ones go where a constraint sets in or lets go."""
    active = clearances < 1e-5
    changes = (active[:, 1:] != active[:, :-1]).any(axis=0)
    changes[0] = False
    # A junction lies between two collocation points, which may belong to different cells.
    marked = (changes | np.append(changes[1:], False)).reshape(-1, 3).any(axis=1)
    widths = np.diff(nodes)
    need, parts = widths * np.where(marked, 12, 1), np.ones(len(widths), dtype=int)
    for _ in widths:
        parts[np.argmax(need / parts)] += 1
    return np.append(0, np.cumsum(np.repeat(widths / parts, parts)))


def _collocated(s: np.ndarray) -> np.ndarray:
    """A phase's start is no collocation point, and has no control."""
    return s % 2 != 0


def _packed(curves: Curves) -> np.ndarray:
    return np.concatenate([curves.x.T.ravel(), curves.u[:, _collocated(curves.s)].T.ravel(), curves.p])


def _box(model: Model, s: np.ndarray, tube: Tube | None, sign: int) -> Curves:
    """The variables' lower bounds if `sign` is -1, or else their upper ones."""
    side, tighter = ("low", np.maximum) if sign < 0 else ("high", np.minimum)
    phases = (s // 2).astype(int)
    along = np.array([getattr(phase.limits, side) for phase in model.phases])[phases].T
    x, u = np.split(along, [len(model.states)])
    marks = np.append(0, np.cumsum(np.bincount(phases)) - 1)
    x[:, marks] = tighter(x[:, marks], getattr(model.conditions, side).reshape(len(marks), -1).T)
    p = np.append(np.full(len(model.parameters) - model.is_free.sum(), sign * np.inf), _place_bounds(model, sign))
    if tube:
        x = tighter(x, tube.centre.at(s).x + sign * tube.x_radius[:, None])
        p = tighter(p, tube.centre.p + sign * tube.p_radius)
    return Curves(s, x, u, p)


def _place_bounds(model: Model, sign: int) -> list[float]:
    """Time must not run backwards, so a free place stays between the fixed ones. Only a lone phase cannot be empty."""
    times, fixed = model.place_times(model.p_size), np.flatnonzero(~model.is_free)
    bounds = []
    for index in np.flatnonzero(model.is_free):
        size = model.p_size[model.parameters.index(model.place_names[index])]
        beyond = times[fixed[sign * (fixed - index) > 0]]
        if len(beyond):
            bounds.append(beyond[0 if sign > 0 else -1] - sign * size * (SHORTEST if len(model.phases) > 1 else 0.01))
        else:
            bounds.append((times[fixed[0]] if len(fixed) else 0) + sign * 100 * size)
    return bounds


def _program(model: Model, cells: tuple[int, ...], near: bool) -> tuple[casadi.Function, np.ndarray]:
    """With the upper limits of its rows."""
    key = (model.form, cells, near)
    if key not in _programs:
        if len(_programs) >= _KEPT_PROGRAMS:
            del _programs[next(iter(_programs))]
        options = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        options["ipopt"] = _IPOPT | (_NEAR if near else _FAR)
        program, is_equation = transcription(model, cells)
        _programs[key] = casadi.nlpsol("radau", "ipopt", program, options), np.where(is_equation, 0, np.inf)
    return _programs[key]
