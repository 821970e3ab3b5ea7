"""The columns of a formula in the completed data, a few imputations at a time."""

from collections.abc import Hashable, Iterable, Sequence
from functools import partial

import numpy as np

from ctimpute.columns.coding import distinct
from ctimpute.columns.kinds import describe
from ctimpute.errors import listing, quoted
from ctimpute.formula.evaluate import Reader
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats

_CELLS = 1 << 17  # numbers in one chunk of imputations: a megabyte, which stays in the processor's cache


class Completed:
    """Codes each of the named columns once. Its readers give imputations by rows."""

    def __init__(self, imputed: Imputations, names: Iterable[Hashable]) -> None:
        self.imputed = imputed
        self.columns = {name: imputed.columns.get(name) or describe(imputed.data[name]) for name in names}
        self.observed = {name: column.encode(imputed.data[name]) for name, column in self.columns.items()}

    def chunk(self, width: int) -> int:
        """How many imputations to hold at once, with `width` columns each."""
        return max(1, _CELLS // (width * len(self.imputed.data)))

    def reader(self, imputations: Sequence[int]) -> Reader:
        return partial(self._codes, list(imputations))

    def readers(self) -> list[Reader]:
        """Together they give each imputation once. The first has only one, which is often all that is needed."""
        size, every = self.chunk(len(self.columns) + 1), range(self.imputed.m)
        return [self.reader([0]), *(self.reader(every[start : start + size]) for start in every[1::size])]

    def flags(self) -> list[Hashable]:
        """The columns with one value and blanks, which no method has filled with another."""
        single = [n for n, x in self.observed.items() if np.isnan(x).any() and np.fmin.reduce(x) == np.fmax.reduce(x)]
        return [name for name in single if len(distinct(self._codes(list(range(self.imputed.m)), name))) == 1]

    def _codes(self, imputations: list[int], name: Hashable) -> Floats:
        codes = np.tile(self.observed[name], (len(imputations), 1))
        if name in self.imputed.cells:
            codes[:, self.imputed.rows[name]] = self.imputed.cells[name][imputations]
        return codes


def blank_advice(flags: Sequence[Hashable]) -> str:
    """ADaM's flags, among others, write "no" as nothing."""
    if not flags:
        return ""
    return (
        f'There is only one observed value in {listing(flags)}, so a blank may mean "no", which imputing cannot tell. '
        f"Fill the blanks in with 'N' or 0 before imputing, or replace the column by data[{quoted(flags[0])}].notna()."
    )
