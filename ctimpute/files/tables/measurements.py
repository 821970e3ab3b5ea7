"""Tell measurements with limits or units, such as "<50" and "70 kg", from labels such as "<65" and "10 mg"."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctimpute.files.tables.numbers import is_number

_NUMBER = r"[-+\u2212]?[0-9.,]{0,20}[0-9](?:[eE][-+]?[0-9]{1,3})?"
_UNIT = (
    r"(?:(?i:[kmnp\u00b5\u03bcu]g|mcg|[ckmn\u00b5\u03bc]m|[dmf\u00b5\u03bcu]l|mm ?hg|kpa|[mnp\u00b5\u03bcu]?mol|m?iu"
    r"|bpm|kcal|lbs?|oz|ft|in|ms|copies|cells|units?|points?|pts|(?:sec|min|hr|hour|day|wk|week|mo|month|yr|year)s?)"
    r"|(?<= )[A-Z]|[gmhsdy%\u20ac]|\u00b0 ?[CF]?|m[2\u00b2])(?: ?/ ?[\w.^]{1,8}){0,2}\.?"
    r"|[A-Za-z\u00b5\u03bc]{0,6}/[A-Za-z\u00b5\u03bc][\w./^]{0,12}"
)
_SIGN = r"(?:[<>\u2264\u2265]=?|~)"
_WITH_UNIT = re.compile(rf"{_NUMBER} ?(?:{_UNIT})|[$\u20ac\u00a3] ?{_NUMBER}")
_LIMIT = re.compile(rf"{_SIGN} ?{_NUMBER} ?(?:{_UNIT})?")
_LIMIT_IN_WORDS = re.compile(
    rf"(?:{_SIGN}|below|above)? ?"
    r"(?:N\.?D\.?|TND|[AB]LO?[QD]|[AB]QL|BDL|[LU]?LO[QD]|not detect(?:ed|able)|undetectable)",
    re.IGNORECASE,
)
_RANGE = re.compile(rf"{_SIGN}? ?{_NUMBER} ?(?:[-\u2013]|to) ?{_SIGN}? ?{_NUMBER}.{{0,12}}")
_MOST_LABELS = 12  # doses and visits have fewer levels than this, and repeat them
_SMALL_COUNTS = frozenset(map(str, range(11)))  # as in the answers 0, 1, 2, ">2" and "unknown"


def holds_measurements(values: Sequence[Any], counts: np.ndarray) -> bool:
    """Whether a column's distinct values, which occur `counts` times, are measurements though some are no numbers."""
    plain = np.array([is_number(value) for value in values], dtype=bool)
    texts = list(map(str, values))
    unit, limit, worded = (
        np.array([bool(pattern.fullmatch(text)) for text in texts], dtype=bool)
        for pattern in (_WITH_UNIT, _LIMIT, _LIMIT_IN_WORDS)
    )
    exact, bounded = plain | unit, limit | worded
    if not (unit | bounded).any() or (exact | bounded).sum() < len(values) / 3:  # as in free text
        return False
    numbers = {text for text, is_plain in zip(texts, plain, strict=True) if is_plain}
    banded = any(map(_RANGE.fullmatch, texts))
    if bounded.any() and not banded and (numbers - _SMALL_COUNTS or (worded.any() and unit.any())):
        return True
    seldom_repeated = exact.sum() > max(1, counts[exact].sum() / 2)
    return bool((unit.any() and seldom_repeated) or exact.sum() > _MOST_LABELS)
