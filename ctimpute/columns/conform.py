"""Put new rows below a frame, in its dtypes as far as they allow."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ctimpute.columns.arrow import as_categorical, as_dictionary, is_arrow
from ctimpute.columns.coding import Categories, Times, sorted_levels
from ctimpute.columns.kinds import describe
from ctimpute.errors import InputError, listing, quoted


def stack_frames(old: pd.DataFrame, new: pd.DataFrame, argument: str) -> pd.DataFrame:
    """`old` and then `new`, which must have the same columns. The index of each is kept."""
    if absent := [name for name in old.columns if name not in new.columns]:
        raise InputError(f"{argument} lacks {listing(absent)}. Add each as a column, with missing values if unknown.")
    if extra := [name for name in new.columns if name not in old.columns]:
        raise InputError(f"{argument} has {listing(extra)}, which the imputed data do not. Drop those columns.")
    parts = [_stacked(old[name], new[name], argument) for name in old.columns]
    stacked = pd.DataFrame(dict(enumerate(parts)))
    stacked.columns, stacked.index = old.columns, old.index.append(new.index)
    return stacked


def _stacked(old: pd.Series, new: pd.Series, argument: str) -> pd.Series:
    if is_arrow(old.dtype, "dictionary"):
        return as_dictionary(_stacked(as_categorical(old), new, argument).array, old.dtype)
    new = as_categorical(new)
    seen = new.dropna()
    if len(seen) and old.notna().any() and (has := _content(seen)) != (had := _content(old)):
        raise InputError(
            f"Column {quoted(old.name)} holds {had} in the imputed data, but {has} in {argument}. Convert it."
        )
    dtype = _common_dtype(old, new)
    if not len(seen):
        new = pd.Series([None] * len(new), dtype=object)
    elif old.isna().all() and dtype != old.dtype:
        old = pd.Series([None] * len(old), dtype=object)
    return pd.concat([old.astype(dtype), new.astype(dtype)], ignore_index=True)


def _content(values: pd.Series) -> str:
    column = describe(values)
    if isinstance(column, Categories):
        labels = column.levels
        return "numbers" if labels.inferred_type == "boolean" or types.is_numeric_dtype(labels) else "text"
    if not isinstance(column, Times):
        return "numbers"
    if isinstance(column.origin, pd.Timedelta):
        return "durations"
    return "dates" if column.origin.tz is None else "dates with a time zone"


def _common_dtype(old: pd.Series, new: pd.Series) -> Any:
    """The dtype of `old`, or a wider one if a value of `new` would not survive it."""
    dtype, seen = old.dtype, new.dropna()
    if isinstance(dtype, pd.CategoricalDtype):
        unknown = [label for label in sorted_levels(seen) if label not in dtype.categories]
        if unknown and dtype.ordered:
            raise InputError(
                f"Column {quoted(old.name)} has the new level {listing(unknown)}, whose place in the order is "
                "unknown. Declare it among the levels of both frames."
            )
        return pd.CategoricalDtype([*dtype.categories, *unknown]) if unknown else dtype
    if len(seen) and old.isna().all():
        return {"b": "boolean", "i": "Int64", "u": "UInt64"}.get(new.dtype.kind, new.dtype)
    if dtype.kind == "b":
        if not seen.isin([0, 1]).all():
            raise InputError(f"Column {quoted(old.name)} is True or False, but the new rows hold other values.")
        return "boolean" if new.hasnans else dtype
    if dtype.kind in "iu":
        return _dtype_below_integers(old, new)
    if dtype.kind in "mM" and len(seen) and not (seen.astype(dtype) == seen).all():
        return new.dtype
    narrow = dtype.kind == "f" and dtype.itemsize < 8 and len(seen) and new.dtype != dtype
    return ("Float64" if types.is_extension_array_dtype(dtype) else "float64") if narrow else dtype


def _dtype_below_integers(old: pd.Series, new: pd.Series) -> Any:
    values = {*old.dropna().agg(["min", "max"]).dropna().tolist(), *new.dropna().tolist()}
    limits = np.iinfo(getattr(old.dtype, "numpy_dtype", old.dtype))
    whole = all(abs(value) < 2**64 and value == int(value) for value in values)
    nullable = types.is_extension_array_dtype(old.dtype)
    if whole and all(limits.min <= value <= limits.max for value in values) and (nullable or not new.hasnans):
        return old.dtype
    if whole and (new.dtype.kind in "iu" or any(abs(value) > 2**53 for value in values)):
        name = "UInt64" if max(values) >= 2**63 else "Int64"
        return name if nullable or types.is_extension_array_dtype(new.dtype) or new.hasnans else name.lower()
    return "float64"
