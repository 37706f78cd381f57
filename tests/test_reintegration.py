"""The certificate's second integration follows the equations, and not the claim that it starts from."""

from dataclasses import replace

import numpy as np
import pytest
from textbook import control

import pmp
from pmp.indirect.extremal import Extremal
from pmp.indirect.verify import reintegration
from pmp.indirect.verify.certificate import certify
from pmp.watch import Watch


@pytest.fixture(scope="module")
def extremal():
    """x = sinh(3t)/sinh(3), and λ = −x'."""
    return pmp.solve(control(1, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="(u^2 + 9*x^2)/2"))._trajectory.extremal


def exact(t):
    return np.column_stack([np.sinh(3 * t), -3 * np.cosh(3 * t)]) / np.sinh(3)


def with_error(monkeypatch, extremal, size, at):
    """In the claimed states, on a third of one shooting interval."""
    first, last = extremal.solution.nodes[0][at : at + 2]

    def z(self, segment, t):
        shares = (t - first) / (last - first)
        return exact(t) + size * np.maximum(0, 1 - 6 * np.abs(shares - 0.5))[:, None]

    monkeypatch.setattr(Extremal, "z", z)
    return replace(extremal)


def test_collocation_alone_confirms_a_right_solution(monkeypatch, extremal):
    monkeypatch.delattr(reintegration, "_by_lsoda")
    again = reintegration.reintegrated(extremal, 0, Watch(None, np.inf))
    assert len(again.t) > 600
    assert np.abs(again.found - exact(again.t)).max() < 1e-10


@pytest.mark.parametrize("size", [3e-10, 1e-7, 1e-2])
def test_what_is_found_owes_nothing_to_an_error_in_the_claim(monkeypatch, extremal, size):
    again = reintegration.reintegrated(with_error(monkeypatch, extremal, size, at=4), 0, Watch(None, np.inf))
    assert np.abs(again.found - exact(again.t)).max() < 3e-11
    assert np.abs(again.claimed - exact(again.t)).max() > 0.8 * size


@pytest.mark.parametrize("at", [0, 5, 10])
@pytest.mark.parametrize("size", [1e-7, np.nan])
def test_an_error_between_two_nodes_fails_the_certificate(monkeypatch, extremal, size, at):
    with np.errstate(invalid="ignore"):
        assert "integration" in [check.name for check in certify(with_error(monkeypatch, extremal, size, at)).failures]
