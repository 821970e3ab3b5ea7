"""SAS, SPSS and Stata store dates and times as numbers. Only a column's display format says which it is."""

import re

import numpy as np
import pandas as pd

from ctimpute.errors import InputError, counted, quoted

_DAY = 86_400
_SAS_ORIGIN = _STATA_ORIGIN = np.datetime64("1960-01-01", "us")
_SPSS_ORIGIN = np.datetime64("1582-10-14", "us")
_FIRST, _LAST = np.datetime64("0001-01-01", "us"), np.datetime64("9999-12-31T23:59:59.999999", "us")
_LONGEST = 10_000 * 366 * _DAY  # seconds; beyond every date, and well within 64 bits as microseconds
_LONGEST_CLOCK = 366 * _DAY  # TOD and TIMEAMPM also show the time of a datetime, whose number is larger than this

_SAS_LANGUAGE = "(?:EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)DF"
_SAS_DATE = re.compile(
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|YYMON|YEAR|QTRR?|NENGO|MINGUO|H(?:EB)?DATE"
    r"|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|(?:WEEK|WORD)DAT[EX]|WEEKDAY|(?:YY)?WEEK[UVW]"
    rf"|(?:[BE]|IS|ND)8601DA|NLDATE[A-Z]*|{_SAS_LANGUAGE}(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_DATETIME = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|NLDATM[A-Z]*"
    rf"|(?:[BE]|IS|ND)8601(?:D[NTXZ]|LX)|{_SAS_LANGUAGE}DT"
)
_SAS_TIME = re.compile(r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIME|NLTIMAP|(?:[BE]|IS|ND)8601(?:T[MXZ]|LZ)")
# WKDAY and MONTH are left out: in SPSS they show the numbers 1 to 7 and 1 to 12.
_SPSS_DATE = re.compile(r"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS")
_SPSS_TIME = re.compile(r"[DM]?TIME")
_STATA = re.compile(r"%-?(?:t([cCdwmqh])|d)(.*)")  # %d is the old spelling of %td; %ty is the year itself
_STATA_DATE_CODE = re.compile(r"CC|cc|YY|yy|JJJ|jjj|[Mm]on|NN|nn|DD|dd|[Dd]ay|DAY|WW|ww")
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
# The months that began after a leap second. Stata's %tC counts those seconds.
_LEAPS = np.array(
    [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
    + [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)],
    dtype="datetime64[us]",
)


def as_displayed(values: pd.Series, display: str | None, program: str) -> pd.Series:
    """Dates as datetimes, and times of day as the time since midnight. Any other column comes back as it is."""
    if not display or values.dtype.kind not in "iuf":
        return values
    if program == "Stata":
        return _from_stata(values, display)
    name = display.upper().rstrip("0123456789.")  # without its width
    if program == "SPSS":
        if _SPSS_DATE.fullmatch(name):
            return _moments(values, _SPSS_ORIGIN)
        return _durations(values) if _SPSS_TIME.fullmatch(name) else values
    if _SAS_DATE.fullmatch(name):
        return _moments(values // 1 * float(_DAY), _SAS_ORIGIN)
    if _SAS_DATETIME.fullmatch(name) or (name in ("TOD", "TIMEAMPM") and values.abs().max() > _LONGEST_CLOCK):
        return _moments(values, _SAS_ORIGIN)
    return _durations(values) if _SAS_TIME.fullmatch(name) else values


def _from_stata(values: pd.Series, display: str) -> pd.Series:
    """A week, month, quarter or half year becomes its first day."""
    if not (match := _STATA.fullmatch(display)):
        return values
    unit, details = match[1] or "d", match[2]
    if unit in "cC":
        seconds = values / 1000
        if details and not _STATA_DATE_CODE.search(details) and seconds.abs().max() < _LONGEST_CLOCK:
            return _durations(seconds)
        if unit == "C":
            leaps = (np.sort(_LEAPS) - _STATA_ORIGIN) / np.timedelta64(1, "s") + np.arange(len(_LEAPS))
            seconds -= np.searchsorted(leaps, seconds)
        return _moments(seconds, _STATA_ORIGIN)
    days = values.astype(float) // 1
    if unit != "d":
        # Every year has 52 weeks, and the first begins on 1 January.
        months, later = (days // 52 * 12, days % 52 * 7) if unit == "w" else (days * _STATA_MONTHS[unit], days * 0)
        firsts = np.datetime64("1960-01") + months.fillna(0).clip(-1e6, 1e6).to_numpy(np.int64)
        days = later + (firsts.astype("datetime64[D]") - np.datetime64("1960-01-01")).astype(float)
    return _moments(days * _DAY, _STATA_ORIGIN)


def _moments(seconds: pd.Series, origin: np.datetime64) -> pd.Series:
    found = origin + _spans(seconds)
    _require_possible(seconds, (found < _FIRST) | (found > _LAST))
    return pd.Series(found, seconds.index, name=seconds.name)


def _durations(seconds: pd.Series) -> pd.Series:
    return pd.Series(_spans(seconds), seconds.index, name=seconds.name)


def _spans(seconds: pd.Series) -> np.ndarray:
    """The whole seconds are taken apart, since a float cannot hold centuries to the microsecond."""
    _require_possible(seconds, seconds.abs().to_numpy() > _LONGEST)
    whole, fraction = np.divmod(seconds.fillna(0).to_numpy(float), 1)
    spans = (whole.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)).astype("timedelta64[us]")
    return np.where(seconds.isna(), np.timedelta64("NaT"), spans)


def _require_possible(seconds: pd.Series, beyond: np.ndarray) -> None:
    if beyond.any():
        name = quoted(seconds.name)
        raise InputError(
            f"Column {name} has the format of a date or time, but {counted(int(beyond.sum()), 'value')} beyond any "
            f"calendar. If that is a code for missing, name it in na=. To see the stored numbers, give text=[{name}]."
        )
