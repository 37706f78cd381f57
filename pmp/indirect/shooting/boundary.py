"""The conditions at the ends of a boundary arc: equations (8) and (9) of docs/method.md.

On the arc a state constraint of order q is adjoined indirectly, by its derivative g^(q), the first that has a control.
"""

from symbolic import junction_rule
from symbolic.junction_rule import NO_JUMP, Jump
from symbolic.term import Array, Term

from .junction import JunctionConditions, Parameter, Sides


class BoundaryEntryConditions(JunctionConditions):
    """The arc is entered tangentially: the `tangencies` g, ..., g^(q−1) vanish, each with a multiplier as its unknown.

    So ℓ = −Σ π_j g^(j), and the adjoints take their whole jump here. `highest` is g^(q).
    """

    def __init__(self, tangencies: list[tuple[Term, Parameter]], highest: Term, control_jumps: bool) -> None:
        self._tangencies, self._highest, self._control_jumps = [term for term, _ in tangencies], highest, control_jumps
        self.unknowns = tuple(multiplier for _, multiplier in tangencies)

    def jump(self, sides: Sides, values: Array) -> Jump:
        columns, v, total = sides.law_before.system.columns, sides.leaving, NO_JUMP
        for term, pi in zip(self._tangencies, values, strict=True):
            gradient = term.gradient(v)
            total += junction_rule.constraint_jump(pi, gradient[:, columns.y].T, columns.by_time(gradient, v))
        return total

    def residuals(self, sides: Sides, values: Array) -> list[Array]:
        return [term.value(sides.leaving) for term in self._tangencies]

    def place_residuals(self, sides: Sides, values: Array, jump: Jump) -> list[Array]:
        if self._control_jumps:
            return super().place_residuals(sides, values, jump)
        # With a continuous control the jump of H has a double root, and g^(q) a simple one.
        return [self._highest.value(sides.before.v)]


class BoundaryExitConditions(JunctionConditions):
    """Here ℓ = 0, so H and the adjoints of indirect adjoining are continuous. `highest` is g^(q)."""

    def __init__(self, highest: Term, control_jumps: bool) -> None:
        self._highest, self._control_jumps = highest, control_jumps

    def place_residuals(self, sides: Sides, values: Array, jump: Jump) -> list[Array]:
        if self._control_jumps:
            return super().place_residuals(sides, values, jump)
        return [self._highest.value(sides.after.v)]
