"""Time ctimpute beside R's mice and the Python tools: `python -m benchmarks.speed [JOB ...]`.

Each tool gets the same data, its default methods, and a process of its own with one thread. Times are processor
time, the best of up to three runs, without start-up.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.speed.jobs import FORMULA, JOBS, Job

PEERS = {"statsmodels": "MICEData", "sklearn": "IterativeImputer", "miceforest": "miceforest"}


def run(*command: Any) -> Any:
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    printed = subprocess.run(command, env=os.environ | one_thread, check=True, stdout=subprocess.PIPE, text=True)
    return json.loads(printed.stdout.splitlines()[-1])


def time_in_r(job: Job, library: str = "") -> Any:
    """R's mice, or with a library to install it in, our R package."""
    if library:
        subprocess.run(
            [sys.executable, "-m", "rbridge", "install", "--library", library], check=True, capture_output=True
        )
    data = job.data()
    factors = data.select_dtypes("category")
    description = {
        "task": job.task,
        "m": job.mice_m or job.m,
        "maxit": job.maxit,
        "formula": FORMULA,
        "levels": {name: list(values.cat.categories) for name, values in factors.items()},
        "ordered": [name for name, values in factors.items() if values.cat.ordered],
    }
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "job.json").write_text(json.dumps(description))
        return run("Rscript", Path(__file__).with_name("mice.R"), folder, *([library] if library else []))


def ratio(theirs: Any, ours: Any) -> str:
    if theirs is None:
        return "-"
    times = theirs["seconds"] / ours["seconds"]
    return "~" * theirs["projected"] + (f"{times:,.0f}" if times >= 10 else f"{times:.1f}")


def megabytes(result: Any) -> str:
    size = result and result["megabytes"]
    return f"{size:,.0f}" if size and not math.isnan(size) else "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}; the default is all")
    parser.add_argument("--only-mice", action="store_true", help="leave out the Python peers")
    arguments = parser.parse_args()
    peers = {} if arguments.only_mice else PEERS
    header = ["job", "ctimpute, s", "mice, s", "times mice", "floor", *(f"times {peer}" for peer in peers.values())]
    header.append("peak MB: " + " / ".join(["ctimpute", "mice", *peers.values()]))
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for name in arguments.jobs or JOBS:
        job = JOBS[name]
        ours, *others = (run(sys.executable, "-m", "benchmarks.speed.tools", t, name) for t in ["ctimpute", *peers])
        if job.task == "from_r":
            with tempfile.TemporaryDirectory() as library:
                ours = time_in_r(job, library)
        mice = time_in_r(job)
        cells = [job.label, f"{ours['seconds']:.3g}", f"{mice['seconds']:.3g}", ratio(mice, ours), f"{job.floor:g}"]
        cells += [*(ratio(other, ours) for other in others), " / ".join(map(megabytes, [ours, mice, *others]))]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
