"""The solution of an optimal-control problem, such as an arch."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from symbolic.errors import ProblemError, suggestion

from ..arrays import Array
from .records import Arc, ByName, Certificate, Contact, SecondOrder, SolvedEvent
from .result import Result
from .to_output import figures
from .trajectory import Side, Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from sympy import Symbol

    from .to_output import Panels


class Curve(Protocol):
    """A function of time, which takes a number or an array. `side` chooses the limit at a jump."""

    @overload
    def __call__(self, t: float, side: Side = "right") -> float: ...
    @overload
    def __call__(self, t: Sequence[float] | Array, side: Side = "right") -> Array: ...
    @overload
    def __call__(self, t: ArrayLike, side: Side = "right") -> float | Array: ...


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Result):
    """The solution of an optimal-control problem or an arch, as `solve` returns it. It prints as a summary.

    The cost is minimised and each constraint is g ≥ 0. The Hamiltonian is H = L + λ·f − μ·g with μ ≥ 0, and
    λ′ = −∂H/∂y. State constraints are adjoined directly. The states, adjoints, controls and multipliers come as
    functions of time.

    Attributes
    ----------
    status : {"solved", "saddle", "infeasible", "failed"}
        "solved" only if the certificate passed and the extremal is no saddle. "saddle" only with `allow_saddle`.
    objective : float or None
        The cost, or what was maximised.
    maximized : bool
        Whether it was. The adjoints, the multipliers and the verdict are then those of minimising its negative.
    method : {"indirect", "direct"} or None
        Where the curves come from. "direct" is the uncertified approximation on a mesh, which is handed back when there
        is nothing better.
    unknowns : mapping
        The static parameters and the free places, by symbol or name.
    arcs : tuple of Arc
        The arcs, in order.
    contacts : tuple of Contact
        The contact points, in order.
    events : dict
        A `SolvedEvent` by name, in order.
    boundary_multipliers : mapping
        The multiplier ν of each entry of `boundary`, as "boundary.0" and so on. The cost falls by ν for each unit by
        which an inequality is relaxed, and rises by ν for each unit added to an equation's right side.
    certificate : Certificate
        The checks of the necessary conditions.
    second_order : SecondOrder or None
        Whether the extremal is a local minimum. None if there is no certified extremal.
    other_minima : tuple of Solution
        The other distinct minima that several `starts` led to, the cheapest first. They are saved without their curves.
    sensitivities : mapping
        The derivative of the cost by each constant, or by each number of a case under its dotted key.
    check : dict or None
        For an arch, the findings of an independent analysis by finite elements.
    options : dict
        Those of `starts`, `allow_saddle` and `max_iterations` that the solve was given, so that it can be repeated.
    reactions : dict or None
        For an arch, by combination: [Fx, Fy, M] on it at the "left" and "right" support, and the "tie" force.
    fabrication : dict or None
        For an arch with joints: its "pieces", the "smooth_mass" without joints, and the "price", a share of that.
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
    >>> solution = pmp.solve("bryson-denham")
    >>> solution.status, round(solution.objective, 6), round(solution.sensitivities["constants.xmax"], 6)
    ('solved', 2.24, -9.6)
    >>> solution.state("x")([0.25, 0.5]).round(6).tolist()
    [0.1625, 0.2]
    """

    maximized: bool = False
    method: Literal["indirect", "direct"] | None = None
    unknowns: ByName = field(default_factory=ByName)
    arcs: tuple[Arc, ...] = ()
    contacts: tuple[Contact, ...] = ()
    events: dict[str, SolvedEvent] = field(default_factory=dict)
    boundary_multipliers: ByName = field(default_factory=ByName)
    certificate: Certificate = field(default_factory=Certificate)
    second_order: SecondOrder | None = None
    other_minima: tuple["Solution", ...] = ()
    sensitivities: ByName = field(default_factory=ByName)
    check: dict[str, Any] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    reactions: dict[str, Any] | None = None
    fabrication: dict[str, Any] | None = None
    _trajectory: Trajectory | None = None
    # The `Problem`, if it was stated in Python and so has no case. Once saved and loaded, it is plain data.
    _problem: Any = None

    @property
    def interval(self) -> tuple[float, float]:
        """The start and the end, as they were found if they are free."""
        return self._curves.interval

    def state(self, name: "Symbol | str") -> Curve:
        """A state, as a function of time.

        Parameters
        ----------
        name : Symbol or str
            The state.

        Returns
        -------
        Curve
            A function of `t`, a number or an array, and of `side`, "right" or "left", for the limit at a jump.

        Examples
        --------
        >>> import pmp
        >>> x = pmp.solve("bryson-denham").state("x")
        >>> round(x(0.5), 6), x([0.25, 0.75]).round(6).tolist()
        (0.2, [0.1625, 0.1625])
        """
        return self._curve("state", name)

    def adjoint(self, state: "Symbol | str") -> Curve:
        """A state's adjoint λ, as a function of time. It obeys λ′ = −∂H/∂y, with H = L + λ·f − μ·g.

        Parameters
        ----------
        state : Symbol or str
            The state.

        Returns
        -------
        Curve
            A function of `t`, a number or an array, and of `side`, "right" or "left", for the limit at a jump.

        Examples
        --------
        >>> import pmp
        >>> adjoint = pmp.solve("bryson-denham").adjoint("x")
        >>> round(adjoint(0.5, "left"), 6), round(adjoint(0.5, "right"), 6)
        (4.8, -4.8)
        """
        return self._curve("adjoint", state)

    def control(self, name: "Symbol | str") -> Curve:
        """A control, as a function of time.

        Parameters
        ----------
        name : Symbol or str
            The control.

        Returns
        -------
        Curve
            A function of `t`, a number or an array, and of `side`, "right" or "left", for the limit at a jump.

        Examples
        --------
        >>> import pmp
        >>> pmp.solve("bryson-denham").control("u")([0, 0.5, 1]).round(6).tolist()
        [-3.2, -0.8, -3.2]
        """
        return self._curve("control", name)

    def multiplier(self, constraint: str) -> Curve:
        """A constraint's multiplier μ ≥ 0, as a function of time. Its point masses are with the contacts and the arcs.

        Parameters
        ----------
        constraint : str
            The constraint's name.

        Returns
        -------
        Curve
            A function of `t`, a number or an array, and of `side`, "right" or "left", for the limit at a jump.

        Examples
        --------
        >>> import pmp
        >>> case = pmp.Case({
        ...     "kind": "control", "interval": [0, 1], "controls": ["u"], "dynamics": {"x": "u"},
        ...     "boundary": ["x(t0) = 0"], "minimize": {"integral": "u**2/2 - 2*x"}, "constraints": {"most": "u <= 1"},
        ... })
        >>> pmp.solve(case).multiplier("most")([0, 0.25, 0.75]).round(6).tolist()
        [1.0, 0.5, 0.0]
        """
        return self._curve("multiplier", constraint)

    def switching(self, control: "Symbol | str") -> Curve:
        """A control's switching function ∂(L + λ·f)/∂u, as a function of time.

        It is positive where the control is held at its lower bound, negative at its upper one, and zero between them.

        Parameters
        ----------
        control : Symbol or str
            The control.

        Returns
        -------
        Curve
            A function of `t`, a number or an array, and of `side`, "right" or "left", for the limit at a jump.

        Examples
        --------
        >>> import pmp
        >>> abs(pmp.solve("bryson-denham").switching("u")(0.25)) < 1e-9
        True
        """
        return self._curve("switching", control)

    @overload
    def hamiltonian(self, t: float, side: Side = "right") -> float: ...
    @overload
    def hamiltonian(self, t: Sequence[float] | Array, side: Side = "right") -> Array: ...
    @overload
    def hamiltonian(self, t: ArrayLike, side: Side = "right") -> float | Array: ...
    def hamiltonian(self, t: ArrayLike, side: Side = "right") -> float | Array:
        """Evaluate the Hamiltonian H = L + λ·f − μ·g.

        Parameters
        ----------
        t : float or array_like
            Times in the interval.
        side : {"right", "left"}, optional
            The limit to take at a jump.

        Returns
        -------
        float or ndarray
            Of the shape of `t`.

        Examples
        --------
        It is constant, as this problem is autonomous:

        >>> import pmp
        >>> pmp.solve("bryson-denham").hamiltonian([0, 0.3, 1]).round(6).tolist()
        [-0.32, -0.32, -0.32]
        """
        return self._column(-1, t, side)

    def plot_controls(self, axes: "Panels | None" = None) -> "Axes | list[Axes]":
        """Draw each control in a panel with its bounds, and shade the arcs by what governs them.

        Parameters
        ----------
        axes : Axes or sequence of Axes, optional
            One matplotlib axes for each control. By default, those of a new figure.

        Returns
        -------
        Axes or list of Axes
            A list if there are several controls.

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("bryson-denham").plot_controls()
        >>> axes.figure.savefig("control.pdf")
        """
        return figures("curves").controls(self, axes)

    def plot_state(self, name: "Symbol | str", axes: "Panels | None" = None) -> "list[Axes]":
        """Draw a state with its limits and contact points, and its adjoint with the jumps labelled.

        Parameters
        ----------
        name : Symbol or str
            The state.
        axes : pair of Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        list of Axes
            The two panels.

        Examples
        --------
        >>> import pmp
        >>> state, adjoint = pmp.solve("bryson-denham").plot_state("x")
        """
        return figures("curves").state(self, name, axes)

    def plot_jumps(self, axes: "Panels | None" = None) -> "Axes | list[Axes]":
        """Draw all the adjoints that jump: a panel for each or, in an arch, for each field with all its loads.

        Parameters
        ----------
        axes : Axes or sequence of Axes, optional
            One matplotlib axes for each panel, of which there are at most eight. By default, those of a new figure.

        Returns
        -------
        Axes or list of Axes
            A list if there are several panels.

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("bryson-denham").plot_jumps()
        """
        return figures("curves").jumps(self, axes)

    def plot_multipliers(self, axes: "Panels | None" = None) -> "Axes | list[Axes]":
        """Draw a panel for each family of constraints that has an arc, and one for each switching function.

        Parameters
        ----------
        axes : Axes or sequence of Axes, optional
            One matplotlib axes for each panel. By default, those of a new figure.

        Returns
        -------
        Axes or list of Axes
            A list if there are several panels.

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("bryson-denham").plot_multipliers()
        """
        return figures("curves").multipliers(self, axes)

    def plot_hamiltonian(self, axes: "Panels | None" = None) -> "list[Axes]":
        """Draw the Hamiltonian, and the cost as it grows.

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
        >>> hamiltonian, cost = pmp.solve("bryson-denham").plot_hamiltonian()
        """
        return figures("curves").hamiltonian(self, axes)

    def plot_second_order(self, axes: "Panels | None" = None) -> "list[Axes]":
        """Draw a saddle's conjugate point, where its least curvature passes zero, and its direction of descent.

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
        >>> straight = pmp.solve("elastica", allow_saddle=True)
        >>> straight.status, round(straight.second_order.conjugate_point, 6)
        ('saddle', 0.816497)
        >>> curvature, direction = straight.plot_second_order()
        """
        return figures("saddle").second_order(self, axes)

    def plot_arch(self, axes: "Panels | None" = None) -> "list[Axes]":
        """Draw an arch with the size that varies most, and its loads.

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
        >>> elevation, loads = pmp.solve("cracow-arch").plot_arch()
        """
        return figures("arch").shape(self, axes)

    def plot_envelopes(self, axes: "Panels | None" = None) -> "list[Axes]":
        """Draw an arch's stress and deflection over their combinations, against their limits.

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
        >>> stress, deflection = pmp.solve("cracow-arch").plot_envelopes()
        """
        return figures("arch").envelopes(self, axes)

    def plot_forces(self, axes: "Panels | None" = None) -> "list[Axes]":
        """Draw an arch's N, Q and M in each ultimate combination, with their envelopes.

        Parameters
        ----------
        axes : three Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        list of Axes
            The three panels.

        Examples
        --------
        >>> import pmp
        >>> normal, shear, moment = pmp.solve("cracow-arch").plot_forces()
        """
        return figures("arch").forces(self, axes)

    def plot_buckling(self, axes: "Axes | None" = None) -> "Axes":
        """Draw the modes in which an arch just meets its limit on buckling.

        Parameters
        ----------
        axes : Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("hall").plot_buckling()
        """
        return figures("arch").buckling(self, axes)

    def _plot_overview(self) -> "Axes | list[Axes]":
        return figures("curves").overview(self, None)

    def _plot_constraints(self) -> "Axes | list[Axes]":
        return figures("curves").constraints(self, None)

    @property
    def _curves(self) -> Trajectory:
        if self._trajectory is None:
            unsaved = "the curves of other minima are not saved; solve again with the same starts"
            raise ProblemError(
                f"this result has no trajectory: {unsaved if self.method == 'indirect' else self.message}"
            )
        return self._trajectory

    def _index(self, kind: str, name: Any) -> int:
        columns = self._curves.names.columns[kind]
        if str(name) not in columns:
            raise ProblemError(f"{name}: there is no {kind} of this name; {suggestion(str(name), columns)}")
        return columns[str(name)]

    def _curve(self, kind: str, name: Any) -> Curve:
        column = self._index(kind, name)
        return partial(self._column, column)

    def _column(self, column: int, t: ArrayLike, side: Side = "right") -> Any:
        places, (start, end) = np.asarray(t, float), self.interval
        if side not in ("left", "right"):
            raise ProblemError(f"side: {side!r} is neither 'left' nor 'right'")
        if (outside := places[~(np.abs(places - np.clip(places, start, end)) <= 1e-9 * (end - start))]).size:
            raise ProblemError(f"{self._curves.names.time} = {outside[0]:.9g} lies outside [{start:.9g}, {end:.9g}]")
        inside, junctions = np.clip(places.ravel(), start, end), self._curves.junctions
        if len(junctions):  # the 0.5 that a user types means the jump that was found at 0.5 + 1e-16
            nearest = junctions[np.searchsorted((junctions[1:] + junctions[:-1]) / 2, inside)]
            inside = np.where(np.abs(nearest - inside) < 1e-11 * (end - start), nearest, inside)
        values = self._curves.rows(inside, side)[:, column]
        return values.reshape(places.shape) if places.ndim else float(values[0])
