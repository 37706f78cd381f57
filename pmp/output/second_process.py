"""A second process that draws a report's figures, while this one makes the next and derives the conditions.

It is a new interpreter and not a fork, and it does not import the user's script. It only saves time: whatever it fails
to hand back is drawn here, with the same result.
"""

import gc
import os
import pickle
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from subprocess import DEVNULL, PIPE, Popen
from threading import Thread
from typing import Any

# With fewer, this process is nearly done by the time that the other has loaded matplotlib.
LEAST_FIGURES = 10


class SecondProcess:
    """Without a `process`, it draws nothing."""

    def __init__(self, process: Popen[bytes] | None) -> None:
        self._input, self._output = (process.stdin, process.stdout) if process else (None, None)

    def draw(self, name: str, figure: Any, kinds: Collection[str]) -> None:
        if not self._input:
            return
        import cloudpickle  # a secondary axis holds lambdas
        from matplotlib import rcParams

        # Ticks are made as a figure is drawn, from the settings of that moment. Reading the back end would load one.
        settings = {key: rcParams[key] for key in rcParams if key != "backend"}
        with suppress(Exception):
            # As bytes, which can be received before matplotlib has been loaded.
            pickle.dump(cloudpickle.dumps((name, figure, kinds, settings)), self._input)
            self._input.flush()

    def files(self) -> dict[str, dict[str, bytes]]:
        """Wait for those of all the figures. They are by name and format."""
        if self._input and self._output:
            with suppress(Exception):
                pickle.dump(None, self._input)
                self._input.flush()
                return pickle.load(self._output)
        return {}


@contextmanager
def second_process(figures: int) -> Iterator[SecondProcess]:
    """It is started if there are enough `figures` and a second processor, and never outlives the context."""
    process = _started() if figures >= LEAST_FIGURES and _processors() > 1 else None
    try:
        yield SecondProcess(process)
    finally:
        if process:
            with suppress(OSError), process:  # closing a broken pipe fails
                process.kill()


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


def serve() -> None:
    """What the second process does. It ends by itself if the first is killed, as its pipes then close."""
    gc.disable()  # it lives for a second or two
    # A thread takes each figure at once, so that the first process never waits to hand one over.
    sys.setswitchinterval(1e-4)
    waiting: SimpleQueue[bytes | None] = SimpleQueue()
    Thread(target=_receive, args=[waiting], daemon=True).start()
    from matplotlib import rc_context

    from . import rendering

    files = {}
    while message := waiting.get():
        name, figure, kinds, settings = pickle.loads(message)
        with rc_context(settings):
            files[name] = rendering.files(figure, kinds)
    pickle.dump(files, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def _receive(waiting: SimpleQueue[bytes | None]) -> None:
    try:
        # Not through sys.stdin, whose lock would keep Python from ending after an error.
        with open(0, "rb", closefd=False) as pipe:
            while message := pickle.load(pipe):
                waiting.put(message)
    finally:
        waiting.put(None)
