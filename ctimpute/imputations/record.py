"""The one record of a set of imputations. `Mids` is its public face."""

import hashlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.arrow import is_arrow
from ctimpute.columns.coding import Column
from ctimpute.formula.model_matrix import ModelMatrix
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Model
from ctimpute.kernels.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class ChainState:
    """All that one chain needs to go on exactly."""

    seed: np.random.SeedSequence
    generator: Mapping[str, Any] | None = None  # its state; None until the chain has started
    uniform: float | None = None  # see `Update.fixed_uniforms`
    cells: Mapping[Hashable, Floats] = field(default_factory=dict)  # working values that differ from those shown
    memory: Mapping[tuple[Hashable, int], Mapping[str, Any]] = field(default_factory=dict)  # by `Step.key`
    cache: Mapping[str, Any] = field(default_factory=dict)  # see `Update.caches`


@dataclass(frozen=True, eq=False)
class Imputations:
    """The data once, with each imputation's cells beside it. Imputations are counted from 0 here.

    `rows` and `cells` have an entry for each imputed column: the positions of its imputed rows, ascending,
    and their codes, m by rows. A cell is NaN where the value does not apply.
    """

    data: pd.DataFrame
    columns: Mapping[Hashable, Column]
    rows: Mapping[Hashable, Ints]
    cells: Mapping[Hashable, Floats]
    m: int
    ignored: Bools | None = None  # the rows that fit no model, if there are any
    model: Model = field(default_factory=Model)
    log: Sequence[LogEntry] = ()
    seed: int | None = None
    iteration: int = 0
    trace: Mapping[Hashable, Floats] = field(default_factory=dict)  # imputations by iterations by (mean, variance)
    chains: Mapping[int, ChainState] = field(default_factory=dict)  # by imputation, for those that our sampler made
    cut_from: str | None = None  # after `filter`: a digest of the imputations that these rows were part of

    @property
    def training(self) -> Bools:
        """The rows that models may learn from."""
        return np.ones(len(self.data), dtype=bool) if self.ignored is None else ~self.ignored

    def values_only(self) -> "Imputations":
        """What an analysis needs. It holds none of the user's functions, so it can go to workers."""
        return Imputations(self.data, self.columns, self.rows, self.cells, self.m)

    def where(self) -> dict[Hashable, Bools]:
        """The imputed cells, by column."""
        masks = {name: np.zeros(len(self.data), dtype=bool) for name in self.columns}
        for name, rows in self.rows.items():
            masks[name][rows] = True
        return masks

    def subset(self, keep: Bools) -> "Imputations":
        """The rows in `keep`. The trace is dropped, since it describes other cells.

        A label that is left only among the imputed cells stays a level, so the columns keep their coding.
        """
        positions = np.cumsum(keep) - 1
        kept = {name: keep[rows] for name, rows in self.rows.items() if keep[rows].any()}
        return replace(
            self,
            data=self.data.iloc[np.flatnonzero(keep)].copy(),
            rows={name: positions[self.rows[name][mask]] for name, mask in kept.items()},
            cells={name: self.cells[name][:, mask] for name, mask in kept.items()},
            ignored=~self.training[keep],
            trace={},
            chains={
                i: replace(state, cells={n: own[kept[n]] for n, own in state.cells.items() if n in kept}, memory={})
                for i, state in self.chains.items()
            },
        )

    def digest(self) -> str:
        """A fingerprint of the imputed values."""
        return hashlib.blake2b(b"".join(cells.tobytes() for cells in self.cells.values()), digest_size=16).hexdigest()

    def frame(self, imputation: int) -> pd.DataFrame:
        """One completed frame, with the data's index, names and dtypes."""
        frame = self.stack([imputation])
        frame.index = self.data.index.copy()
        return frame

    def stack(self, imputations: Sequence[int], names: Iterable[Hashable] | None = None) -> pd.DataFrame:
        """Completed frames one below the other, on a fresh index, with all columns or those named."""
        columns = self.data.columns.copy() if names is None else pd.Index(list(names))
        n = len(self.data)
        frame = pd.DataFrame(
            {position: self._stacked(name, imputations) for position, name in enumerate(columns)},
            index=pd.RangeIndex(n * len(imputations)),
            copy=False,
        )
        frame.columns = columns
        return frame

    def observed(self, name: Hashable) -> Floats:
        """One incomplete column as codes."""
        return self.columns[name].encode(self.data[name])

    def codes(self, name: Hashable, imputations: Sequence[int], rows: Ints | slice = slice(None)) -> Floats:
        """One completed column as codes, imputations by rows."""
        codes = np.tile(self.observed(name), (len(imputations), 1))
        if name in self.cells:
            codes[:, self.rows[name]] = self.cells[name][list(imputations)]
        return codes[:, rows]

    def design(self, names: Sequence[Hashable], imputation: int | None, rows: Bools | None = None) -> Floats:
        """Numbers as they are, and an indicator for each level. With no imputation, a missing value is NaN."""
        kept = np.arange(len(self.data)) if rows is None else np.flatnonzero(rows)
        codes = {n: (self.observed(n) if imputation is None else self.codes(n, [imputation])[0])[kept] for n in names}
        model = ModelMatrix.of_columns([self.columns[name] for name in names], codes.__getitem__, intercept=False)
        return model.matrix(codes.__getitem__, kept.shape)

    def _stacked(self, name: Hashable, imputations: Sequence[int]) -> pd.Series:
        original = self.data[name]
        if is_arrow(original.dtype, "dictionary"):  # which cannot be written to
            return self.columns[name].decode(self.codes(name, imputations).ravel())
        n, count = len(original), len(imputations)
        values = original.array.copy() if count == 1 else original.array.take(np.tile(np.arange(n), count))
        if name in self.cells:
            positions = (n * np.arange(count)[:, None] + self.rows[name]).ravel()
            values[positions] = self.columns[name].decode(self.cells[name][list(imputations)].ravel()).array
        return pd.Series(values, dtype=original.dtype, copy=False)
