"""A limit on a displacement that is given as a share of the structure's width, such as "L/300"."""

import re
from typing import Annotated, Any

from pydantic import ValidatorFunctionWrapHandler, WrapSerializer, WrapValidator

from .schema import Length, Mistake


def _share_or_length(value: Any, as_length: ValidatorFunctionWrapHandler) -> Any:
    if not (isinstance(value, str) and "/" in value and not value.strip()[0].isdigit()):
        return as_length(value)
    share = re.fullmatch(r"(?:l|span) ?/ ?([0-9]{1,9}(?:\.[0-9]{1,2})?)", " ".join(value.casefold().split()))
    if not share or not float(share[1]):
        raise Mistake('give a length, or a share of the width such as "L/300"')
    return f"L/{share[1]}"


# The text is kept as it is, so that the limit follows the nodes when a sweep moves them.
LengthOrShare = Annotated[Length, WrapValidator(_share_or_length), WrapSerializer(lambda value, _: value)]


def as_length(limit: float | str, width: float) -> float:
    return width / float(limit[2:]) if isinstance(limit, str) else limit
