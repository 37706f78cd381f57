"""An arch analysed by least complementary energy, sharing nothing with the product's state equations.

The case is a dictionary of tables in SI units. A design has what the case leaves open: each size as a number or a
function of x, and the rise and the tie's area as numbers.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

CELLS = 4000
PLATES = {
    "web": ("web_height", "web_thickness"),
    "flange": ("flange_width", "flange_thickness"),
    "wall": ("diameter", "wall_thickness"),
}


def given_sizes(case: dict[str, Any]) -> dict[str, Any]:
    sizes = {name: size for name, size in case["section"].items() if name != "shape"}
    return sizes | {"rise": case["axis"]["rise"], "tie_area": case["axis"].get("tie", {}).get("area", 0.0)}


def design_of(solution: Any) -> dict[str, Any]:
    curve = solution.state if "fabrication" in solution.case else solution.control
    ranges = (name for name, size in given_sizes(solution.case).items() if isinstance(size, dict))
    return {name: solution.unknowns[name] if name in solution.unknowns else curve(name) for name in ranges}


def _running(values: Any) -> Any:
    """The sum up to the middle of each cell."""
    return np.cumsum(values) - values / 2


class Arch:
    """The redundants are what acts on the left end: a force to the right, an upward one, and a sagging moment."""

    def __init__(self, case: dict[str, Any], design: dict[str, Any], cells: int = CELLS) -> None:
        self.case, axis, self.young = case, case["axis"], case["material"]["young_modulus"]
        self.span, self.supports = axis["span"], axis.get("supports", ["pinned"] * 2)
        marks = [0, 1, *axis.get("hinges", []), *case.get("fabrication", {}).get("joints", [])]
        marks += [
            side for load in case["loads"].values() for at in np.ravel(load.get("at", [])) for side in (at, 1 - at)
        ]
        parts = [np.linspace(a, b, 2 + int(cells * (b - a)))[1:] for a, b in pairwise(np.unique(np.round(marks, 9)))]
        self.edges = self.span * np.concatenate([[0], *parts])
        self.x, self.dx = (self.edges[1:] + self.edges[:-1]) / 2, np.diff(self.edges)
        self.size = {name: own(self.x) if callable(own) else own for name, own in (given_sizes(case) | design).items()}
        self.heights = self._height(self.edges)
        self.y, self.dy = self._height(self.x), np.diff(self.heights)
        self.ds = np.hypot(self.dx, self.dy)
        self._measure_section()
        self.axial, self.bending = self.ds / (self.young * self.area), self.ds / (self.young * self.inertia)
        self.mass = case["material"]["density"] * ((self.area * self.ds).sum() + self.size["tie_area"] * self.span)

        self.unit_normal = np.array([-self.dx, -self.dy, 0 * self.x]) / self.ds
        self.unit_moment = np.array([-self.y, self.x, 1 + 0 * self.x])
        self.hinges = [self._edge(at) for at in axis.get("hinges", [])]
        self.hinges += [k for k, kind in zip((0, len(self.x)), self.supports, strict=True) if kind != "fixed"]
        levers = np.array([[-self.heights[k], self.edges[k], 1] for k in self.hinges] + [[1, 0, 0]])
        # A roller is one more condition, on the thrust there, which the tie softens.
        self.levers = levers[: len(self.hinges) + ("roller" in self.supports)]
        softness = np.zeros(len(self.levers))
        if self.size["tie_area"]:
            softness[-1] = -self.young * self.size["tie_area"] / self.span
        flexibility = (
            self.unit_normal * self.axial @ self.unit_normal.T + self.unit_moment * self.bending @ self.unit_moment.T
        )
        self.equations = np.block([[flexibility, self.levers.T], [self.levers, np.diag(softness)]])

    def _height(self, x: Any) -> Any:
        rise = self.size["rise"]
        if self.case["axis"].get("shape") == "circle":
            radius = rise / 2 + self.span**2 / (8 * rise)
            return np.sqrt(radius**2 - (x - self.span / 2) ** 2) - (radius - rise)
        return 4 * rise * x * (self.span - x) / self.span**2

    def _edge(self, fraction: float) -> int:
        return int(np.abs(self.edges - fraction * self.span).argmin())

    def _measure_section(self) -> None:
        size, shape = self.size, self.case["section"].get("shape", "I")
        if shape == "tube":
            outer, bore = size["diameter"], size["diameter"] - 2 * size["wall_thickness"]
            self.area, self.inertia = np.pi / 4 * (outer**2 - bore**2), np.pi / 64 * (outer**4 - bore**4)
            self.depth, self.webs, self.half = outer, outer - bore, (outer**3 - bore**3) / 12
            return
        b, h, f = size["flange_width"], size["web_height"], size["flange_thickness"]
        self.depth, self.webs = h + 2 * f, size["web_thickness"] * (1 + (shape == "box"))
        self.area, self.inertia = 2 * b * f + h * self.webs, (b * self.depth**3 - (b - self.webs) * h**3) / 12
        self.half = (b * self.depth**2 - (b - self.webs) * h**2) / 8

    def actions(self, name: str, mirrored: bool = False) -> tuple[Any, Any, float]:
        """The forces to the right and up on each cell and on each edge, and the free strain."""
        load, on_edges = self.case["loads"][name], np.zeros((2, len(self.edges)))
        if "mirror_of" in load:
            return self.actions(load["mirror_of"], not mirrored)
        none = np.zeros((2, len(self.x)))
        if load["type"] == "temperature":
            return none, on_edges, load["change"] * self.case["material"].get("thermal_expansion", 12e-6)
        if load["type"] == "point":
            for at, down, right in np.broadcast(load["at"], load.get("force", 0), load.get("sideways", 0)):
                on_edges[:, self._edge(abs(mirrored - at))] += -right if mirrored else right, -down
            return none, on_edges, 0.0
        if load["type"] == "self-weight":
            return np.array([0 * self.x, -9.81 * self.case["material"]["density"] * self.area * self.ds]), on_edges, 0.0
        directions = {
            "gravity": [0 * self.x, -self.ds],
            "projected": [0 * self.x, -self.dx],
            "pressure": [self.dy, -self.dx],
        }
        intensity = np.interp(np.abs(mirrored - self.x / self.span), load["at"], load["intensity"], 0, 0)
        return intensity * np.array(directions[load["type"]]), on_edges, 0.0

    def solved(self, on_cells: Any, on_edges: Any, strain: float, couples: Any = 0.0) -> dict[str, Any]:
        right, up = (_running(own) + np.cumsum(points)[:-1] for own, points in zip(on_cells, on_edges, strict=True))
        gains = up * self.dx - right * self.dy + couples
        normal, moment = -(right * self.dx + up * self.dy) / self.ds, _running(gains)
        # What acts on a cell's first half is missing from the sum of its gain.
        moment -= (on_cells[1] * self.dx - on_cells[0] * self.dy) / 8
        gaps = self.unit_normal @ (self.axial * normal + strain * self.ds) + self.unit_moment @ (self.bending * moment)
        thrust = (on_cells[0].sum() + on_edges[0].sum()) * (self.supports[1] == "roller")
        held = np.r_[np.r_[0, np.cumsum(gains)][self.hinges], thrust][: len(self.levers)]
        redundants, kinks = np.split(np.linalg.solve(self.equations, -np.r_[gaps, held]), [3])
        normal, moment = normal + redundants @ self.unit_normal, moment + redundants @ self.unit_moment
        at_edges = np.bincount(self.hinges, kinks[: len(self.hinges)], len(self.edges))
        turn = _running(self.bending * moment) + np.cumsum(at_edges)[:-1]
        lift = np.r_[0, np.cumsum(turn * self.dx + (self.axial * normal / self.ds + strain) * self.dy)]
        return {
            "normal": normal,
            "moment": moment,
            "shear": ((redundants[1] + up) * self.dx - (redundants[0] + right) * self.dy) / self.ds,
            "turn": turn - lift[-1] / self.span,
            "lift": lift - lift[-1] * self.edges / self.span,
            "tie": redundants[0] + thrust,
            "left": redundants * [1, 1, -1],
        }

    def under(self, label: str) -> dict[str, Any]:
        parts = [[k * own for own in self.actions(name)] for name, k in self.case["combinations"][label].items()]
        return self.solved(*map(sum, zip(*parts, strict=True)))

    def buckling_factors(self, normal: Any, count: int = 3) -> Any:
        """The lowest. A rotation makes couples of the normal force, and those bring about a rotation."""
        nothing = np.zeros((2, len(self.x))), np.zeros((2, len(self.edges))), 0.0
        shape = (len(self.x),) * 2
        step = LinearOperator(shape, lambda turn: self.solved(*nothing, normal * turn * self.ds)["turn"], dtype=float)
        if normal.min() >= -1e-6 * np.abs(normal).max():
            return np.full(count, np.inf)
        values = eigs(step, count, which="LR", v0=np.sin(self.x**2), ncv=40, tol=1e-9, return_eigenvectors=False)
        return 1 / np.maximum(np.sort(values.real)[::-1], 1e-300)

    def strength(self, found: dict[str, Any]) -> dict[str, Any]:
        flow, direct = found["shear"] / (self.inertia * self.webs), found["normal"] / self.area
        ratios = {"shear": flow * self.half / 0.58}
        for side, gradient in (("top", -found["moment"] / self.inertia), ("bottom", found["moment"] / self.inertia)):
            ratios[f"stress_{side}"] = direct + gradient * self.depth / 2
            if (h := self.size.get("web_height")) is not None:
                at_edge = flow * (self.half - self.webs * h**2 / 8)
                ratios[f"web_edge_{side}"] = np.hypot(direct + gradient * h / 2, np.sqrt(3) * at_edge) / 1.1
        ratios |= {"tie": found["tie"] / self.size["tie_area"]} if self.size["tie_area"] else {}
        return {name: stress / self.case["material"]["design_strength"] for name, stress in ratios.items()}


def analyse(case: dict[str, Any], design: dict[str, Any], cells: int = CELLS) -> tuple[float, dict[str, float]]:
    """The mass, and the largest share of each limit that is used, by the constraint's name."""
    arch, limits, usage = Arch(case, design, cells), case["limits"], {}
    greatest = limits["deflection"]
    greatest = arch.span / float(greatest[2:]) if isinstance(greatest, str) else greatest
    for label in case["combinations"]:
        found, ratios = arch.under(label), {}
        if label in limits.get("ultimate", [label]):
            ratios = arch.strength(found)
            if "buckling" in limits:
                ratios["buckling"] = limits["buckling"] / arch.buckling_factors(found["normal"])[0]
        if label in limits.get("serviceability", [label]):
            ratios["deflection"] = found["lift"] / greatest
        usage |= {f"{name}[{label}]": float(np.abs(ratio).max()) for name, ratio in ratios.items()}
    for plate, most in limits.get("slenderness", {}).items():
        usage[f"slenderness.{plate}"] = float(np.max(np.divide(*(arch.size[name] for name in PLATES[plate])))) / most
    return float(arch.mass), usage


def at_largest_section(case: dict[str, Any], share_of_rise: float = 0.5) -> dict[str, float]:
    """With no plate more slender than its limit. A rise that is open lies at this share of its range."""
    sizes = given_sizes(case)
    design = {name: size["max"] if isinstance(size, dict) else size for name, size in sizes.items()}
    if isinstance(sizes["rise"], dict):
        design["rise"] = np.interp(share_of_rise, [0, 1], [sizes["rise"]["min"], sizes["rise"]["max"]])
    for plate, most in case["limits"].get("slenderness", {}).items():
        wide, thick = PLATES[plate]
        if isinstance(sizes[wide], dict):
            design[wide] = np.clip(most * design[thick], sizes[wide]["min"], design[wide])
    return analyse(case, design)[1]
