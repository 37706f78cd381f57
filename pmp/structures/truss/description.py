"""What describes a truss, and the checks that it makes sense."""

from collections.abc import Iterator
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from ..schema import (
    MAX_LOADS,
    MAX_MEMBERS,
    Area,
    Count,
    Density,
    Force,
    Length,
    Mistake,
    Name,
    NodeName,
    Number,
    Part,
    Place,
    Positive,
    Some,
    Stress,
    _in_units,
    name_in,
    one_or_many,
    range_mistakes,
)
from ..widths import LengthOrShare

MAX_VARIABLES, MAX_CHOICES = 5000, 100_000
T = TypeVar("T")
AXES = ("x", "y", "z")
Axis = Literal["x", "y", "z"]
Curve = Literal["a0", "a", "b", "c", "d"]
Group = Annotated[Name, name_in("areas", "group")]
LoadCase = Annotated[Name, name_in("loads", "load case")]
LoadCases = list[LoadCase]
Offered = Field(min_length=1, max_length=MAX_CHOICES)
_SIZE = Field(strict=True, allow_inf_nan=False, ge=0)
PROPERTIES = ("radius", "radius_y", "radius_z", "torsion_constant", "warping_constant", "shear_centre")
_TWISTING = ("warping_constant", "shear_centre", "length_factor_torsion")
# The keys of each type of buckling that give the radii of gyration, for sections that have none of their own.
RADIUS_LAWS = {"euler": ("k",), "aisc-asd": ("a", "b"), "en1993": ("radius_y", "radius_z")}


class Material(Part):
    young_modulus: Stress
    density: Density
    poisson_ratio: Annotated[Number, Field(ge=0, le=0.5)] = 0.3


class Member(Part):
    ends: tuple[NodeName, NodeName]


class Power(Part):
    """A property of a family of sections, as a·A^b in the case's units."""

    a: Annotated[Number, Field(ge=0)]
    b: Number


class Section(Part):
    area: Area
    radius: Length | None = None
    radius_y: Length | None = None
    radius_z: Length | None = None
    torsion_constant: Annotated[float, _SIZE, Field(gt=0), _in_units(length=4)] | None = None
    warping_constant: Annotated[float, _SIZE, _in_units(length=6)] | None = None
    shear_centre: Annotated[float, _SIZE, _in_units(length=1)] | None = None

    @property
    def properties(self) -> list[str]:
        return [key for key in PROPERTIES if getattr(self, key) is not None]

    def _mistakes(self) -> Iterator[Mistake]:
        if self.radius and (self.radius_y or self.radius_z):
            yield Mistake("give either the least radius, or radius_y and radius_z", "radius")
        elif bool(self.radius_y) != bool(self.radius_z):
            missing = "radius_z" if self.radius_y else "radius_y"
            yield Mistake("it is missing; give both radii, or the least one as radius", missing)


class Buckling(Part):
    type: Literal["euler", "aisc-asd", "en1993"]
    groups: Annotated[list[Group], Some] | None = None
    length_factor: Positive = 1.0
    k: Positive | None = None
    fy: Stress | None = None
    a: Positive | None = None
    b: Number | None = None
    curve_y: Curve | None = None
    curve_z: Curve | None = None
    radius_y: Power | None = None
    radius_z: Power | None = None
    length_factor_z: Positive | None = None
    length_factor_torsion: Positive | None = None
    torsion_constant: Power | None = None
    warping_constant: Power | None = None
    shear_centre: Power | None = None
    partial_factor: Positive = 1.0

    def _mistakes(self) -> Iterator[Mistake]:
        needed = {"euler": "", "aisc-asd": "fy", "en1993": "fy curve_y curve_z"}[self.type].split()
        optional = ("length_factor_z", "partial_factor", "torsion_constant", *_TWISTING) * (self.type == "en1993")
        optional += ("type", "groups", "length_factor", *RADIUS_LAWS[self.type])
        yield from self._takes(f"{self.type} buckling", needed, optional)
        for key in ("radius_y", "radius_z", "torsion_constant"):
            if (power := getattr(self, key)) and not power.a:
                yield Mistake("0 is not positive; give a positive value", key, "a")


class Displacement(Part):
    limit: LengthOrShare
    nodes: Annotated[Literal["all"] | list[NodeName], one_or_many] = "all"
    axes: Annotated[list[Axis], Some] | None = None


