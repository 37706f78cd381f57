"""Running the lines of a grid in other processes, whose points come back as they are solved."""

import multiprocessing
import pickle
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from symbolic.errors import ProblemError

from ..results.sweep import Step
from .plan import Line
from .stepping import steps

CONNECT_SECONDS, POLL_SECONDS = 10, 0.05
# Long enough for a worker that is starting or restarting to join.
WORKER_SECONDS = 30


def _work(line: Line, send: Callable[[Step], object]) -> None:
    for step in steps(line, str):
        send(step)


def _work_through(lines: list[Line], pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends this process
    with suppress(BrokenPipeError):
        for line in lines:
            _work(line, pipe.send)


def in_processes(lines: list[Line], jobs: int) -> Iterator[Step]:
    """The points of a process that dies are left out."""
    context, running = multiprocessing.get_context("spawn"), dict[Any, Any]()
    try:
        for share in (lines[k::jobs] for k in range(min(jobs, len(lines)))):
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_work_through, args=(share, theirs), daemon=True)
            process.start()
            theirs.close()
            running[ours] = process
        while running:
            for pipe in list[Any](wait(list(running))):
                try:
                    yield pipe.recv()
                except (EOFError, OSError):
                    running.pop(pipe).join()
    finally:
        for process in running.values():
            process.kill()


def _work_on_cluster(line: Line, queue: Any) -> None:
    _work(line, lambda step: queue.put({"step": pickle.dumps(step)}))


def on_cluster(lines: list[Line], address: str) -> Iterator[Step]:
    """A task for each line. The workers need pmp, but no folder in common with this process."""
    try:
        import distributed
    except ImportError:
        raise ProblemError(
            "scheduler: dask.distributed is not installed; install pmp with its extra `cluster`"
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise ProblemError(
            f"scheduler: none answers at {address}; give the address that `dask scheduler` prints"
        ) from None
    with client:
        queue = distributed.Queue(client=client)
        futures = [client.submit(_work_on_cluster, line, queue, pure=False) for line in lines]
        staffed = time.monotonic()
        while (busy := not all(future.done() for future in futures)) or queue.qsize():
            if queue.qsize():
                yield pickle.loads(queue.get()["step"])
            elif busy:
                staffed = time.monotonic() if client.nthreads() else staffed
                if time.monotonic() - staffed > WORKER_SECONDS:
                    raise ProblemError(
                        f"scheduler: {address} has had no workers for {WORKER_SECONDS:g} s; "
                        f"start some with `dask worker {address}`, and run the sweep again"
                    )
                time.sleep(POLL_SECONDS)
        for future in futures:
            if future.status == "error":
                raise ProblemError(
                    f"scheduler: a worker failed with {future.exception()!r}; give it the same pmp as here"
                )
