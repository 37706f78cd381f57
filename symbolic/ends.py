"""The compiled terminal cost Φ and end conditions ψ."""

import numpy as np

from .compiler import Compiler
from .term import Array


class Ends:
    """`lagrangian` is Φ − ν·ψ, a term of the point (y(t0), y(tf), ν), whose entries `symbols` names.

    There are `count` conditions, each ψ = 0 or, where `is_inequality`, ψ >= 0.
    """

    def __init__(self, compiler: Compiler) -> None:
        model, self.symbols = compiler.model, compiler.model.end_names
        index = {symbol: i for i, symbol in enumerate(self.symbols)}
        self.lagrangian = compiler.term(compiler.jets.ends, index)
        self.count = len(model.end_conditions)
        self.is_inequality = np.array([condition.inequality for condition in model.end_conditions], bool)

    def point(self, first: Array, last: Array, multipliers: Array | None = None) -> Array:
        """The Lagrangian's argument as a single row, from the states at the ends, each of shape (n,)."""
        return np.concatenate([first, last, np.zeros(self.count) if multipliers is None else multipliers])[None]

    def terminal_cost(self, first: Array, last: Array) -> float:
        return self.lagrangian.value(self.point(first, last))[0]

    def conditions(self, first: Array, last: Array) -> tuple[Array, Array]:
        """ψ, shape (count,), and its Jacobian by (y(t0), y(tf)), shape (count, 2n)."""
        point, states = self.point(first, last), 2 * len(first)
        # The Lagrangian is linear in ν, so its derivatives by ν are those of −ψ.
        jacobian = -self.lagrangian.hessians(point, states + np.arange(self.count), np.arange(states))[0]
        return -self.lagrangian.gradient(point)[0, states:], jacobian
