"""What describes a frame and its analyses, and the checks that they make sense."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from ..schema import (
    MAX_LOADS,
    MAX_MEMBERS,
    BendingStiffness,
    Count,
    Force,
    Length,
    LineLoad,
    Mistake,
    Moment,
    Name,
    NodeName,
    Number,
    Part,
    Place,
    Positive,
    Some,
    name_in,
    nodal,
    one_or_many,
)
from ..widths import LengthOrShare


def _or_division(table: str, what: str, last: int) -> AfterValidator:
    """A key of the table, or a name like first/3 whose number is at most the member's divisions plus `last`."""

    def check(name: str, info: ValidationInfo) -> str:
        member, _, place = name.rpartition("/")
        with suppress(LookupError, TypeError, ValueError, AttributeError):
            tables = (info.context or {})["tables"]
            own = tables["members"][member]
            count = own.get("divisions", tables.get("divisions", 1) if own["type"] == "beam" else 1)
            if place == str(int(place)) and int(count) > 1 and 0 < int(place) <= int(count) + last:
                return name
        return name_in(table, what).func(name, info)  # type: ignore[call-arg]

    return AfterValidator(check)


def _load_in(what: str, *further: str) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        if info.context and name == info.context["tables"].get("self_weight"):
            return name
        return name_in("loads", what, "member_loads", *further).func(name, info)  # type: ignore[call-arg]

    return AfterValidator(check)


def _count_or_auto(value: Any, as_count: ValidatorFunctionWrapHandler) -> Any:
    if value != "auto" and not (type(value) is int and 0 < value <= MAX_DIVISIONS):
        raise Mistake(f'give a whole number from 1 to {MAX_DIVISIONS}, or "auto"')
    return as_count(value)


def _true_or_name(value: Any) -> Any:
    if not isinstance(value, bool | str) or str(value).casefold() in ("constant", "yes", "no", "") or value in _QUOTED:
        raise Mistake("give true for a constant load, or the name of the load pattern that the weight is to join")
    return value


def _degrees(value: Any) -> Any:
    """Read as other quantities are, "30 deg" would become radians."""
    if isinstance(value, str):
        if not (number := re.fullmatch(r"([-+−]?[\d.,]+) ?(°|deg|degrees?)?", value.strip())):
            raise Mistake("give the slope of the track in degrees, such as 30")
        return number[1]
    return value


AXES = ("x", "y", "rotation")
MAX_POINTS, MAX_DIVISIONS = 100, 1000
_QUOTED = ("true", "false", "True", "False")
Axis = Literal["x", "y", "rotation"]
Share = Annotated[Number, Field(ge=0, le=1)]
Capacity = Annotated[Force, Field(ge=0)]
Bending = Annotated[Moment, Field(ge=0)]
Few = Field(min_length=1, max_length=MAX_POINTS)
NodalLoad = Annotated[tuple[Force, Force, Moment], nodal]
Pattern = Annotated[Name, _load_in("load", "moving_loads")]
Fixed = Annotated[Name, _load_in("fixed load")]
AnyNode = Annotated[Name, _or_division("nodes", "node", -1)]
LineLoads = dict[Annotated[Name, _or_division("members", "member", 0)], tuple[LineLoad, LineLoad]]
Divisions = Annotated[int | Literal["auto"], WrapValidator(_count_or_auto)]
Diagram = list[tuple[float, float]]


class Section(Part):
    EA: Annotated[Force, Field(gt=0)]
    EI: BendingStiffness | None = None
    tension: Annotated[Capacity | Annotated[list[tuple[Number, Capacity]], Few], one_or_many] | None = None
    compression: Annotated[Capacity | Annotated[list[tuple[Number, Capacity]], Few], one_or_many] | None = None
    plastic_moment: Annotated[Bending | Annotated[list[tuple[Number, Bending]], Few], one_or_many] | None = None
    axial_hardening: Capacity = 0.0
    moment_hardening: Bending = 0.0
    interaction: (
        Annotated[Literal["linear", "rectangle", "tube"] | Annotated[list[tuple[Share, Share]], Few], one_or_many]
        | None
    ) = None
    prestress: Force = 0.0
    only: Literal["tension", "compression"] | None = None
    gap: Annotated[Place, Field(ge=0)] = 0.0
    weight: Annotated[LineLoad, Field(ge=0)] | None = None

    @property
    def hinge_is_ideal(self) -> bool:
        """Whether its moment stays as it is while it turns."""
        return not self.moment_hardening and len({moment for _, moment in self.diagram("plastic_moment")}) < 2

    def diagram(self, key: str) -> Diagram:
        """A capacity against the plastic strain or rotation so far; empty if it is unlimited."""
        given = getattr(self, key)
        return given if isinstance(given, list) else [] if given is None else [(0.0, given)]

    def _mistakes(self) -> Iterator[Mistake]:
        for key in ("tension", "compression", "plastic_moment"):
            points = self.diagram(key)
            if points and (points[0][0] != 0 or any(a[0] >= b[0] for a, b in pairwise(points))):
                yield Mistake("give [plastic strain, capacity] pairs, with the strains rising from 0", key)
            elif self.interaction and not (points and points[0][1]):
                yield Mistake("interaction needs it; give a positive capacity", key)
        for key, sign in (("tension", 1), ("compression", -1)):
            if (points := self.diagram(key)) and sign * self.prestress > points[0][1]:
                yield Mistake(f"it is beyond the capacity in {key}; lessen it", "prestress")
        if self.prestress and self.gap:
            yield Mistake("a member with a gap holds no prestress; remove one of the two", "gap")
        if isinstance(self.interaction, list):
            corners = [(0, 1), *self.interaction, (1, 0)]
            sides = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(corners) if a != b]
            if any(a[0] * b[1] - a[1] * b[0] > 1e-12 for a, b in pairwise(sides)) or min(sides)[0] < 0:
                yield Mistake("give [N/Np, M/Mp] corners of a convex curve, with N/Np rising", "interaction")