class Limits(Part):
    tension: Annotated[Stress | dict[Group, Stress], one_or_many] | None = None
    compression: Annotated[Stress | dict[Group, Stress], one_or_many] | None = None
    buckling: Annotated[Buckling | list[Buckling], one_or_many] | None = None
    displacement: Annotated[Displacement | list[Displacement], one_or_many] | None = None
    ultimate: Annotated[LoadCases, Some] | None = None
    serviceability: Annotated[LoadCases, Some] | None = None

    def _mistakes(self) -> Iterator[Mistake]:
        if not (self.tension or self.compression or self.buckling or self.displacement):
            yield Mistake("it holds no limit; give tension, compression, buckling or displacement")


class Areas(Part):
    members: Annotated[list[Annotated[Name, name_in("members", "member")]], Some]
    min: Area | None = None
    max: Area | None = None
    step: Area | None = None
    catalogue: Annotated[Name, name_in("catalogues", "catalogue")] | None = None
    start: Area | None = None

    def _mistakes(self) -> Iterator[Mistake]:
        if self.catalogue is None:
            yield from self._takes("a group with no catalogue", ("min", "max"), ("members", "step", "start"))
        else:
            yield from self._takes("a group with a catalogue", (), ("members", "catalogue", "min", "max", "start"))
        yield from _range_mistakes(self)


class Move(Part):
    node: NodeName
    axis: Axis
    factor: Number = 1.0


class Shape(Part):
    moves: Annotated[list[Move], Some]
    min: Place
    max: Place
    step: Length | None = None

    def _mistakes(self) -> Iterator[Mistake]:
        yield from _range_mistakes(self)


def _range_mistakes(variable: Areas | Shape) -> Iterator[Mistake]:
    yield from range_mistakes(variable.min, variable.max)
    if variable.step and (variable.max or 0) - (variable.min or 0) > MAX_CHOICES * variable.step:
        yield Mistake(f"it makes more than {MAX_CHOICES} values; lengthen it, or leave it out", "step")


class Search(Part):
    method: Literal["branch-and-bound", "stepwise"] = "branch-and-bound"
    rounding: Literal["nearest", "lower"] = "nearest"
    starts: Annotated[Count, Field(le=1000)] | None = None
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    max_nodes: Count = 2000


