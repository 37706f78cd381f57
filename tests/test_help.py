"""What `help` shows of each public name: its arguments, the type of its result, and an example that runs."""

import dataclasses
import doctest
import inspect
import re
import typing
from functools import cached_property

import matplotlib
import pytest
from matplotlib import pyplot

import bvp
import pmp
import symbolic
from pmp.cases.schemas import SCHEMAS

# Users get these and do not make them, so their attributes are described in place of their arguments.
RETURNED = [
    pmp.Arc,
    pmp.Certificate,
    pmp.SecondOrder,
    pmp.Conditions,
    pmp.Contact,
    pmp.FrameSolution,
    pmp.Solution,
    pmp.SolvedEvent,
    pmp.Sweep,
]
RETURNED += [pmp.TrussSolution, bvp.Solution]
TABLES = {pmp.Arch: SCHEMAS["arch"], pmp.Truss: SCHEMAS["truss"], pmp.Frame: SCHEMAS["frame"]}


def public():
    """Each public class and function, and the methods and properties that those classes have from our code."""
    for package in (pmp, symbolic, bvp):
        for name in package.__all__:
            own = getattr(package, name)
            yield f"{package.__name__}.{name}", own
            for base in own.__mro__ if inspect.isclass(own) else ():
                if base.__module__.partition(".")[0] in ("pmp", "symbolic", "bvp"):
                    for key, member in vars(base).items():
                        is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
                        if is_code and (key[0] != "_" or key == "__call__"):
                            yield f"{package.__name__}.{name}.{key}", member


# What is inherited or exported twice is tested once.
NAMES = {own: name for name, own in reversed(list(public()))}
CALLABLES = [own for own in NAMES if callable(own)]


def each(objects):
    return pytest.mark.parametrize("own", sorted(objects, key=NAMES.get), ids=NAMES.get)


def sections(own):
    """The text under each heading of a NumPy-style docstring."""
    _, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(own.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(own, heading):
    """The names in a section that have a description under them."""
    entries = re.findall(r"(?m)^(\w+(?:, \w+)*) : .+\n    \S", sections(own).get(heading, ""))
    return {name for entry in entries for name in entry.split(", ")}


def arguments(own):
    if own in TABLES:
        return TABLES[own].model_fields.keys() - {"kind"}
    if own is pmp.ProblemError:  # it has the arguments of any exception
        return set()
    return inspect.signature(own).parameters.keys() - {"self"}


@each(NAMES)
def test_a_docstring_begins_with_a_summary(own):
    assert inspect.cleandoc(own.__doc__ or "").partition("\n\n")[0].endswith(".")


@each(own for own in CALLABLES if own not in RETURNED)
def test_a_docstring_describes_each_argument_and_no_other(own):
    assert described(own, "Parameters") == arguments(own)


@each(own for own in RETURNED if dataclasses.is_dataclass(own))
def test_a_result_describes_each_attribute(own):
    assert described(own, "Attributes") >= {field.name for field in dataclasses.fields(own) if field.name[0] != "_"}


@each(filter(inspect.isfunction, CALLABLES))
def test_a_function_says_what_it_returns(own):
    returned = own.__annotations__["return"]
    assert returned not in (typing.Any, "Any")
    assert ("Returns" in sections(own)) == (returned is not None)


@each(CALLABLES)
def test_a_docstring_has_an_example_that_runs_as_it_stands(own, tmp_path, monkeypatch):
    assert ">>> " in sections(own).get("Examples", "")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    example, said = doctest.DocTestParser().get_doctest(own.__doc__, {}, NAMES[own], None, 0), []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example, out=said.append)
    pyplot.close("all")
    assert not outcome.failed, "".join(said)
