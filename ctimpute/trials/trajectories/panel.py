"""A long frame's columns as arrays by patient, in their own units."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_columns
from ctimpute.columns.coding import Categories, Column, require_finite
from ctimpute.columns.kinds import describe
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.trials.longitudinal import Grid, read_long
from ctimpute.trials.trajectories.doses import from_start, gaps_filled, numbers
from ctimpute.trials.trajectories.schedule import on_schedule

RESULT_COLUMNS = ("outcome", "mean", "lower", "upper", "draw", "effect", "extrapolated")


@dataclass(frozen=True, eq=False)
class Roles:
    """Which column is what."""

    id: Hashable
    time: Hashable
    times: pd.Index
    start: int  # the position of the first treated time
    outcomes: tuple[Hashable, ...]
    doses: tuple[Hashable, ...]
    baseline: Mapping[Hashable, Column]
    varying: Mapping[Hashable, Column]  # the covariates that change over time


@dataclass(frozen=True, eq=False)
class Panel:
    """Some patients. A later measurement is NaN in `courses` if the patient's dose is not known at all."""

    grid: Grid
    baseline: Mapping[Hashable, Floats]  # codes, one for each patient
    courses: Mapping[Hashable, Floats]  # the outcomes and the varying covariates, patients by times
    doses: Floats  # patients by treated times by treatments, with gaps filled
    recorded: Bools  # the doses that were in the frame


def log_entry(column: Hashable, message: str) -> LogEntry:
    return LogEntry(column, message, "gmcg")


def named_columns(
    long: pd.DataFrame, id: Hashable, time: Hashable, outcome: Any, dose: Any, covariates: Any
) -> tuple[Sequence[Hashable], Sequence[Hashable], Sequence[Hashable]]:
    """The outcomes, the doses and the covariates, checked against the frame."""
    outcomes, doses = known_columns(outcome, long.columns, "outcome"), known_columns(dose, long.columns, "dose")
    others = known_columns(() if covariates is None else covariates, long.columns, "covariates")
    if not outcomes or not doses:
        raise InputError(f"{'dose' if outcomes else 'outcome'} names no column. Give at least one.")
    every = [id, time, *outcomes, *doses, *others]
    if twice := dict.fromkeys(name for name in every if every.count(name) > 1):
        raise InputError(f"{listing(twice)} can be only one of id, time, outcome, dose and covariates. Choose one.")
    if taken := [name for name in (id, time) if name in RESULT_COLUMNS]:
        raise InputError(f"The results have a column of their own named {listing(taken)}. Rename yours.")
    return outcomes, doses, others


def assign_roles(long: pd.DataFrame, grid: Grid, outcome: Any, dose: Any, start: Any, covariates: Any) -> Roles:
    """Check the arguments of `gmcg` against the frame."""
    outcomes, doses, others = named_columns(long, grid.id, grid.time, outcome, dose, covariates)
    first = _start(grid, start)
    baseline, varying = dict[Hashable, Column](), dict[Hashable, Column]()
    for name in others:
        column = describe(long[name].cat.remove_unused_categories() if long[name].dtype == "category" else long[name])
        if isinstance(column, Categories) and len(column.levels) > max(10, len(grid.patients) / 4):
            raise InputError(
                f"Covariate {quoted(name)} has {len(column.levels):,} levels in "
                f"{counted(len(grid.patients), 'patient')}, too many to model. Merge levels, or leave it out."
            )
        codes = column.encode(long[name])
        visits = np.unique(grid.visit[~np.isnan(codes)])
        measured_later = len(visits) == 1 and visits[0] >= max(first, 1)
        (varying if grid.n_changing(codes) or measured_later else baseline)[name] = column
    return Roles(grid.id, grid.time, grid.times, first, tuple(outcomes), tuple(doses), baseline, varying)


def _start(grid: Grid, start: Any) -> int:
    """The first time that is `start` or later. A label must be one of the times."""
    if grid.times.dtype.kind in "iufmM" and pd.api.types.is_scalar(start) and not pd.isna(start):
        try:
            later = np.asarray(grid.times >= start, dtype=bool)
        except (TypeError, ValueError):
            return grid.position(start, "start")
        if not later.any():
            raise InputError(
                f"start is {quoted(start)}, after the last {quoted(grid.time)}, {quoted(grid.times[-1])}. "
                "Give the first treated time."
            )
        return int(later.argmax())
    return grid.position(start, "start")


