"""A model's `System`, with the integrator that will run it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from bvp import integrator
from symbolic.model import Model
from symbolic.precompiled import Precompiled
from symbolic.system import System

_SOURCES = map(Path(integrator.__file__).with_name, ("dormand_prince.py", "compiling.py", "outcomes.py"))
_INTEGRATOR = Precompiled(f"{integrator.__package__}.dormand_prince", *_SOURCES)


def compiled(model: Model, announce: Callable[[str], object] = str) -> System:
    """`announce` is told what is about to be compiled. Once all is in the cache, numba is not even imported."""
    with _INTEGRATOR.in_background():
        system = System(model, announce)
        integrator.use_machine_code(_INTEGRATOR.addresses(partial(announce, "the integrator"))["march"])
    return system
