"""How time and memory grow with the data: `python -m benchmarks.scale`."""

import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

import ctimpute as ct
from benchmarks.measure import best_time
from benchmarks.speed.jobs import simulated


def seconds(rows: int, columns: int, **options: int) -> float:
    data = simulated(rows, columns, 0.2)
    return best_time(partial(ct.mice, data, seed=1, n_jobs=1, **options), patience=float("inf"))


def peak_over_data(rows: int, columns: int) -> float:
    """The most that is allocated at one time, the user's frame included, over that frame's size."""
    data = simulated(rows, columns, 0.2)
    tracemalloc.start()
    ct.mice(data, m=5, seed=1, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1 + peak / data.memory_usage().sum()


def reading(rows: int) -> tuple[float, float, float]:
    """For a CSV file of numbers and labels: our seconds, our peak of memory, and pandas' seconds."""
    with tempfile.TemporaryDirectory() as folder:
        simulated(rows, 15, 0.2, nominal=5).to_csv(path := Path(folder, "table.csv"), index=False, float_format="%.6g")
        ours, theirs = best_time(partial(ct.read, path)), best_time(partial(pd.read_csv, path))
        tracemalloc.start()
        ct.read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return ours, peak, theirs


def main() -> None:
    warnings.simplefilter("ignore", ct.ImputationWarning)  # 500 columns need a ridge
    print("| job, all with 20% missing | measured | limit |\n|---|---|---|")
    small, large = (seconds(rows, 20, m=1) for rows in (50_000, 500_000))
    print(
        f"| time, 500,000 x 20 over 50,000 x 20, m = 1 | {large / small:.1f} ({large:.2f} s over {small:.2f} s) | 18 |"
    )
    print(f"| peak memory over the data's size, 1,000,000 x 20, m = 5 | {peak_over_data(1_000_000, 20):.1f} | 5 |")
    print(f"| one sweep of 800 x 500 | {seconds(800, 500, m=1, maxit=1):.1f} s | seconds |")
    (short, low, _), (long, high, theirs) = reading(10_000), reading(100_000)
    print(f"| `ct.read`: time, 100,000 x 20 over 10,000 | {long / short:.1f} ({long:.2f} s over {short:.2f} s) | 15 |")
    print(f"| the same: peak memory | {high / low:.1f} ({high / 2**20:.0f} MB over {low / 2**20:.0f} MB) | 15 |")
    print(f"| the larger file: time over that of `pandas.read_csv` | {long / theirs:.0f} | |")


if __name__ == "__main__":
    main()