class Member(Part):
    ends: tuple[NodeName, NodeName]
    type: Literal["beam", "bar"]
    section: Annotated[Name, name_in("sections", "section")]
    divisions: Divisions = 1
    releases: list[NodeName] = []

    def _mistakes(self) -> Iterator[Mistake]:
        if self.type == "bar" and self.divisions != 1:
            yield Mistake("a divided bar would be a chain; remove it, or make the member a beam", "divisions")
        if self.type == "bar" and self.releases:
            yield Mistake("a bar is pinned already; remove it, or make the member a beam", "releases")
        if not set(self.releases) <= set(self.ends):
            yield Mistake(f"only an end can be released; name {self.ends[0]}, {self.ends[1]} or both", "releases")


class Roller(Part):
    roller: Annotated[Number, Field(ge=-180, le=180), BeforeValidator(_degrees)]


class MovingLoad(Part):
    along: Annotated[list[NodeName], Field(min_length=2)]
    force: tuple[Force, Force]
    length: Annotated[Place, Field(ge=0)] = 0.0
    positions: Annotated[Count, Field(ge=2, le=MAX_LOADS)] | None = None


_KEYS = {
    "collapse": ("patterns", ""),
    "shakedown": ("patterns", ""),
    "elastic-limit": ("patterns", ""),
    "path": ("pattern node deflections", "axis"),
    "history": ("node steps", "axis"),
    "bilevel": (
        "patterns",
        "max_deflection max_sway nodes deflection_from max_hinge_rotation max_plastic_strain travelling passes",
    ),
    "equilibrium-load": ("given wanted", "pattern"),
}


class Analysis(Part):
    type: Literal["collapse", "shakedown", "elastic-limit", "path", "history", "bilevel", "equilibrium-load"]
    patterns: Annotated[list[Pattern], Some] = []
    pattern: Fixed | None = None
    node: AnyNode | None = None
    axis: Literal["x", "y"] = "y"
    deflections: Annotated[list[Place], Some] = []
    steps: Annotated[list[dict[Fixed, Number]], Some] = []
    max_deflection: LengthOrShare | None = None
    max_sway: Length | None = None
    nodes: Annotated[list[AnyNode], Some] = []
    deflection_from: Literal["unloaded", "constant-load"] = "unloaded"
    max_hinge_rotation: Positive | None = None
    max_plastic_strain: Positive | None = None
    travelling: Annotated[bool, Field(strict=True)] = False
    passes: Annotated[Count, Field(le=1000)] = 1
    given: list[tuple[AnyNode, Axis, Force]] = []
    wanted: Annotated[list[tuple[AnyNode, Axis]], Some] = []

    @property
    def load_names(self) -> list[str]:
        stepped = [name for step in self.steps for name in step]
        return list(dict.fromkeys([*self.patterns, *stepped, *filter(None, [self.pattern])]))

    def _mistakes(self) -> Iterator[Mistake]:
        needed, optional = _KEYS[self.type]
        yield from self._takes(f"the analysis {self.type}", needed.split(), ("type", *optional.split()))
        if self.passes > 1 and not self.travelling:
            yield Mistake("only a travelling load makes passes; add travelling = true, or remove it", "passes")


