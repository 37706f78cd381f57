"""Every measurement in docs/speed.md, each beside its peer on this machine.

    python benchmarks/run.py [PART ...] [--yapss PYTHON] [--opensees PYTHON]

YAPSS and OpenSeesPy are installed apart, and are left out unless their interpreter is named.
"""

import argparse
import compileall
import json
import multiprocessing
import os
import random
import sys
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import slsqp
from timing import Run, compare, median_run, process, seconds

import pmp

HERE = Path(__file__).parent
DATA, PMP = HERE.parent / "tests/data", (sys.executable, "-m", "pmp")
SOLVE = (*PMP, "solve", "cracow-arch", "--json")


def script(name: str, *arguments: object, python: str = sys.executable) -> Run:
    return process(python, HERE / name, *arguments)


def show(what: str, run: Run, remark: str = "") -> None:
    print(f"  {what:44} {run.seconds:7.2f} s {run.megabytes:6.0f} MB   {remark}", flush=True)


def at_new_limits(*before: object, runs: int = 5) -> list[Run]:
    """Solves with the code cached, each at a limit of its own."""
    return [
        process(*before, *SOLVE, "--set", f"limits.deflection={0.09 + 1e-4 * random.random()}") for _ in range(runs)
    ]


@cache
def warm() -> Run:
    process(*SOLVE)
    return median_run(at_new_limits())


def arch(_: argparse.Namespace) -> None:
    """All take turns, three times, as the speed of a shared machine drifts."""
    sweep = (*PMP, "sweep", "cracow-arch", "--vary", "limits.deflection=0.07:0.15:9", "--json")
    runs: dict[str, list[Run]] = defaultdict(list)
    process(*SOLVE)
    for _round in range(3):
        runs["B: midpoint rule, 200 cells"].append(script("collocation.py", 200))
        runs["solve, code cached"] += at_new_limits()
        if hasattr(os, "sched_setaffinity"):
            runs["solve, on one core"] += at_new_limits("taskset", "-c", min(os.sched_getaffinity(0)), runs=1)
        with tempfile.TemporaryDirectory() as out, tempfile.TemporaryDirectory() as empty:
            runs["solve, with figures and report"].append(process(*PMP, "solve", "cracow-arch", "--out", out))
            runs["solve, empty cache"].append(process(*SOLVE, PMP_CACHE_DIR=empty, NUMBA_CACHE_DIR=empty))
        runs["sweep with its transitions"].append(process(*sweep))
    medians = {what: median_run(own) for what, own in runs.items()}
    baseline = next(iter(medians.values()))
    for what, run in medians.items():
        show(what, run, f"B/{baseline.seconds / run.seconds:.1f}")
    spans = [
        seconds(lambda n=n: pmp.sweep("cracow-arch", "limits.deflection", np.linspace(0.092, 0.1, n)), 1)
        for n in (9, 25)
    ]
    step = (spans[1] - spans[0]) / 16
    print(f"  a certified continuation step, in process    {step:7.2f} s             B/{baseline.seconds / step:.0f}")


def buildable(_: argparse.Namespace) -> None:
    cases = {path.stem: [path] for path in sorted((DATA / "buildable").glob("*.toml"))} | {"hall": ["hall"]}
    for setting in ("limits.buckling=3", "axis.rise={min=1.5,max=6}", "fabrication.joints=[0.1,0.35,0.65,0.9]"):
        cases[f"cracow-arch, {setting.partition('=')[0]}"] = ["cracow-arch", "--set", setting]
    for name, arguments in cases.items():
        process(*PMP, "solve", *arguments, "--json")
        run = process(*PMP, "solve", *arguments, "--json")
        show(name, run, f"{run.seconds / warm().seconds:.1f} times the Cracow arch")


def start(_: argparse.Namespace) -> None:
    libraries = "import typer, pydantic.main, scipy.sparse.linalg, llvmlite.binding"
    imports = process(sys.executable, "-c", libraries, repeats=7)
    show("importing the libraries of a cached solve", imports)
    refusal = process(*SOLVE, "--set", "limits.deflexion=1", repeats=7, status=2)
    for what, run in {"--help": process(*PMP, "--help", repeats=7), "refusing a mistyped key": refusal}.items():
        show(what, run, f"{run.seconds / imports.seconds:.2f} of that")


