"""Group rows by their pattern: which cells they have, and whatever else they must share."""

import numpy as np

from ctimpute.kernels.arrays import Bools, Ints


def distinct_patterns(*tables: np.ndarray) -> tuple[Ints, Ints, Ints]:
    """The first row with each pattern, the pattern of each row, and each pattern's count.

    Rows share a pattern if they are equal in every table. Patterns of booleans are in lexical order. Sorting each
    row as one string of bytes is many times faster than `np.unique(axis=0)`.
    """
    parts = [np.packbits(one, axis=1) if one.dtype == bool else one.copy().view(np.uint8) for one in tables]
    keys = np.ascontiguousarray(np.hstack(parts))
    strings = keys.view(f"V{keys.shape[1]}").ravel()
    return np.unique(strings, return_index=True, return_inverse=True, return_counts=True)[1:]


def patterns(known: Bools) -> list[tuple[Bools, Ints]]:
    """Each distinct row of `known`, with the rows that have it."""
    firsts, which, _ = distinct_patterns(known)
    return [(known[first], np.flatnonzero(which == i)) for i, first in enumerate(firsts)]
