"""What a solve raises when it has no solution to return."""

from typing import Any

from .kinds import AnySolution


class NotSolved(RuntimeError):
    """There is no solution that passes its checks. The message says why.

    Parameters
    ----------
    solution : Solution, TrussSolution or FrameSolution
        Whatever was found, with the status "infeasible" or "failed". It is kept as an attribute.

    Examples
    --------
    With the wall at 0.2, the arc that ignores it is no solution:

    >>> import pmp
    >>> try:
    ...     pmp.solve("bryson-denham", structure=pmp.Structure(arcs=[[]]))
    ... except pmp.NotSolved as failure:
    ...     print(failure.solution.status, round(failure.solution.state("x")(0.5), 6))
    failed 0.25
    """

    def __init__(self, solution: AnySolution) -> None:
        super().__init__(solution.message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return NotSolved, (self.solution,)
