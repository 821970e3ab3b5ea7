"""Times of day and durations as text. In a frame both are timedeltas, which a model can use."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

_CLOCK = re.compile(r"(-?)([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]{1,9})?))? ?([ap]m)?", re.IGNORECASE)
_MOST_SCHEDULED = 10  # up to this many times such as 08:00 may be a schedule's labels, and 1:40 may be a titre


def parsed_times(values: Sequence[Any]) -> pd.TimedeltaIndex | None:
    """The times, if all of a column's distinct values are spelt as times."""
    matches = []
    for value in values:
        if not isinstance(value, str) or not (match := _CLOCK.fullmatch(value)):
            return None
        matches.append(match)
    plainly = any(match[4] or match[5] for match in matches)
    if not plainly and (len(matches) <= _MOST_SCHEDULED or any(int(match[2]) > 23 for match in matches)):
        return None
    return pd.TimedeltaIndex(list(map(_span, matches))).as_unit("us")


def spelt_time(span: dt.timedelta) -> str:
    """Such as 08:30:00, with hours beyond 24 and no days."""
    hours, rest = divmod(abs(span), dt.timedelta(hours=1))
    minutes, seconds = divmod(rest.seconds, 60)
    fraction = f".{rest.microseconds:06}".rstrip("0") if rest.microseconds else ""
    return f"{'-' if span < dt.timedelta(0) else ''}{hours:02}:{minutes:02}:{seconds:02}{fraction}"


def _span(match: re.Match[str]) -> dt.timedelta:
    sign, hour, minute, second, half = match.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    span = dt.timedelta(hours=hours, minutes=int(minute), seconds=float(second or 0))
    return -span if sign else span
