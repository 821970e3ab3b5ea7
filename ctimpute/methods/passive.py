"""A column that is computed from others."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from ctimpute.columns.coding import Categories, Column
from ctimpute.errors import quoted
from ctimpute.formula.expression import Expression
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.contract import Method
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update


@dataclass(frozen=True)
class Passive(Method):
    """Passive imputation, written `"~ I(wgt / (hgt / 100)^2)"`.

    It is computed once more after the last sweep, so it agrees with its inputs under any `visit_sequence`.
    """

    name = "passive"
    needs_variation = False
    closes = True
    derived = True

    formula: str

    def inputs(self, columns: Mapping[Hashable, Column]) -> tuple[Hashable, ...]:
        return self.expression(columns).inputs

    def check(self, step: Step) -> None:
        expression = step.prepared["expression"] = self.expression(step.layout.columns)
        if expression.is_text and not isinstance(step.target.column, Categories):
            raise self.refusal(step, f"{self.formula!r} gives text. Make the column categorical.")

    def impute(self, update: Update) -> Floats:
        step, column = update.step, update.step.target.column
        result = step.prepared["expression"](
            lambda name: update.design.column(name, overimputed=update.closing)[:, step.rows]
        )
        values = np.broadcast_to(result, (len(update.rngs), len(step.rows)))
        if not isinstance(column, Categories):
            return np.where(np.isfinite(values), values, np.nan)
        codes = column.from_natural(values)
        if (unknown := np.isnan(codes) & (values == values)).any():
            value = quoted(values[unknown][0]) if values.dtype == object else "a number"
            raise self.refusal(step, f"{self.formula!r} gives {value}, which is not among its levels. Declare it.")
        return codes

    def expression(self, columns: Mapping[Hashable, Column]) -> Expression:
        return Expression(self.formula.strip().removeprefix("~").strip(), columns)
