"""A problem's local minima by collocation from seeded starts, kept on disk."""

import hashlib
import json
import os
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from . import radau
from .curves import Curves
from .model import Model
from .problem import Problem

_STARTS = 24
_KEPT_MINIMA = 3
# Raise this with any change that would alter a reference: those on disk are then computed anew.
_REVISION = 2


@dataclass(frozen=True)
class Minimum:
    cost: float
    error: float

    def agrees_with(self, cost: float) -> bool:
        return abs(cost - self.cost) <= self.error


@dataclass(frozen=True)
class Reference:
    # The best comes first. There is none if no start converged.
    minima: list[Minimum]
    seconds: float


def reference(problem: Problem, folder: Path | None = None) -> Reference:
    """From `folder`, or else from that named by PMP_TRIAL_REFERENCES. One that is missing is computed and kept."""
    folder = folder or Path(os.environ.get("PMP_TRIAL_REFERENCES") or Path(tempfile.gettempdir(), "trial-references"))
    path = folder / f"{hashlib.sha256(json.dumps([_REVISION, asdict(problem)]).encode()).hexdigest()[:32]}.json"
    if path.exists():
        kept = json.loads(path.read_text())
        return Reference([Minimum(**minimum) for minimum in kept["minima"]], kept["seconds"])
    found = compute(problem)
    folder.mkdir(parents=True, exist_ok=True)
    aside = path.with_suffix(f".{os.getpid()}")
    aside.write_text(json.dumps(asdict(found)))
    aside.replace(path)
    return found


def compute(problem: Problem) -> Reference:
    began = time.perf_counter()
    model, random = Model(problem), np.random.default_rng(0)
    mesh, guess, coarse = [np.linspace(0, 1, problem.cells + 1)] * len(model.phases), model.guess(), []
    for index in range(2 * _STARTS):
        # Even the first start is shaken: from a symmetric one IPOPT would stop on the saddle.
        start = shaken(model, guess, random.uniform(0.3, 1.5) if index else 0.02, random)
        if found := radau.solve(model, mesh, start, near=False):
            coarse.append(found)
        if coarse and (problem.one_minimum or index + 1 >= _STARTS):
            break
    minima: list[Minimum] = []
    previous = -np.inf
    for found in sorted(coarse, key=lambda found: found.cost):
        if len(minima) == _KEPT_MINIMA or found.cost - previous < 1e-4 * max(abs(found.cost), model.cost_size):
            continue
        if refined := radau.refine(model, found):
            previous, minimum = found.cost, Minimum(refined[0].cost, refined[1])
            if all(abs(other.cost - minimum.cost) > other.error + minimum.error for other in minima):
                minima.append(minimum)
    return Reference(sorted(minima, key=lambda minimum: minimum.cost), time.perf_counter() - began)


def shaken(model: Model, curves: Curves, share: float, random: np.random.Generator) -> Curves:
    """The curves plus smooth waves of about `share` of each variable's size."""
    orders = np.arange(1, 7)[:, None]
    waves = np.sin(np.pi / 2 * orders * curves.progress) / np.maximum(orders, 2)
    x, u = (
        rows + share * sizes[:, None] * (random.normal(size=(len(rows), len(waves))) @ waves)
        for rows, sizes in ((curves.x, model.x_size), (curves.u, model.u_size))
    )
    p = curves.p * np.exp(share * random.uniform(-1, 1, len(curves.p)))
    return Curves(curves.s, x, u, model.in_order(p))
