"""Ids and codes that are spelt like numbers, and that would change or run together as numbers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.errors import quoted, warn

EXACT = 2**53  # a float holds every whole number up to here
_PADDED = re.compile(r"0[0-9]+(\.[0-9]+)?|[-+]?[0-9]{16,}")
_FRACTION = re.compile(r"[<>]?-?[0-9]+[.,][0-9]+")
_SUFFIXED = re.compile(r"([0-9]+[.,])([1-9][0-9]{0,8})")  # site 101, patient 10
_LETTERED = re.compile(r"[0-9]+[eE][0-9]+")  # no program writes an exponent so: plate 1, well E3
_ID_NAME = re.compile(
    r"(?:.*[\W_])?(?i:id|code|subj|subject|patient|participant|icd[\W_]?(?:9|10)?)|.*[a-z]I[Dd]|(?i:id)[\W_].*"
    r"|(?i:(?:u?subj(?:ect)?|pat(?:ient)?|participant|pt?|site|rand|record|case|sample|study|screen(?:ing)?)"
    r"[\W_]?(?:id|no|nr|num|number)\.?)"
)


def has_padded_codes(values: Sequence[Any]) -> bool:
    """Whether some value is such as 007, or has 16 digits. Among fractions, 05 is only a number."""
    codes = [match for value in values if isinstance(value, str) and (match := _PADDED.fullmatch(value))]
    if not codes or any(match[1] or len(match[0]) > 2 for match in codes):
        return bool(codes)
    return not any(isinstance(one, float) or _FRACTION.fullmatch(str(one)) for one in values)


def are_codes(name: str, values: Sequence[Any], numbers: np.ndarray) -> bool:
    """Whether distinct values must stay text, given the number that each would be.

    101.1 and 101.10 are two patients, but 1.5 and 1.50 are one weight. Where nothing tells which, this warns.
    """
    named = bool(_ID_NAME.fullmatch(name))
    shared = pd.Index(numbers).duplicated(keep=False)
    if not (named or shared.any() or np.isinf(numbers).any()):
        return False
    texts = list(map(str, values))
    if any(_LETTERED.fullmatch(text) and (named or np.isinf(one)) for text, one in zip(texts, numbers, strict=True)):
        return True
    spellings = defaultdict(set)
    for position in np.flatnonzero(shared):
        spellings[numbers[position]].add(texts[position])
    twins = {number: sorted(group, key=len) for number, group in spellings.items() if len(group) > 1}
    if named:
        return bool(twins) or any(_SUFFIXED.fullmatch(text) and text.endswith("0") for text in texts)
    long_ids = [group for number, group in twins.items() if EXACT <= abs(number) < np.inf]
    if any("e" not in "".join(group).lower() for group in long_ids):  # spelt out digit by digit, with no exponent
        return True
    if not twins or not all(_SUFFIXED.fullmatch(text) or _LETTERED.fullmatch(text) or text.isdigit() for text in texts):
        return False
    if _count_up(texts) or any(_LETTERED.fullmatch(text) for group in twins.values() for text in group):
        return True
    short, long = next(iter(twins.values()))[:2]
    warn(
        f"Column {quoted(name)} has {short!r} and {long!r}, which were read as one number. If they are ids, give "
        f"text=[{quoted(name)}]."
    )
    return False


def _count_up(texts: Sequence[str]) -> bool:
    """Whether most values follow another, as in 101.8, 101.9, 101.10, and so does one that ends in 0."""
    known, matches = set(texts), list(map(_SUFFIXED.fullmatch, texts))
    follow = [match[0] for match in matches if match and f"{match[1]}{int(match[2]) - 1}" in known]
    return all(matches) and 2 * len(follow) > len(texts) and any(text.endswith("0") for text in follow)
