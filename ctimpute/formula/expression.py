"""Row-by-row arithmetic on columns, such as `I(wgt / (hgt / 100)^2)`, for use while imputing."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ctimpute.columns.coding import Column
from ctimpute.errors import InputError
from ctimpute.formula.evaluate import Evaluator, Source, decoder
from ctimpute.formula.functions import numeric
from ctimpute.formula.grammar import Call, Node, columns_in, parse, walk
from ctimpute.formula.labels import Labels
from ctimpute.kernels.arrays import Floats

Reader: TypeAlias = Callable[[Hashable], Floats]  # a column's codes, by its name


class RowByRow(Evaluator):
    """Evaluates one node on whichever rows a reader gives. It learns only inside `learn`."""

    remedy = "For anything else, add the column to the data before imputing."

    def __init__(self, node: Node, columns: Mapping[Hashable, Column]) -> None:
        super().__init__()
        if any(isinstance(part, Call) and part.function == "is.na" for part in walk(node)):
            raise InputError(
                f"{node.text!r} uses is.na, but while imputing the holes are already filled. "
                "Add the indicator to the data as a column: data['x'].isna()."
            )
        self.node, self.inputs = node, tuple(columns_in(node))
        self._decoders = {name: decoder(columns[name]) for name in self.inputs}
        self._training: Reader | None = None

    def __call__(self, read: Reader) -> Any:
        return self.value(self.node, self._source(read))

    def learn(self, training: Reader) -> Any:
        """Fix the constants and levels by these rows, and give the variable's value in them."""
        self._training = training
        value = self.evaluate(self.node, self._source(training))
        self._training = None
        return value

    def samples(self, node: Node) -> Iterator[Floats]:
        if self._training is None:
            raise InputError(
                "It depends on the whole column, and only one row is seen at a time. Write the constants out, as in "
                "I((x - 25) / 4), and leave factor() off numbers; or transform the column after imputing."
            )
        observed = ~np.isnan([self._training(name) for name in columns_in(node)]).any(axis=0)
        values = numeric(self.value(node, self._source(self._training)))[observed]
        if not np.isfinite(values).all():
            raise InputError(f"{node.text!r} is not finite in some observed rows. Use another transformation.")
        yield values

    def _source(self, read: Reader) -> Source:
        return partial(self._column, read)

    def _column(self, read: Reader, name: Hashable) -> Floats | Labels:
        return self._decoders[name](read(name))


class Expression:
    """A checked expression, read as a formula reads the inside of I(). `inputs` are the columns that it needs."""

    def __init__(self, source: str, columns: Mapping[Hashable, Column]) -> None:
        self.source = source
        self._rows = RowByRow(parse(source, columns), columns)
        self.inputs = self._rows.inputs
        self.is_text = self(lambda name: np.full(1, np.nan)).dtype == object

    def __call__(self, read: Reader) -> np.ndarray:
        """The value in each row: floats, or objects if it is text. NaN where an input is missing."""
        value = self._rows(read)
        if isinstance(value, Labels):
            numbers = all(isinstance(level, Real) for level in value.levels)
            levels = np.fromiter([*value.levels, np.nan], dtype=float if numbers else object)
            return np.asarray(levels[np.nan_to_num(value.codes, nan=-1).astype(np.intp)], dtype=levels.dtype)
        if not isinstance(value, np.ndarray | Real | str):
            raise InputError(f"{self.source!r} must give one value for each row. Write it like 'I(a + b)'.")
        return np.asarray(value, dtype=object if isinstance(value, str) else float)
