"""Eleven problems with closed forms or published values; each names its source in the data file."""

import numba
import numpy as np
import pytest
from bvp_problems import PROBLEMS, by_bvp


@pytest.mark.parametrize(
    ("name", "wrap"),
    [(name, lambda f: f) for name in PROBLEMS]
    + [(name, numba.njit) for name in ("layer_shock", "troesch_10", "mathieu_eigenvalue", "touch_point_free_junction")],
)
def test_meets_the_reference(name, wrap):
    spec = PROBLEMS[name]
    solution, expected = by_bvp(spec, wrap)(1e-9), spec["expected"]
    close = {"rel": expected["tolerance"], "abs": expected["tolerance"]}
    for row in expected["values"]:
        found = solution.on_segment(row["segment"], row["t"])
        assert found == pytest.approx(np.array([row[n] for n in spec["states"]]), **close)
    assert list(solution.parameters) == pytest.approx([expected["parameters"][n] for n in spec["parameters"]], **close)
