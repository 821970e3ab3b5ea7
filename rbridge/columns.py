"""One column, from pandas to R and back."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ctimpute.errors import InputError, quoted
from rbridge.wire import NA_INTEGER, Vector, doubles, integers, texts

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal")


def column_to_r(values: pd.Series, like: Vector | None = None) -> Vector:
    """`like` has the class and the units that times had in R."""
    dtype, name = values.dtype, quoted(values.name)
    if isinstance(dtype, pd.CategoricalDtype):
        if len(set(levels := texts(dtype.categories).values)) < len(levels):
            raise InputError(f"Column {name} has levels that are the same as text, which R cannot tell apart.")
        codes = integers(np.where(values.isna(), np.nan, values.cat.codes + 1.0))
        return codes.having(levels=texts(levels), class_=texts(["ordered", "factor"] if dtype.ordered else ["factor"]))
    content = types.infer_dtype(values.dropna()) if types.is_object_dtype(dtype) else ""
    if types.is_bool_dtype(dtype) or content == "boolean":
        return integers(values.astype("boolean").to_numpy(float, na_value=np.nan), "logical")
    if dtype.kind in "iuf" or content in _NUMBERS:
        numbers = values.to_numpy(float, na_value=np.nan) if dtype != np.float64 else values.to_numpy()
        whole, largest = dtype.kind in "iu" or content == "integer", np.fmax.reduce(np.abs(numbers), initial=0)
        if whole and largest >= 2**53 and any(int(float(value)) != value for value in values.dropna().tolist()):
            raise InputError(f"Column {name} has whole numbers of over 15 digits, which R would round. Make it text.")
        return integers(numbers) if whole and largest < 2**31 else doubles(numbers)
    if dtype.kind == "m" or content == "timedelta":
        units = (like.text("units") if like else []) or ["secs"]
        seconds = _seconds(pd.to_timedelta(values), name)
        return doubles(seconds / _SECONDS[units[0]]).having(class_=texts(["difftime"]), units=texts(units))
    if dtype.kind == "M" or content in ("date", "datetime"):
        return _moments_to_r(pd.to_datetime(values), name)
    if content in ("string", "empty") or (not content and types.is_string_dtype(dtype)):
        return texts(values.to_numpy(object, na_value=None))
    raise InputError(f"Column {name} holds {content or dtype} values, which R has no column for. Convert it first.")


def column_from_r(vector: Vector, name: Any) -> pd.Series:
    classes, values = vector.text("class"), vector.values
    if vector.kind not in ("logical", "integer", "double", "character") or "integer64" in classes:
        raise InputError(f"Column {quoted(name)} is R's {(classes or [vector.kind])[0]}. Make it a plain vector first.")
    if vector.kind == "character":
        return pd.Series([np.nan if value is None else value for value in values], dtype=pd.Series([""]).dtype)
    missing = np.isnan(values) if vector.kind == "double" else values == NA_INTEGER
    if "factor" in classes:
        if None in (levels := vector.text("levels")):
            raise InputError(f"Column {quoted(name)} has NA as a level, which pandas cannot hold. Give it a name.")
        return pd.Series(pd.Categorical.from_codes(np.where(missing, 0, values) - 1, levels, "ordered" in classes))
    numbers = np.where(missing, np.nan, values)
    if "difftime" in classes:
        return _spans(numbers * _SECONDS[vector.text("units")[0]], name)
    if "Date" in classes or "POSIXct" in classes:
        spans = _spans(numbers * (86_400 if "Date" in classes else 1), name).to_numpy()
        moments = pd.Series(spans + np.datetime64(0, "s"))
        return moments if "Date" in classes else _zoned(moments, vector.text("tzone"))
    if vector.kind == "double":
        return pd.Series(values, copy=True)
    masked, dtype = (pd.arrays.BooleanArray, bool) if vector.kind == "logical" else (pd.arrays.IntegerArray, np.int64)
    return pd.Series(masked(values.astype(dtype), missing) if missing.any() else values.astype(dtype))


def _moments_to_r(moments: pd.Series, name: str) -> Vector:
    """Midnights with no zone are dates. Other times with no zone are taken as UTC, so that they read the same."""
    zone = moments.dt.tz
    utc = moments.dt.tz_convert(None) if zone else moments
    seconds = _seconds(pd.Series(utc.to_numpy() - np.datetime64(0, "s")), name)
    if zone is None and not (seconds % 86_400 > 0).any():
        return doubles(seconds / 86_400).having(class_=texts(["Date"]))
    label = getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
    return doubles(seconds).having(class_=texts(["POSIXct", "POSIXt"]), tzone=texts([label]))


def _seconds(spans: pd.Series, name: str) -> np.ndarray:
    second = np.timedelta64(1, "s")
    whole, part = np.divmod(spans.fillna(pd.Timedelta(0, "s").as_unit("s")).to_numpy(), second)
    seconds = np.where(spans.isna(), np.nan, whole + part / second)
    if not np.array_equal(_spans(seconds, name).to_numpy(), spans.to_numpy(), equal_nan=True):
        raise InputError(f"Column {name} has times finer than R can hold. Round them, as with .dt.round('us').")
    return seconds


def _spans(seconds: np.ndarray, name: Any) -> pd.Series:
    """In microseconds, unless R's numbers are finer."""
    if np.isinf(seconds).any():
        raise InputError(f"Column {quoted(name)} has infinite times, which pandas cannot hold. Make them NA.")
    missing, known = np.isnan(seconds), np.nan_to_num(seconds)
    whole = np.floor(known)
    part = known - whole
    finer = (whole + np.round(part * 1e6) / 1e6 != known).any() and np.abs(known).max() < 9e9
    ticks, unit = (10**9, "ns") if finer else (10**6, "us")
    spans = (whole.astype(np.int64) * ticks + np.round(part * ticks).astype(np.int64)).astype(f"m8[{unit}]")
    spans[missing] = np.array("NaT", spans.dtype)
    return pd.Series(spans)


def _zoned(moments: pd.Series, zones: list[str]) -> pd.Series:
    moments = moments.dt.tz_localize("UTC")
    with suppress(KeyError, ValueError):  # a zone that only R knows: the instants are right all the same
        return moments.dt.tz_convert(zones[0]) if zones and zones[0] not in ("", "UTC") else moments
    return moments
