"""The plain records of a result. This module is light, so that a saved result opens without the solver."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from sympy import Symbol


class ByName(Mapping[Any, float]):
    """Numbers looked up by a symbol or by its name."""

    def __init__(self, values: Mapping[Any, float] | None = None) -> None:
        self._values = {str(name): float("nan" if value is None else value) for name, value in (values or {}).items()}

    def __getitem__(self, name: Any) -> float:
        return self._values[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


@dataclass(frozen=True)
class Arc:
    """A longest interval with one set of active constraints and one of singular controls.

    Attributes
    ----------
    start, end : float
        Its ends.
    active : tuple of str
        The constraints that are active on it.
    singular : tuple of str
        The controls that are singular on it.
    entry_jump, exit_jump : mapping
        On a boundary arc, the adjoints' jumps λ(t+) − λ(t−) at its ends, by a state's symbol or name.

    Examples
    --------
    >>> import pmp
    >>> arc = pmp.solve(pmp.read_case("bryson-denham", {"constants.xmax": 0.1})).arcs[1]
    >>> arc.active, round(arc.start, 6), round(arc.end, 6), round(arc.entry_jump["x"], 4)
    (('wall',), 0.3, 0.7, -22.2222)
    """

    start: float
    end: float
    active: tuple[str, ...] = ()
    singular: tuple[str, ...] = ()
    entry_jump: ByName = field(default_factory=ByName)
    exit_jump: ByName = field(default_factory=ByName)


@dataclass(frozen=True)
class Contact:
    """A contact point: an isolated touch of a state constraint g ≥ 0.

    Attributes
    ----------
    at : float
        Its place.
    constraint : str
        The constraint's name.
    multiplier : float
        The point mass π ≥ 0 of the constraint's multiplier.
    jump : mapping
        λ(t+) − λ(t−), which is π·∂g/∂y, by a state's symbol or name.

    Examples
    --------
    >>> import pmp
    >>> (contact,) = pmp.solve("bryson-denham").contacts
    >>> contact.constraint, round(contact.at, 6), round(contact.jump["x"], 6)
    ('wall', 0.5, -9.6)
    """

    at: float
    constraint: str
    multiplier: float
    jump: ByName


@dataclass(frozen=True)
class SolvedEvent:
    """What happens at an event of a solution. Each jump is the right limit less the left.

    Attributes
    ----------
    at : float
        Its place.
    state_jump, adjoint_jump : mapping
        By a state's symbol or name. The adjoints' include those of any state constraint that is met there.
    hamiltonian_jump : float
        The jump of H.
    multipliers : mapping
        ν for each entry of `boundary` that has the event, as "boundary.0" and so on.

    Examples
    --------
    >>> import pmp
    >>> case = pmp.Case({
    ...     "kind": "control", "interval": [0, 2], "controls": ["u"], "dynamics": {"x": "u"},
    ...     "events": {"gate": {"at": 1}}, "boundary": ["x(t0) = 0", "x(gate) = 3"], "minimize": {"integral": "u^2/2"},
    ... })
    >>> gate = pmp.solve(case).events["gate"]
    >>> gate.at, round(gate.adjoint_jump["x"], 6), round(gate.multipliers["boundary.1"], 6)
    (1.0, 3.0, 3.0)
    """

    at: float
    state_jump: ByName = field(default_factory=ByName)
    adjoint_jump: ByName = field(default_factory=ByName)
    hamiltonian_jump: float = 0.0
    multipliers: ByName = field(default_factory=ByName)


@dataclass(frozen=True)
class PhaseOutline:
    """The phase that `name` describes begins with an `event`, `at` this place. It has these arcs and contact points."""

    name: str
    event: str
    at: float
    empty: bool
    arcs: tuple[tuple[str, ...], ...]
    contacts: tuple[str, ...]


@dataclass(frozen=True)
class Outline:
    """The cost and the control structure at one `value` of the number that a sweep follows.

    It has `phases` only if the problem has events.
    """

    value: float
    objective: float
    arcs: tuple[Arc, ...]
    contacts: tuple[Contact, ...]
    phases: tuple[PhaseOutline, ...] = ()


def kinds(outline: Outline) -> object:
    """Equal for outlines that differ only in where their arcs and contact points are within their phases."""
    arcs, contacts = [arc.active + arc.singular for arc in outline.arcs], sorted(c.constraint for c in outline.contacts)
    return arcs, contacts, [(phase.empty, phase.arcs, phase.contacts) for phase in outline.phases]


@dataclass(frozen=True)
class Transition:
    """The structure changes, as `change` says, `within` this distance of `at`. `set` names the line of a grid."""

    at: float
    change: str
    within: float
    set: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # A NumPy scalar would print as np.float64(0.25).
        object.__setattr__(self, "at", float(self.at))
        object.__setattr__(self, "within", float(self.within))


@dataclass(frozen=True)
class Check:
    """`value` is the worst departure from a condition, relative to the size of what departs, and `where` names it."""

    name: str
    value: float
    limit: float
    where: str = ""

    @property
    def passed(self) -> bool:
        """Whether `value` is within `limit`."""
        return self.value <= self.limit


@dataclass(frozen=True)
class Certificate:
    """The necessary conditions, checked on a solution.

    Attributes
    ----------
    checks : tuple of Check
        One for each condition. It has a `name`; the worst relative departure, as `value`, and `where` that is; the
        `limit` on it; and whether it `passed`.
    resolution : float or None
        The largest gap between two places at which the conditions were checked.

    Examples
    --------
    >>> import pmp
    >>> certificate = pmp.solve("bryson-denham").certificate
    >>> certificate.passed, certificate.failures
    (True, ())
    """

    checks: tuple[Check, ...] = ()
    resolution: float | None = None

    @property
    def passed(self) -> bool:
        """Whether there are checks, and all of them passed."""
        return bool(self.checks) and not self.failures

    @property
    def failures(self) -> tuple[Check, ...]:
        """The checks that did not pass."""
        return tuple(check for check in self.checks if not check.passed)


@dataclass(frozen=True)
class SecondOrder:
    """Whether an extremal is a local minimum, by the sign of the second variation. It is a numerical test, not a proof.

    Attributes
    ----------
    verdict : {"minimum", "saddle", "undecided"}
        "minimum" if the second variation is positive for all variations that keep the active constraints, "saddle" if
        one of them makes it negative, and "undecided" if neither could be shown.
    margin : float or None
        The least curvature of the cost, scaled. None if the active constraints leave nothing to vary.
    conjugate_point : float or None
        On a saddle, the first place at which the problem, cut off there, has no minimum.
    reason : str
        Which test decided, or why none could.
    curves : dict or None
        On a saddle, what `Solution.plot_second_order` draws.

    Examples
    --------
    >>> import pmp
    >>> pmp.solve("bryson-denham").second_order.verdict
    'minimum'
    """

    verdict: Literal["minimum", "saddle", "undecided"]
    margin: float | None = None
    conjugate_point: float | None = None
    reason: str = ""
    curves: dict[str, Any] | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Structure:
    """A sequence of arcs for `solve` to impose, instead of finding it. The result is certified all the same.

    Parameters
    ----------
    arcs : sequence of sequences
        The names of each arc's active constraints. A control named among them is singular there.
    junctions : sequence of float, optional
        Roughly where each arc gives way to the next. An event's name or symbol puts the junction on that event.
    contacts : sequence of (str, float), optional
        Each contact point's constraint, and roughly its place, or an event.

    Examples
    --------
    >>> import pmp
    >>> case = pmp.read_case("bryson-denham", {"constants.xmax": 0.1})
    >>> structure = pmp.Structure(arcs=[[], ["wall"], []], junctions=[0.25, 0.75])
    >>> [round(arc.end, 6) for arc in pmp.solve(case, structure=structure).arcs]
    [0.3, 0.7, 1.0]
    """

    arcs: Sequence[Sequence[Any]]
    junctions: Sequence["float | str | Symbol"] = ()
    contacts: Sequence[tuple[str, "float | str | Symbol"]] = ()
