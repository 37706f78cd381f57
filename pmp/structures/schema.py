"""The building blocks of a description: strict tables, numbers that may carry a unit, and names that must exist.

A validation's context brings `convert`, which reads a quantity, and the case's raw `tables`.
"""

from collections.abc import Collection, Iterator
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationInfo,
    model_validator,
)
from pydantic_core import core_schema

from symbolic.errors import suggestion

MAX_MEMBERS, MAX_LOADS = 20_000, 2000
MAX_NAME, LARGEST = 200, 1e30
# What pydantic puts into the place of a mistake besides its keys.
ONE, MANY = "[one]", "[many]"
NOT_KEYS = "[key]", ONE, MANY


class Mistake(ValueError):
    """What is wrong and how to mend it, at the key `below` the table that is being checked."""

    def __init__(self, message: str, *below: str) -> None:
        super().__init__(message)
        self.below = below


class Mistakes(ValueError):
    def __init__(self, each: list[Mistake]) -> None:
        self.each = each


class Part(BaseModel):
    # A kind's validators are built when a case of that kind is first read.
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def _mistakes(self) -> Iterator[Mistake]:
        """Those that lie between keys, each of which is sound."""
        return iter(())

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if found := list(self._mistakes()):
            raise Mistakes(found)
        return self

    def _takes(self, variant: str, needed: Collection[str], optional: Collection[str]) -> Iterator[Mistake]:
        for key in type(self).model_fields:
            given = key in self.model_fields_set and getattr(self, key) is not None
            if key in needed and not given:
                yield Mistake(f"it is missing; {variant} needs it", key)
            elif given and key not in (*needed, *optional):
                yield Mistake(f"{variant} does not take it; remove it", key)


def _in_units(length: int = 0, force: int = 0, mass: int = 0) -> BeforeValidator:
    def convert(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) and info.context:
            value = info.context["convert"](value, (length, force, mass))
        if isinstance(value, int | float) and LARGEST < abs(value) < float("inf"):
            raise Mistake(f"it is larger than {LARGEST:g}; check its exponent")
        return value

    return BeforeValidator(convert)


def _name(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str) and not (value.strip() and value.isprintable() and len(value) <= MAX_NAME):
        raise Mistake(f"a name must be printable, not blank, and at most {MAX_NAME} characters; rename it")
    return value


def name_in(table: str, what: str, *further: str) -> AfterValidator:
    """The name is a key of one of these tables. They are taken raw, to check it even if they have mistakes."""

    def check(name: str, info: ValidationInfo) -> str:
        tables = info.context["tables"] if info.context else {}
        known = [own for key in (table, *further) if isinstance(own := tables.get(key, {}), dict)]
        if known and not any(name in own for own in known):
            raise Mistake(
                f"there is no such {what} as {name}; {suggestion(name, (key for own in known for key in own))}"
            )
        return name

    return AfterValidator(check)


def _one_or_many(union: Any, handler: Any) -> Any:
    one, many = get_args(union)
    kind = get_origin(get_args(many)[0] if get_origin(many) is Annotated else many)
    forms = (list, tuple) if kind in (list, tuple) else (dict, Part)
    return core_schema.tagged_union_schema(
        {ONE: handler.generate_schema(one), MANY: handler.generate_schema(many)},
        lambda value: MANY if isinstance(value, forms) else ONE,
    )


# For `one | list[...]` or `one | dict[...]`: the form of the value chooses, so only that side's mistakes are reported.
one_or_many = GetPydanticSchema(_one_or_many)
# Two forces, with a moment that may be left out.
nodal = BeforeValidator(lambda value: [*value, 0] if isinstance(value, list | tuple) and len(value) == 2 else value)
Some = Field(min_length=1)

_FINITE, _POSITIVE = Field(strict=True, allow_inf_nan=False), Field(gt=0, ge=1 / LARGEST)
Number = Annotated[float, _FINITE, _in_units()]
Positive = Annotated[float, _FINITE, _POSITIVE, _in_units()]
Count = Annotated[int, Field(strict=True, gt=0)]
Place = Annotated[float, _FINITE, _in_units(length=1)]
Length = Annotated[float, _FINITE, _POSITIVE, _in_units(length=1)]
Area = Annotated[float, _FINITE, _POSITIVE, _in_units(length=2)]
Force = Annotated[float, _FINITE, _in_units(force=1)]
Moment = Annotated[float, _FINITE, _in_units(length=1, force=1)]
BendingStiffness = Annotated[float, _FINITE, _POSITIVE, _in_units(length=2, force=1)]
Stress = Annotated[float, _FINITE, _POSITIVE, _in_units(length=-2, force=1)]
Density = Annotated[float, _FINITE, _POSITIVE, _in_units(length=-3, mass=1)]
LineLoad = Annotated[float, _FINITE, _in_units(length=-1, force=1)]
Name = Annotated[str, BeforeValidator(_name)]
NodeName = Annotated[Name, name_in("nodes", "node")]


def range_mistakes(low: float | None, high: float | None) -> Iterator[Mistake]:
    if low is not None and high is not None and low > high:
        yield Mistake(f"{low:g} is above max, {high:g}; swap or change them", "min")
