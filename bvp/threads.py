"""Running compiled work on all cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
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
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    others = min(cores, len(items)) - 1
    with ThreadPoolExecutor(max(others, 1)) as pool:
        # The context carries NumPy's error state.
        futures = [pool.submit(copy_context().run, work_through) for _ in range(others)]
        work_through()
        for future in futures:
            future.result()
    return [found[k] for k in range(len(items))]
