"""The data once, with the imputed cells of each imputation beside it."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctimpute.columns.arrow import is_arrow
from ctimpute.columns.coding import Categories, Column
from ctimpute.kernels.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Imputed:
    """A multiply imputed frame. Imputations are counted from 0 here.

    `rows` and `cells` have an entry for each imputed column: the positions of its imputed rows, ascending,
    and their codes, m by rows. A cell is NaN where the value does not apply.
    """

    data: pd.DataFrame
    columns: Mapping[Hashable, Column]
    rows: Mapping[Hashable, Ints]
    cells: Mapping[Hashable, Floats]
    m: int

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

    def codes(self, name: Hashable, imputations: Sequence[int]) -> Floats:
        """One completed column as codes, imputations by rows."""
        codes = np.tile(self.columns[name].encode(self.data[name]), (len(imputations), 1))
        if name in self.cells:
            codes[:, self.rows[name]] = self.cells[name][list(imputations)]
        return codes

    def design(self, names: Sequence[Hashable], imputation: int | None, rows: Bools | None = None) -> Floats:
        """Numbers as they are, and an indicator for each level. With no imputation, a missing value is NaN."""
        rows = np.ones(len(self.data), dtype=bool) if rows is None else rows
        parts = [np.empty((rows.sum(), 0))]
        for name in names:
            column = self.columns[name]
            codes = column.encode(self.data[name]) if imputation is None else self.codes(name, [imputation])[0]
            codes = codes[rows, None]
            if isinstance(column, Categories):
                codes = np.where(np.isnan(codes), np.nan, codes == np.unique(codes[~np.isnan(codes)]))
            parts.append(codes)
        return np.hstack(parts)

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
