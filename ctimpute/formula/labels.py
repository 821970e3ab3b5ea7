"""Categorical variables, and the functions of a formula that make and recode them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ctimpute.checks import flag, level_text
from ctimpute.errors import InputError, listing, quoted, suggestion
from ctimpute.formula.limits import MOST_BREAKS
from ctimpute.kernels.arrays import Floats

Levels: TypeAlias = dict[int, Any]  # some levels of a categorical variable, by their position among all


@dataclass(frozen=True, eq=False)
class Categorised:
    """Positions in `levels`, with NaN for missing."""

    codes: Floats
    levels: tuple[Any, ...]
    reference: Any = None  # the first level that occurs, unless given
    sum_to_zero: bool = False
    ordered: bool = False

    def position(self, level: Any) -> int:
        """Where a level stands. As in R, the text '2' finds the level 2."""
        if isinstance(level, np.ndarray | dict | Categorised):
            raise InputError("A level is one number or one piece of text.")
        for wanted in (level, level_text(level)):
            if wanted in self.positions:
                return self.positions[wanted]
        raise InputError(f"There is no level {quoted(level)}. {suggestion(level, self.levels)}")

    @cached_property
    def positions(self) -> dict[Any, int]:
        return {level_text(v): i for i, v in enumerate(self.levels)} | {v: i for i, v in enumerate(self.levels)}

    def lookup(self, values: Sequence[Any] | np.ndarray, dtype: type = float) -> np.ndarray:
        """Replace each level by its value, and a missing one by NaN."""
        table: np.ndarray = np.fromiter([*values, np.nan], dtype)
        return np.asarray(table[np.where(np.isnan(self.codes), -1, self.codes).astype(np.intp)], dtype)

    def recoded(self, levels: Sequence[Any]) -> Floats:
        """The positions among other levels, with -1 for a level that they lack."""
        positions = Categorised(self.codes, tuple(levels)).positions
        return self.lookup([positions.get(level, positions.get(level_text(level), -1)) for level in self.levels])


def logical(values: Any, *operands: Any) -> Categorised:
    """True and false, and missing where an operand is."""
    codes = np.asarray(values, dtype=float)
    for operand in operands:
        codes = np.where(np.isnan(operand), np.nan, codes)
    return Categorised(codes, (False, True))


def is_logical(value: Any) -> bool:
    return isinstance(value, Categorised) and all(isinstance(level, bool) for level in value.levels)


def from_numbers(x: Floats, levels: Floats) -> Categorised:
    """`levels` are sorted. A value that is not among them is missing."""
    positions = np.searchsorted(levels, x)
    return Categorised(np.where(np.append(levels, np.nan)[positions] == x, positions, np.nan), tuple(levels.tolist()))


def factor(x: Categorised, levels: Any = None, labels: Any = None, ordered: Any = False) -> Categorised:
    ordered = flag(ordered, "ordered") or x.ordered
    if levels is not None:
        order = [x.position(level) for level in _several(levels)]
        places = {old: new for new, old in enumerate(order)}
        if len(places) < len(order):
            raise InputError("levels names a level twice. List each once.")
        occurring = np.unique(x.codes[~np.isnan(x.codes)]).astype(int).tolist()
        if left_out := [x.levels[i] for i in occurring if i not in places]:
            raise InputError(f"levels leaves out {listing(left_out)}. List every level that occurs.")
        codes = x.lookup([places.get(i, np.nan) for i in range(len(x.levels))])
        x = Categorised(codes, tuple(x.levels[i] for i in order))
    if labels is not None:
        if not len(set(_several(labels))) == len(_several(labels)) == len(x.levels):
            raise InputError(f"labels needs one distinct label for each of {listing(x.levels)}.")
        x = Categorised(x.codes, _several(labels))
    return replace(x, ordered=ordered)


def relevel(x: Categorised, ref: Any) -> Categorised:
    """As in R, a number is a position among the levels, and text is a level."""
    if isinstance(ref, float) and ref not in range(1, len(x.levels) + 1):
        raise InputError(f"A number is a position from 1 to {len(x.levels)}. To name a level, quote it.")
    first = x.levels[int(ref) - 1 if isinstance(ref, float) else x.position(ref)]
    moved = factor(x, (first, *(level for level in x.levels if level != first)))
    return replace(moved, reference=first)


def coded(x: Categorised, contrast: Any = None, levels: Any = None) -> Categorised:
    """C(x), C(x, Treatment('placebo')) or C(x, Sum)."""
    x = factor(x, levels)
    if contrast is None:
        return x
    if not isinstance(contrast, Coding):
        raise InputError("The contrast must be Treatment(reference) or Sum.")
    if contrast.reference is None:
        return replace(x, sum_to_zero=contrast.sum_to_zero)
    return replace(x, reference=x.levels[x.position(contrast.reference)])


@dataclass(frozen=True)
class Coding:
    reference: Any = None
    sum_to_zero: bool = False


def cut(x: Floats, breaks: Any, labels: Any = None, right: Any = True, include_lowest: Any = False) -> Categorised:
    edges = np.unique(np.asarray(breaks, dtype=float))
    if len(edges) > MOST_BREAKS:
        raise InputError(f"cut takes at most {MOST_BREAKS:,} breaks. Give fewer.")
    if len(edges) < 3 or np.isnan(edges).any():
        raise InputError("Give the breaks themselves, as in cut(x, c(0, 18, 65, Inf)).")
    closed_right = flag(right, "right")
    codes = np.searchsorted(edges, x, side="left" if closed_right else "right") - 1.0
    brackets = [["(", "]"] if closed_right else ["[", ")"] for _ in edges[1:]]
    if flag(include_lowest, "include.lowest"):
        end = 0 if closed_right else -1
        codes = np.where(x == edges[end], end % len(brackets), codes)
        brackets[end] = ["[", "]"]
    if (~np.isnan(x) & ((codes < 0) | (codes >= len(brackets)))).any():
        raise InputError("Some values lie outside the breaks. Widen them, with -Inf and Inf if need be.")
    texts = [f"{edge:g}" for edge in edges]
    if len(set(texts)) < len(texts):  # six digits do not tell them apart
        texts = [level_text(edge) for edge in edges.tolist()]
    names = tuple(f"{a}{texts[i]},{texts[i + 1]}{b}" for i, (a, b) in enumerate(brackets))
    return factor(Categorised(np.where(np.isnan(x), np.nan, codes), names), labels=labels)


def _several(values: Any) -> tuple[Any, ...]:
    return values if isinstance(values, tuple) else (values,)
