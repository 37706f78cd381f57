"""What describes an arch, and the checks that it makes sense."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from ..schema import (
    MAX_LOADS,
    Area,
    Density,
    Force,
    Length,
    LineLoad,
    Mistake,
    Name,
    Number,
    Part,
    Positive,
    Some,
    Stress,
    name_in,
    one_or_many,
    range_mistakes,
)
from ..widths import LengthOrShare, as_length

# Each load brings six states, and each hinge, joint or point load a phase.
MOST_LOADS, MOST_PLACES, MOST_JOINTS = 200, 200, 50
# The left support has three values that are not held, and so can tell this many buckling modes apart.
MOST_MODES = 3
# The paper's allowances on the design strength, for the combined stress at the web's edge and for shear.
WEB_EDGE_ALLOWANCE, SHEAR_ALLOWANCE = 1.1, 0.58
# Fractions of the span that are closer than this are one place.
SAME_PLACE = 1e-5
PLATES, TUBE = ("flange_width", "web_thickness", "web_height", "flange_thickness"), ("diameter", "wall_thickness")
# Each plate's slenderness is the first size over the second.
SLENDERNESS = {"web": ("web_height", "web_thickness"), "flange": ("flange_width", "flange_thickness"), "wall": TUBE}

LoadName = Annotated[Name, name_in("loads", "load")]
CombinationNames = Annotated[list[Annotated[Name, name_in("combinations", "combination")]], Some]
Support = Literal["pinned", "fixed", "roller"]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Fractions = Annotated[list[Fraction], Field(max_length=MOST_PLACES)]
Forces = Annotated[Force | Annotated[list[Force], Field(max_length=MOST_PLACES)], one_or_many]


class Range(Part):
    min: Length
    max: Length

    def _mistakes(self) -> Iterator[Mistake]:
        return range_mistakes(self.min, self.max)


class AreaRange(Range):
    min: Area
    max: Area


def _not_a_pair(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise Mistake("give a number, or a range as { min = ..., max = ... }")
    return value


def _without(unit: str) -> BeforeValidator:
    """A difference of temperatures is the same in kelvins and in degrees Celsius."""
    pattern = re.compile(unit.replace("K", "(K|[°º] ?C|degC)") + "$")
    return BeforeValidator(lambda value: pattern.sub("", value.strip()) if isinstance(value, str) else value)


Size = Annotated[Length | Range, one_or_many, BeforeValidator(_not_a_pair)]


def bounds(size: float | Range) -> tuple[float, float]:
    return (size.min, size.max) if isinstance(size, Range) else (size, size)


def _inner_places(key: str, places: list[float]) -> Iterator[Mistake]:
    if not all(b - a > 2 * SAME_PLACE for a, b in zip([0.0, *places], [*places, 1.0], strict=True)):
        yield Mistake("give distinct fractions of the span, between 0 and 1 and in rising order", key)


class Tie(Part):
    area: Annotated[Area | AreaRange, one_or_many, BeforeValidator(_not_a_pair)]


class Axis(Part):
    shape: Literal["parabola", "circle"] = "parabola"
    span: Length
    rise: Size
    supports: tuple[Support, Support] = ("pinned", "pinned")
    hinges: Fractions = []
    tie: Tie | None = None

    def _mistakes(self) -> Iterator[Mistake]:
        yield from _inner_places("hinges", self.hinges)
        if self.shape == "circle" and (rise := bounds(self.rise)[1]) >= self.span / 2:
            yield Mistake(f"a circular arch must be less than a semicircle, and {rise:g} is not; lower it", "rise")
        if self.tie and "roller" not in self.supports:
            yield Mistake('between two held ends it carries nothing; make one support a "roller", or remove it', "tie")
        if self.supports == ("roller", "roller"):
            yield Mistake("on two rollers the arch is a mechanism, free to slide; pin or fix one end", "supports")
        elif len(self.hinges) > self.redundancy:
            mend = "add a tie, " * ("roller" in self.supports and not self.tie) + "fix a support" * (
                "pinned" in self.supports
            )
            yield Mistake(
                f"the arch is a mechanism, as these supports allow {self.redundancy} and it has {len(self.hinges)}; "
                + (f"{mend.rstrip(', ')}, or remove a hinge" if mend else "remove a hinge"),
                "hinges",
            )

    @property
    def redundancy(self) -> int:
        """The degree of statical indeterminacy, without the hinges."""
        return sum({"roller": 1, "pinned": 2, "fixed": 3}[own] for own in self.supports) + bool(self.tie) - 3


class Material(Part):
    young_modulus: Stress
    density: Density
    design_strength: Stress
    thermal_expansion: Annotated[Positive, _without("( 1)?/K")] = 12e-6


class Section(Part):
    shape: Literal["I", "box", "tube"] = "I"
    web_height: Size | None = None
    flange_thickness: Size | None = None
    flange_width: Size | None = None
    web_thickness: Size | None = None
    diameter: Size | None = None
    wall_thickness: Size | None = None

    @property
    def sizes(self) -> dict[str, float | Range]:
        return {name: getattr(self, name) for name in (TUBE if self.shape == "tube" else PLATES)}

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: size for name, size in self.sizes.items() if isinstance(size, Range)}

    def _mistakes(self) -> Iterator[Mistake]:
        yield from self._takes(f'a section of shape "{self.shape}"', self.sizes, ["shape"])
        if self.diameter and self.wall_thickness and 2 * bounds(self.wall_thickness)[1] > bounds(self.diameter)[0]:
            yield Mistake("it may be more than half the diameter; lower it, or raise the diameter", "wall_thickness")


class Slenderness(Part):
    web: Positive | None = None
    flange: Positive | None = None
    wall: Positive | None = None


class Limits(Part):
    deflection: LengthOrShare
    buckling: Positive | None = None
    slenderness: Slenderness = Slenderness()
    ultimate: CombinationNames | None = None
    serviceability: CombinationNames | None = None


class Fabrication(Part):
    joints: Annotated[list[Fraction], Field(max_length=MOST_JOINTS)]

    def _mistakes(self) -> Iterator[Mistake]:
        return _inner_places("joints", self.joints)


class Load(Part):
    type: Literal["self-weight", "gravity", "projected", "pressure", "point", "temperature"] | None = None
    at: Annotated[Fraction | Fractions, one_or_many] | None = None
    intensity: list[LineLoad] | None = None
    force: Forces | None = None
    sideways: Forces | None = None
    change: Annotated[Number, _without("K")] | None = None
    mirror_of: LoadName | None = None

    @property
    def places(self) -> list[float]:
        return [] if self.at is None else self.at if isinstance(self.at, list) else [self.at]

    def _mistakes(self) -> Iterator[Mistake]:
        if (self.type is None) == (self.mirror_of is None):
            yield Mistake("give either type or mirror_of")
            return
        needed = {None: (), "self-weight": (), "point": ("at",), "temperature": ("change",)}
        optional = ("type", "mirror_of", *("force", "sideways") * (self.type == "point"))
        yield from self._takes(
            f"a {self.type or 'mirrored'} load", needed.get(self.type, ("at", "intensity")), optional
        )
        if self.type == "point":
            if self.force is None and self.sideways is None:
                yield Mistake("it is missing; a point load needs it, or sideways", "force")
            if self.at == []:
                yield Mistake("give one or more fractions of the span", "at")
        elif self.at is not None and (len(self.places) < 2 or self.places != sorted(self.places)):
            yield Mistake("give two or more fractions of the span, in rising order", "at")
        for key in ("intensity", "force", "sideways"):
            if isinstance(values := getattr(self, key), list) and self.places and len(values) != len(self.places):
                yield Mistake(f"it has {len(values)} values for {len(self.places)} places; give one each", key)


class PointLoad(NamedTuple):
    """One force of the `load` of that name: the `entry` of the lists of its `source`, perhaps `mirrored`."""

    load: str
    source: str
    entry: int
    mirrored: bool
    at: float
    down: float
    right: float


class ArchDescription(Part):
    axis: Axis
    material: Material
    section: Section
    limits: Limits
    fabrication: Fabrication | None = None
    loads: Annotated[dict[Name, Load], Some, Field(max_length=MOST_LOADS)]
    combinations: Annotated[dict[Name, Annotated[dict[LoadName, Number], Some]], Some, Field(max_length=MAX_LOADS)]

    @property
    def ultimate(self) -> list[str]:
        return [label for label in self.combinations if label in (self.limits.ultimate or self.combinations)]

    @property
    def serviceability(self) -> list[str]:
        return [label for label in self.combinations if label in (self.limits.serviceability or self.combinations)]

    @property
    def greatest_deflection(self) -> float:
        return as_length(self.limits.deflection, self.axis.span)

    @property
    def slenderness(self) -> dict[str, float]:
        return {plate: most for plate in SLENDERNESS if (most := getattr(self.limits.slenderness, plate))}

    @property
    def joints(self) -> list[float]:
        return self.fabrication.joints if self.fabrication else []

    @property
    def chosen(self) -> dict[str, Range]:
        """The ranges of the rise and of the tie's area, where they are to be chosen."""
        given = {"rise": self.axis.rise, "tie_area": self.axis.tie and self.axis.tie.area}
        return {name: size for name, size in given.items() if isinstance(size, Range)}

    @property
    def has_unknowns(self) -> bool:
        """Whether its problem has static unknowns beside its states and controls."""
        return bool(self.chosen or self.fabrication or self.axis.hinges or self.axis.tie or self.limits.buckling)

    def source_of(self, name: str) -> tuple[str, bool]:
        """The load that gives this one its pattern, and whether the pattern is mirrored."""
        chain = [name]
        while (source := self.loads[chain[-1]].mirror_of) is not None and source not in chain:
            chain.append(source)
        return chain[-1], len(chain) % 2 == 0

    def point_loads(self) -> Iterator[PointLoad]:
        for name in self.loads:
            source, mirrored = self.source_of(name)
            load = self.loads[source]
            for i, at in enumerate(load.places if load.type == "point" else ()):
                down, right = (own[i] if isinstance(own, list) else own or 0.0 for own in (load.force, load.sideways))
                yield PointLoad(name, source, i, mirrored, abs(mirrored - at), down, -right if mirrored else right)

    def events(self) -> list[float]:
        """The distinct inner places of the joints, the hinges and the point loads, as fractions of the span."""
        places = [0.0, 1.0]
        for place in (*self.joints, *self.axis.hinges, *(load.at for load in self.point_loads())):
            if all(abs(place - other) > SAME_PLACE for other in places):
                places.append(place)
        return sorted(places[2:])

    def _mistakes(self) -> Iterator[Mistake]:
        for last in dict.fromkeys(self.source_of(name)[0] for name in self.loads):
            if self.loads[last].mirror_of:
                yield Mistake(
                    "the mirrors go round in a circle; mirror a load that has a type", "loads", last, "mirror_of"
                )
        for plate in self.slenderness:
            if SLENDERNESS[plate][0] not in self.section.sizes:
                cause = f'a section of shape "{self.section.shape}" has no {plate}; remove it'
                yield Mistake(cause, "limits", "slenderness", plate)
        if not (self.section.ranges or self.chosen):
            yield Mistake("nothing is left to choose; give a size a range, as { min = ..., max = ... }", "section")
        if len(self.events()) > MOST_PLACES:
            yield Mistake(f"they act at more than {MOST_PLACES} points; spread some as a projected load", "loads")
