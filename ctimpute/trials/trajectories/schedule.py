"""From the days on which patients came to the times at which they were due."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctimpute.checks import finite_number
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.trials.longitudinal import Grid
from ctimpute.trials.trajectories.doses import numbers

HINT = "If these are the days on which patients came, give the planned ones as schedule=[...]"


class Scheduled(NamedTuple):
    long: pd.DataFrame  # one row for each patient and scheduled time at which they came
    moved: list[LogEntry]  # what was asked for, so it is logged with no warning
    lost: list[LogEntry]


def checked_schedule(schedule: object) -> tuple[float, ...]:
    """The times in order. Whole numbers stay whole, so that they read well in the names of columns."""
    if not isinstance(schedule, list | tuple | range | np.ndarray | pd.Series | pd.Index) or not np.ndim(schedule):
        raise InputError("schedule must list the planned times, as in schedule=[0, 14, 28].")
    times = sorted(finite_number(time, "Each time in schedule") for time in schedule)
    if len(set(times)) < max(len(times), 2):
        raise InputError("schedule needs two or more times, each given once. Include the baseline's.")
    return tuple(map(int, times)) if all(time == int(time) for time in times) else tuple(times)


def on_schedule(
    long: pd.DataFrame,
    schedule: Sequence[float],
    *,
    id: Hashable,
    time: Hashable,
    start: float,
    outcomes: Sequence[Hashable],
    doses: Sequence[Hashable],
    covariates: Sequence[Hashable],
) -> Scheduled:
    """Give each row its nearest scheduled time, and the earlier of two that are as near.

    Where a patient has several rows for a time, each column takes its value from the first that has one, in this
    order: rows with an outcome, the nearest, the later. Two kinds of row give only what never changes in a patient:
    those more than half an interval outside the schedule, and those with a dose that would count as untreated.
    """
    planned, days = np.array(schedule), _days(long, id, time)
    nearest = np.searchsorted((planned[1:] + planned[:-1]) / 2, days)
    distance = np.abs(days - planned[nearest])
    far = (days < 1.5 * planned[0] - planned[1] / 2) | (days > 1.5 * planned[-1] - planned[-2] / 2)
    dosed = np.zeros(len(long), dtype=bool)
    for name in doses:
        dosed |= np.nan_to_num(numbers(long[name], "a dose")) != 0
    untreated = planned[planned < start]
    early = dosed & ~far & (nearest < len(untreated)) & (days > untreated.max(initial=planned[0]))
    unused = far | early

    rows = long[[id, *outcomes, *doses, *covariates]].reset_index(drop=True)
    patient = pd.factorize(rows[id])[0]
    fixed = [name for name in covariates if rows[name].groupby(patient).nunique().max() <= 1]
    for name in rows.columns.drop([id, *fixed]) if unused.any() else ():
        rows[name] = rows[name][~unused].reindex(rows.index)
    unmeasured = rows[list(outcomes)].isna().all(axis=1).to_numpy()
    order = np.lexsort([-days, distance, unmeasured, unused, nearest, patient])
    slot = (patient * len(planned) + nearest)[order]
    first = np.diff(slot, prepend=-1) > 0
    merged = rows.iloc[order].groupby(slot).first()
    merged[time] = planned[nearest[order][first]]

    _require_distinct(patient[~unmeasured], days[~unmeasured], id, time)
    counts = {
        "more than half an interval outside the schedule": far.sum(),
        "dosed, but nearest to a time before start": early.sum(),
        "the patient has another as near to the same scheduled time, or nearer": (~first & ~unmeasured[order]).sum(),
    }
    lost = [f"left out {counted(int(n), 'visit')}: {why}" for why, n in counts.items() if n]
    moves = distance[order][first & ~unused[order]]
    moved = f"moved {counted(int((moves > 0).sum()), 'visit')} to the nearest scheduled time, by at most "
    return Scheduled(
        merged.reset_index(drop=True),
        [LogEntry(time, f"{moved}{moves.max():g}", "gmcg", "changed")] if moves.any() else [],
        [LogEntry(time, message, "gmcg", "changed") for message in lost],
    )


def unvisited(schedule: Sequence[float], grid: Grid) -> list[LogEntry]:
    """An entry for the scheduled times that no visit is nearest to, if there are any."""
    empty = [time for time in schedule if time not in grid.times]
    return (
        [LogEntry(grid.time, f"has no visit near {listing(empty)}, so the model lacks them", "gmcg")] if empty else []
    )


def looks_irregular(grid: Grid) -> bool:
    """Whether some neighbouring times have no patient in common, as when they are two days for one visit."""
    if grid.times.dtype.kind not in "iufmM":
        return False
    slots = np.sort(grid.patient * (len(grid.times) + 1) + grid.visit)
    linked = slots[:-1][np.diff(slots) == 1] % (len(grid.times) + 1)
    return len(np.unique(linked)) < len(grid.times) - 1


def _days(long: pd.DataFrame, id: Hashable, time: Hashable) -> Floats:
    for name in (id, time):
        if n := int(long[name].isna().sum()):
            raise InputError(f"Column {quoted(name)} is missing in {counted(n, 'row')}. Fill or drop them.")
    if long[time].dtype.kind in "mM":
        raise InputError(
            f"With a schedule, column {quoted(time)} must hold numbers. Count the days since each patient's baseline, "
            "for example with (date - first_date).dt.days."
        )
    return numbers(long[time], "a time with a schedule")


def _require_distinct(patient: Ints, days: Floats, id: Hashable, time: Hashable) -> None:
    """No rule could choose between two measurements on one day, except the order of the rows."""
    if n := int(pd.MultiIndex.from_arrays([patient, days]).duplicated().sum()):
        raise InputError(
            f"{quoted(id)} and {quoted(time)} are duplicated in {counted(n, 'row')} with an outcome. "
            "Keep one row for each, or average them."
        )
