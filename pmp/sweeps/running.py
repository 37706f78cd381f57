"""Running a sweep: solve what is not saved yet, and save it as it comes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any, Protocol

from ..cases.solving import kind_of, with_case
from ..results.kinds import RECORDS
from ..results.sweep import Step, Sweep
from . import plan, stepping, workers


class Folder(Protocol):
    """Where the points are kept, so that a sweep can be resumed."""

    def find(self, name: str) -> Step | None: ...

    def add(self, step: Step) -> None: ...

    def finish(self, sweep: Sweep) -> None: ...


def run(
    lines: list[plan.Line],
    folder: Folder | None,
    jobs: int,
    scheduler: str | None,
    progress: Callable[[int, int, str], object] | None,
) -> Sweep:
    steps: dict[str, Step] = {}
    waiting, total = [], sum(len(line.names) for line in lines)
    for line in lines:
        saved: list[Any] = list(takewhile(bool, map(folder.find, line.names))) if folder else []
        steps |= {step.name: step for step in saved}
        if len(saved) < len(line.names):
            waiting.append(replace(line, done=[step.point for step in saved]))

    def report(text: str) -> None:
        if progress:
            progress(len(steps), total, text)

    report("starting")
    for step in _solved(waiting, jobs, scheduler, report):
        steps[step.name] = step
        if folder:
            folder.add(step)
        report(step.point.status)
    for line in waiting:
        for name, value in zip(line.names, line.values, strict=True):
            if name not in steps:
                steps[name] = _lost(line, name, value)
                if folder:
                    folder.add(steps[name])
    result = Sweep(lines[0].key, tuple(steps[name] for line in lines for name in line.names))
    if folder:
        folder.finish(result)
    return result


def _solved(lines: list[plan.Line], jobs: int, scheduler: str | None, report: Callable[[str], None]) -> Iterator[Step]:
    if lines and scheduler:
        yield from workers.on_cluster(lines, scheduler)
    elif min(jobs, len(lines)) > 1:
        yield from workers.in_processes(lines, jobs)
    else:
        for line in lines:
            yield from stepping.steps(line, report)


def _lost(line: plan.Line, name: str, value: Any) -> Step:
    case = plan.changed(line.subject, {line.key: value})
    record = RECORDS[kind_of(case)]
    message = "the process that was to solve this point ended early; run the sweep again, or with one job to see why"
    point = record(kind="control", status="failed", message=message, set=line.set_at(value))
    return Step(name, with_case(point, case, line.options))
