"""A model as a nonlinear program, by collocation at three Radau points a cell in each phase."""

import casadi
import numpy as np

from .model import Model
from .rows import Rows

NODES = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
# From a cubic's values at the four nodes to its slopes at the last three.
_SLOPES = (np.vander(NODES[1:], 3, increasing=True) * [1, 2, 3]) @ np.linalg.inv(np.vander(NODES, 4, True))[1:]
# An empty phase keeps this share of a place's size. IPOPT relaxes its bounds, and in a phase of negative length a cost
# on the control's square would fall without end.
SHORTEST = 1e-8

# Rows of the program, with a column for each sample, and which of the rows are equations.
_Block = tuple[casadi.SX, np.ndarray | bool]


def transcription(model: Model, cells: tuple[int, ...]) -> tuple[dict[str, casadi.SX], np.ndarray]:
    """
    The program, and which of its rows are equations. The mesh, the constants and the sizes are parameters, so one
    program serves every problem of a form.
    """
    symbol = casadi.SX.sym
    x_size, u_size, p_size = (symbol("size", len(group)) for group in (model.states, model.controls, model.parameters))
    scaled_x = [symbol("x", len(model.states), 3 * count + 1) for count in cells]
    scaled_u = [symbol("u", len(model.controls), 3 * count) for count in cells]
    scaled_p, mesh = symbol("p", len(model.parameters)), [symbol("mesh", count + 1) for count in cells]
    p, c, cost_size = p_size * scaled_p, symbol("c", len(model.constants)), symbol("cost")

    places, marks, sums = model.places(p, c), [x_size * scaled_x[0][:, 0]], 0
    blocks: list[_Block] = []
    for index, (phase, nodes, scaled, count) in enumerate(zip(model.phases, mesh, scaled_x, cells, strict=True)):
        x, u = casadi.diag(x_size) @ scaled, casadi.diag(u_size) @ scaled_u[index]
        start, length, shares = places[index], places[index + 1] - places[index], nodes[1:] - nodes[:-1]
        s = casadi.kron(nodes[:-1], np.ones(3)) + casadi.kron(shares, NODES[1:])
        steps = length * casadi.kron(shares, np.ones(3))
        along = ((start + length * s).T, x[:, 1:], u, p, c)
        rates, integrands = phase.rates.map(3 * count)(*along)
        slopes = casadi.horzcat(*(scaled[:, 3 * cell : 3 * cell + 4] @ _SLOPES.T for cell in range(count)))
        blocks.append((slopes - casadi.diag(1 / x_size) @ rates @ casadi.diag(steps), True))
        blocks += _chosen(phase.limits, phase.limits.general, along, 3 * count)
        blocks += _chosen(phase.limits, phase.limits_at_start, (start, x[:, 0], 0, p, c))
        if index:
            blocks.append((scaled[:, 0] - phase.entry(start, marks[-1], p, c) / x_size, True))
        if model.is_free[index : index + 2].all():
            # Beside a fixed place, a bound keeps the order.
            blocks.append((length / p_size[-1] - SHORTEST, False))
        sums += integrands @ (steps * np.tile(_WEIGHTS, count))
        marks.append(x[:, -1])

    ends = (casadi.vertcat(*marks), sums[1:, 0], p, c)
    blocks += _chosen(model.conditions, model.conditions.general, ends)
    program = {
        "x": casadi.veccat(*scaled_x, *scaled_u, scaled_p),
        "p": casadi.vertcat(*mesh, c, x_size, u_size, p_size, cost_size),
        "f": (sums[0] + model.terminal(*ends)) / cost_size,
        "g": casadi.veccat(*(rows for rows, _ in blocks)),
    }
    return program, np.concatenate([np.resize(equations, rows.numel()) for rows, equations in blocks])


def _chosen(rows: Rows, which: list[int], inputs: tuple[casadi.SX, ...], samples: int = 1) -> list[_Block]:
    return [(rows.margins.map(samples)(*inputs)[which, :], rows.is_equation[which])] if which else []
