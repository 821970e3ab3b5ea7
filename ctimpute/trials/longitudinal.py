"""Long data, with a row for each patient and time: who, when, in what order, and as arrays of patients by times."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_column
from ctimpute.columns.coding import sorted_levels
from ctimpute.errors import InputError, counted, listing, quoted, suggestion
from ctimpute.kernels.arrays import Floats, Ints

_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?|(?<=\s)-\d+)(\D*)")
_OPENINGS = ("screening", "baseline")


@dataclass(frozen=True, eq=False)
class Grid:
    """Where each row of a long frame belongs. A missed visit may have no row."""

    id: Hashable
    time: Hashable
    patients: pd.Index  # sorted, in the column's dtype
    times: pd.Index  # earliest first, in the column's dtype
    patient: Ints  # each row's position in `patients`
    visit: Ints  # and in `times`

    def wide(self, codes: Floats) -> Floats:
        """One number for each row, as patients by times, with NaN where there is no row."""
        table = np.full((len(self.patients), len(self.times)), np.nan)
        table[self.patient, self.visit] = codes
        return table

    def from_time(self, first: int) -> "Grid":
        """All the patients, and the rows from the time at position `first` on."""
        later = self.visit >= first
        return replace(self, times=self.times[first:], patient=self.patient[later], visit=self.visit[later] - first)

    def per_patient(self, codes: Floats, name: Hashable) -> Floats:
        """The value of a column that does not change over time. It need be filled in only one of a patient's rows."""
        if n := self.n_changing(codes):
            raise InputError(
                f"Column {quoted(name)} must have one value for each patient, but it changes over time in "
                f"{counted(n, 'patient')}. Correct those rows."
            )
        return np.fmax.reduce(self.wide(codes), axis=1)

    def n_changing(self, codes: Floats) -> int:
        """The number of patients in whom a column takes more than one value."""
        table = self.wide(codes)
        return int((np.fmax.reduce(table, axis=1) > np.fmin.reduce(table, axis=1)).sum())

    def position(self, time: Any, argument: str) -> int:
        """The position of one of the times."""
        return position(self.times, time, argument, f"value of column {quoted(self.time)}")


def position(labels: pd.Index, value: Any, argument: str, noun: str) -> int:
    """Where one value is among the labels, each of which is a `noun`."""
    if not isinstance(value, Hashable) or (found := positions(labels, [value])[0]) < 0:
        raise InputError(f"{argument} is {quoted(value)}, which is no {noun}. {suggestion(value, labels)}")
    return int(found)


def positions(labels: pd.Index, values: Any) -> Ints:
    """Where each value is among the labels, whatever their dtypes, and -1 if nowhere."""
    return labels.astype(object).get_indexer(pd.Index(values, dtype=object, tupleize_cols=False))


def read_long(
    long: pd.DataFrame, id: Any, time: Any, *, times: pd.Index | None = None, argument: str = "long", role: str = "time"
) -> Grid:
    """Place each row, or refuse the frame. `times` are a fitted model's, and `role` is the argument that names them."""
    id, time = known_column(id, long.columns, "id"), known_column(time, long.columns, role)
    if id == time:
        raise InputError(f"id and {role} both name {quoted(id)}. Give the patient's column and the {role}'s.")
    for name in (id, time):
        if n := int(long[name].isna().sum()):
            raise InputError(
                f"Column {quoted(name)} of {argument} is missing in {counted(n, 'row')}. Fill or drop them."
            )
    patients = _in_dtype(sorted_levels(long[id]), long[id])
    times = _in_dtype(_in_order(long[time]), long[time]) if times is None else times
    patient, visit = positions(patients, long[id]), positions(times, long[time])
    if (visit < 0).any():
        raise InputError(
            f"Column {quoted(time)} of {argument} has {listing(long[time][visit < 0].unique(), 4)}, which the model's "
            "data did not have. Drop those rows, or give each its scheduled visit."
        )
    if n := int(pd.Index(patient * len(times) + visit).duplicated().sum()):
        raise InputError(
            f"{argument} has a repeated patient and {role}: {quoted(id)} and {quoted(time)} are duplicated in "
            f"{counted(n, 'row')}. Keep one row for each, or average them."
        )
    return Grid(id, time, patients, times, patient, visit)


def _in_dtype(levels: Any, values: pd.Series) -> pd.Index:
    return pd.Index(levels, dtype=values.dtype, name=values.name, tupleize_cols=False)


def _in_order(times: pd.Series) -> Any:
    """The times that occur: in declared order, by value, or by the number in labels such as "Week 2".

    Alphabetical order, which puts "Week 10" before "Week 2", counts as declared only in an ordered categorical. So
    does the order in which the rows first show the labels, if their numbers say otherwise and are no countdown.
    """
    levels = sorted_levels(times)
    categorical = isinstance(times.dtype, pd.CategoricalDtype)
    if not any(isinstance(level, str) for level in levels):
        return levels
    alphabetical = any(list(levels) == sorted(levels, key=key) for key in (str, _casefolded, _letters_and_digits))
    numbered = _by_number(list(levels))
    as_met = numbered is not None and numbered[::-1] != list(levels) == list(times.unique())
    if categorical and (times.cat.ordered or not (alphabetical or as_met)):
        return levels
    if numbered is not None:
        return numbered
    if len(levels) == 1:
        return levels
    raise InputError(
        f"Column {quoted(times.name)} is text whose order in time is not clear: {listing(levels, 5)}. "
        "Declare it with pd.Categorical(..., categories=[first, ..., last], ordered=True), or in R with "
        "ordered(), or use numbers."
    )


def _casefolded(label: Any) -> str:
    return str(label).casefold()


def _letters_and_digits(label: Any) -> str:
    """R sorts so in most locales."""
    return re.sub(r"\W", "", _casefolded(label))


def _by_number(labels: list[Any]) -> list[Any] | None:
    """Labels that differ only in a number, by that number, after "Screening" and "Baseline"."""
    openings = [label for word in _OPENINGS for label in labels if str(label).lower() == word]
    matches = {label: _NUMBERED.fullmatch(str(label)) for label in labels if label not in openings}
    numbers = {label: float(match[2]) for label, match in matches.items() if match}
    patterns = {(match[1], match[3]) for match in matches.values() if match}
    if len(set(numbers.values())) < len(matches) or len(patterns) > 1:
        return None
    if openings and min(numbers.values(), default=0) < 0:
        return None
    return [*openings, *sorted(numbers, key=numbers.__getitem__)]
