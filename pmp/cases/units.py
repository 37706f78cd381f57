"""A case's units, and quantities written with units of their own. pint is imported only if there are any."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

from pydantic import ValidationError, ValidationInfo, field_validator

from ..structures.schema import Mistake, Part
from . import tokens

# The paper's value, in m/s².
GRAVITY = 9.81
_SI = {"length": "m", "force": "N", "mass": "kg"}

_QUANTITY = re.compile(
    r"([-+]?) ?([.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]{3}\b|[0-9]{3}[^0-9]))*)"
    r"([eE][-+]?[0-9]{1,3}| ?[*x] ?10\^-?[0-9]{1,3})? ?(.*)"
)
_GROUPED = r"[1-9][0-9]{0,2}(?:%s[0-9]{3})+"
# pint evaluates a unit as an expression, so only names with small powers are let through to it.
_FACTOR = r"(?:[^\W\d]++|%)(?:(?:\^|\*\*)?-?[1-9])?"
_UNIT = re.compile(rf"{_FACTOR}(?: ?[*/ ] ?{_FACTOR}){{0,5}}")
_ENGINEERS = ("psf = lbf / ft**2", "ksf = kip / ft**2", "plf = lbf / ft", "klf = kip / ft", "pcf = lb / ft**3")
# Spellings that pint does not know, or takes for a yarn count or a knot. Some are taken in any letter case.
_ALIASES = {"Nm": "N*m", "Nmm": "N*mm", "MNm": "MN*m", "mPa": "mPa"}
_ANY_CASE = {"kn": "kN", "knm": "kN*m", "kncm": "kN*cm"} | {
    name.lower(): name for name in ("kPa", "MPa", "GPa", "ksi", "psi", "kip")
}
_TON = re.compile(r"(?<![^\W\d])(k|kilo|force_)?(?i:tons?)(_force)?(?![^\W\d])")
_AMERICAN = re.compile(r"(?<![^\W\d])(in|inch|inches|ft|foot|feet|yd|yards?|mi|miles?)(?![^\W\d])")
MAX_LENGTH = 100


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _ENGINEERS:
        registry.define(definition)
    return registry


def _tidy(text: str) -> str:
    return " ".join(tokens.plain(text).split())


@lru_cache(256)
def _unit(text: str, length: str = "m") -> Any:
    """`length` is the case's unit, which may have to settle what a ton is."""
    try:
        if len(text) <= MAX_LENGTH and _UNIT.fullmatch(
            tidy := re.sub(r"(?<=[^\W\d])[-.](?=[^\W\d])", "*", _tidy(text))
        ):
            if ton := ton_in(tidy, length):
                tidy = _TON.sub(lambda match: f"{match[1] or ''}{ton}{match[2] or ''}", tidy)
            named = re.sub(r"([^\W\d]+)(?:\^|\*\*)?(-?\d)?", _factor, tidy)
            unit = _registry().parse_units(named)
            if _registry().Quantity(0.0, unit).to_base_units().magnitude == 0:  # not decibels or degrees Celsius
                return unit
    except Exception:  # pint has no one base class for what it raises
        pass
    raise Mistake(f"{text!r} is not a known unit; write it as in mm, kN/m or N/mm^2")


def ton_in(unit: str, length: str) -> str | None:
    """What a bare ton in this unit is: the short one beside American units, and otherwise the tonne."""
    if not _TON.search(unit):
        return None
    beside = _TON.sub("", unit) if re.search(r"[^\W\d]", _TON.sub("", unit)) else length
    return "short_ton" if _AMERICAN.search(beside) else "metric_ton"


def unit_of(text: str) -> str:
    """As it is written in a quantity."""
    return parts[4] if (parts := _QUANTITY.fullmatch(_tidy(text))) else ""


def _factor(match: re.Match[str]) -> str:
    """In kNm², the power is the metre's alone."""
    return f"({_ALIASES.get(match[1]) or _ANY_CASE.get(match[1].lower(), match[1])}**{match[2] or 1})"


def _number(digits: str, text: str) -> str:
    """Without separators of thousands, and with a decimal point."""
    digits = re.sub("[ '’]", "", digits)
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise Mistake(
            f"the comma in {text!r} is ambiguous; write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    if digits.count(",") + digits.count(".") <= 1:
        return digits.replace(",", ".")
    for thousands, decimal in (",.", ".,"):
        if re.fullmatch(_GROUPED % f"[{thousands}]" + f"(?:[{decimal}][0-9]*)?", digits):
            return digits.replace(thousands, "").replace(decimal, ".")
    raise Mistake(f"{text!r} is not a number; write one decimal point, and no separator for thousands")


class Units(Part):
    length: str = "m"
    force: str = "N"
    mass: str = "kg"

    @field_validator("*")
    @classmethod
    def _has_its_dimension(cls, text: str, info: ValidationInfo) -> str:
        si = _SI[str(info.field_name)]
        if text != si and not _unit(text).is_compatible_with(_unit(si)):
            raise Mistake(f"{text} is not a unit of {info.field_name}; use one such as {si}")
        return text

    @classmethod
    def of(cls, tables: Mapping[str, Any]) -> "Units":
        """SI if they have a mistake, which is reported with the others."""
        try:
            return cls.model_validate(tables.get("units", {}))
        except ValidationError:
            return cls()

    @property
    def gravity(self) -> float:
        """The weight of a unit of mass."""
        return GRAVITY * self.of_si("N/kg", (0, 1, -1))

    def of_si(self, unit: str, dimension: tuple[int, int, int]) -> float:
        """One such SI unit in these units."""
        return 1.0 if self.model_dump() == _SI else self.convert(f"1 {unit}", dimension)

    def convert(self, text: str, dimension: tuple[int, int, int]) -> float:
        """The number that a quantity such as "90 mm" is in these units."""
        if len(text) > MAX_LENGTH or not (parts := _QUANTITY.fullmatch(_tidy(text))):
            raise Mistake(f'{text[:MAX_LENGTH]!r} is not a number; write one, alone or with a unit as in "90 mm"')
        exponent = re.split("[eE^]", parts[3] or "e0")[-1]
        number = float(f"{parts[1]}{_number(parts[2], text)}e{exponent}")
        if not parts[4]:
            return number
        wanted, given = _registry().dimensionless, _unit(parts[4], self.length)
        for name, power in zip((self.length, self.force, self.mass), dimension, strict=True):
            wanted = wanted * _unit(name, self.length) ** power
        if not given.is_compatible_with(wanted):
            mend = f"give it in a unit like {wanted:~C}" if any(dimension) else "give a plain number"
            raise Mistake(f"{text!r} has the wrong dimension; {mend}")
        # Rounded, so that 90 mm is the very number that 0.09 m is.
        return float(f"{_registry().Quantity(number, given).m_as(wanted):.15g}")