def meshes(_: argparse.Namespace) -> None:
    mass = json.loads(process(*SOLVE).output)["objective"]
    show("pmp", warm(), f"{mass:.9f} kg")
    reduced = ("--only", 10, 15)
    for arguments in [
        *((cells,) for cells in (48, 100, 200)),
        *((cells, "--radau", 3) for cells in (16, 48)),
        *((cells, *reduced) for cells in (200, 800)),
        *((cells, "--radau", 3, *reduced) for cells in (48, 200)),
    ]:
        run = script("collocation.py", *arguments, "--tuned")
        show(f"collocation.py {' '.join(map(str, arguments))}", run, f"error {abs(float(run.output) / mass - 1):.0e}")


def scale(_: argparse.Namespace) -> None:
    for kind, sizes in {"combinations": (19, 190), "loads": (9, 27, 90)}.items():
        for size in sizes:
            first, run = (
                script("scaled.py", kind, size),
                process(sys.executable, HERE / "scaled.py", kind, size, repeats=3),
            )
            show(
                f"{size} {kind}",
                run,
                f"{run.output.strip()}; first run {first.seconds:.0f} s, {first.megabytes:.0f} MB",
            )


def small(options: argparse.Namespace) -> None:
    if options.yapss:
        import against_yapss

        against_yapss.compare_all(options.yapss)


def launch(options: argparse.Namespace) -> None:
    if options.yapss:
        import against_yapss_launch

        against_yapss_launch.compare(options.yapss)


def bvp(_: argparse.Namespace) -> None:
    import against_solve_bvp

    for goal, ratio in against_solve_bvp.ratios():
        print(f"  {ratio:.2f} times as fast at an error of {goal:.0e}")


def truss(_: argparse.Namespace) -> None:
    case = pmp.read_case(DATA / "truss/200-bar-continuous.toml")
    once = case.changed({"search.starts": 1})
    ours, theirs = seconds(lambda: pmp.solve(once)), seconds(lambda: slsqp.least_mass(once))
    print(f"  200 bars from one start: {pmp.solve(once).objective:.3f} lb, SLSQP {slsqp.least_mass(once)[0]:.3f} lb")
    compare("SLSQP", [("one start", ours, theirs)])
    print(
        f"  from {len((found := pmp.solve(case)).starts)} starts: {found.objective:.3f} lb in "
        f"{seconds(lambda: pmp.solve(case), 1):.2f} s"
    )
    for storeys, variables in ((10, 231), (4, 528), (1, 2013)):
        show(f"2,013 bars in {variables} groups", run := script("scaled.py", "truss", storeys), run.output.strip())


def frame(options: argparse.Namespace) -> None:
    process(*PMP, "solve", "strut-beam-b2")
    for analysis in ("train", "axle-alone", "axle-travelling"):
        for divisions, members in ((1, 35), (14, 347)):
            show(f"{analysis}, {members} members", run := script("scaled.py", analysis, divisions), run.output.strip())
    if options.opensees:
        case = pmp.read_case("viaduct-inclined")
        case = case.changed({"divisions": 1, "analyses": {"path": case.data["analyses"]["path"]}})
        ours, factors = seconds(lambda: pmp.solve(case)), pmp.solve(case).analyses["path"].load_factor
        for step in (0.05, 0.01, 0.002):
            run = script(
                "opensees_peer.py", HERE.parent / "pmp/examples/viaduct-inclined.toml", step, python=options.opensees
            )
            theirs = json.loads(next(line for line in run.output.splitlines() if line.startswith("{")))
            apart = np.abs(np.divide(theirs["factors"], factors) - 1).max()
            compare("OpenSees", [(f"steps of {step} m, {apart:.0e} apart", ours, theirs["seconds"])])


PARTS = {part.__name__: part for part in (arch, buildable, start, meshes, scale, small, launch, bvp, truss, frame)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--yapss", metavar="PYTHON")
    parser.add_argument("--opensees", metavar="PYTHON")
    options = parser.parse_args()
    # An installed package comes with its bytecode, which a checkout may lack.
    for package in ("pmp", "symbolic", "bvp"):
        compileall.compile_dir(HERE.parent / package, quiet=1)
    # A process inherits its parent's peak memory, so no part follows another in the same one.
    for name in options.parts or PARTS:
        print(name, flush=True)
        (child := multiprocessing.Process(target=PARTS[name], args=[options])).start()
        child.join()
