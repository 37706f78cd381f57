"""The arch as an optimal-control problem: the model of Mikulski, Jasińska and Dąbrowska, with its corrections.

A size with a range is a control. Between fabrication joints it is a state that does not change, and that jumps at each
joint to the next piece's unknown. Joints, hinges and point loads are events.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import sympy
from sympy import Eq, Expr, Symbol

from symbolic import Event, Family, Problem, Table, before, final, initial

from ..widths import as_length
from . import names
from .beam_model import FIELDS, States, area, at_left_support, cos, geometry, modulus, rates, sin, span, x
from .buckling import mode_sets
from .description import SAME_PLACE, SLENDERNESS, ArchDescription, Load, PointLoad, Range, bounds
from .design import Design
from .sections import properties, strength_limits, within

HELD = {"pinned": ("u", "w", "M"), "fixed": ("u", "w", "alpha"), "roller": ("M",)}
SHORT_NAMES = {
    "flange_width": "b",
    "web_thickness": "t",
    "web_height": "h",
    "flange_thickness": "f",
    "diameter": "D",
    "wall_thickness": "t",
    "rise": "r",
    "tie_area": "A_t",
}

mass = Symbol("mass")
# Left unevaluated, as SymPy would take longer to order the combinations than the solver takes to use them.
_sum, _product = partial(sympy.Add, evaluate=False), partial(sympy.Mul, evaluate=False)


def state_arch(design: Design, modes: names.Modes | None = None) -> tuple[Problem, dict[Symbol, str]]:
    """The problem of the design's arch, and the dotted key of each constant in it.

    A limit on buckling holds for these `modes`, by default the design's lowest. Unknowns start from the design.
    """
    arch = design.arch
    if modes is None:
        lowest = {label: own[0] for label, own in design.factors.items()} if arch.limits.buckling else {}
        modes = {label: 1 for label in sorted(lowest, key=lowest.__getitem__)[:1] if math.isfinite(lowest[label])}
    return _Builder(arch, design.gravity, modes).statement(design.guess(modes) if arch.has_unknowns else {})


class _Builder:
    def __init__(self, arch: ArchDescription, gravity: float, modes: names.Modes) -> None:
        self.arch, self.gravity, self.mode_sets = arch, Symbol("g"), mode_sets(arch, modes)
        self.constants, self.keys = {self.gravity: gravity}, dict[Symbol, str]()
        self.unknowns, self.constraints = list[Symbol](), dict[str, Any]()
        self.tables: dict[Symbol, Table] = {}
        self._number(span.name, "axis.span", arch.axis.span)
        self.rise = self._constant_or_unknown("rise", "axis.rise", arch.axis.rise)
        self._number(modulus.name, "material.young_modulus", arch.material.young_modulus)
        self.density = self._number("rho", "material.density", arch.material.density)
        self.strength = self._number("f_d", "material.design_strength", arch.material.design_strength)
        self.tie_area = (
            self._constant_or_unknown("tie_area", "axis.tie.area", tie.area) if (tie := arch.axis.tie) else 0
        )
        self.sizes = {
            name: Symbol(name) if isinstance(size, Range) else self._number(SHORT_NAMES[name], f"section.{name}", size)
            for name, size in arch.section.sizes.items()
        }
        self.varying = [self.sizes[name] for name in arch.section.ranges]
        self.pieces = [
            {size: Symbol(names.of_piece(size.name, k)) for size in self.varying}
            for k in range(len(arch.joints) + 1 if arch.fabrication else 0)
        ]
        self.unknowns += [own for piece in self.pieces for own in piece.values()]
        self.states = {
            name: States.of(name) for name in (*arch.loads, *(n for own in self.mode_sets for n in own.names))
        }

    def statement(self, guess: Mapping[str, Any]) -> tuple[Problem, dict[Symbol, str]]:
        arch, dynamics = self.arch, dict[Symbol, Expr]()
        for load in arch.loads:
            dynamics |= rates(self.states[load], *self._actions(load))
        dynamics[mass] = self.density * area / cos
        dynamics |= dict.fromkeys(self.varying if self.pieces else (), sympy.S.Zero)
        self._limit_sizes()
        self._limit_combinations()
        boundary = [equation for own in self.mode_sets for equation in own.on_factors()]
        limit = self._number("Lambda_min", "limits.buckling", arch.limits.buckling) if arch.limits.buckling else 0
        for own in self.mode_sets:
            dynamics |= own.dynamics(self._combined(own.label, {n: self.states[n].N for n in arch.loads}))
            boundary += own.on_sizes() + own.within_reach(limit)
            self.unknowns += own.unknowns
            self.constraints[f"buckling[{own.label}]"] = own.factor >= limit
        events, at_hinges = self._events()
        boundary += at_hinges + self._at_roller()
        start, end = (
            {getattr(own, field): 0 for own in self.states.values() for field in HELD[support]}
            for support in arch.axis.supports
        )
        problem = Problem(
            interval=(x, 0, span),
            dynamics=dynamics,
            controls=[] if self.pieces else self.varying,
            unknowns=self.unknowns,
            terminal=mass + self.density * self.tie_area * span,
            start=start | {mass: 0} | (self.pieces[0] if self.pieces else {}),
            end=end,
            boundary=boundary,
            constraints=self.constraints,
            constants=self.constants,
            definitions=geometry(arch.axis.shape, self.rise) | properties(arch.section.shape, self.sizes),
            tables=self.tables,
            events=events,
            guess={own: guess[own.name] for own in (*dynamics, *self.varying, *self.unknowns) if own.name in guess},
        )
        return problem, self.keys

    def _number(self, name: str, key: str, value: float) -> Symbol:
        self.constants[symbol := Symbol(name)], self.keys[symbol] = value, key
        return symbol

    def _keyed(self, key: str, value: float) -> Symbol:
        return self._number(key, key, value)

    def _constant_or_unknown(self, name: str, key: str, given: float | Range) -> Symbol:
        if not isinstance(given, Range):
            return self._number(SHORT_NAMES[name], key, given)
        self.unknowns.append(Symbol(name))
        self._bound(name, key, given, Symbol(name))
        return Symbol(name)

    def _bound(self, name: str, key: str, given: Range, size: Symbol, suffix: str = "") -> None:
        short = SHORT_NAMES[name]
        self.constraints[f"{name}.min{suffix}"] = size >= self._number(f"{short}_min", f"{key}.min", given.min)
        self.constraints[f"{name}.max{suffix}"] = size <= self._number(f"{short}_max", f"{key}.max", given.max)

    def _actions(self, name: str) -> tuple[Expr, Expr, Expr]:
        """The load per length of axis, towards the centre of curvature and along the tangent, and the free strain."""
        source, mirrored = self.arch.source_of(name)
        load, none = self.arch.loads[source], sympy.S.Zero
        if load.type == "point":
            return none, none, none
        if load.change is not None:
            expansion = self._number("beta", "material.thermal_expansion", self.arch.material.thermal_expansion)
            return none, none, expansion * self._keyed(f"loads.{source}.change", load.change)
        if load.type == "self-weight":
            down = self.density * self.gravity * area
        else:
            self.tables[down := Symbol(f"q_{name}")] = self._table(source, load, mirrored)
        if load.type == "pressure":
            return down, none, none
        down *= cos if load.type == "projected" else 1
        return down * cos, -down * sin, none

    def _table(self, name: str, load: Load, mirrored: bool) -> Table:
        at, values = (
            [self._keyed(f"loads.{name}.{key}.{i}", value) for i, value in enumerate(column or ())]
            for key, column in (("at", load.places), ("intensity", load.intensity))
        )
        if mirrored:
            at, values = [1 - place for place in reversed(at)], values[::-1]
        # The load is zero beyond its first and last place.
        return Table([span * place for place in (at[0], *at, at[-1])], [0, *values, 0])

    def _key_of(self, point: PointLoad, key: str) -> str:
        is_list = isinstance(getattr(self.arch.loads[point.source], key), list)
        return f"loads.{point.source}.{key}" + f".{point.entry}" * is_list

    def _forces(self, point: PointLoad) -> tuple[Expr, Expr]:
        """Downward and to the right."""
        load, sign = self.arch.loads[point.source], -1 if point.mirrored else 1
        down = 0 if load.force is None else self._keyed(self._key_of(point, "force"), point.down)
        right = 0 if load.sideways is None else self._keyed(self._key_of(point, "sideways"), sign * point.right)
        return down, sign * right

    def _events(self) -> tuple[dict[Symbol, Event], list[Eq]]:
        """With the condition M = 0 at each hinge."""
        arch, events, conditions = self.arch, {}, []
        points = defaultdict[float, list[PointLoad]](list)
        for point in arch.point_loads():
            points[self._snapped(point.at)].append(point)
        joints, hinges = ({self._snapped(at): k for k, at in enumerate(own)} for own in (arch.joints, arch.axis.hinges))
        fractions = self._fractions()
        for number, at in enumerate(arch.events(), 1):
            name = f"hinge_{hinges[at] + 1}" if at in hinges else f"joint_{joints[at] + 1}" if at in joints else ""
            event, jump = Symbol(name or f"point_{number}"), dict[Symbol, Expr]()
            for point in points[at]:
                own, (down, right) = self.states[point.load], self._forces(point)
                jump[own.Q] = jump.get(own.Q, own.Q) + down * cos + right * sin
                jump[own.N] = jump.get(own.N, own.N) + down * sin - right * cos
            for name, own in self.states.items() if at in hinges else ():
                jump[own.alpha] = Symbol(names.after_hinge(hinges[at], name))
                self.unknowns.append(jump[own.alpha])
                conditions.append(Eq(before(own.M, event), 0))
            jump |= self.pieces[joints[at] + 1] if at in joints else {}
            events[event] = Event(at=span * fractions[at], jump=jump)
        return events, conditions

    def _snapped(self, place: float) -> float:
        return next(own for own in (0.0, 1.0, *self.arch.events()) if abs(own - place) <= SAME_PLACE)

    def _fractions(self) -> dict[float, Expr]:
        """The place of each event. It has its key only if changing that would leave every event in one piece."""
        arch = self.arch
        placed = [(f"fabrication.joints.{k}", at, False) for k, at in enumerate(arch.joints)]
        placed += [(f"axis.hinges.{k}", at, False) for k, at in enumerate(arch.axis.hinges)]
        placed += [(self._key_of(own, "at"), own.at, own.mirrored) for own in arch.point_loads()]
        sharing = Counter(self._snapped(at) for _, at, _ in set(placed)) + Counter([0.0, 1.0])
        shared = {key for key, at, _ in placed if sharing[self._snapped(at)] > 1}
        found: dict[float, Expr] = {at: sympy.Float(at) for at in arch.events()}
        for key, at, mirrored in sorted(placed, key=lambda entry: not entry[2]):
            if key not in shared:
                given = self._keyed(key, abs(mirrored - at))
                found[at] = 1 - given if mirrored else given
        return found

    def _at_roller(self) -> list[Eq]:
        """It does not lift, and only the tie and a point load push it sideways."""
        arch, conditions = self.arch, list[Eq]()
        if "roller" not in arch.axis.supports:
            return conditions
        side = arch.axis.supports.index("roller")
        there, outward = (final, 1) if side else (initial, -1)
        end_cos, end_sin = at_left_support(arch.axis.shape, self.rise)
        end_sin *= -outward
        for name, states in self.states.items():
            own = States(*map(there, states))
            stress = modulus * outward * (own.u * end_cos + own.w * end_sin) / span
            if arch.axis.tie and name in arch.loads:  # an unknown, so that the combinations' limits can have it
                self.unknowns.append(Symbol(names.tie_stress(name)))
                conditions.append(Eq(self.unknowns[-1], stress))
                stress = self.unknowns[-1]
            on_it = (point for point in arch.point_loads() if point.load == name and self._snapped(point.at) == side)
            pushed = sum(self._forces(point)[1] for point in on_it)
            conditions.append(Eq(own.w * end_cos - own.u * end_sin, 0))
            conditions.append(Eq(own.N * end_cos - own.Q * end_sin + stress * self.tie_area, outward * pushed))
        return conditions

    def _limit_sizes(self) -> None:
        """Their bounds, and the slenderness of the plates that could exceed theirs."""
        section = self.arch.section
        for k, piece in enumerate(self.pieces or [{}]):
            suffix = f"[{k + 1}]" * bool(self.pieces)
            sizes = {name: piece.get(size, size) for name, size in self.sizes.items()}
            for name, given in section.ranges.items():
                self._bound(name, f"section.{name}", given, sizes[name], suffix)
            for plate, most in self.arch.slenderness.items():
                wide, thick = SLENDERNESS[plate]
                limit = self._number(f"s_{plate}", f"limits.slenderness.{plate}", most)
                if bounds(section.sizes[wide])[1] > most * bounds(section.sizes[thick])[0] * (1 + 1e-12):
                    self.constraints[f"slenderness.{plate}{suffix}"] = sizes[wide] <= limit * sizes[thick]

    def _combined(self, label: str, by_load: Mapping[str, Symbol]) -> Expr:
        tag = repr(label) if "," in label else label
        factors = self.arch.combinations[label].items()
        weights = {load: self._number(f"k_{tag},{load}", f"combinations.{label}.{load}", k) for load, k in factors}
        return _sum(*(_product(weight, by_load[load]) for load, weight in weights.items()))

    def _limit_combinations(self) -> None:
        arch, total = self.arch, States(*sympy.symbols(FIELDS))
        by_field = {own: {load: self.states[load][i] for load in arch.loads} for i, own in enumerate(total)}
        members = {
            label: {own: self._combined(label, by_load) for own, by_load in by_field.items()}
            for label in dict.fromkeys((*arch.ultimate, *arch.serviceability))
        }
        for name, relation in strength_limits(arch.section.shape, self.sizes, total, self.strength).items():
            self.constraints[name] = Family(relation, {label: members[label] for label in arch.ultimate})
        if isinstance(arch.limits.deflection, str):  # the constant that is added gives the limit its sensitivity
            limit = span * as_length(arch.limits.deflection, 1.0) + self._number("c", "limits.deflection", 0.0)
        else:
            limit = self._number("c", "limits.deflection", arch.limits.deflection)
        deflection = within(total.w * cos - total.u * sin, limit)
        self.constraints["deflection"] = Family(deflection, {own: members[own] for own in arch.serviceability})
        for label in arch.ultimate if arch.axis.tie else ():
            stress = self._combined(label, {load: Symbol(names.tie_stress(load)) for load in arch.loads})
            self.constraints[f"tie[{label}]"] = within(stress, self.strength)
