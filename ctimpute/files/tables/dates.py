"""Dates in their usual spellings."""

import re
from collections.abc import Sequence

import pandas as pd

from ctimpute.errors import InputError, quoted

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_NUMBERS = {name[:size]: k + 1 for k, name in enumerate(_MONTHS) for size in (3, 9)} | {"sept": 9}
_MONTH = rf"(?P<month>{'|'.join(_NUMBERS)})\.?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?"
_TIME = (
    r"(?:(?:T|:|,? +)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?\s*+(?P<half>[ap]m)?"
    r"\s*+(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?)?"
)
_SPELLINGS = [
    re.compile(r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?" + date + _TIME, re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
        r"(?P<first>\d{1,2})([-/.])(?P<next>\d{1,2})\2(?P<year>\d{4}|\d\d)",
        rf"{_DAY}[-/ ]?{_MONTH},?[-/ ]?(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH}[- ]{_DAY},?[- ](?P<year>\d{{4}}|\d\d)",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
    )
]


def date_parts(cell: object) -> dict[str, str] | None:
    """The parts of a date, by name, if the cell is spelt as one."""
    matches = (spelling.fullmatch(cell) for spelling in _SPELLINGS) if isinstance(cell, str) else ()
    return next((match.groupdict("") for match in matches if match), None)


def parsed_dates(name: str, texts: Sequence[str], dayfirst: bool | None, format: str | None) -> pd.DatetimeIndex:
    """Times that name their zone come back in UTC."""
    column = f"Column {quoted(name)}"
    if format is None:
        dates = [date_parts(text) or {} for text in texts]
        if short := next((text for text, parts in zip(texts, dates, strict=True) if len(parts["year"]) == 2), None):
            raise InputError(
                f"{column} has years of two digits, such as in {short!r}, so the century is not known. Give a format "
                f"such as date_format='%d/%m/%y', which reads 69 as 1969 and 68 as 2068, or text=[{quoted(name)}]."
            )
        if len({bool(parts["zone"]) for parts in dates}) > 1:
            raise InputError(
                f"{column} has times with a zone and times without. Make them alike, or give text=[{quoted(name)}]."
            )
        dayfirst = _order(column, [parts for parts in dates if "first" in parts], dayfirst)
        spelt, zoned = [_iso(parts, dayfirst) for parts in dates], bool(dates[0]["zone"])
    else:
        spelt, zoned = list(texts), "%z" in format.lower()
    found = pd.DatetimeIndex(pd.to_datetime(spelt, format=format or "ISO8601", errors="coerce", utc=zoned))
    if found.hasnans:
        wrong = texts[int(found.isna().argmax())]
        raise InputError(
            f"{column} has {wrong!r}, which is no date. Correct it, check dayfirst= or date_format=, or give "
            f"na=[{wrong!r}]."
        )
    return found.as_unit("us")


def _order(column: str, dates: list[dict[str, str]], dayfirst: bool | None) -> bool:
    if dayfirst is not None or all(int(parts["first"]) == int(parts["next"]) for parts in dates):
        return bool(dayfirst)
    day_first, month_first = (any(int(parts[place]) > 12 for parts in dates) for place in ("first", "next"))
    if day_first and month_first:
        raise InputError(f"{column} has the day first in some dates and the month first in others. Make them alike.")
    if not day_first and not month_first:
        raise InputError(
            f"{column} has dates that do not show whether the day or the month is first. "
            "Give dayfirst=True or dayfirst=False."
        )
    return day_first


def _iso(parts: dict[str, str], dayfirst: bool) -> str:
    places = ("day", "month") if "first" not in parts else ("first", "next") if dayfirst else ("next", "first")
    day, month = (parts[place] for place in places)
    hour = int(parts["hour"] or 0)
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    date = f"{parts['year']}-{_NUMBERS.get(month.lower()) or int(month):02}-{int(day):02}"
    zone = parts["zone"].upper().replace("UTC", "Z")
    return f"{date}T{hour:02}:{parts['minute'] or '00'}:{parts['second'] or '00'}{zone}"