class TrussDescription(Part):
    material: Material
    nodes: Annotated[
        dict[Name, Annotated[list[Place], Field(min_length=2, max_length=3)]], Some, Field(max_length=MAX_MEMBERS)
    ]
    members: Annotated[dict[Name, Member], Some, Field(max_length=MAX_MEMBERS)]
    supports: dict[NodeName, list[Axis]]
    loads: Annotated[dict[Name, dict[NodeName, list[Force]]], Some, Field(max_length=MAX_LOADS)]
    limits: Limits
    self_weight: Annotated[Annotated[bool, Field(strict=True)] | dict[LoadCase, Number], one_or_many] = False
    vertical: Axis | None = None
    catalogues: dict[
        Name, Annotated[Annotated[dict[Name, Section], Offered] | Annotated[list[Area], Offered], one_or_many]
    ] = {}
    areas: Annotated[dict[Name, Areas], Some, Field(max_length=MAX_VARIABLES)]
    shape: Annotated[dict[Name, Shape], Field(max_length=MAX_VARIABLES)] = {}
    search: Search = Search()

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: len(next(iter(self.nodes.values())))]

    @property
    def up(self) -> int:
        return AXES.index(self.vertical or self.axes[-1])

    @property
    def widths(self) -> dict[int, float]:
        """By horizontal axis, between the nodes as they are given."""
        places = enumerate(zip(*self.nodes.values(), strict=False))
        return {axis: max(own) - min(own) for axis, own in places if axis != self.up}

    def offered(self, group: Areas) -> list[float]:
        """The areas of the group's catalogue that lie within its bounds."""
        given = self.catalogues[str(group.catalogue)]
        areas = sorted({section.area for section in given.values()} if isinstance(given, dict) else set(given))
        return [area for area in areas if (group.min or 0) <= area <= (group.max or area)]

    def sections(self, group: Areas) -> dict[str, Section]:
        """Those with such areas, the lightest first, if the catalogue names them."""
        if not isinstance(given := self.catalogues.get(group.catalogue or ""), dict):
            return {}
        offered = set(self.offered(group))
        return {
            name: own for name, own in sorted(given.items(), key=lambda entry: entry[1].area) if own.area in offered
        }

    def properties(self, group: str) -> list[str]:
        """What the group's sections state themselves."""
        given = self.catalogues.get(self.areas[group].catalogue or "")
        return next(iter(given.values())).properties if isinstance(given, dict) else []

    def has_radii(self, group: str) -> bool:
        return any(key.startswith("radius") for key in self.properties(group))

    def _mistakes(self) -> Iterator[Mistake]:
        yield from self._mistaken_dimensions()
        yield from self._mistaken_sections()
        if any(isinstance(own.limit, str) for own in listed(self.limits.displacement)) and not any(
            self.widths.values()
        ):
            yield Mistake("the truss has no width to take as L; give the limit as a length", "limits", "displacement")
        owners: dict[str, str] = {}
        for name, group in self.areas.items():
            for member in group.members:
                if owners.setdefault(member, name) != name:
                    yield Mistake(f"member {member} is in {owners[member]} too; keep it in one group", "areas", name)
            if group.catalogue and not self.offered(group):
                yield Mistake("no area of the catalogue lies within min and max; widen them", "areas", name)
        for member in self.members:
            if member not in owners:
                yield Mistake("it is in no group; add it to the members of one under [areas]", "members", member)
        for key in ("tension", "compression"):
            if isinstance(given := getattr(self.limits, key), dict) and (
                left := [g for g in self.areas if g not in given]
            ):
                yield Mistake(f"it has no value for the group {left[0]}; give one for each group", "limits", key)
        movers: dict[tuple[str, str], str] = {}
        for name, variable in self.shape.items():
            if name in self.areas:
                yield Mistake("a group of areas has this name too; rename one of them", "shape", name)
            for move in variable.moves:
                if other := movers.get((move.node, move.axis)):
                    yield Mistake(f"{other} sets {move.axis} of node {move.node} already; set it once", "shape", name)
                movers[move.node, move.axis] = name

    def _mistaken_sections(self) -> Iterator[Mistake]:
        for name, given in self.catalogues.items():
            sections = given if isinstance(given, dict) else {}
            for key in PROPERTIES:
                lacking = [label for label, own in sections.items() if getattr(own, key) is None]
                if 0 < len(lacking) < len(sections):
                    yield Mistake("it is missing; the other sections have it", "catalogues", name, lacking[0], key)
        for k, rule in enumerate(listed(self.limits.buckling)):
            place = ("limits", "buckling", *[str(k)] * isinstance(self.limits.buckling, list))
            groups, lacks = rule.groups or list(self.areas), dict[str, str]()
            for group in reversed(groups):
                if not self.has_radii(group):
                    cause = f"{rule.type} buckling needs it, as the sections of {group} state no radius"
                    lacks |= {key: cause for key in RADIUS_LAWS[rule.type] if getattr(rule, key) is None}
                stated = {*self.properties(group), *(key for key, value in rule if value is not None)}
                if rule.type == "en1993" and stated & {*_TWISTING} and "torsion_constant" not in stated:
                    lacks["torsion_constant"] = "torsional buckling needs it"
            yield from (Mistake(f"it is missing; {cause}", *place, key) for key, cause in lacks.items())

    def _mistaken_dimensions(self) -> Iterator[Mistake]:
        count = len(self.axes)
        vectors: dict[tuple[str, ...], list[float]] = {("nodes", name): own for name, own in self.nodes.items()}
        vectors |= {("loads", case, node): own for case, forces in self.loads.items() for node, own in forces.items()}
        for key, vector in vectors.items():
            if len(vector) != count:
                yield Mistake(f"it has {len(vector)} components, and the first node {count}; give {count}", *key)
        axes: dict[tuple[str, ...], list[Axis]] = {("supports", node): own for node, own in self.supports.items()}
        axes |= {("shape", name): [move.axis for move in own.moves] for name, own in self.shape.items()}
        axes["limits", "displacement"] = [axis for own in listed(self.limits.displacement) for axis in own.axes or ()]
        axes["vertical",] = listed(self.vertical)
        for key, named in axes.items():
            if not set(named) <= set(self.axes):
                yield Mistake("a plane truss has no axis z; use x and y, or give each node three coordinates", *key)


def listed(given: T | list[T] | None) -> list[T]:
    return given if isinstance(given, list) else [] if given is None else [given]
