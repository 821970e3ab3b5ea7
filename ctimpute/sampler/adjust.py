"""From a method's draws to the values that are kept: `post`, `bounds`, the dtype, and `applies`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.coding import Categories, Column, Times
from ctimpute.errors import InputError, quoted
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.methods.step import Target
from ctimpute.methods.update import Update
from ctimpute.sampler.plan import Plan


def adjusted(values: Floats, target: Target, update: Update, plan: Plan) -> Floats:
    """The values to write, chains by rows. Each change that the user did not spell out is logged."""
    name, column, method = target.name, target.column, update.step.method

    def log(changed: Bools, message: str) -> None:
        for chain in np.flatnonzero(changed.any(axis=1)).tolist():
            update.log(chain, name, message, changed=True)

    applies = None
    if name in plan.gates:
        gate, codes = plan.gates[name]
        applies = np.isin(update.design.column(gate)[:, target.rows], codes)
    if not np.isfinite(values).all():
        if not method.derived:
            raise method.refusal(update.step, "it gave values that are missing or infinite. Try a simpler model.")
        log(
            np.isnan(values) & (True if applies is None else applies),
            "left missing where its formula has no value",
        )
    if name in plan.post:
        values = np.array([_post_process(plan.post[name], column, row) for row in values])
    if target.bounds is not None:
        low, high = target.bounds
        log((values < low) | (values > high), "some imputed values were moved to the nearest bound")
        values = values.clip(low, high)
    held = column.representable(values, target.bounds)
    if held is not values and not isinstance(column, Times):
        log(np.abs(held - values) > 1e-9, f"imputed values were rounded to fit {column.dtype}; floats keep fractions")
    elif held is not values and (method.derived or name in plan.post):
        log(np.abs(held - values) > 1e-9, "computed times were rounded to the precision of the observed ones")
    if applies is not None:
        held = np.where(applies, held, np.nan)
    if (applies is not None or method.derived) and _has_no_missing_value(column) and np.isnan(held).any():
        raise InputError(
            f"Column {quoted(name)} is left without a value in some rows, which {column.dtype} cannot hold. "
            "Give it a nullable dtype, with convert_dtypes()."
        )
    return held


def _has_no_missing_value(column: Column) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu"


def _post_process(function: Callable[[Any], Any], column: Column, codes: Floats) -> Floats:
    """Numbers go to the function as an array, and labels or dates as a Series."""
    plain = not isinstance(column, Categories | Times)
    result = function(codes.copy() if plain else column.decode(codes))
    if isinstance(result, pd.Series) and not plain and result.index.sort_values().equals(pd.RangeIndex(len(codes))):
        result = result.sort_index()  # by its labels, if the function reordered it
    try:
        new = np.asarray(result, dtype=float) if plain else column.encode(pd.Series(result))
    except (TypeError, ValueError):
        new = np.empty(0)
    if new.shape != codes.shape or not np.isfinite(new[~np.isnan(codes)]).all():
        raise InputError(
            f"post[{quoted(column.name)}] must return {len(codes)} values that the column can hold, "
            "with none missing or infinite."
        )
    return new
