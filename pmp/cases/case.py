"""A checked case, from a file or from Python."""

import copy
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symbolic.errors import ProblemError, suggestion

from ..results.records import Structure
from . import catalogues, keys
from .ambiguities import Doubt, mixture
from .idle import idle, unused_constants
from .schemas import ArchFile, ControlFile, FrameFile, TrussFile
from .slips import slips
from .text import Source, read_source
from .units import unit_of
from .validation import added_names, respelt, validated

if TYPE_CHECKING:
    from sympy import Symbol

    from symbolic import Conditions, Problem

    from ..results.solution import Solution
    from ..structures.arch.design import Design

MOST_MISTAKES = 50


class Case:
    """A checked case: the tables of a case file, of any kind. `read_case` makes one from a file.

    Parameters
    ----------
    data : dict
        The tables. Its "kind" is "control", "arch", "truss" or "frame". `Arch`, `Truss` and `Frame` list the tables of
        the last three, and the example shows the main ones of the first.

    Raises
    ------
    ProblemError
        For a mistake in the tables.

    Examples
    --------
    >>> import pmp
    >>> case = pmp.Case({
    ...     "kind": "control", "interval": [0, 1], "controls": ["u"], "dynamics": {"x": "v", "v": "u"},
    ...     "boundary": ["x(t0) = 0", "v(t0) = 1", "x(tf) = 0", "v(tf) = -1"], "minimize": {"integral": "u**2/2"},
    ...     "constraints": {"wall": "x <= xmax"}, "constants": {"xmax": 0.2},
    ... })
    >>> round(pmp.solve(case).objective, 6)
    2.24
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        # Doubts are about how the case was typed, so they are handed on to its copies, whose tables no longer show it.
        self._folder = Path()
        tables, self._doubts = catalogues.inlined(respelt(data), self._folder)
        self._checked, doubts = validated(tables)
        self._doubts += doubts
        # Expressions are checked by reading them, and a structure by setting it up.
        if self.kind != "arch":
            _ = self._statement if self.kind == "control" else self._model

    @property
    def kind(self) -> str:
        """One of "control", "arch", "truss" and "frame"."""
        return self._checked.kind

    @property
    def data(self) -> dict[str, Any]:
        """A copy of the tables, with each quantity as a number in the case's units."""
        return self._checked.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Likely slips, which the result repeats."""
        return tuple(dict.fromkeys([*(text for _, text in self._doubts), *slips(self._checked), *idle(self._checked)]))

    @property
    def problem(self) -> "Problem":
        """The optimal-control problem that an arch or a control case states."""
        return self._statement[0]

    def conditions(
        self, active: Sequence[str] = (), singular: "Sequence[Symbol | str]" = (), after: "Symbol | str | None" = None
    ) -> "Conditions":
        """Derive the necessary conditions of an arch or a control case, with the control law of one kind of arc.

        Parameters
        ----------
        active : sequence of str, optional
            The constraints that are active on the arc.
        singular : sequence of Symbol or str, optional
            The controls that are singular on it.
        after : Symbol or str, optional
            The event with which the arc's phase begins. By default it is the first phase that has those constraints.

        Returns
        -------
        Conditions

        Examples
        --------
        >>> import pmp
        >>> pmp.read_case("bryson-denham").conditions(active=["wall"]).control_law
        {u: 0}
        """
        return self.problem.conditions(active, singular, after)

    def changed(self, changes: Mapping[str, Any]) -> "Case":
        """A copy of the case with some values changed.

        Parameters
        ----------
        changes : dict
            The new values, by dotted key.

        Returns
        -------
        Case

        Examples
        --------
        >>> import pmp
        >>> pmp.read_case("cracow-arch").changed({"limits.deflection": "100 mm"}).data["limits"]
        {'deflection': 0.1}
        """
        return _changed(self.data, changes, self._folder, self._doubts)

    def __repr__(self) -> str:
        return f"Case({self.data})"

    @cached_property
    def _statement(self) -> tuple["Problem", dict["Symbol", str]]:
        # Imported late, so that a mistyped key is refused before SymPy has loaded.
        if isinstance(self._checked, ArchFile):
            from ..structures.arch.design import Design
            from ..structures.arch.statement import state_arch

            return state_arch(Design(self._checked, self._checked.units.gravity))
        if not isinstance(self._checked, ControlFile):
            raise ProblemError(f"kind: a {self.kind} is not an optimal-control problem; give an arch or a control case")
        from .control import state_control

        return state_control(self._checked)

    @property
    def _is_stated(self) -> bool:
        return "_statement" in vars(self)

    @cached_property
    def _model(self) -> Any:
        if isinstance(self._checked, TrussFile):
            from ..structures.truss.model import Model as TrussModel

            return TrussModel(self._checked, self._checked.units.gravity)
        assert isinstance(self._checked, FrameFile)
        from ..structures.frame.model import Model

        return Model(self._checked)

    def _with_modes(self, modes: dict[str, int], design: "Design | None" = None) -> "Case":
        """An arch whose statement has so many buckling modes of these combinations, and starts from this design."""
        from ..structures.arch.design import Design
        from ..structures.arch.statement import state_arch

        assert isinstance(self._checked, ArchFile)
        stated = object.__new__(type(self))
        statement = state_arch(design or Design(self._checked, self._checked.units.gravity), modes)
        vars(stated).update(vars(self), _statement=statement)
        return stated

    def _rechecked(self, solution: "Solution") -> "Solution":
        """With the checks and the findings of an independent analysis, for a kind that has one."""
        if not isinstance(self._checked, ArchFile):
            return solution
        from ..structures.arch.check import rechecked

        return rechecked(self._checked, self._checked.units.gravity, solution)

    def __reduce__(self) -> tuple[Any, ...]:
        return Case, (self.data,), {"_doubts": self._doubts, "_folder": self._folder}

    def _varied(self, axes: Mapping[str, Sequence[Any]]) -> "Case":
        """With the doubts about a sweep's values, which reach its points as numbers."""
        case = copy.copy(self)
        for key, values in axes.items():
            typed = [self.changed({key: own}) for own in values if isinstance(own, str | list | tuple | dict)]
            doubts = [text for own in typed for place, text in own._doubts if _within(place, key)]
            bare = [own for own in values if isinstance(own, int | float) and own]
            if bare and (given := [own for own in values if isinstance(own, str) and unit_of(own)]):
                doubts.append(mixture(key, bare[0], given[0]))
            case._doubts = [*case._doubts, *(("", text) for text in dict.fromkeys(doubts))]
        return case

    @property
    def _structure(self) -> Structure | None:
        if not (given := getattr(self._checked, "structure", None)):
            return None
        return Structure(
            arcs=given.arcs, junctions=given.junctions, contacts=[(c.constraint, c.at) for c in given.contacts]
        )

    def _problem_with(self, states: Sequence[str]) -> "Problem":
        """The problem of a solution that has these states, which for an arch tell its buckling modes."""
        if not (isinstance(self._checked, ArchFile) and self._checked.limits.buckling and states):
            return self.problem
        from ..structures.arch.modes import stated_in

        return self._with_modes(stated_in(self._checked, states)).problem


