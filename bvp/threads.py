"""Running compiled work on all cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
# With fewer states than this, starting threads takes longer than the work.
THREADED_STATES = 16


def in_parallel(work: Callable[[Any], T], items: Iterable[Any], states: int) -> list[T]:
    """`work` must spend its time outside the interpreter's lock, on a system of so many `states`, for this to pay."""
    if states < THREADED_STATES:
        return [work(item) for item in items]
    items, found = list(items), dict[int, T]()
    waiting = iter(enumerate(items))

    def work_through() -> None:
        for k, item in waiting:
            found[k] = work(item)

    # This thread works too, as handing over each item would take as long as a small one does.
    # The context carries NumPy's error state.
    futures = [_pool().submit(copy_context().run, work_through) for _ in range(min(_cores(), len(items)) - 1)]
    try:
        work_through()
    finally:
        deque(waiting, maxlen=0)  # after an exception the others are to stop too
        wait([future for future in futures if not future.cancel()])
    for future in futures:
        if not future.cancelled():
            future.result()
    return [found[k] for k in range(len(items))]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    """Its threads are kept, as starting them takes as long as the integration of a segment."""
    return ThreadPoolExecutor(max(_cores() - 1, 1))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
