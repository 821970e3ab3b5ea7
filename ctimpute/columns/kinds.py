"""Decide what a column holds, and so how it is coded."""

import datetime
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ctimpute.columns.arrow import as_categorical, is_arrow
from ctimpute.columns.coding import (
    MICROSECONDS_A_DAY,
    NUMBER_OBJECTS,
    Categories,
    Column,
    Decimals,
    Integers,
    Kind,
    Times,
    confusable,
    microseconds,
    sorted_levels,
)
from ctimpute.errors import InputError, quoted

_EXACT = 2**53  # a float holds every whole number up to here
_STEPS = {"day": MICROSECONDS_A_DAY, "s": 1_000_000, "ms": 1_000}


def describe(values: pd.Series, *, categorical: bool = False) -> Column:
    """Decide how to code a column. `categorical` takes numbers as labels."""
    name, dtype = values.name, values.dtype
    if isinstance(declared := as_categorical(values).dtype, pd.CategoricalDtype):
        return _categories(name, dtype, declared.categories, ordered=bool(declared.ordered))
    if isinstance(dtype, pd.SparseDtype):
        raise InputError(f"Column {quoted(name)} is sparse. Convert it with .sparse.to_dense().")
    content = _content(values.dropna()) if types.is_object_dtype(dtype) else None
    if types.is_bool_dtype(dtype) or content == "boolean":
        return _categories(name, dtype, pd.Index([False, True]))
    long = _long_integers(values) if types.is_integer_dtype(dtype) or content == "integer" else ()
    categorical = categorical or confusable(long)
    if not categorical:
        if types.is_integer_dtype(dtype):
            return Integers(name, dtype, long=long)
        if content == "decimal" or is_arrow(dtype, "decimal"):
            return Decimals(name, dtype)
        if types.is_float_dtype(dtype) or content in NUMBER_OBJECTS or is_arrow(dtype, "null"):
            return Column(name, dtype)
        if dtype.kind in "mM" or content in ("date", "datetime", "timedelta"):
            return _times(values)
    if categorical or content is not None or types.is_string_dtype(dtype):
        return _categories(name, dtype, sorted_levels(values))
    raise InputError(
        f"Column {quoted(name)} has dtype {dtype}, which cannot be modelled. "
        "Convert it to numbers, dates, text or categories, or leave it out."
    )


def _content(seen: pd.Series) -> str:
    """What an object column holds. pandas calls decimals among other numbers mixed, as it does text among them."""
    content = types.infer_dtype(seen)
    numbers = content.startswith("mixed") and all(isinstance(value, Real | Decimal) for value in seen)
    return "floating" if numbers else content


def _long_integers(values: pd.Series) -> tuple[int, ...]:
    if not (np.abs(values.to_numpy(dtype=np.float64, na_value=np.nan)) >= _EXACT).any():
        return ()
    return tuple(value for value in map(int, values.dropna().unique()) if abs(value) >= _EXACT)


def _categories(name: Hashable, dtype: Any, levels: pd.Index, *, ordered: bool = False) -> Categories:
    kind = Kind.BINARY if len(levels) <= 2 else Kind.ORDERED if ordered else Kind.NOMINAL
    return Categories(name, dtype, kind, levels=levels)


def _times(values: pd.Series) -> Times:
    seen = values.dropna()
    first = seen.iloc[0] if len(seen) else None
    origin: Any
    if values.dtype.kind == "m" or isinstance(first, datetime.timedelta):
        origin = pd.Timedelta(0, "s")
    else:
        zone = getattr(values.dtype, "tz", getattr(first, "tzinfo", None))
        origin = pd.Timestamp("1970-01-01", tz="UTC").tz_convert(zone)
    if first is None:  # a column that is yet to be computed keeps all that its dtype can
        return Times(values.name, values.dtype, step=_STEPS.get(getattr(values.array, "unit", ""), 1), origin=origin)
    elapsed = microseconds(seen, origin)
    offset = first.utcoffset() if isinstance(first, datetime.datetime) else None
    phase = -offset // datetime.timedelta(microseconds=1) if offset else 0
    step = next((step for step in _STEPS.values() if not ((elapsed - phase) % step).any()), 1)
    plain = type(first) is datetime.date
    return Times(values.name, values.dtype, step=step, phase=phase % step, origin=origin, plain_dates=plain)
