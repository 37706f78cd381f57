"""Processes that draw a report's figures, while this one derives the conditions and writes the page.

Each is a new interpreter and not a fork, and does not import the user's script. They only save time: whatever they fail
to hand back is drawn here, with the same result.
"""

import gc
import os
import pickle
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from subprocess import DEVNULL, PIPE, Popen
from threading import Lock, Thread
from typing import Any

# A figure's files, by format.
Files = dict[str, bytes]
Draw = Callable[[], Any]
_GREETING = b"ready to draw\n"


class DrawingProcesses:
    """Each takes the next figure as it finishes one. A thread hands it over, and waits for the files."""

    def __init__(self, processes: list[Popen[bytes]], formats: Collection[str]) -> None:
        # The page holds its figures as SVG.
        self._processes, self._kinds = processes, sorted({"svg", *formats})
        self._draws: dict[str, Draw] = {}
        self._futures: dict[str, Future[Files | None]] = {}
        self._waiting: SimpleQueue[tuple[Draw, Future[Files | None]] | None] = SimpleQueue()
        self._turn_to_load = Lock()
        self._threads = [Thread(target=self._attend, args=[own], daemon=True) for own in processes]
        for thread in self._threads:
            thread.start()

    def begin(self, draws: Mapping[str, Draw]) -> None:
        """In this order. The figures are by name, and each function must pickle with what it draws."""
        settings = _settings()
        for name, draw in draws.items():
            self._draws[name], self._futures[name] = draw, Future()
            self._waiting.put((partial(_files, draw, self._kinds, settings), self._futures[name]))

    def finish(self) -> dict[str, Files]:
        """Unless two others are at it, this process draws too, from the last figure backwards."""
        has_processor, files = len(self._processes) < 2, {}
        for name, future in reversed(self._futures.items()):
            drawn = None if has_processor and future.cancel() else future.result()
            files[name] = drawn or _files(self._draws[name], self._kinds, {})
        return files

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            self._waiting.put(None)
        for thread in self._threads:
            thread.join()
        for process in self._processes:
            with suppress(OSError), process:  # closing a broken pipe fails
                pass

    def _attend(self, process: Popen[bytes]) -> None:
        assert process.stdout
        for line in process.stdout:  # a Python may have been set up to print something as it starts
            if line.endswith(_GREETING):
                break
        with self._turn_to_load:  # two at once would take the solver's processor
            _call(process, partial(_warm_up, self._kinds))
        while job := self._waiting.get():
            function, future = job
            if future.set_running_or_notify_cancel():
                future.set_result(_call(process, function))


@contextmanager
def drawing_processes(count: int, formats: Collection[str]) -> Iterator[DrawingProcesses]:
    """So many are started if there is a second processor, and none outlives the context."""
    started = [_started() for _ in range(count if _processors() > 1 else 0)]
    processes = DrawingProcesses([own for own in started if own], formats)
    try:
        yield processes
    finally:
        processes.close()


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _started() -> Popen[bytes] | None:
    # Inside another program, such as a CAD system, the executable is that program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with suppress(OSError):
        return Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment)
    return None


def _settings() -> dict[Any, Any]:
    """Those that a script may have changed. Reading the back end would load one."""
    settings = getattr(sys.modules.get("matplotlib"), "rcParams", {})
    return {key: settings[key] for key in settings if key != "backend"}


def _call(process: Popen[bytes], function: Callable[[], Any]) -> Any:
    """What the function returns in that process. None if anything goes wrong, which ends the process."""
    assert process.stdin and process.stdout
    try:
        process.stdin.write(pickle.dumps(function))
        process.stdin.flush()
        return pickle.load(process.stdout)
    except Exception:
        process.kill()
        return None


def serve() -> None:
    """What a drawing process does. It ends by itself if the first is killed, as its pipes then close."""
    gc.set_threshold(1_000_000)  # it lives for a few seconds
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    answers.write(_GREETING)
    while True:
        answers.flush()
        function = pickle.load(sys.stdin.buffer)
        pickle.dump(function(), answers)


def _warm_up(kinds: Collection[str]) -> None:
    from .rendering import trial_figure

    _files(trial_figure, kinds, {})


def _files(draw: Draw, kinds: Collection[str], settings: dict[Any, Any]) -> Files:
    from matplotlib import rc_context

    from . import rendering

    with rc_context(settings), rendering.off_screen():
        return rendering.files(rendering.figure_of(draw), kinds)
