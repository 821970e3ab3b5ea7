"""Numbers as people write them, with either decimal mark and with thousands marked or not."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

_GAPS = " \u00a0\u202f\u2009'\u2019"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{thousands}{_GAPS}][0-9]{{3}})+|[0-9]+)"
    return re.compile(rf"[-+\u2212]?(?:(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]nf)")


_BY_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    mark: str.maketrans({"\u2212": "-", mark: ".", **dict.fromkeys(other + _GAPS)}) for mark, other in (".,", ",.")
}


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or any(pattern.fullmatch(cell.strip()) for pattern in _BY_MARK.values())


def possible_marks(texts: Sequence[str]) -> set[str]:
    """The decimal marks under which every one of the texts is a number."""
    return {mark for mark, pattern in _BY_MARK.items() if all(map(pattern.fullmatch, texts))}


def parsed(cells: Sequence[Any], mark: str) -> np.ndarray:
    """Integers if every cell is written as one that 64 bits hold, and otherwise floats."""
    spelt = "\n".join(cell if isinstance(cell, str) else repr(cell).replace(".", mark) for cell in cells)
    plain = spelt.translate(_PLAIN[mark]).split()
    try:
        return np.array([int(text) for text in plain], dtype=np.int64)
    except (ValueError, OverflowError):
        return np.array([float(text) for text in plain])
