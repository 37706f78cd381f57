"""A set of equations and inequalities: the constraints of a phase, or the conditions at the ends and the events."""

import casadi
import numpy as np


def column(rows: list[casadi.SX]) -> casadi.SX:
    return casadi.vertcat(casadi.SX(0, 1), *rows)


class Rows:
    """
    Each link is a name, a margin and whether it is an equation. The last of the `inputs` is the constants.

    IPOPT never leaves the bounds of its variables, so a row on a single one of `boxed`, and on none of `others`, is
    better kept as a bound. Those are `low` and `high`, and `general` has the indices of the remaining rows.
    """

    def __init__(
        self,
        links: list[tuple[str, casadi.SX, bool]],
        inputs: list[casadi.SX],
        boxed: casadi.SX,
        unboxed: casadi.SX,
        others: casadi.SX,
        constants: np.ndarray,
    ) -> None:
        self.names = [name for name, _, _ in links]
        self.is_equation = np.array([equation for _, _, equation in links], dtype=bool)
        rows, z = column([margin for _, margin, _ in links]), casadi.vertcat(boxed, unboxed)
        sizes = casadi.SX.sym("sizes", z.numel())
        self.margins = casadi.Function("margins", inputs, [rows])
        self._slopes = casadi.Function("slopes", [*inputs, sizes], [casadi.fabs(casadi.jacobian(rows, z)) @ sizes])

        self.low, self.high = np.full(boxed.numel(), -np.inf), np.full(boxed.numel(), np.inf)
        self.general: list[int] = []
        for index, (_, row, equation) in enumerate(links):
            slope = casadi.jacobian(row, boxed)
            if slope.nnz() != 1 or not slope.is_constant() or casadi.depends_on(row, others):
                self.general.append(index)
                continue
            which = slope.sparsity().get_col()[0]
            factor = float(slope[which])
            bound = -float(casadi.Function("row", [boxed, inputs[-1]], [row])(0, constants)) / factor
            if equation or factor > 0:
                self.low[which] = max(self.low[which], bound)
            if equation or factor < 0:
                self.high[which] = min(self.high[which], bound)

    def clearances(self, inputs: list[np.ndarray], sizes: np.ndarray, samples: int = 1) -> np.ndarray:
        """
        Each margin at each sample, over how far it may move there when every variable moves by its size. It is negative
        where the row is broken. One scale for the whole way would let a large value far from an obstacle hide a passage
        through it.
        """
        if not self.names:
            return np.empty((0, samples))
        slopes = self._slopes.map(samples)(*inputs, sizes).full()
        distances = self.margins.map(samples)(*inputs).full() / (slopes + 1e-100)
        return np.where(self.is_equation[:, None], -abs(distances), distances)
