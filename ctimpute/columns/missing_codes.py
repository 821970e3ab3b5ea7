"""Notice values that probably stand for "missing", such as 999 or empty text, and numbers that are held as text."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ctimpute.columns.identifiers import names_a_patient, names_an_id
from ctimpute.errors import counted, listing, quoted
from ctimpute.kernels.arrays import Floats

AS_MEASUREMENT = "that was used as a measurement"
# The conventions of questionnaires and case report forms: 9, 99, 999...; 97, 98, 997, 998...; 77, 88, 777, 888...
_NINES = {10.0**digits - 1 for digits in range(1, 10)}
_DECIMALS = {99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99}
_HIGH = {
    *(nines - less for nines in _NINES for less in (0, 1, 2)),
    *(nines / 9 * digit for nines in _NINES for digit in (7, 8)),
    *_DECIMALS,
    *(float(np.float32(code)) for code in _DECIMALS),
}
_CODES = {*_HIGH, *(-code for code in _HIGH), -1.0}
_BLANKS = {"", b"", ".", "nan", "NaN", "<NA>"}  # SAS's missing values, and pandas' after astype(str)
_NUMBER = re.compile(r"\s*-?\d+(?:[.,]\d+)?\s*")
_FEWEST_OTHERS = 10  # fewer values say too little of the column's range


def suspected_codes(data: pd.DataFrame) -> dict[Hashable, str]:
    """What to tell the user, for each column that seems to hold such a code. Nothing is changed."""
    messages = {}
    for name, values in data.items():
        if values.dtype.kind in "OU" and (message := _about_text(values)):
            messages[name] = message
        if values.dtype.kind not in "iuf" or isinstance(values.dtype, pd.SparseDtype) or names_a_patient(name):
            continue
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        if _CODES.isdisjoint([np.fmin.reduce(numbers), np.fmax.reduce(numbers)]):
            continue
        if codes := _outlying_codes(numbers[np.isfinite(numbers)]):
            shown = ", ".join(f"{code:.10g}" for code in np.round(codes, 2))
            rows = counted(int(np.isin(numbers, codes).sum()), "row")
            messages[name] = (
                f"has {shown} in {rows}, far from its other values, and {AS_MEASUREMENT}. If it means "
                f'"missing", replace it by NaN, or read the file with na={{{quoted(name)}: [{shown}]}}'
            )
    return messages


def _about_text(values: pd.Series) -> str | None:
    declared = isinstance(values.dtype, pd.CategoricalDtype)
    if not declared and not pd.api.types.is_string_dtype(values.dtype):
        return None
    try:
        texts = [one for one in values.dropna().unique() if isinstance(one, str | bytes)]
    except TypeError:  # lists, which are refused when the column is coded
        return None
    blanks = [text for text in texts if text.strip() in _BLANKS]
    # Where there are true missing values, a blank was told from them. Beside one other value, it is a flag's "no".
    if blanks and len(texts) - len(blanks) > 1 and not values.hasnans:
        return (
            f"has {listing(blanks)} in {counted(int(values.isin(blanks).sum()), 'row')}, and that was used as a "
            'category. If it means "missing", replace it by NaN'
        )
    numbers = [text for text in texts if isinstance(text, str) and _NUMBER.fullmatch(text)]
    measured = len(numbers) >= _FEWEST_OTHERS and len(numbers) >= 0.8 * len(texts)
    if measured and not declared and not names_an_id(values.name) and not all(map(str.isdigit, numbers)):
        return (
            "holds numbers as text, which were used as labels. If they are measurements, convert it with pd.to_numeric"
        )
    return None


def _outlying_codes(numbers: Floats) -> list[float]:
    values, counts = np.unique(numbers, return_counts=True)
    ordinary = np.flatnonzero(~np.isin(values, list(_CODES)))
    if len(ordinary) < 2 or counts[ordinary].sum() < _FEWEST_OTHERS:
        return []
    first, last = ordinary[[0, -1]]
    # An age of 88 is no code, although a 999 above it is: so each end is tried from the inside outwards.
    high = next(
        (k for k in range(last + 1, len(values)) if _far_above(values[k], counts[k:].sum(), values[first:k])), None
    )
    low = next((k for k in range(first, 0, -1) if _far_below(values[k - 1], counts[:k].sum(), values[k : last + 1])), 0)
    return [*values[:low].tolist(), *([] if high is None else values[high:].tolist())]


def _far_above(code: float, count: int, others: Floats) -> bool:
    gap, span = code - others[-1], others[-1] - others[0]
    if code <= 0:
        return False
    if code < 10:  # a 9 is a code only beside a short scale, such as 1 to 5, and a count reaches it now and then
        return bool(count > 1 and gap >= max(span, 4) and (np.diff(others) == 1).all())
    # Several values of exactly 99 need not lie as far out as one.
    return bool(gap > max(span, 9) or (count >= 3 and code in _NINES and gap > max(span / 4, 9)))


def _far_below(code: float, count: int, others: Floats) -> bool:
    if code > 0:
        return False
    if code == -1:  # -1 and 1 code two groups, and study days go from -1 to 1
        return bool(count > 1 and others[0] > 0 and others[0] != 1)
    return bool(others[0] >= 0 or _far_above(-code, count, -others[::-1]))
