"""Evaluate the variables of a formula on the completed data."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ctimpute.columns.coding import Column, require_finite
from ctimpute.columns.kinds import describe
from ctimpute.errors import InputError, counted
from ctimpute.formula.evaluate import Evaluator, Value, decoder
from ctimpute.formula.functions import numeric
from ctimpute.formula.grammar import Call, Literal, Node, columns_in, walk
from ctimpute.formula.labels import Labels
from ctimpute.formula.limits import shown
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats

_CELLS = 1 << 17  # numbers in one chunk of imputations: a megabyte, which stays in the processor's cache


class Completed(Evaluator):
    """Gives values as imputations by rows, and learns from all imputations."""

    remedy = "For any other model or transformation, pass with_ a function of the completed frame."

    def __init__(self, imputed: Imputations) -> None:
        super().__init__()
        self.imputed = imputed
        self._observed: dict[Hashable, tuple[Callable[[Floats], Any], Floats]] = {}

    def chunk(self, width: int) -> int:
        """How many imputations to hold at once, with `width` columns each."""
        return max(1, _CELLS // (width * len(self.imputed.data)))

    def chunks(self, width: int = 1) -> Iterator[range]:
        size, m = self.chunk(width), self.imputed.m
        return (range(start, min(start + size, m)) for start in range(0, m, size))

    def samples(self, node: Node) -> Iterator[Floats]:
        for imputations in self.chunks():
            values = numeric(self.value(node, partial(self._column, imputations=imputations)))
            self._require_defined(node, values, imputations)
            yield from (row[~np.isnan(row)] for row in values)

    def variable(self, node: Node, imputations: Sequence[int]) -> Value:
        value = self.evaluate(node, partial(self._column, imputations=imputations))
        if isinstance(node, Call):
            for column in [value.codes] if isinstance(value, Labels) else value.values():
                self._require_defined(node, column, imputations)
        return value

    def column(self, name: Hashable) -> Column:
        return self.imputed.columns.get(name) or describe(self.imputed.data[name])

    def _require_defined(self, node: Node, values: Floats, imputations: Sequence[int]) -> None:
        """A row must not drop out because, say, an imputed value has no logarithm."""
        bad = ~np.isfinite(values)
        if not bad.any():
            return
        missing = np.isnan(values)
        if not any(isinstance(part, Literal) and part.value != part.value for part in walk(node)):
            missing &= np.any([np.isnan(self._codes(name, imputations)) for name in columns_in(node)], axis=0)
        counts = (bad & ~missing).sum(axis=1)
        if counts.any():
            first = int(np.flatnonzero(counts)[0])
            raise InputError(
                f"{shown(node.text)} is infinite or undefined in {counted(counts[first], 'row')} of imputation "
                f"{imputations[first] + 1}. Change the transformation, or keep imputed values in its range, "
                "as pmm does."
            )

    def _codes(self, name: Hashable, imputations: Sequence[int]) -> Floats:
        if name not in self._observed:
            column = self.column(name)
            self._observed[name] = decoder(column), column.encode(self.imputed.data[name])
            require_finite(self._observed[name][1], name)
        codes = np.tile(self._observed[name][1], (len(imputations), 1))
        if name in self.imputed.cells:
            codes[:, self.imputed.rows[name]] = self.imputed.cells[name][list(imputations)]
        return codes

    def _column(self, name: Hashable, imputations: Sequence[int]) -> Floats | Labels:
        codes = self._codes(name, imputations)
        return self._observed[name][0](codes)
