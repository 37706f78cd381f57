"""Whether curves are a local minimum: does a collocation that starts from a shaken copy of them come back?"""

from dataclasses import replace

import numpy as np

from . import radau
from .curves import Curves, Mesh
from .model import Model
from .recheck import mesh_through
from .reference import shaken

# Shares of each variable's size.
_SHAKE = 0.01
_RADIUS = 0.05
_TRIES = 3


def is_minimum(model: Model, curves: Curves, cost: float, junctions: Mesh, cells: int) -> bool | None:
    """None if the collocation shows neither."""
    slacks = np.ones((len(model.controls) - len(curves.u), 1)) * abs(curves.u).max(axis=0)
    curves = replace(curves, u=np.vstack([curves.u, slacks]))
    # The junctions are nodes, so that a mesh can follow the curves closely. A coarse one still cuts corners, and so
    # may undercut a true minimum: a descent counts only if a fine mesh has it too.
    coarse, fine = (mesh_through(junctions, factor * cells, least=factor) for factor in (3, 16))
    return _comes_back(model, curves, cost, coarse) or _comes_back(model, curves, cost, fine)


def _comes_back(model: Model, curves: Curves, cost: float, mesh: Mesh) -> bool | None:
    random = np.random.default_rng(0)
    tube = radau.Tube(curves, _RADIUS * model.x_size, _RADIUS * model.p_size)
    scale, returns = max(abs(cost), model.cost_size), 0

    for _ in range(_TRIES):
        start = shaken(model, curves, _SHAKE, random)
        found = radau.solve(model, mesh, start, near=True)
        if found is None or tube.touched_by(found.curves):
            # One long step can leave a true minimum's basin. Only a descent close by shows a saddle.
            found = radau.solve(model, mesh, start, near=True, tube=tube)
        if found is None:
            continue
        left = tube.touched_by(found.curves)
        if found.cost < cost - (1e-7 if left else 1e-4) * scale:
            return False
        returns += not left and found.cost <= cost + 1e-4 * scale
    return True if 2 * returns > _TRIES else None
