"""Which values mean missing: the usual marks in text, and the user's own from `na=`."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.files.tables import numbers
from ctimpute.files.tables.dates import date_parts

MISSING = frozenset({"", "NA", "N/A", "n/a", "NaN", "nan", ".", "#N/A", "<NA>", "NaT"})
_SAME = 1e-13  # a transport file's numbers lose their last bits
# NA is also North America and Namibia. These are the columns, regions and commoner country codes that go with those.
_PLACE_COLUMN = re.compile(r"region|continent|country|geograph", re.IGNORECASE)
_PLACE = re.compile(
    r"(?i:.*\b(?:europe|asia|africa|america|oceania|australia|pacific|middle east|world|japan|china)\b.*)"
    r"|(?i:apac|emea|latam)|EUR?|[EW]EU?|CEE|AP|AS|AF|OC|SA|LA|MEA|MENA|ANZ|R[Oo]W"
    r"|US|CA|MX|BR|AR|GB|UK|DE|FR|ES|IT|NL|BE|PL|CZ|SE|DK|CH|RU|UA|JP|CN|KR|IN|AU|NZ|ZA|KE|UG|TZ|ZM|ZW|BW|MW|MZ|NG|AO"
)
# Abbreviations among which NA is no label: answers, RECIST's responses, and grades or stages.
_ANSWER = re.compile(r"YES|NO|TRUE|FALSE|POS|NEG|MALE|FEMALE|UNK|ND|NE|CR|PR|PD|[IV]+[ABC]?")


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


def names_places(column: str, labels: Sequence[str]) -> bool:
    """Whether a column's name or half of its labels suggest places, and North America is not spelt out among them."""
    places = sum(bool(_PLACE.fullmatch(label)) for label in labels)
    suggested = bool(_PLACE_COLUMN.search(column)) or 2 * places >= max(len(labels), 1)
    return suggested and "north america" not in map(str.lower, labels)


def are_abbreviations(labels: Sequence[str]) -> bool:
    """Whether most labels are short capitals of which NA could be one more, as it is for sodium."""
    short = [label for label in labels if 2 <= len(label) <= 5 and label.isalpha() and label.isupper()]
    return 2 * len(short) > len(labels) and not any(map(_ANSWER.fullmatch, labels))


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
