"""Delta adjustment: offsets to the values that are imputed from a patient's event on."""

import math
from collections.abc import Hashable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import all_among, by_label, finite_number, label_positions, listed_numbers
from ctimpute.errors import InputError, counted, listing
from ctimpute.frames import as_pandas
from ctimpute.kernels.arrays import ArrayLike, Floats, Ints

Arms = tuple[int, ...]  # positions among a trial's arms
Delta = ArrayLike | Mapping[Any, ArrayLike | Mapping[Any, float]] | pd.DataFrame  # by arm, by visit, or by both

_MOST_GRID_POINTS = 250_000  # 500 by 500, which takes about a minute


@dataclass(frozen=True)
class DeltaReader:
    """Reads users' deltas by a trial's labels. `treatment` and `visit` are the names of those columns."""

    arms: Sequence[Hashable]
    visits: Sequence[Hashable]
    treatment: Hashable
    visit: Hashable

    def deltas(self, given: Any) -> dict[Arms, Floats]:
        """A delta for each visit, by arms. What is not labelled by arm is for every arm but the reference."""
        given = self._from_frame(given, "delta")
        if isinstance(given, Mapping):
            arms, visits = (sum(all_among([key], labels) for key in given) for labels in (self.arms, self.visits))
            by_arm = arms >= visits  # with an unknown key too, so that the refusal is of the right kind
        else:
            by_arm = isinstance(given, pd.Series) and self._is_by_arm(given)
        parts = self._by_arm(given, "delta") if by_arm else {self._active: given}
        return {arms: self._by_visit(part, "delta") for arms, part in parts.items()}

    def lags(self, given: Any) -> Floats:
        """A factor for each lag. Labels are the lags, counted from 0 or from 1, or else the visits in their place."""
        given = self._from_frame(given, "dlag")
        if isinstance(given, Mapping | pd.Series):
            for first in (0, 1):
                lags = range(first, first + len(self.visits))
                if len(given) == len(lags) and all_among(given.keys(), lags):
                    return self._by_visit(list(by_label(given, lags, "dlag", "lag")), "dlag")
        return self._by_visit(given, "dlag")

    def grids(self, given: Any) -> tuple[dict[Arms, Floats], list[str]]:
        """The deltas of a tipping point to try, by arms, and a name for each grid."""
        given = self._from_frame(given, "deltas")
        by_arm = isinstance(given, Mapping) or (isinstance(given, pd.Series) and self._is_by_arm(given, grid=True))
        parts = self._by_arm(given, "deltas") if by_arm else {self._active: given}
        if len(parts) not in (1, 2):
            raise InputError(f"deltas has {counted(len(parts), 'arm')}. Give a grid for one or two.")
        size = math.prod(len(part) if isinstance(part, Sized) and np.iterable(part) else 1 for part in parts.values())
        if size > _MOST_GRID_POINTS:
            raise InputError(
                f"deltas has {size:,} points, and the most is {_MOST_GRID_POINTS:,}. Give fewer: a tipping point is "
                "found exactly between them."
            )
        for part in parts.values():
            if isinstance(part, pd.Series) and self._names_visits(part.index):
                raise InputError(
                    "deltas is labelled by visit, but lists the deltas to try, each for every visit. For offsets that "
                    "differ by visit, use effect(delta=), or dlag=."
                )
        names = [f"delta_{self.arms[k]}" for (k,) in parts] if by_arm else ["delta"]
        return {arms: _numbers(part, "deltas") for arms, part in parts.items()}, names

    @property
    def _active(self) -> Arms:
        return tuple(range(1, len(self.arms)))

    def _by_arm(self, given: Mapping[Any, Any] | pd.Series, argument: str) -> dict[Arms, Any]:
        found = label_positions(given.keys(), self.arms, argument, "arm")
        return {(k,): part for k, (_, part) in zip(found, given.items(), strict=True)}

    def _is_by_arm(self, given: pd.Series, *, grid: bool = False) -> bool:
        """Numbers can label arms, visits or positions. Where that is open, only the index's name makes them arms."""
        if given.index.name is not None and given.index.name in (self.treatment, self.visit):
            return bool(given.index.name == self.treatment)
        if not len(given) or not all_among(given.index, self.arms):
            return False
        if grid:
            return given.dtype == object or not pd.api.types.is_integer_dtype(given.index)
        if len(given) == len(self.visits) and all_among(given.index, self.visits):
            return False
        return not (isinstance(given.index, pd.RangeIndex) and len(given) in (1, len(self.visits)))

    def _names_visits(self, index: pd.Index) -> bool:
        named = index.name is not None and index.name == self.visit
        return named or (len(index) > 0 and not pd.api.types.is_numeric_dtype(index) and all_among(index, self.visits))

    def _from_frame(self, given: Any, argument: str) -> Any:
        """A frame of arms and visits, either way round, as a dict by arm. One with a single line, as a Series."""
        if not isinstance(frame := as_pandas(given), pd.DataFrame):
            return given
        if keys := [key for key in (self.visit, self.treatment) if key in frame.columns]:
            frame = frame.set_index(keys)
            if len(keys) == 2 and frame.shape[1] == 1 and frame.index.is_unique:
                frame = frame.iloc[:, 0].unstack()
        lines = [frame.T, frame] if frame.index.name == self.treatment else [frame, frame.T]
        for table in lines:
            labelled = not isinstance(table.columns, pd.RangeIndex) or min(frame.shape) > 1
            if labelled and table.columns.is_unique and all_among(table.columns, self.arms):
                return {arm: part.iloc[0] if len(part) == 1 else part for arm, part in table.items()}
        if min(frame.shape) == 1:
            return frame.iloc[:, 0] if frame.shape[1] == 1 else frame.iloc[0]
        raise InputError(
            f"As a frame, {argument} needs a column for each of its arms, from {listing(self.arms)}, but has "
            f"{listing(frame.columns)}. Rename them, or give one column as a Series."
        )

    def _by_visit(self, given: Any, argument: str) -> Floats:
        given, visits = by_label(given, self.visits, argument, "visit"), len(self.visits)
        if len(values := _numbers(given, argument)) not in (1, visits):
            raise InputError(
                f"{argument} must be one number, or one for each of the {visits} visits, not {len(values)}."
            )
        if len(values) not in (1, *np.shape(given)):
            raise InputError(f"{argument} is a table without labels. Give one row, or a dict with a row for each arm.")
        return np.broadcast_to(values, visits)


def _numbers(given: Any, argument: str) -> Floats:
    """One or more finite numbers."""
    return np.array([finite_number(value, argument) for value in listed_numbers(given, argument)])


def offsets(delta: Floats, lags: Floats | None, onset: Ints, visit: int) -> Floats:
    """Each patient's offset at visit j: delta[j], or with lags the sum of delta[t] dlag[t - k] from their onset k."""
    if lags is None:
        return np.where(onset <= visit, delta[visit], 0.0)
    return np.array([delta[k : visit + 1] @ lags[: max(visit + 1 - k, 0)] for k in range(len(delta) + 1)])[onset]


def in_words(values: Floats) -> str:
    """One number, or one for each visit in order."""
    return f"{values[0]:g}" if np.ptp(values) == 0 else f"[{', '.join(f'{value:g}' for value in values)}]"