class Arch(Case):
    """A plane arch, whose sizes are to vary along the span so that its mass is least.

    The tables of its case file are the keyword arguments. A quantity is a number in the case's `units`, or text such
    as "90 mm". One that is given as a range, with `min` and `max`, is chosen. `solve` gives a `Solution`.

    Parameters
    ----------
    axis : dict
        `span` and `rise`. Optionally `shape`, "parabola" or "circle"; `supports`, a pair of "pinned", "fixed" and
        "roller"; a `tie` with its `area`; and `hinges`, in fractions of the span.
    material : dict
        `young_modulus`, `density` and `design_strength`; optionally `thermal_expansion`.
    section : dict
        For the `shape` "I" or "box": `web_height`, `web_thickness`, `flange_width` and `flange_thickness`. For a
        "tube": `diameter` and `wall_thickness`.
    limits : dict
        `deflection`, a length or text such as "L/250". Optionally the least `buckling` factor; the greatest
        `slenderness` of the `web`, `flange` or `wall`; and the `ultimate` and the `serviceability` combinations.
    fabrication : dict, optional
        `joints`, in fractions of the span, between which the sizes are constant.
    loads : dict
        By name: a `type`, or `mirror_of` another load. "gravity", "projected" and "pressure" take `at`, in fractions
        of the span, and the `intensity` there. "point" takes `at`, `force` and `sideways`; "temperature", its
        `change`; and "self-weight", nothing.
    combinations : dict
        By name: each load's factor.
    structure : dict, optional
        The `arcs`, `junctions` and `contacts` to impose, as in a `Structure`. A contact has `constraint` and `at`.
    units : dict, optional
        Those of `length`, `force` and `mass`; SI by default. Results are in the same units.
    title : str, optional
        For the summary and the report.

    Examples
    --------
    >>> import pmp
    >>> arch = pmp.Arch(
    ...     axis={"span": 12, "rise": 3},
    ...     material={"young_modulus": "210 GPa", "density": 7850, "design_strength": "355 MPa"},
    ...     section={
    ...         "web_height": "160 mm", "flange_thickness": "8 mm",
    ...         "flange_width": {"min": 0.05, "max": 0.2}, "web_thickness": {"min": 0.005, "max": 0.008},
    ...     },
    ...     limits={"deflection": 0.05},
    ...     loads={"snow": {"type": "projected", "at": [0, 0.5], "intensity": [2e4, 2e4]}},
    ...     combinations={"winter": {"snow": 1.5}},
    ... )
    >>> arch.problem.controls
    [flange_width, web_thickness]
    """

    def __init__(self, **tables: Any) -> None:
        super().__init__({"kind": "arch", **tables})


