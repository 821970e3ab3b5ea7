"""Doses as arrays of patients by treated times by treatments: those that were given, and those asked about."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ctimpute.checks import data_frame, finite_number, has_default_index, is_number, mapping
from ctimpute.columns.coding import require_finite
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.frames import as_pandas
from ctimpute.kernels.arrays import ArrayLike, Bools, Floats
from ctimpute.trials.longitudinal import Grid, positions, read_long

OBSERVED = "observed"
Schedule: TypeAlias = ArrayLike | Mapping[Any, float] | pd.DataFrame
Dose: TypeAlias = Schedule | Mapping[Any, Schedule]  # the second is by treatment


def numbers(values: pd.Series, what: str) -> Floats:
    """A column of doses or outcomes as floats. Booleans pass, and so do categories that are numbers."""
    plain = values.astype(object) if isinstance(values.dtype, pd.CategoricalDtype) else values
    content = pd.api.types.infer_dtype(plain.dropna())
    if content not in ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"):
        raise InputError(
            f"Column {quoted(values.name)} must hold numbers, as {what} does, but its dtype is {values.dtype}. "
            "Convert it, for example with map() or pd.to_numeric()."
        )
    codes = plain.to_numpy(dtype=float, na_value=np.nan)
    require_finite(codes, values.name)
    return codes


def from_start(table: Floats, start: int, grid: Grid, what: str) -> Floats:
    """The treated times of doses that are patients by all times."""
    if n := int((np.nan_to_num(table[:, :start]) != 0).any(axis=1).sum()):
        raise InputError(
            f"{what} has a dose before start, which is {quoted(grid.times[start])}, for {counted(n, 'patient')}. "
            "Set start to the first treated time, or set the earlier doses to 0."
        )
    return table[:, start:]


def gaps_filled(doses: Floats) -> Floats:
    """One treatment's doses, with those of missed visits filled in. A patient with none at all stays NaN.

    A gap between two doses changes from one to the other when other patients' doses do, as at a crossover. After the
    last known dose, that dose goes on.
    """
    table = np.column_stack([np.zeros(len(doses)), doses])  # no one is dosed before the start
    known, steps = ~np.isnan(table), np.arange(table.shape[1])
    before = np.maximum.accumulate(np.where(known, steps, 0), axis=1)
    after = np.minimum.accumulate(np.where(known, steps, len(steps))[:, ::-1], axis=1)[:, ::-1]
    filled = np.take_along_axis(table, before, axis=1)
    for i, t in np.argwhere(~known & (after < len(steps))):
        a, b = before[i, t], after[i, t]
        if table[i, a] != table[i, b]:
            others = table[known[:, t] & known[:, a] & known[:, b] & (table[:, a] != table[:, b])]
            shares = (others[:, t] - others[:, a]) / (others[:, b] - others[:, a])
            share = np.quantile(shares.clip(0, 1), 0.5, method="lower") if len(shares) else float(a == 0)
            filled[i, t] = (1 - share) * table[i, a] + share * table[i, b]
    return np.where(known[:, 1:].any(axis=1, keepdims=True), filled[:, 1:], np.nan)


def requested(
    dose: Any, argument: str, names: Sequence[Hashable], grid: Grid, start: int, own: Floats, recorded: Bools
) -> tuple[Floats, list[str]]:
    """The doses that `dose=` stands for, and notes. `own` are the patients' doses, some of them `recorded`."""
    given = [as_pandas(part) for part in _by_treatment(as_pandas(dose), argument, names, own.shape[1])]
    parts, notes = [], []
    for a, (name, part) in enumerate(zip(names, given, strict=True)):
        what = argument if len(names) == 1 else f"{argument} for {quoted(name)}"
        if isinstance(part, str) and part == OBSERVED:
            table = own[:, :, a]
            if n := int(np.isnan(table).any(axis=1).sum()):
                raise InputError(
                    f"{what} is 'observed', but no dose is recorded for {counted(n, 'patient')}. Give one."
                )
            if n := int((~recorded[:, :, a].any(axis=1)).sum()):
                notes.append(
                    f"{quoted(name)} was taken to stay 0 in {counted(n, 'patient')} with no record from start on; "
                    "for the dose that they were assigned, add a row at start that has it and no outcome"
                )
        elif isinstance(part, pd.DataFrame):
            table = from_start(_from_frame(part, what, name, grid, start), start, grid, what)
            gaps, table = np.isnan(table), gaps_filled(table)
            if n := int((np.isnan(table) | (gaps & recorded[:, :, a])).any(axis=1).sum()):
                raise InputError(
                    f"{what} lacks a dose at some time from start for {counted(n, 'patient')}. Give a row for each "
                    f"{quoted(grid.id)} and {quoted(grid.time)}."
                )
            if gaps.any():
                notes.append(f"{what} lacks {counted(int(gaps.sum()), 'dose')}, taken from the visits around them")
        else:
            table = np.tile(_schedule(part, what, grid, start), (len(own), 1))
        parts.append(table)
    return np.stack(parts, axis=2), notes


