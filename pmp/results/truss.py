"""An optimised truss."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .records import ByName
from .result import Result
from .to_output import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .to_output import Panels


@dataclass(frozen=True)
class MemberCheck:
    """`force` is positive in tension, and is that of the load case in which the `governing` limit is used most."""

    name: str
    group: str
    area: float
    length: float
    force: float
    utilisation: float
    governing: str


@dataclass(frozen=True)
class ActiveLimit:
    """`multiplier` is the mass saved per relative rise of the limit or, for a bound, per unit by which it gives way."""

    name: str
    utilisation: float
    multiplier: float


@dataclass(frozen=True)
class Stage:
    """The optimum after the variable `fixed` got its discrete value, with the count of its `active` limits."""

    label: str
    fixed: str | None
    design: ByName
    objective: float
    active: int
    violation: float


@dataclass(frozen=True)
class Branching:
    """`gap` is the share of the mass by which the lightest relaxation that is still open lies below it."""

    nodes: int
    gap: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrussSolution(Result):
    """An optimised truss, as `solve` returns it. It prints as a summary.

    Attributes
    ----------
    status : {"solved", "infeasible", "failed"}
        "solved" only if the design meets every limit and is a local optimum.
    objective : float or None
        The mass.
    design : mapping
        The areas and the shape variables, by name.
    sections : dict
        The name of each group's section, if its catalogue has names.
    nodes : dict
        Each node's coordinates.
    displacements, reactions : dict
        By load case and node. A reaction is the force of the support on the truss.
    members : tuple of MemberCheck
        Each with `name`, `group`, `area`, `length`, `force`, `utilisation` and its `governing` limit.
    active : tuple of ActiveLimit
        The active limits, each with `name`, `utilisation` and `multiplier`.
    utilisation : float or None
        The greatest of any limit.
    residual : float or None
        The largest slope of the Lagrangian, relative to the mass.
    steps : tuple of Stage
        The optimum after each variable got its discrete value.
    branching : Branching or None
        The `nodes` that branch and bound solved, and the `gap` that it left.
    starts : tuple
        The mass reached from each start, or None.
    history : tuple of (float, float)
        The mass and the violation at each step from the best start.
    first_design, first_nodes : mapping
        The variables and the coordinates of the first start.
    kind, message : str
        The kind of case, and the reason for the status.
    warnings : tuple of str
        What deserves a second look.
    case : dict or None
        The tables of the case, as solved.
    set : dict or None
        In a sweep, the values at this point.

    Examples
    --------
    >>> import pmp
    >>> truss = pmp.solve("10-bar-truss")
    >>> round(truss.objective, 2), truss.design["A1"]
    (5490.74, 33.5)
    """

    design: ByName = field(default_factory=ByName)
    nodes: dict[str, list[float]] = field(default_factory=dict)
    members: tuple[MemberCheck, ...] = ()
    active: tuple[ActiveLimit, ...] = ()
    utilisation: float | None = None
    residual: float | None = None
    steps: tuple[Stage, ...] = ()
    branching: Branching | None = None
    starts: tuple[float | None, ...] = ()
    history: tuple[tuple[float, float], ...] = ()
    first_design: ByName = field(default_factory=ByName)
    first_nodes: dict[str, list[float]] = field(default_factory=dict)
    sections: dict[str, str] = field(default_factory=dict)
    displacements: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    reactions: dict[str, dict[str, list[float]]] = field(default_factory=dict)

    def plot_truss(self, axes: "Panels | None" = None) -> "list[Axes]":
        """Draw the first start and the design, with widths by area. A space truss needs 3D axes.

        Parameters
        ----------
        axes : pair of Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        list of Axes
            The two panels.

        Examples
        --------
        >>> import pmp
        >>> before, after = pmp.solve("18-bar-truss").plot_truss()
        """
        return figures("truss").before_and_after(self, axes)

    def plot_convergence(self, axes: "Panels | None" = None) -> "list[Axes]":
        """Draw the mass and the violation at each step.

        Parameters
        ----------
        axes : pair of Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        list of Axes
            The two panels.

        Examples
        --------
        >>> import pmp
        >>> mass, violation = pmp.solve("18-bar-truss").plot_convergence()
        """
        return figures("truss").convergence(self, axes)
