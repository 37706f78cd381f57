"""The keys of each kind of case file."""

import re
from collections import ChainMap
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)

from ..structures.arch.description import ArchDescription
from ..structures.frame.description import FrameDescription
from ..structures.schema import LARGEST, MAX_NAME, Mistake, Name, Number, Part, Place, Some
from ..structures.truss.description import TrussDescription
from . import tokens
from .units import Units

MAX_STATES, MAX_CONTROLS, MAX_ENTRIES, MAX_EVENTS = 1000, 100, 2000, 100
_DECLARING = ("dynamics", "controls", "unknowns", "constants", "definitions", "tables", "events")


def _identifier(name: str) -> str:
    if not re.fullmatch(tokens.NAME, name) or len(name) > MAX_NAME or name in ("if", "else", "t", "t0", "tf"):
        raise Mistake(f"{name!r} cannot name a symbol; use letters, digits and _, and not t, t0, tf, if or else")
    return name


def _formula(value: Any) -> str | float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise Mistake("give a number, or an expression in quotes")
    if isinstance(value, str) and re.fullmatch(r"[-+−]?[0-9]+,[0-9]+", value.strip()):
        value = Units().convert(value, (0, 0, 0))
    if not isinstance(value, str) and not abs(value) <= LARGEST:
        raise Mistake(f"it is not a finite number up to {LARGEST:g}; give one")
    return value


def _declared(value: Any, info: ValidationInfo) -> Any:
    """Checked here, without SymPy, so that an unknown symbol is reported at once and with the other mistakes."""
    context = info.context or {"tables": {}}
    if "symbols" not in context:
        groups = [context["tables"].get(key, ()) for key in _DECLARING]
        sound = all(groups[:2]) and all(isinstance(own, dict | list | tuple) for own in groups)
        sound = sound and sum(map(len, groups)) <= 5 * MAX_ENTRIES  # or it is refused for its size alone
        context["symbols"] = sound and dict.fromkeys(["t", "t0", "tf", *(str(name) for own in groups for name in own)])
    if isinstance(value, str) and context["symbols"]:
        known = ChainMap(context["symbols"], {"s": None}) if info.field_name == "guess" else context["symbols"]
        if cause := tokens.fault(value, known):
            raise Mistake(cause)
    return value


def _free_or_declared(value: Any, info: ValidationInfo) -> Any:
    return "free" if str(value).casefold() == "free" else _declared(value, info)


def _relation_or_false(value: Any, info: ValidationInfo) -> Any:
    if not (value is False or isinstance(value, str)):
        raise Mistake("give an inequality or an equation in quotes, or false to end the constraint")
    return _declared(value, info)


def _place_or_event(value: Any, as_place: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    events = (info.context or {"tables": {}})["tables"].get("events")
    return value if isinstance(value, str) and isinstance(events, dict) and value in events else as_place(value)


Identifier = Annotated[str, AfterValidator(_identifier)]
Formula = Annotated[Any, PlainValidator(_formula), AfterValidator(_declared)]
FormulaOrFree = Annotated[Any, PlainValidator(_formula), AfterValidator(_free_or_declared)]
Relation = Annotated[str, AfterValidator(_declared)]
PlaceOrEvent = Annotated[Place, WrapValidator(_place_or_event), WrapSerializer(lambda value, _: value)]
_Few = Field(max_length=MAX_ENTRIES)


class ImposedContact(Part):
    constraint: str
    at: Place


class Imposed(Part):
    arcs: list[list[str]]
    junctions: list[Place] = []
    contacts: list[ImposedContact] = []


class Structural(Part):
    title: str = ""
    units: Units = Units()


class ArchFile(ArchDescription, Structural):
    kind: Literal["arch"]
    structure: Imposed | None = None


class TrussFile(TrussDescription, Structural):
    kind: Literal["truss"]


class FrameFile(FrameDescription, Structural):
    kind: Literal["frame"]


class Cost(Part):
    integral: Formula = 0
    terminal: Formula = 0


class Data(Part):
    at: Annotated[list[Number], _Few]
    values: list[Number]


class EventTable(Part):
    at: FormulaOrFree
    jump: Annotated[dict[Identifier, Formula], _Few] = {}
    dynamics: Annotated[dict[Identifier, Formula], _Few] = {}
    constants: Annotated[dict[Identifier, Formula], _Few] = {}
    integral: Formula = None
    constraints: Annotated[dict[Name, Annotated[Any, PlainValidator(_relation_or_false)]], _Few] = {}


class ImposedControlContact(Part):
    constraint: str
    at: PlaceOrEvent


class ImposedControl(Part):
    arcs: list[list[str]]
    junctions: list[PlaceOrEvent] = []
    contacts: list[ImposedControlContact] = []


class ControlFile(Part):
    kind: Literal["control"]
    title: str = ""
    interval: tuple[FormulaOrFree, FormulaOrFree]
    controls: Annotated[list[Identifier], Some, Field(max_length=MAX_CONTROLS)]
    unknowns: Annotated[list[Identifier], Field(max_length=MAX_STATES)] = []
    boundary: Annotated[list[Relation], _Few] = []
    constants: Annotated[dict[Identifier, Formula], _Few] = {}
    definitions: Annotated[dict[Identifier, Formula], _Few] = {}
    tables: Annotated[dict[Identifier, Data], _Few] = {}
    dynamics: Annotated[dict[Identifier, Formula], Some, Field(max_length=MAX_STATES)]
    minimize: Cost | None = None
    maximize: Cost | None = None
    constraints: Annotated[dict[Name, Relation], _Few] = {}
    events: Annotated[dict[Identifier, EventTable], Field(max_length=MAX_EVENTS)] = {}
    guess: dict[str, Formula] = {}
    structure: ImposedControl | None = None

    @property
    def objective(self) -> tuple[str, Cost]:
        """The table that has it, and its name."""
        return ("maximize", self.maximize) if self.maximize else ("minimize", self.minimize or Cost())


File = ArchFile | ControlFile | TrussFile | FrameFile
SCHEMAS: dict[str, type[File]] = {"arch": ArchFile, "control": ControlFile, "truss": TrussFile, "frame": FrameFile}
