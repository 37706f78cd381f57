"""Handing a problem or a case to the solver for its kind."""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..results.result import Result
from ..watch import Watch
from .case import Case
from .options import Options

if TYPE_CHECKING:
    from symbolic import Problem

R = TypeVar("R", bound=Result)


def solve(subject: "Problem | Case", options: Options, watch: Watch) -> Result:
    """The result, whatever its status. Each solver is slow to import, so only the one that is needed is."""
    result: Result
    with np.errstate(all="ignore"):  # trial points may overflow, and are then rejected
        if isinstance(subject, Case) and subject.kind == "truss":
            from ..structures.truss import solving as truss

            result = truss.solve(subject._model, watch, options.max_iterations)
        elif isinstance(subject, Case) and subject.kind == "frame":
            from ..structures.frame import solving as frame

            result = frame.solve(subject._model, watch, options.max_iterations)
        elif isinstance(subject, Case) and subject.kind == "arch":
            from . import arches

            result = arches.solve(subject, options, watch)
        else:
            from . import pontryagin

            result = pontryagin.solve(subject, options, watch)
    return with_case(result, subject)


def kind_of(subject: "Problem | Case") -> str:
    return subject.kind if isinstance(subject, Case) else "control"


def is_control(subject: "Problem | Case") -> bool:
    """Whether it is an optimal-control problem."""
    return kind_of(subject) in ("arch", "control")


def with_case(result: R, subject: "Problem | Case") -> R:
    """The result with the kind, the tables and the warnings of its case, if it has one."""
    if not isinstance(subject, Case):
        return result
    return replace(result, kind=subject.kind, case=subject.data, warnings=(*subject.warnings, *result.warnings))