def _by_treatment(dose: Any, argument: str, names: Sequence[Hashable], times: int) -> list[Any]:
    if isinstance(dose, Mapping | pd.Series) and any(key in names for key in dose.keys()):  # noqa: SIM118
        if set(mapping(dose, argument)) != set(names):
            raise InputError(
                f"{argument} must have an entry for each of {listing(names)} and no other, but it has "
                f"{listing(dose.keys())}. Use 'observed' for a treatment that stays as it was."
            )
        return [dose[name] for name in names]
    if len(names) == 1 or is_number(dose) or isinstance(dose, str | pd.DataFrame):
        return [dose] * len(names)
    if isinstance(dose, list | tuple | np.ndarray):
        array = np.asarray(dose, dtype=object)
        if array.shape == (len(names),) and len(names) != times:
            return list(array)
        if array.ndim == 2 and array.shape[1] == len(names) != array.shape[0]:
            return list(array.T)
    raise InputError(
        f"{argument} does not say which of {listing(names)} gets which dose. "
        "Give a dict with a number or a schedule for each."
    )


def _schedule(dose: Any, what: str, grid: Grid, start: int) -> Floats:
    """One dose for each treated time, from a number, a sequence, or a dict or Series by time."""
    treated = len(grid.times) - start
    if isinstance(dose, pd.Series) and has_default_index(dose) and len(dose) == treated:
        dose = dose.to_numpy()
    if isinstance(dose, Mapping | pd.Series):
        values = np.where(np.arange(len(grid.times)) < start, 0.0, np.nan)
        for time, value in mapping(dose, what).items():
            values[grid.position(time, f"A time in {what}")] = _dose(value, what)
        if np.isnan(values).any():
            raise InputError(
                f"The schedule in {what} lacks the times {listing(grid.times[np.isnan(values)])}. Add them."
            )
    elif isinstance(dose, list | tuple | range | np.ndarray) and np.ndim(np.asarray(dose, dtype=object)):
        values = np.array([_dose(value, what) for value in dose])
        if len(values) == treated:
            return values
        if len(values) != len(grid.times):
            raise InputError(
                f"The schedule in {what} has the wrong length: {len(values)}, where {quoted(grid.time)} has "
                f"{counted(treated, 'value')} from start. Give one dose for each, or one number for all."
            )
    else:
        return np.full(treated, _dose(dose[()] if isinstance(dose, np.ndarray) else dose, what))
    return from_start(values[None], start, grid, what)[0]


def _dose(value: Any, what: str) -> float:
    if isinstance(value, bool | np.bool_):
        return float(value)
    if not is_number(value):
        raise InputError(
            f"{what} must be a number, a schedule of numbers, a frame by patient and time, or 'observed', "
            f"and cannot hold a {type(value).__name__}."
        )
    return finite_number(value, what)


def _from_frame(frame: pd.DataFrame, what: str, name: Hashable, grid: Grid, start: int) -> Floats:
    """Patients by all times, from a long frame, which may lack the id or the time, or from a wide one."""
    frame = data_frame(frame, what)
    if name not in frame.columns and (positions(grid.times, frame.columns) >= 0).all():
        ids, times = frame.index.repeat(frame.shape[1]), list(frame.columns) * len(frame)
        frame = pd.DataFrame({grid.id: ids, grid.time: times, name: frame.to_numpy().ravel()})
    if keys := [key for key in (grid.id, grid.time) if key in frame.index.names and key not in frame.columns]:
        frame = frame.reset_index(keys)
    absent = [key for key in (grid.id, grid.time) if key not in frame.columns]
    if name not in frame.columns or len(absent) == 2:
        raise InputError(f"As a frame, {what} needs the columns {listing([grid.id, grid.time, name])}. Add them.")
    for key in absent:
        every = grid.patients if key == grid.id else grid.times[start:]
        frame = frame[[grid.time if key == grid.id else grid.id, name]].merge(pd.DataFrame({key: every}), how="cross")
    theirs = read_long(frame, grid.id, grid.time, times=grid.times, argument=what)
    table = np.vstack([theirs.wide(numbers(frame[name], "a dose")), np.full(len(grid.times), np.nan)])
    return table[positions(theirs.patients, grid.patients)]
