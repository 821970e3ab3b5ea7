"""Which values mean missing: the usual marks in text, and the user's own from `na=`."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.files.tables import numbers
from ctimpute.files.tables.dates import date_parts

MISSING = frozenset({"", "NA", "N/A", "n/a", "NaN", "nan", ".", "#N/A", "<NA>", "NaT"})
_SAME = 1e-13  # a transport file's numbers lose their last bits
_ANSWERS = frozenset({"YES", "NO", "TRUE", "FALSE", "POS", "NEG", "MALE", "FEMALE", "UNK", "ND", "NE"})


def spellings(marks: Iterable[Any]) -> set[str]:
    """The texts that the user's marks stand for: 999.0 is also "999", and 999 also "999.0"."""
    marks = list(marks)
    found = _as_numbers(mark for mark in marks if not isinstance(mark, str))
    return {*(str(mark).strip() for mark in marks), *map(str, found), *(f"{number:.15g}" for number in found)}


def is_marked(values: pd.Series | pd.Index, marks: Sequence[Any]) -> np.ndarray:
    """Whether each value is one of the user's marks, which may be given as text or as what the column holds."""
    if not marks:
        return np.zeros(len(values), dtype=bool)
    if values.dtype.kind == "M":
        return pd.DatetimeIndex(values).tz_localize(None).isin(_as_dates(marks))
    if values.dtype.kind not in "iuf":
        texts, found = spellings(marks), {*_as_numbers(marks), *_as_dates(marks)}
        return np.array([str(one) in texts or _comparable(one) in found for one in values], dtype=bool)
    floats = values.to_numpy(float, na_value=np.nan)
    marked = np.zeros(len(values), dtype=bool)
    with np.errstate(over="ignore"):
        for number in _as_numbers(marks):
            if number.is_integer() and abs(number) < 2**53:
                marked |= floats == number
            else:  # Stata's floats have 32 bits, in which 99.9 is 99.90000153
                marked |= np.isclose(floats, number, rtol=_SAME, atol=0) | (floats == float(np.float32(number)))
    return marked


def na_could_be_a_label(labels: Sequence[str]) -> bool:
    """Whether the other labels are abbreviations, as NA is for North America, Namibia and sodium."""
    short = [label for label in labels if 2 <= len(label) <= 5 and label.isalpha() and label.isupper()]
    return 2 * len(short) > len(labels) and not _ANSWERS.intersection(labels)


def _as_numbers(marks: Iterable[Any]) -> list[float]:
    found = []
    for mark in marks:
        if isinstance(mark, str):
            if decimal := numbers.possible_marks([mark.strip()]):
                found.append(float(numbers.parsed([mark.strip()], max(decimal))[0]))
        elif hasattr(mark, "__float__") and not isinstance(mark, bool | np.bool_ | np.datetime64):
            found.append(float(mark))
    return found


def _as_dates(marks: Iterable[Any]) -> list[pd.Timestamp]:
    """Text counts only with the year first, which can be read in one way."""
    dates = (
        pd.to_datetime(mark, errors="coerce")
        for mark in marks
        if isinstance(mark, dt.date | np.datetime64) or (date_parts(mark) and mark[:4].isdigit())
    )
    return [date.tz_localize(None) for date in dates if pd.notna(date)]


def _comparable(value: Any) -> Any:
    """A number as a float. False is not the code 0, nor is the text "0.0"."""
    if isinstance(value, dt.date):
        return pd.Timestamp(value)
    return next(iter(_as_numbers([] if isinstance(value, str) else [value])), None)
