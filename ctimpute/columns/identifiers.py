"""Recognise ids and free text. They name a row, so no other row can say what a missing one holds."""

import re
from collections.abc import Hashable

import numpy as np

from ctimpute.columns.coding import Categories, Kind, Times
from ctimpute.columns.table import Table
from ctimpute.kernels.arrays import Floats

_PATIENT = r"u?subj(?:ect)?|pat(?:ient)?|participant|person|individual"
_NUMBER = r"id|ident|identifier|no|nr|num|number|code"
_PATIENT_ID = re.compile(rf"(?:unique_?)?(?:{_PATIENT})(?:_?(?:{_NUMBER}))?|p_?id(?:num)?|pt_?(?:{_NUMBER})|mrn")
_OTHER_ID = re.compile(
    r"(?:.*_)?id|id_.*|(?:site|cent(?:er|re)|study|sample|record|case|family|cluster|screen(?:ing)?|rand)"
    rf"_?(?:{_NUMBER})"
)
_COUNTER = rf"{_NUMBER}|case|record|row|obs|seq"
_MOST_LABELS = 30  # as many countries can be in a small trial
_MOST_CATEGORIES = 10  # with no more values than this, "race_id" is a coded category
_FEWEST_LABELS = 4
_FEWEST_SERIAL_NUMBERS = 20


def names_a_patient(name: Hashable) -> bool:
    """Whether a name is one that patients' ids go by, such as USUBJID or "Patient no."."""
    return bool(_PATIENT_ID.fullmatch(_words(name)))


def names_an_id(name: Hashable) -> bool:
    """Whether a name is one that any id goes by, such as id, siteId or USUBJID."""
    return names_a_patient(name) or bool(_OTHER_ID.fullmatch(_words(name)))


def _words(name: Hashable) -> str:
    """The name's words in lower case, joined by underscores."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))


def holds_ids(table: Table, name: Hashable) -> bool:
    """Whether a column holds ids or free text, by its values or by its name."""
    column, codes = table.columns[name], table.learnt(name)
    if table.is_identifier(name) and table.levels_seen[name] > _MOST_LABELS:
        return True
    if isinstance(column, Times) or column.kind is Kind.ORDERED:
        return False
    seen = codes[~np.isnan(codes)]
    if not isinstance(column, Categories) and not names_an_id(name):
        return _serial_numbers(seen, len(codes), numbered=bool(re.fullmatch(_COUNTER, _words(name))))
    values, counts = np.unique(seen, return_counts=True)
    once = int(np.count_nonzero(counts == 1))
    if names_an_id(name) and (len(counts) > _MOST_CATEGORIES or once == len(seen)):
        return True
    if not isinstance(column, Categories) or 2 * once < len(seen):  # a category's values come back
        return False
    if table.is_identifier(name):
        return True
    # Too few values to tell by their number: ids all have digits, and remarks have several words.
    texts = [text for text in column.levels[values.astype(int)] if isinstance(text, str)]
    numbered = len(texts) >= _FEWEST_LABELS and all(re.search(r"\d", text) for text in texts)
    return (numbered and once == len(seen)) or 2 * sum(len(text.split()) > 1 for text in texts) > len(values)


def _serial_numbers(seen: Floats, rows: int, *, numbered: bool) -> bool:
    """Whether these run like 1001, 1002, ...: a measurement would repeat itself, and a rank would start at 1.

    A column that is `numbered` by its name may start anywhere.
    """
    if (
        len(seen) < _FEWEST_SERIAL_NUMBERS
        or (seen.min() <= max(100, rows) and not numbered)
        or np.ptp(seen) > 1.5 * rows
    ):
        return False
    return bool((seen == np.rint(seen)).all()) and len(np.unique(seen)) == len(seen)
