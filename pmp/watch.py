"""Progress, limits, and the ways in which a solve can end without a solution."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .alarms import alarm


class Failure(Exception):
    """This attempt has failed; another start or a finer mesh may yet succeed."""


class Stop(Exception):
    """There is no point in trying further."""


class OutOfTime(Stop):
    """The time limit has run out."""


class Watch:
    """Reports progress and enforces the time limit. Compiling does not count towards it."""

    def __init__(self, progress: Callable[[str], object] | None, time_limit: float) -> None:
        self._progress, self._limit = progress or str, time_limit
        self._spent, self._since, self._compiling = 0.0, time.monotonic(), False

    @property
    def remaining(self) -> float:
        return self._limit - self._elapsed

    @property
    def _elapsed(self) -> float:
        return self._spent + (0 if self._compiling else time.monotonic() - self._since)

    def compiling(self, what: str) -> None:
        self._lap(compiling=True)
        self._progress(f"deriving and compiling {what} (once)")

    def step(self, text: str | None = None) -> None:
        self._lap(compiling=False)
        if self.remaining <= 0:
            raise OutOfTime(f"the time limit of {self._limit:g} s has run out; raise it")
        if text:
            self._progress(text)

    @contextmanager
    def interrupting(self, flag: Any) -> Iterator[None]:
        """For compiled code, which cannot call `step`: `flag[0]` is set if the time runs out meanwhile."""
        self.step()
        with alarm(self.remaining, flag):
            yield
        self.step()

    def _lap(self, compiling: bool) -> None:
        self._spent, self._since, self._compiling = self._elapsed, time.monotonic(), compiling
