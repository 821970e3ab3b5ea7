"""A user's own function as a method."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ctimpute.columns.coding import Categories
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.contract import ChainMethod
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task


@dataclass(frozen=True)
class Function(ChainMethod):
    """Calls `function(y, ry, x, wy, rng)`, which returns a value for each row in `wy`.

    `y` is the column, with categories as codes from 0. `ry` marks the rows to learn from and `wy` those to
    fill. `x` holds the predictors in their own units, with indicators for categories and no intercept.
    """

    name = "function"
    needs_variation = False
    users_code = True

    function: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    def with_options(self, options: Mapping[str, Any]) -> "Function":
        return replace(self, options={**self.options, **options})

    def check(self, step: Step) -> None:
        try:
            inspect.signature(self.function).bind(*range(5), **self.options)
        except TypeError as error:
            raise self.refusal(step, f"it must take (y, ry, x, wy, rng) and its blots, but: {error}.") from None
        except ValueError:  # a compiled function may not tell its signature
            pass

    def draw(self, task: Task) -> Floats:
        target = task.target
        wy = np.zeros(len(target.fit), dtype=bool)
        wy[target.rows] = True
        result = self.function(task.column(target.name), target.fit.copy(), task.raw_x, wy, task.rng, **self.options)
        try:
            values = np.asarray(result, dtype=float).reshape(len(target.rows))
        except (TypeError, ValueError):
            raise self.refusal(
                task.step,
                f"it must return {len(target.rows)} numbers, one for each row in wy, with categories as codes.",
            ) from None
        if isinstance(target.column, Categories) and not np.isin(values, range(len(target.column.levels))).all():
            raise self.refusal(task.step, f"it must return codes from 0 to {len(target.column.levels) - 1}.")
        return values
