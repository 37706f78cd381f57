"""A truss as a function of its design variables: its mass, stresses and displacements."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from symbolic.errors import ProblemError, several

from ...arrays import Array
from ..stiffness import Assembly, Factor, Singular
from .description import TrussDescription

# A motion that stretches no member by more than this share of itself is free, and so is a node that takes this part.
NO_STRETCH, MOVES = 1e-8, 1e-5


@dataclass(frozen=True)
class State:
    """`responses` has a row for each load case: the members' stresses, then the displacements.

    `length_slopes` is (members, shape variables).
    """

    design: Array
    points: Array
    areas: Array
    lengths: Array
    cosines: Array
    length_slopes: Array
    factor: Factor
    responses: Array
    mass: float


class Analysis:
    """A design is the groups' areas, followed by the shape variables."""

    def __init__(self, truss: TrussDescription, gravity: float) -> None:
        self.truss, axes = truss, truss.axes
        self.node_index = node = {name: k for k, name in enumerate(truss.nodes)}
        self.ends = np.array([[node[end] for end in member.ends] for member in truss.members.values()])
        owner = {member: k for k, group in enumerate(truss.areas.values()) for member in group.members}
        self.groups = np.array([owner[name] for name in truss.members])
        self._fixed = np.array(list(truss.nodes.values()))
        self._moves = np.zeros((*self._fixed.shape, len(truss.shape)))
        for k, variable in enumerate(truss.shape.values()):
            for move in variable.moves:
                place = node[move.node], axes.index(move.axis)
                self._fixed[place], self._moves[place][k] = 0, move.factor
        self.spreads = self._moves[self.ends[:, 1]] - self._moves[self.ends[:, 0]]
        free = np.array([[axis not in truss.supports.get(name, ()) for axis in axes] for name in node])
        dofs = (self.ends[:, :, None] * len(axes) + np.arange(len(axes))).reshape(len(self.ends), -1)
        self.assembly = Assembly(dofs, free.ravel())
        loads = np.zeros((len(truss.loads), *free.shape))
        for k, forces in enumerate(truss.loads.values()):
            for name, force in forces.items():
                loads[k, node[name]] = force
        self._loads = loads.reshape(len(loads), -1).T
        count = len(self.ends)
        signs, members = np.tile([-1.0, 1.0], count), np.repeat(np.arange(count), 2)
        self.incidence = sparse.csr_array((signs, (self.ends.ravel(), members)), (len(node), count))
        self.grouping = sparse.csr_array((np.ones(count), (self.groups, np.arange(count))))
        starts = np.arange(0, dofs.size + 1, dofs.shape[1])
        pattern = sparse.csr_array((np.ones(dofs.size), dofs.ravel(), starts), (count, free.size))
        self._pattern = pattern, pattern.T
        # By load case: what a member weighs on each of its ends, per unit of its volume.
        given = truss.self_weight
        factors = [given.get(name, 0.0) if isinstance(given, dict) else float(given) for name in truss.loads]
        self.weights = np.array(factors) * truss.material.density * gravity / 2
        self.upward = sparse.kron(abs(self.incidence), np.eye(len(axes))[:, [truss.up]], format="csr")
        self._refuse_mechanism()

    def points(self, shape: Array) -> Array:
        return self._fixed + self._moves @ shape

    def state(self, design: Array) -> State:
        """One factorisation serves all load cases. Raises `Singular` where the shape makes a mechanism."""
        material, points = self.truss.material, self.points(design[len(self.truss.areas) :])
        areas, (lengths, cosines) = design[self.groups], self._members(points)
        if lengths.min() <= 1e-9 * lengths.max():
            raise Singular
        row = np.concatenate([-cosines, cosines], axis=1)
        strained = row * (material.young_modulus / lengths)[:, None]
        factor = self.assembly.cholesky((areas[:, None] * strained)[:, :, None] * row[:, None, :])
        shifts = factor.solve(self._applied(areas * lengths))
        stresses = np.einsum("mi,mic->cm", strained, shifts[self.assembly.ends])
        mass = float(material.density * areas @ lengths)
        responses, longer = np.concatenate([stresses, shifts.T], axis=1), np.einsum("md,mds->ms", cosines, self.spreads)
        return State(design, points, areas, lengths, cosines, longer, factor, responses, mass)

    def refined(self, state: State) -> State:
        """After a step of iterative refinement, which shows the errors of rounding."""
        compatibility, equilibrium = self.compatibility(state)
        forces = state.responses[:, : len(self.ends)] * state.areas
        shifts = state.factor.solve(self._applied(state.areas * state.lengths) - equilibrium @ forces.T)
        stresses = (compatibility @ shifts).T * self.truss.material.young_modulus / state.lengths
        return replace(state, responses=state.responses + np.hstack([stresses, shifts.T]))

    def reactions(self, state: State) -> Array:
        """(load cases, nodes, axes): the forces of the supports on the truss."""
        forces = state.responses[:, : len(self.ends)] * state.areas
        needed = np.array([(self.incidence @ (own[:, None] * state.cosines)).ravel() for own in forces])
        unbalanced = needed - self._applied(state.areas * state.lengths).T
        return np.where(self.assembly.free, 0.0, unbalanced).reshape(len(forces), *state.points.shape)

    def _applied(self, volumes: Array) -> Array:
        return self._loads - np.outer(self.upward @ volumes, self.weights) if self.weights.any() else self._loads

    def compatibility(self, state: State) -> tuple[sparse.csr_array, sparse.csc_array]:
        """The matrix that gives elongations from displacements, and its transpose, which gives loads from forces."""
        # Filling a pattern is several times as quick as making a sparse matrix.
        matrix, transpose = copy.copy(self._pattern[0]), copy.copy(self._pattern[1])
        matrix.data = transpose.data = np.concatenate([-state.cosines, state.cosines], axis=1).ravel()
        return matrix, transpose

    def mass_slopes(self, state: State) -> Array:
        by_area = np.bincount(self.groups, state.lengths)
        volumes: Array = np.concatenate([by_area, state.areas @ state.length_slopes])
        return self.truss.material.density * volumes

    def _members(self, points: Array) -> tuple[Array, Array]:
        spans = points[self.ends[:, 1]] - points[self.ends[:, 0]]
        lengths = np.sqrt(np.einsum("md,md->m", spans, spans))
        return lengths, spans / np.where(lengths > 0, lengths, 1)[:, None]

    def _refuse_mechanism(self) -> None:
        """Tried on a shape in general position, as the optimiser can leave a special one."""
        truss, draw = self.truss, np.random.default_rng(0).uniform
        lengths, cosines = self._members(
            self.points(np.array([draw(own.min, own.max) for own in truss.shape.values()]))
        )
        if short := [name for name, own in zip(truss.members, lengths, strict=True) if own <= 1e-12 * lengths.max()]:
            raise ProblemError(
                "\n".join(f"members.{name}: it has no length; join two distinct points" for name in short)
            )
        row = np.hstack([-cosines, cosines])
        motion = self.assembly.softest_motion(row[:, :, None] * row[:, None, :])
        if motion.any() and np.abs((row * motion[self.assembly.ends]).sum(axis=1)).max() < NO_STRETCH:
            moving = zip(truss.nodes, np.abs(motion).reshape(-1, len(truss.axes)) > MOVES, strict=True)
            free = [f"{name} in {'/'.join(np.array(truss.axes)[own])}" for name, own in moving if own.any()]
            raise ProblemError(
                f"supports: the truss is a mechanism, free to move at node {several(free, 12)}; add members or supports"
            )
