"""A frame as arrays: the stiffness and strength of its elements, its supports and its loads."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...arrays import Array
from ..beams import basic_stiffness, deformation_rates
from .description import AXES, FrameDescription, Roller
from .loads import Load
from .mesh import Division, Mesh
from .supports import SupportedAssembly, refuse_unsupported
from .yielding import planes


class Model(Mesh):
    """A point has three degrees of freedom, and one where only bars and released beams end has its rotation held.

    `carries` says which of N, M₁ and M₂ an element has. `size` is that of the whole frame, and `levers` turn rotations
    and moments into shifts and forces.
    """

    def __init__(self, frame: FrameDescription, division: Division | None = None) -> None:
        super().__init__(frame, division or Division())
        self.levers = np.tile([1, 1, self.lengths.mean()], len(self.points))
        stated = [frame.members[name] for name in self.parents.values()]
        members = [stated[k] for k in self.owners]
        self.is_beam = np.array([member.type == "beam" for member in members])
        self.carries = np.column_stack([np.ones(len(members), bool), self.is_beam, self.is_beam])
        for k, member in enumerate(members):
            for node in member.releases:
                self.carries[k, 1:] &= self.ends[k] != self.index[node]

        self.sections = [frame.sections[member.section] for member in members]
        axial, self.bending, self.prestress = np.array([[s.EA, s.EI or 0, s.prestress] for s in self.sections]).T
        self.elastic = self.stiffness(axial, self.bending)
        self.rates = deformation_rates(self.spans)
        # How far a bar lengthens, and shortens, before it carries a force.
        self.gaps = np.array(
            [[np.inf if s.only == idle else s.gap for idle in ("compression", "tension")] for s in self.sections]
        )

        self.supported, slopes = np.zeros((len(self.points), 3), bool), np.zeros(len(self.points))
        for node, support in frame.supports.items():
            if isinstance(support, Roller):
                self.supported[self.index[node], 1], slopes[self.index[node]] = True, np.radians(support.roller)
            else:
                self.supported[self.index[node]] = [axis in support for axis in AXES]
        moves = np.ones_like(self.supported)
        moves[:, 2] = np.isin(np.arange(len(self.points)), self.ends[self.carries[:, 1:]])
        self.assembly = SupportedAssembly(self.ends, moves & ~self.supported, slopes)
        settlements = self.vector(frame.settlements)
        self.settlements = settlements - self.assembly.movable(settlements)

        self.unloaded = self.load(np.zeros(len(self.levers)))
        constant = self.load(self.vector(frame.constant_load), frame.line_loads(None))
        self.constant = constant * frame.constant_load_factor
        named = [member.section for member in members]
        hinged = self._hinged(named)
        self.planes = planes(list(zip(named, self.sections, strict=True)), hinged, self.lengths, self.elastic)
        refuse_unsupported(self.point_names, self.points, self.ends, self.supported & moves, self.assembly.to_tracks)

    def stiffness(self, axial: Array, bending: Array) -> Array:
        """Of the elements with these EA and EI. One end that is released leaves the other 3EI/L, in place of 4EI/L."""
        matrices = basic_stiffness(axial, bending, self.lengths)
        matrices[~self.carries.all(axis=1), 1:, 1:] *= 0.75
        return matrices * self.carries[:, :, None] * self.carries[:, None, :]

    def dof(self, node: str, axis: str) -> int:
        return 3 * self.index[node] + AXES.index(axis)

    def vector(self, by_node: Mapping[str, Sequence[float]]) -> Array:
        vector = np.zeros((len(self.points), 3))
        for node, own in by_node.items():
            vector[self.index[node]] = own
        return vector.ravel()

    def pattern(self, name: str) -> Load:
        return self.load(self.vector(self.frame.loads.get(name, {})), self.frame.line_loads(name))

    def load(self, forces: Array, line_loads: Mapping[str, Sequence[float]] | None = None) -> Load:
        """From forces at the points, and from forces per length by member or by division of one."""
        spread = np.broadcast_to(0.0, self.spans.shape)
        if line_loads:
            by_member = np.array([line_loads.get(parent, (0.0, 0.0)) for parent in self.parents.values()])
            by_member += [line_loads.get(own, (0, 0)) if own != name else (0, 0) for own, name in self.parents.items()]
            spread = by_member[self.owners]
            halves = np.column_stack([spread * self.lengths[:, None] / 2, 0 * self.lengths])
            forces = forces + self.assembly.gathered(np.tile(halves, 2))
        return Load(forces, self.assembly.movable(forces), spread)

    def is_loaded(self, patterns: Iterable[str]) -> np.ndarray:
        """Whether each element has a member load in the constant load or in one of these patterns."""
        loads = [self.constant, *map(self.pattern, patterns)]
        return np.asarray(np.any([load.spread.any(axis=1) for load in loads], axis=0))

    def local(self, spread: Array) -> tuple[Array, Array]:
        """The force per length along each element and, on a beam, across it to the left."""
        cos, sin = self.spans.T / self.lengths
        return spread[:, 0] * cos + spread[:, 1] * sin, (spread[:, 1] * cos - spread[:, 0] * sin) * self.is_beam

    def free_rotations(self, spread: Array) -> Array:
        """The deformations that this load gives each element on simple supports: ±qL³/24EI."""
        rotations = self.local(spread)[1] * self.lengths**3 / (24 * np.where(self.is_beam, self.bending, 1))
        return np.outer(rotations, [0, 1, -1])

    def _hinged(self, sections: list[str]) -> np.ndarray:
        """Where a beam runs on through a node, one hinge serves both ends. Two would harden half as fast."""
        hinged, meeting = self.carries[:, 1:].copy(), defaultdict(list)
        for element, end in np.argwhere(hinged).tolist():
            meeting[self.ends[element, end]].append((element, end))
        loads = (self.frame.constant_load, *self.frame.loads.values())
        twisted = {self.index[node] for own in loads for node, load in own.items() if load[2]}
        for point, ends in meeting.items():
            first, *others = (element for element, _ in ends)
            alike = [sections[other] for other in others] == [sections[first]]
            # At a node of the case the axial force may change, and with it the moment at which each side yields.
            may_differ = self.sections[first].interaction and point < len(self.nodes)
            if alike and not may_differ and point not in twisted and not self.supported[point, 2]:
                hinged[ends[1]] = False
        for name, elements in zip(self.members, self.elements, strict=True):
            if name in self.division.hinges and len(inner := self.places[elements][:-1, 1]):
                place = self.division.hinges[name]
                nearest = -1 if place is None else np.abs(inner - place).argmin()
                hinged[elements][:-1, 1] = np.arange(len(inner)) == nearest
        return hinged