def read_panel(long: pd.DataFrame, grid: Grid, roles: Roles, log_entries: list[LogEntry]) -> Panel:
    """Code the patients of a frame, and add to `log_entries` what had to be assumed."""
    courses = {name: grid.wide(numbers(long[name], "an outcome")) for name in roles.outcomes}
    courses |= {name: grid.wide(_codes(long[name], column)) for name, column in roles.varying.items()}
    baseline = {name: grid.per_patient(_codes(long[name], column), name) for name, column in roles.baseline.items()}
    tables = [
        from_start(grid.wide(numbers(long[name], "a dose")), roles.start, grid, f"Column {quoted(name)}")
        for name in roles.doses
    ]
    doses = np.stack([gaps_filled(table) for table in tables], axis=2)
    measured = np.logical_or.reduce([~np.isnan(course[:, roles.start :]) for course in courses.values()])
    followed = np.logical_or.accumulate(measured[:, ::-1], axis=1)[:, ::-1]
    for name, table, filled in zip(roles.doses, tables, doses.transpose(2, 0, 1), strict=True):
        if n := int((np.isnan(filled) & followed).any(axis=1).sum()):
            message = f"is missing at every time from start in {counted(n, 'patient')}, whose later measurements"
            log_entries.append(log_entry(name, f"{message} were left out; give 0 for the untreated"))
        changes = (np.fmax.reduce(table, axis=1) > np.fmin.reduce(table, axis=1)).any()
        if changes and (n := int((np.isnan(table) & ~np.isnan(filled) & followed).sum())):
            message = f"is unknown at {counted(n, 'visit')}, and was taken from the visits around them"
            log_entries.append(log_entry(name, message))
    for course in courses.values():
        course[np.isnan(doses).any(axis=(1, 2)), roles.start :] = np.nan
    # For a patient who left after the baseline, as for any other, the last known dose goes on. It is 0.
    left = np.isnan(doses) & ~followed[:, :1, None] & ~np.isnan(doses).all(axis=(0, 1))
    doses[left] = 0.0
    return Panel(grid, baseline, courses, doses, ~np.isnan(np.stack(tables, axis=2)))


def new_panel(
    data: pd.DataFrame,
    roles: Roles,
    needs_outcomes: bool,
    log_entries: list[LogEntry],
    schedule: Sequence[float] | None,
) -> Panel:
    """Patients whom the model has not seen. Those with only a past need no column of doses."""
    needed = [roles.id, roles.time, *(roles.outcomes if needs_outcomes else ()), *roles.baseline, *roles.varying]
    if absent := [name for name in needed if name not in data.columns]:
        raise InputError(f"data lacks the columns {listing(absent)}. Add them, as missing if they are unknown.")
    data = data.reindex(columns=list(dict.fromkeys([*needed, *roles.outcomes, *roles.doses])))
    if schedule is not None:
        data, _, lost = on_schedule(
            data,
            schedule,
            id=roles.id,
            time=roles.time,
            start=roles.times[roles.start],
            outcomes=roles.outcomes,
            doses=roles.doses,
            covariates=[*roles.baseline, *roles.varying],
        )
        log_entries += lost
    grid = read_long(data, roles.id, roles.time, times=roles.times, argument="data")
    return read_panel(data, grid, roles, log_entries)


def _codes(values: pd.Series, column: Column) -> Floats:
    try:
        codes = column.encode(values)
    except (TypeError, ValueError):
        raise InputError(
            f"Column {quoted(values.name)} has dtype {values.dtype}, but the model had {column.dtype}. Convert it."
        ) from None
    if (unknown := np.isnan(codes) & values.notna().to_numpy()).any():
        raise InputError(
            f"Column {quoted(values.name)} has levels that the model has not seen, in "
            f"{counted(int(unknown.sum()), 'row')}. Recode them, or set them to missing."
        )
    require_finite(codes, values.name)
    return codes
