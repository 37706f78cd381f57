"""The analyses of a frame."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .result import Result, Status
from .to_output import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One analysis. What its `type` does not give is None.

    `pattern` and `position` are the worst of those in `factors`. `curve` has the deflection and the load factor, or
    for a history the step, at each state. `displacements`, `hinges`, `plastic_strains` and the forces are those of the
    last or limiting state, or of a collapse mechanism whose largest shift is 1.

    `reactions` are [Fx, Fy, M] on the structure. `end_forces` are N, V and M at a member's first end, then at its
    second, and `moments` has rows of the distance from the first end and M. Where the analysis has divided a beam
    further, `elements` has their number, and `span_displacements` and `span_envelope` a row for each point.
    """

    type: str
    status: Status = "solved"
    message: str | None = None
    load_factor: Any = None
    deflection: list[float] | None = None
    load: list[float] | None = None
    pattern: str | None = None
    position: float | None = None
    governing: str | None = None
    behaviour: str | None = None
    slope: float | None = None
    unstable_from: float | None = None
    factors: dict[str, float | None] | None = field(default=None, repr=False)
    curve: tuple[tuple[float, float], ...] | None = field(default=None, repr=False)
    displacements: dict[str, list[float]] | None = field(default=None, repr=False)
    axial_forces: dict[str, float] | None = field(default=None, repr=False)
    hinges: dict[str, float] | None = field(default=None, repr=False)
    plastic_strains: dict[str, float] | None = field(default=None, repr=False)
    envelope: dict[str, list[float]] | None = field(default=None, repr=False)
    reactions: dict[str, list[float]] | None = field(default=None, repr=False)
    end_forces: dict[str, list[float]] | None = field(default=None, repr=False)
    moments: dict[str, list[list[float]]] | None = field(default=None, repr=False)
    elements: dict[str, int] | None = field(default=None, repr=False)
    span_displacements: dict[str, list[list[float]]] | None = field(default=None, repr=False)
    span_envelope: dict[str, list[list[float]]] | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FrameSolution(Result):
    """The analyses of a frame, as `solve` returns them. It prints as a summary.

    Attributes
    ----------
    status : {"solved", "infeasible", "failed"}
        "solved" only if that of every analysis is.
    analyses : dict of Outcome
        By name. Each has `type`, `status` and `message`, and as its answer a `load_factor` (a list for a path), a
        history's `deflection` or an equilibrium `load`. Its own help tells the rest.
    nodes, members : dict
        The coordinates of each node and the ends of each member, after division.
    objective : None
        A frame has none.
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
    >>> collapse = pmp.solve("strut-beam-b2").analyses["collapse"]
    >>> round(collapse.load_factor, 6), collapse.behaviour
    (450.0, 'hardening')
    """

    analyses: dict[str, Outcome] = field(default_factory=dict)
    nodes: dict[str, list[float]] = field(default_factory=dict)
    members: dict[str, list[str]] = field(default_factory=dict)

    def plot_path(self, analysis: str, axes: "Axes | None" = None, label: str | None = None) -> "Axes":
        """Draw the load factor of a path, or the step of a history, with the deflection.

        Parameters
        ----------
        analysis : str
            The name of the analysis.
        axes : Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.
        label : str, optional
            For the legend, to compare several paths on one axes.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("strut-beam-b2").plot_path("path", label="b = 2 m")
        >>> axes = pmp.solve("strut-beam-b3").plot_path("path", axes, label="b = 3 m")
        """
        return figures("frame").path(self, analysis, axes, label)

    def plot_shape(self, analysis: str, axes: "Axes | None" = None) -> "Axes":
        """Draw the deformed shape or the mechanism, with its hinges and the members that have yielded.

        Parameters
        ----------
        analysis : str
            The name of the analysis.
        axes : Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("strut-beam-b2").plot_shape("collapse")
        """
        return figures("frame").shape(self, analysis, axes)

    def plot_moments(self, analysis: str, axes: "Axes | None" = None) -> "Axes":
        """Draw the bending moments of the last or limiting state, on the side that they stretch.

        Parameters
        ----------
        analysis : str
            The name of the analysis.
        axes : Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("strut-beam-b2").plot_moments("collapse")
        """
        return figures("frame").moments(self, analysis, axes)

    def plot_envelope(self, analysis: str, axes: "Axes | None" = None) -> "Axes":
        """Draw the least and greatest bending moments, on the side that they stretch.

        Parameters
        ----------
        analysis : str
            The name of the analysis.
        axes : Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("strut-beam-b2").plot_envelope("bilevel")
        """
        return figures("frame").envelope(self, analysis, axes)

    def plot_positions(self, analysis: str, axes: "Axes | None" = None) -> "Axes":
        """Draw the load factor of each pattern, or of each position of a moving load, on its own.

        Parameters
        ----------
        analysis : str
            The name of the analysis.
        axes : Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.solve("strut-beam-b2").plot_positions("bilevel")
        """
        return figures("frame").positions(self, analysis, axes)
