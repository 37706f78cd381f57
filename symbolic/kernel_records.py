"""The records in which the kernel is handed its terms and laws, and what a jet can be asked for."""

from typing import Any

import numpy as np

# Each mode fills its part of one layout: the value, the gradient by every input, and the Hessian's entries.
VALUE, BY_CONTROLS, BY_VARIABLES, BY_DATA, HESSIAN = range(5)
# This mode gives the value at several points at once, in the processor's vectors. Each input has a number for each.
VECTORISED, LANES = 5, 8
# Newton steps that slide a control onto a constraint.
SLIDES = 12


def _record(integers: str, *reals: str) -> Any:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in reals])


# `offset` to `weight` are the addresses of the map from v to the inputs, in compressed rows. `replaces` is the control
# whose stationarity an equation stands in for, and `slack` the violation of a constraint that counts as none.
# A constraint that is `two_sided` must be zero.
TERM = _record(
    "jet inputs symbols variables width offset start row column weight pair_count pairs replaces two_sided", "slack"
)
LAW = _record(
    "states controls tables break_count breaks origins levels slopes control_scale "
    "terms term_count active guess_count guess_times guess_controls width entries interrupted"
)
