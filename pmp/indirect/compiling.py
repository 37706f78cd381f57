"""A model's `System`, with the compiled routines that the method runs on it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from bvp import integrator
from symbolic.description import Description
from symbolic.precompiled import Precompiled
from symbolic.system import System

ROUTINES = Precompiled(
    [f"{integrator.__package__}.dormand_prince", f"{__package__}.start.substitution", f"{__package__}.start.envelope"],
    [
        *map(Path(integrator.__file__).with_name, ("dormand_prince.py", "compiling.py", "outcomes.py")),
        Path(__file__).parent / "start" / "substitution.py",
        Path(__file__).parent / "start" / "envelope.py",
    ],
)


def compiled(model: Description, announce: Callable[[str], object] = str) -> System:
    """`announce` is told what is about to be compiled. Once all is in the cache, numba is not even imported."""
    with ROUTINES.in_background():
        system = System(model, announce)
        integrator.use_machine_code(ROUTINES.addresses(partial(announce, "the integrator")))
    return system
