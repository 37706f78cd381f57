"""Solve seeded control problems, compare each with an independent collocation, and count how they end.

python benchmarks/trial/run.py [--family NAME] [--seeds 0-23] [--jobs N] [--log FILE]

The exit status is 1 if any answer is wrong, any solve crashes, or any outcome cannot be judged.
"""

import argparse
import json
import math
import os
import re
import sys
import time
from dataclasses import asdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from trial import catalogue, summary
from trial.judge import Grade
from trial.workers import Name, outcomes


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    if options.jobs < 1 or not 0 < options.time_limit < math.inf:
        parser.error("--jobs and --time-limit must be positive numbers")
    if options.show:
        print(catalogue.problem(*options.show).toml(), end="")
        return 0

    names = options.only or [
        (family, seed) for family in options.family or catalogue.FAMILIES for seed in options.seeds
    ]
    began, ended = time.perf_counter(), []
    with open(options.log, "w", encoding="utf-8") as log:
        for outcome in outcomes(names, options.jobs, options.time_limit):
            ended.append(outcome)
            print(json.dumps(asdict(outcome)), file=log, flush=True)
            if options.only or outcome.grade != Grade.CERTIFIED:
                print(summary.line(outcome), flush=True)
    print("", summary.table(ended), "", *summary.verdicts(ended), sep="\n")
    print(f"The trial took {time.perf_counter() - began:.0f} s. The table's times are pmp's alone, with its compiling.")
    return int(any(outcome.grade in (Grade.WRONG, Grade.CRASH, Grade.UNJUDGED) for outcome in ended))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add, several = parser.add_argument, {"action": "extend", "nargs": "+"}
    add("--family", choices=catalogue.FAMILIES, metavar="NAME", help="any of %(choices)s", **several)
    add("--seeds", type=_seeds, default=catalogue.SEEDS, help=f"a count, or FIRST-LAST ({len(catalogue.SEEDS)})")
    add("--only", type=_name, metavar="FAMILY:SEED", help="just these problems", **several)
    add("--show", type=_name, metavar="FAMILY:SEED", help="print the problem as a case file, and solve nothing")
    add("--jobs", type=int, default=1, metavar="N", help="processes (%(default)s)")
    add("--time-limit", type=float, default=20, metavar="SECONDS", help="for each solve (%(default)s)")
    add("--log", default=os.devnull, metavar="FILE", help="write a line of JSON for each problem")
    return parser


def _seeds(text: str) -> range:
    if match := re.fullmatch(r"(\d+)(?:-(\d+))?", text):
        seeds = range(int(match[1]), int(match[2]) + 1) if match[2] else range(int(text))
        if seeds:
            return seeds
    raise argparse.ArgumentTypeError(f"{text!r} is neither a count nor a range such as 24-47")


def _name(text: str) -> Name:
    family, _, seed = text.partition(":")
    if family not in catalogue.FAMILIES or not seed.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not FAMILY:SEED, with one of {', '.join(catalogue.FAMILIES)}")
    return family, int(seed)


if __name__ == "__main__":
    sys.exit(main())