class Truss(Case):
    """A plane or space truss, whose areas and shape are to make its mass least.

    The tables of its case file are the keyword arguments. A quantity is a number in the case's `units`, or text such
    as "90 mm". `solve` gives a `TrussSolution`.

    Parameters
    ----------
    material : dict
        `young_modulus` and `density`; optionally `poisson_ratio`.
    nodes : dict
        By name: two or three coordinates.
    members : dict
        By name: `ends`, a pair of nodes.
    supports : dict
        By node: the axes that are held, of "x", "y" and "z".
    loads : dict
        By load case and node: the force.
    limits : dict
        Any of `tension` and `compression`, as stresses, `buckling` and `displacement`. `ultimate` and `serviceability`
        may list the load cases in which the first three and the last hold.
    areas : dict
        By group: its `members`; `min` and `max`, with a `step` if stepped, or a `catalogue`; optionally the `start`.
    catalogues : dict, optional
        By name: the areas on offer; or sections by name, each with its `area` and `radius` of gyration; or the path of
        a CSV file of such sections.
    self_weight : bool or dict, optional
        True to add the members' weight to every load case, or its factor by load case.
    vertical : {"x", "y", "z"}, optional
        The axis that points up. By default it is the last.
    shape : dict, optional
        By variable: `min`, `max`, optionally a `step`, and `moves`. Each move sets the `axis` of a `node` to `factor`
        times the variable.
    search : dict, optional
        `method` ("branch-and-bound" or "stepwise"), `rounding`, `starts`, `seed` and `max_nodes`.
    units : dict, optional
        Those of `length`, `force` and `mass`; SI by default. Results are in the same units.
    title : str, optional
        For the summary and the report.

    Examples
    --------
    >>> import pmp
    >>> bracket = pmp.Truss(
    ...     material={"young_modulus": 210e9, "density": 7850},
    ...     nodes={"top": [0, 3], "foot": [0, 0], "tip": [4, 0]},
    ...     members={"tie": {"ends": ["top", "tip"]}, "strut": {"ends": ["foot", "tip"]}},
    ...     supports={"top": ["x", "y"], "foot": ["x", "y"]},
    ...     loads={"crane": {"tip": [0, -60e3]}},
    ...     limits={"tension": 200e6, "compression": 100e6},
    ...     areas={name: {"members": [name], "min": 1e-4, "max": 1e-2} for name in ("tie", "strut")},
    ... )
    >>> {name: round(area, 7) for name, area in pmp.solve(bracket).design.items()}
    {'tie': 0.0005, 'strut': 0.0008}
    """

    def __init__(self, **tables: Any) -> None:
        super().__init__({"kind": "truss", **tables})


class Frame(Case):
    """A plane frame of beams and bars, to be analysed with plasticity and large displacements.

    The tables of its case file are the keyword arguments. A quantity is a number in the case's `units`, or text such
    as "90 mm". `solve` gives a `FrameSolution`.

    Parameters
    ----------
    nodes : dict
        By name: [x, y].
    sections : dict
        By name: `EA`, and for a beam `EI`; the capacities `tension`, `compression` and `plastic_moment`, unlimited if
        left out; optionally `axial_hardening`, `moment_hardening`, `interaction`, `prestress`, `only`, `gap` and
        the `weight` per length.
    members : dict
        By name: `ends`, `type` ("beam" or "bar") and `section`; optionally `divisions`, a number or "auto", and
        `releases`, the ends that take no moment.
    supports : dict
        By node: what is held, of "x", "y" and "rotation"; or {"roller": degrees}, the slope of its track.
    analyses : dict
        By name: a `type` with its keys. "collapse", "shakedown" and "elastic-limit" take `patterns`; "bilevel" takes
        those and limits such as `max_deflection`; "path" takes `pattern`, `node` and `deflections`; "history" takes
        `node` and `steps`; both may take an `axis`; "equilibrium-load" takes `given` and `wanted`.
    loads : dict, optional
        By pattern and node: [Fx, Fy] or [Fx, Fy, M].
    member_loads : dict, optional
        By pattern and member: [qx, qy] per length.
    moving_loads : dict, optional
        By name: the nodes that it runs `along`, its whole `force`, and for a patch its `length`.
    constant_load : dict, optional
        By node: a load that acts first, and that no load factor scales.
    constant_member_load : dict, optional
        By member: [qx, qy] per length, as a part of the constant load.
    self_weight : bool or str, optional
        True to add the members' weight to the constant load, or the name of the pattern that it joins.
    settlements : dict, optional
        By node: [dx, dy] or [dx, dy, rotation] of its support, imposed before any load.
    divisions : int or "auto", optional
        For the beams that give none.
    constant_load_factor : float, optional
        A factor on the constant load, for sweeps.
    units : dict, optional
        Those of `length`, `force` and `mass`; SI by default. Results are in the same units.
    title : str, optional
        For the summary and the report.

    Examples
    --------
    A propped cantilever collapses under a central load of 6 Mp / L:

    >>> import pmp
    >>> beam = pmp.Frame(
    ...     nodes={"A": [0, 0], "B": [10, 0]},
    ...     sections={"girder": {"EA": 3e6, "EI": 1e5, "plastic_moment": 100}},
    ...     members={"span": {"ends": ["A", "B"], "type": "beam", "section": "girder", "divisions": 2}},
    ...     supports={"A": ["x", "y", "rotation"], "B": ["y"]},
    ...     loads={"central": {"span/1": [0, -1]}},
    ...     analyses={"limit": {"type": "collapse", "patterns": ["central"]}},
    ... )
    >>> round(pmp.solve(beam).analyses["limit"].load_factor, 6)
    60.0
    """

    def __init__(self, **tables: Any) -> None:
        super().__init__({"kind": "frame", **tables})


