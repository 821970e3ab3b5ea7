"""Refuse at once a job that the machine cannot hold."""

import os
import sys

from ctimpute.errors import InputError

MOST_IMPUTATIONS = 1_000_000
MOST_COLUMNS = 5000
# Measured, and rounded up.
_BYTES_A_CHAIN = 3000
_BYTES_A_PAIR_OF_COLUMNS = 100  # in the predictor matrix, and in the plan's lists of predictors
_COPIES = 3  # of an array, while it is gathered or updated


def require_room_for_columns(columns: int) -> None:
    """Every column may predict every other, so a model grows with the square of their number."""
    remedy = "Keep the columns that the analysis uses and those that predict them."
    if columns > MOST_COLUMNS:
        raise InputError(f"The data have {columns:,} columns, and the most is {MOST_COLUMNS:,}. {remedy}")
    _require(_BYTES_A_PAIR_OF_COLUMNS * columns**2, f"A model of {columns:,} columns", remedy)


def require_room_for_design(rows: int, width: int) -> None:
    """`width` counts a predictor for each level of a category."""
    job = f"A model of {rows:,} rows and {width:,} predictors"
    _require(8 * width * (rows + _COPIES * width), job, "Leave out columns, above all those with many levels.")


def require_room_for_chains(m: int, sweeps: int, columns: int, cells: int) -> None:
    """Each chain keeps its cells, and the mean and variance of each imputed column at each sweep."""
    if m > MOST_IMPUTATIONS:
        raise InputError(f"m is {m:,}, and the most is {MOST_IMPUTATIONS:,}. A few hundred are usually enough.")
    size = m * (_BYTES_A_CHAIN + 8 * (2 * cells + _COPIES * 2 * sweeps * columns))
    _require(size, f"Imputing {cells:,} cells {m:,} times, with {sweeps:,} sweeps,", "Lower m or maxit.")


def _require(size: float, job: str, remedy: str) -> None:
    if size > (memory := _memory()):
        raise InputError(
            f"{job} needs about {size / 1e9:,.1f} GB of memory, and there are {memory / 1e9:.1f}. {remedy}"
        )


def _memory() -> float:
    """The machine's memory in bytes, or the process's limit if that is lower."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return machine if limit == resource.RLIM_INFINITY else min(machine, limit)
