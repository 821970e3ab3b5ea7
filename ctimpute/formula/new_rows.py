"""Rows that a model has not seen, coded as those that it learned from."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctimpute.columns.coding import Categories, Column, require_finite
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.formula.grammar import Name, Node, columns_in
from ctimpute.formula.labels import Levels
from ctimpute.kernels.arrays import Floats


@dataclass(frozen=True, eq=False)
class NewRows:
    """A `Reader` of a frame. It refuses a level that the model never saw."""

    frame: pd.DataFrame
    columns: Mapping[Hashable, Column]
    levels: Mapping[Node, Levels]

    def __call__(self, name: Hashable, *, as_numbers: bool = False) -> Floats:
        """`as_numbers` is for numbers that were imputed as categories: to a formula, any number will do."""
        if name not in self.frame:
            raise InputError(f"The new rows lack the column {quoted(name)}. Give them {listing(self.columns, 20)}.")
        column, values = self.columns[name], pd.Series(self.frame[name])
        try:
            codes = values.to_numpy(float, na_value=np.nan) if as_numbers else column.encode(values)
        except (TypeError, ValueError):
            raise InputError(f"Column {quoted(name)} of the new rows must be of type {column.dtype}.") from None
        require_finite(codes, name)
        if isinstance(column, Categories) and not as_numbers:
            node = Name(name, str(name))
            self.require_seen(node, codes, self.levels.get(node) or dict(enumerate(column.levels)))
        return codes

    def require_seen(self, node: Node, codes: Floats, levels: Levels) -> None:
        given = np.all([pd.notna(self.frame[name]) for name in columns_in(node)], axis=0)
        if n := int(np.where(np.isnan(codes), given, ~np.isin(codes, list(levels))).sum()):
            raise InputError(
                f"In {counted(n, 'new row')}, {node.text!r} has a level that the model never saw. "
                f"Choose from {listing(levels.values(), 12)}."
            )
