"""Forces and displacements as the cells of a table."""

from collections.abc import Sequence

# A value below this share of the largest in its table is what rounding has left of zero.
NOISE = 1e-9


def rounded(rows: Sequence[Sequence[float]]) -> list[list[str]]:
    least = NOISE * max(abs(value) for row in rows for value in row)
    return [[f"{value:.6g}" if abs(value) > least else "0" for value in row] for row in rows]
