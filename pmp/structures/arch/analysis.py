"""An arch as a chain of beam elements. It shares nothing with the state equations, so that it can check them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..beams import Beams
from ..stiffness import Assembly, Factor
from .description import PLATES, SHEAR_ALLOWANCE, SLENDERNESS, TUBE, WEB_EDGE_ALLOWANCE, ArchDescription

ELEMENTS = 400
# A distributed load's step gets no node of its own this near to another, as a share of the span.
SHORTEST_ELEMENT = 1e-4


class CrossSection(NamedTuple):
    """`walls` is the thickness that carries the shear. The first moments are of half the section, and of a flange."""

    area: Array
    inertia: Array
    outermost: Array
    walls: Array
    half_moment: Array
    flange_moment: Array


def cross_section(shape: str, sizes: Mapping[str, Array]) -> CrossSection:
    if shape == "tube":
        outer, wall = sizes[TUBE[0]] / 2, sizes[TUBE[1]]
        inner = outer - wall
        ring = np.pi * (outer**2 - inner**2), np.pi * (outer**4 - inner**4) / 4
        return CrossSection(*ring, outer, 2 * wall, 2 * (outer**3 - inner**3) / 3, 0 * wall)
    b, t, h, f = (sizes[name] for name in PLATES)
    t, depth, flange = t * (2 if shape == "box" else 1), h + 2 * f, b * f * (h + f) / 2
    area, inertia = b * depth - (b - t) * h, (b * depth**3 - (b - t) * h**3) / 12
    return CrossSection(area, inertia, depth / 2, t, flange + t * h**2 / 8, flange)


def axis_at(shape: str, span: float, rise: float, x: Array) -> tuple[Array, Array]:
    """Its height and its angle."""
    if shape == "circle":
        radius = (span**2 / 4 + rise**2) / (2 * rise)
        angle = np.arcsin((span / 2 - x) / radius)
        return rise - 2 * radius * np.sin(angle / 2) ** 2, angle
    return 4 * rise * x * (span - x) / span**2, np.arctan(4 * rise * (span - 2 * x) / span**2)


@dataclass(frozen=True)
class Response:
    """Curves have a column for each of the analysis's `places`.

    `by_load` has the fields u, w, alpha, M, Q and N, with a row for each load. The stresses have a row for each
    ultimate combination, and the deflection for each serviceability one. `usage` is the share of each limit that is
    used, and `tension` the normal force of each ultimate combination in each element. `stiffness` has the elements'
    matrices, and `tie` its stiffness as a spring on each degree of freedom.
    """

    mass: float
    by_load: dict[str, Array]
    tie_stress_by_load: Array
    stress_top: Array
    stress_bottom: Array
    deflection: Array
    tie_stress: Array
    usage: dict[str, Array]
    tension: Array
    stiffness: Array
    tie: Array
    factor: Factor


class Analysis:
    """`x` has the nodes, which include every place where a load steps or kinks, and the fractions in `marks`.

    Results are given at the `places`: the nodes, with those on an event twice, for its left and its right.
    """

    def __init__(
        self, arch: ArchDescription, gravity: float, rise: float, elements: int = ELEMENTS, marks: Iterable[float] = ()
    ) -> None:
        self.arch, self._gravity, span = arch, gravity, arch.axis.span
        edges = [0.0, 1.0, *arch.events()]
        sources = map(arch.source_of, arch.loads)
        for at in (*(abs(mirrored - at) for name, mirrored in sources for at in arch.loads[name].places), *marks):
            edges += [at] * all(abs(at - own) > SHORTEST_ELEMENT for own in edges)
        parts = [np.linspace(a, b, 2 + int(elements * (b - a) - 1e-9))[:-1] for a, b in pairwise(sorted(edges))]
        self.x = x = span * np.concatenate([*parts, [1]])
        self._points = np.column_stack([x, axis_at(arch.axis.shape, span, rise, x)[0]])
        self.beams, count = Beams(self._points[:-1], self._points[1:]), len(x) - 1

        # Each place is the left (0) or the right (1) end of an element.
        after_events = [(self._node(at), 0) for at in arch.events()]
        self._element, self._side = np.array(sorted([(0, 0), *after_events, *((k, 1) for k in range(count))])).T
        self.places = x[self._element + self._side]
        self._angle = axis_at(arch.axis.shape, span, rise, self.places)[1]

        # The element after a hinge has a rotation of its own.
        self.ends, hinges = 3 * np.arange(count)[:, None] + np.arange(6), [*map(self._node, arch.axis.hinges)]
        self.ends[hinges, 2] = 3 * len(x) + np.arange(len(hinges))
        free = np.ones(3 * len(x) + len(hinges), bool)
        for first, kind in zip((0, 3 * count), arch.axis.supports, strict=True):
            free[first + (kind == "roller") : first + 2 + (kind == "fixed")] = False
        self._assembly = Assembly(self.ends, free)
        self._elongation = np.zeros(len(free))
        self._elongation[[0, 3 * count]] = -1, 1

        self._spread, self._weight, self._strain, self._at_nodes = self._loads()
        self._ultimate, self._serviceability = (
            np.array([[arch.combinations[label].get(name, 0.0) for name in arch.loads] for label in labels])
            for labels in (arch.ultimate, arch.serviceability)
        )

    def response(self, sizes: Mapping[str, Array | float], tie_area: float = 0.0) -> Response:
        """Each size is a number, or is given at the start, the middle and the end of each element, (elements, 3)."""
        arch, beams, material = self.arch, self.beams, self.arch.material
        given = {name: np.broadcast_to(size, (len(beams.length), 3)) for name, size in sizes.items()}
        middle = cross_section(arch.section.shape, {name: size[:, 1] for name, size in given.items()})
        axial = material.young_modulus * middle.area
        stiffness = beams.stiffness(axial, material.young_modulus * middle.inertia)
        # One end of the tie is held, so it is a spring on the other.
        tie = np.abs(self._elongation) * material.young_modulus * tie_area / arch.axis.span
        factor = self.factorised(stiffness, tie)

        push = np.pad(beams.tangent, ((0, 0), (0, 1))) * axial[:, None]
        loads = self._spread + self._weight * middle.area[:, None] + self._strain * np.hstack([-push, push])
        shifts = self.solved(factor, loads, self._at_nodes)
        by_load = self.fields(shifts, np.einsum("eij,lej->lei", stiffness, shifts[:, self.ends]) - loads)
        tie_stress = material.young_modulus * shifts @ self._elongation / arch.axis.span

        at_places = {name: size[self._element, 2 * self._side] for name, size in given.items()}
        own, strength = cross_section(arch.section.shape, at_places), material.design_strength
        moment, shear, normal = (self._ultimate @ by_load[field] for field in "MQN")
        direct, gradient, flow = normal / own.area, moment / own.inertia, np.abs(shear) / (own.inertia * own.walls)
        top, bottom = direct + gradient * own.outermost, direct - gradient * own.outermost
        deflection = -self._serviceability @ shifts[:, self.ends[self._element, 3 * self._side + 1]]
        usage = {"stress": np.maximum(np.abs(top), np.abs(bottom)) / strength}
        if arch.section.shape != "tube":
            at_edge = np.abs(direct) + np.abs(gradient) * at_places["web_height"] / 2
            usage["web_edge"] = np.hypot(at_edge, 3**0.5 * flow * own.flange_moment) / (WEB_EDGE_ALLOWANCE * strength)
        usage["shear"] = flow * own.half_moment / (SHEAR_ALLOWANCE * strength)
        usage["deflection"] = np.abs(deflection) / arch.greatest_deflection
        if arch.axis.tie:
            usage["tie"] = np.abs(self._ultimate @ tie_stress) / strength
        for plate, most in arch.slenderness.items():
            usage[f"{plate} slenderness"] = at_places[SLENDERNESS[plate][0]] / at_places[SLENDERNESS[plate][1]] / most
        in_elements = np.flatnonzero(self._side)
        return Response(
            mass=float(material.density * (middle.area @ beams.length + tie_area * arch.axis.span)),
            by_load=by_load,
            tie_stress_by_load=tie_stress,
            stress_top=top,
            stress_bottom=bottom,
            deflection=deflection,
            tie_stress=self._ultimate @ tie_stress,
            usage=usage,
            tension=(normal[:, in_elements] + normal[:, in_elements - 1]) / 2,
            stiffness=stiffness,
            tie=tie,
            factor=factor,
        )

    def factorised(self, stiffness: Array, springs: Array) -> Factor:
        return self._assembly.cholesky(stiffness, springs)

    def solved(self, factor: Factor, loads: Array, at_nodes: Array | float = 0.0) -> Array:
        """The shifts, a row for each set of the elements' end forces."""
        forces = np.array([self._assembly.gathered(own) for own in loads])
        return factor.solve((forces + at_nodes).T).T

    def fields(self, shifts: Array, forces: Array) -> dict[str, Array]:
        """u, w, alpha, M, Q and N at the places, from rows of shifts and of the forces on the elements' ends."""
        element, entries = self._element[:, None], 3 * self._side[:, None] + np.arange(3)
        right, up, turn = shifts[:, self.ends[element, entries]].transpose(2, 0, 1)
        # What the part to the right of each place exerts on the part to its left.
        pull, lift, sagging = (2 * self._side - 1) * forces[:, element, entries].transpose(2, 0, 1)
        cos, sin = np.cos(self._angle), np.sin(self._angle)
        return {
            "u": right * cos + up * sin,
            "w": right * sin - up * cos,
            "alpha": -turn,
            "M": -sagging,
            "Q": lift * cos - pull * sin,
            "N": pull * cos + lift * sin,
        }

    def _node(self, fraction: float) -> int:
        return int(np.abs(self.x / self.x[-1] - fraction).argmin())

    def _loads(self) -> tuple[Array, Array, Array, Array]:
        """By load: the end forces of what is spread and of the weight per area, the free strain, and nodal forces."""
        arch, (dx, dy), ds = self.arch, np.diff(self._points, axis=0).T, self.beams.length
        directions = {"gravity": (0 * ds, -ds), "projected": (0 * ds, -dx), "pressure": (dy, -dx)}
        spread, (weight, strain) = np.zeros((len(arch.loads), len(ds), 2)), np.zeros((2, len(arch.loads), 1, 1))
        for i, (name, mirrored) in enumerate(map(arch.source_of, arch.loads)):
            load, shares = arch.loads[name], np.abs(mirrored - (self.x[1:] + self.x[:-1]) / (2 * self.x[-1]))
            if load.intensity and load.type:
                spread[i] = (np.interp(shares, load.places, load.intensity, 0, 0) * np.array(directions[load.type])).T
            weight[i] = self._gravity * arch.material.density * (load.type == "self-weight")
            strain[i] = arch.material.thermal_expansion * (load.change or 0.0)
        at_nodes = np.zeros((len(arch.loads), len(self._elongation)))
        for point in arch.point_loads():
            at_nodes[list(arch.loads).index(point.load), 3 * self._node(point.at) + np.arange(2)] += (
                point.right,
                -point.down,
            )
        own_weight = self.beams.nodal_loads(np.column_stack(directions["gravity"]))
        return self.beams.nodal_loads(spread), weight * own_weight, strain, at_nodes
