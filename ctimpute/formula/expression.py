"""Row-by-row arithmetic on columns, such as `I(wgt / (hgt / 100)^2)`, for use while imputing."""

from collections.abc import Hashable, Mapping
from numbers import Real

import numpy as np

from ctimpute.columns.coding import Column
from ctimpute.errors import InputError
from ctimpute.formula.evaluate import Evaluator, Reader
from ctimpute.formula.grammar import Node, calls, columns_in, parse
from ctimpute.formula.labels import Categorised


def evaluator_while_imputing(variables: list[Node], columns: Mapping[Hashable, Column]) -> Evaluator:
    for node in variables:
        if calls(node, "is.na"):
            raise InputError(
                f"{node.text!r} uses is.na, but while imputing the holes are already filled. "
                "Add the indicator to the data as a column: data['x'].isna()."
            )
    used = {name: columns[name] for node in variables for name in columns_in(node)}
    return Evaluator(used, "For anything else, add the column to the data before imputing.")


class Expression:
    """A checked expression, read as a formula reads the inside of I(). `inputs` are the columns that it needs."""

    def __init__(self, source: str, columns: Mapping[Hashable, Column]) -> None:
        self.source, self._node = source, parse(source, columns)
        self._evaluator = evaluator_while_imputing([self._node], columns)
        self.inputs = tuple(self._evaluator.columns)
        self.is_text = self(lambda name: np.full(1, np.nan)).dtype == object

    def __call__(self, read: Reader) -> np.ndarray:
        """The value in each row: floats, or objects if it is text. NaN where an input is missing."""
        value = self._evaluator.value(self._node, read)
        if isinstance(value, Categorised):
            return value.lookup(value.levels, float if all(isinstance(one, Real) for one in value.levels) else object)
        if not isinstance(value, np.ndarray | Real | str):
            raise InputError(f"{self.source!r} must give one value for each row. Write it like 'I(a + b)'.")
        return np.asarray(value, dtype=object if isinstance(value, str) else float)
