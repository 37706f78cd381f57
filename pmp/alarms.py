"""Flags that are set at given times, by one thread that is kept. Starting one for each takes as long as a shooting."""

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def alarm(seconds: float, flag: Any) -> Iterator[None]:
    """`flag[0]` is set if the seconds pass meanwhile, and is cleared afterwards."""
    alarms, key = _alarms(), object()
    try:
        alarms.add(key, time.monotonic() + seconds, flag)
        yield
    finally:
        alarms.remove(key)
        flag[0] = 0


class _Alarms:
    def __init__(self) -> None:
        self._changed, self._wakes_at = threading.Condition(), math.inf
        self._pending: dict[object, tuple[float, Any]] = {}
        threading.Thread(target=self._ring, name="alarms", daemon=True).start()

    def add(self, key: object, due: float, flag: Any) -> None:
        with self._changed:
            self._pending[key] = due, flag
            if due < self._wakes_at:
                self._wakes_at = due
                self._changed.notify()

    def remove(self, key: object) -> None:
        with self._changed:
            self._pending.pop(key, None)

    def _ring(self) -> None:
        with self._changed:
            while True:
                if (now := time.monotonic()) >= self._wakes_at:
                    for due, flag in self._pending.values():
                        if due <= now:
                            flag[0] = 1
                    self._wakes_at = min((due for due, _ in self._pending.values() if due > now), default=math.inf)
                self._changed.wait(min(self._wakes_at - now, threading.TIMEOUT_MAX))


_alarms = cache(_Alarms)

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_alarms.cache_clear)
