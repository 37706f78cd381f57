"""The threads that integrate a large system's segments are kept from one call to the next."""

import os
import subprocess
import sys
import time

import pytest

from bvp.threads import THREADED_STATES, in_parallel


def squares(count):
    return in_parallel(lambda k: time.sleep(0.001) or k**2, range(count), THREADED_STATES)


def test_results_keep_their_order_also_when_calls_are_nested():
    assert in_parallel(squares, range(6), THREADED_STATES) == [[k**2 for k in range(count)] for count in range(6)]


@pytest.mark.parametrize("failing", [0, 1, 7])
def test_an_exception_comes_through_once_no_work_is_running(failing):
    running = set()

    def work(k):
        if k == failing:
            raise KeyError(k)
        running.add(k)
        time.sleep(0.01)
        running.remove(k)

    with pytest.raises(KeyError):
        in_parallel(work, range(8), THREADED_STATES)
    assert not running


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_process_gets_its_work_done():
    code = """
import multiprocessing
from bvp.threads import in_parallel
def total(_): return sum(in_parallel(abs, range(50), 100))
total(0)
with multiprocessing.get_context("fork").Pool(1) as pool: print(pool.map(total, [0]))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60).stdout == "[1225]\n"
