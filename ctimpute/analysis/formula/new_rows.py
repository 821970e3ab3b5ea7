"""A fitted formula's columns for rows that it has not seen."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.analysis.formula.design import Design, crossed
from ctimpute.columns.coding import Categories
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.formula.contrasts import coded_columns
from ctimpute.formula.evaluate import Evaluator, Value, decoder
from ctimpute.formula.functions import numeric
from ctimpute.formula.grammar import Node, columns_in
from ctimpute.formula.labels import Labels
from ctimpute.kernels.arrays import Floats


class NewRows(Evaluator):
    """Holds the levels and constants that a design learned, and none of its rows."""

    remedy = "Give each column as it was in the imputed data."

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.learned = design.evaluator.learned
        self.terms, self.intercept = design.terms, design.intercept
        self.blocks, self.offsets = design.blocks, design.offsets
        variables = dict.fromkeys(node for block in self.blocks for node in block)
        self.inputs = list(dict.fromkeys(name for node in variables for name in columns_in(node)))
        needed = [*self.inputs, *(name for node in self.offsets for name in columns_in(node))]
        self.columns = {name: design.evaluator.column(name) for name in needed}
        # For each categorical variable, the levels that have an estimate, by their position among all its levels.
        self.levels: dict[Node, dict[int, Any]] = {}
        for node in variables:
            if isinstance(value := design.evaluator.variable(node, [0]), Labels):
                self.levels[node] = {position: value.levels[position] for position in design.occurring[node]}

    def samples(self, node: Node) -> Iterable[Floats]:
        raise AssertionError("the design has learned every constant")

    def matrix(self, frame: pd.DataFrame) -> Floats:
        """Rows by terms, with NaN where a row lacks a value."""
        values = {node: self.variable(node, frame) for block in self.blocks for node in block}
        columns = [np.ones(len(frame))] if self.intercept else []
        for block in self.blocks:
            coded = [coded_columns(values[node], coding) for node, coding in block.items()]
            columns += [reduce(np.multiply, parts) for parts in crossed(coded)]
        return np.column_stack(columns)

    def offset(self, frame: pd.DataFrame) -> Floats:
        parts = (numeric(self.value(node, partial(self._column, frame))) for node in self.offsets)
        return sum(parts, np.zeros(len(frame)))

    def variable(self, node: Node, frame: Mapping[Any, Any] | pd.DataFrame) -> Value:
        value = self.evaluate(node, partial(self._column, frame))
        if isinstance(value, Labels):
            given = np.all([pd.notna(frame[name]) for name in columns_in(node)], axis=0)
            unseen = np.where(np.isnan(value.codes), given, ~np.isin(value.codes, list(self.levels[node])))
            self._refuse_unseen(node.text, unseen, self.levels[node].values())
        return value

    def _column(self, frame: Mapping[Any, Any] | pd.DataFrame, name: Hashable) -> Floats | Labels:
        if name not in frame:
            raise InputError(f"The new rows lack the column {quoted(name)}. Give them {listing(self.columns, 20)}.")
        column, values = self.columns[name], pd.Series(frame[name])
        try:
            if isinstance(column, Categories) and column.dtype.kind in "iuf" and not column.too_long:
                return values.to_numpy(float, na_value=np.nan)  # to a formula these are numbers, and any will do
            codes = column.encode(values)
        except (TypeError, ValueError):
            raise InputError(f"Column {quoted(name)} of the new rows must be of type {column.dtype}.") from None
        if isinstance(column, Categories):
            self._refuse_unseen(name, np.isnan(codes) & values.notna().to_numpy(), column.levels)
        return decoder(column)(codes)

    @staticmethod
    def _refuse_unseen(name: Hashable, unseen: np.ndarray, levels: Iterable[Any]) -> None:
        if unseen.any():
            raise InputError(
                f"In {counted(int(unseen.sum()), 'new row')}, {quoted(name)} has a level that the model never saw. "
                f"Choose from {listing(levels, 12)}."
            )