def read_case(source: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file or a shipped example.

    Parameters
    ----------
    source : str or path
        The path of a TOML file, or a name that `pmp example` lists.
    changes : dict, optional
        Values to put in place of the file's, by dotted key.

    Returns
    -------
    Case

    Raises
    ------
    ProblemError
        With the key and the line of each mistake.

    Examples
    --------
    >>> import pmp
    >>> case = pmp.read_case("bryson-denham", {"constants.xmax": 0.1})
    >>> case.kind, case.data["constants"]
    ('control', {'xmax': 0.1})
    """
    if not isinstance(source, str | PathLike):
        raise ProblemError("source: give the path of a case file, or the name of an example")
    file = read_source(source)
    try:
        folder = Path(source).absolute().parent
        case = _changed(respelt(file.tables), changes or {}, folder, [("", text) for text in file.warnings])
    except ProblemError as error:
        raise ProblemError(_with_lines(str(error), file, changes or {})) from None
    return case


def _changed(tables: dict[str, Any], changes: Mapping[str, Any], folder: Path, doubts: list[Doubt]) -> Case:
    """A change may add a name, unless that is a constant which nothing uses."""
    if not isinstance(changes, Mapping):
        raise ProblemError('changes: give a dictionary, such as {"limits.deflection": 0.1}')
    # A file that a change replaces need not exist, and a change may reach into one that is read.
    whole = {key: own for key, own in changes.items() if re.fullmatch(r"(?i)catalogues(\.[^.]*)?", str(key))}
    read, of_files = catalogues.inlined(keys.changed(tables, whole) if whole else tables, folder)
    others = {key: own for key, own in changes.items() if key not in whole}
    case = Case(keys.changed(read, others) if others else read)
    case._folder = folder
    kept = [own for own in doubts if not any(_within(own[0], key) for key in changes)]
    # One entry that is set with its unit, in a list that holds numbers, is no mixture that anybody typed.
    fresh = [
        (place, text)
        for place, text in case._doubts
        if not any(_within(key, place) and not _within(place, key) for key in changes)
    ]
    case._doubts = [*kept, *of_files, *fresh]
    for key in changes:
        if added := added_names(tables if key in whole else read, key):
            if added[0] in unused_constants(case._checked):
                raise ProblemError(f"{key}: there is no such constant; {suggestion(*added)}")
            if (mend := suggestion(*added)).endswith("?"):
                case._doubts.append(("", f"{key} adds {added[0]}, which the case did not have; {mend}"))
    return case


def _within(key: str, outer: str) -> bool:
    return f"{keys.normal_key(key)}.".casefold().startswith(f"{keys.normal_key(outer)}.".casefold())


def _with_lines(message: str, file: Source, changes: Mapping[str, Any]) -> str:
    """Each mistake gets the line of its key, or of the nearest table around it, unless the key was changed."""
    lines, changed = file.lines(), tuple(keys.normal_key(key).lower() + "." for key in map(str, changes))
    mistakes, told = message.splitlines(), []
    for mistake in mistakes[:MOST_MISTAKES]:
        key, _, cause = mistake.partition(": ")
        place = key.lower()
        while place and place not in lines:
            place = place.rpartition(".")[0]
        in_file = place and not f"{key.lower()}.".startswith(changed)
        told.append(f"{key} (line {lines[place]}): {cause}" if in_file else mistake)
    more = len(mistakes) - len(told)
    return "\n".join(told + [f"and {more} more mistakes"] * (more > 0))