class FrameDescription(Part):
    nodes: Annotated[dict[Name, tuple[Place, Place]], Some, Field(max_length=MAX_MEMBERS)]
    sections: Annotated[dict[Name, Section], Some]
    members: Annotated[dict[Name, Member], Some, Field(max_length=MAX_MEMBERS)]
    divisions: Divisions = 1
    supports: dict[NodeName, Annotated[Roller | list[Axis], one_or_many]]
    settlements: dict[NodeName, Annotated[tuple[Place, Place, Number], nodal]] = {}
    constant_load: dict[AnyNode, NodalLoad] = {}
    constant_member_load: LineLoads = {}
    constant_load_factor: Number = 1.0
    self_weight: Annotated[bool | Name, BeforeValidator(_true_or_name)] = False
    loads: Annotated[dict[Name, dict[AnyNode, NodalLoad]], Field(max_length=MAX_LOADS)] = {}
    member_loads: Annotated[dict[Name, LineLoads], Field(max_length=MAX_LOADS)] = {}
    moving_loads: dict[Name, MovingLoad] = {}
    analyses: Annotated[dict[Name, Analysis], Some]

    @property
    def width(self) -> float:
        return max(x for x, _ in self.nodes.values()) - min(x for x, _ in self.nodes.values())

    def named_divisions(self, name: str) -> int:
        """Into how many members, with nodes between them, the case itself divides this one."""
        member = self.members[name]
        own = member.type == "bar" or "divisions" in member.model_fields_set
        count = member.divisions if own else self.divisions
        return 1 if count == "auto" else count

    def line_loads(self, pattern: str | None) -> dict[str, tuple[float, float]]:
        """The forces per length of this pattern or, for None, of the constant load, with the weight if it is theirs."""
        loads = dict(self.constant_member_load if pattern is None else self.member_loads.get(pattern, {}))
        if self.self_weight == (True if pattern is None else pattern):
            for name, member in self.members.items():
                x, y = loads.get(name, (0.0, 0.0))
                loads[name] = x, y - (self.sections[member.section].weight or 0.0)
        return loads

    def held(self, node: str) -> list[Axis]:
        """The axes along which a support keeps the node from moving at all."""
        support = self.supports.get(node, [])
        if isinstance(support, Roller):
            return ["y"] if support.roller % 180 == 0 else ["x"] if support.roller % 180 == 90 else []
        return support

    def _mistakes(self) -> Iterator[Mistake]:
        yield from self._mistaken_members()
        yield from self._mistaken_loads()
        for node, shifts in self.settlements.items():
            sloping = isinstance(self.supports.get(node), Roller) and not self.held(node)
            for axis, shift in zip(AXES, shifts, strict=True):
                if shift and axis not in (("x", "y") if sloping else self.held(node)):
                    yield Mistake(f"no support holds {axis} there; add one, or give 0", "settlements", node)
        for name, analysis in self.analyses.items():
            if isinstance(analysis.max_deflection, str) and not self.width:
                yield Mistake("the frame has no width to take as L; give a length", "analyses", name, "max_deflection")
            if analysis.type == "path" and analysis.axis in self.held(str(analysis.node)):
                yield Mistake(
                    f"a support keeps {analysis.node} from deflecting in {analysis.axis}; choose another node or axis",
                    *("analyses", name, "node"),
                )

    def _mistaken_members(self) -> Iterator[Mistake]:
        if sum(map(self.named_divisions, self.members)) > MAX_MEMBERS:
            yield Mistake(f"with their divisions there are more than {MAX_MEMBERS}; use fewer", "members")
        for name, member in self.members.items():
            section = self.sections[member.section]
            if self.nodes[member.ends[0]] == self.nodes[member.ends[1]]:
                yield Mistake("it has no length; join two distinct points", "members", name)
            if member.type == "beam" and not section.EI:
                yield Mistake(f"it is missing; the beam {name} needs it", "sections", member.section, "EI")
            if member.type == "beam" and (section.gap or section.only):
                yield Mistake(
                    "only a bar can have a gap or go slack; make it one, or change its section", "members", name
                )
        joined = {end for member in self.members.values() for end in member.ends}
        for name in self.nodes:
            if name not in joined:
                yield Mistake("no member ends at it; add one, or remove the node", "nodes", name)

    def _mistaken_loads(self) -> Iterator[Mistake]:
        for name in dict.fromkeys(member.section for member in self.members.values()):
            if self.self_weight and self.sections[name].weight is None:
                yield Mistake("it is missing; self_weight needs it, as a force per length", "sections", name, "weight")
        beams = [member for member in self.members.values() if member.type == "beam"]
        rigid = {end for member in beams for end in member.ends if end not in member.releases}
        tables: dict[tuple[str, ...], dict[str, NodalLoad]] = {("loads", name): own for name, own in self.loads.items()}
        for key, loads in (tables | {("constant_load",): self.constant_load}).items():
            for node, load in loads.items():
                if load[2] and node in self.nodes and node not in rigid:
                    yield Mistake("no beam ends at this node, unreleased, to take the moment; remove it", *key, node)
        for name, moving in self.moving_loads.items():
            if name in self.loads or name in self.member_loads or name == self.self_weight:
                yield Mistake("a load has this name too; rename one of them", "moving_loads", name)
            if any(self.nodes[a] == self.nodes[b] for a, b in pairwise(moving.along)):
                yield Mistake("two nodes in a row are at one place; list each once", "moving_loads", name, "along")
