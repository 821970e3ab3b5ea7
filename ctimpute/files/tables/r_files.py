"""The data frames in R's own files, by rdata."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctimpute.errors import InputError, quoted

Attributes = Mapping[str, Any]


class WithLabels(NamedTuple):
    """A column or a frame, with the value labels that haven gave it. A frame's are by column."""

    values: Any
    labels: dict[Any, Any]


def r_frames(path: Path, encoding: str | None = None) -> dict[str, WithLabels]:
    """Each data frame, by its name. `encoding` is that of text for which R declared none."""
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": _frame,
        "factor": lambda codes, attributes: _factor(codes, attributes, False),
        "ordered": lambda codes, attributes: _factor(codes, attributes, True),
        "haven_labelled": _labelled,
        "integer64": _integer64,
        "hms": lambda seconds, _: pd.to_timedelta(_floats(seconds), unit="s").as_unit("us").array,
        "Date": lambda days, _: _times(_floats(days) * 86400, None),
        "POSIXct": lambda seconds, attributes: _times(_floats(seconds), str(attributes.get("tzone", [""])[0]) or "UTC"),
    }
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        # rdata remarks on text with no declared encoding, and on the tibble classes that it reads as frames.
        warnings.simplefilter("ignore", UserWarning)
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        found = read(path, constructor_dict=classes, default_encoding=encoding, force_default_encoding=bool(encoding))
    objects = (found if isinstance(found, Mapping) else {path.stem: found}).items()
    return {str(k): one for k, one in objects if isinstance(one, WithLabels) and isinstance(one.values, pd.DataFrame)}


def _frame(columns: Mapping[str, Any], attributes: Attributes) -> WithLabels:
    if len(names := list(map(str, attributes["names"]))) > len(columns):
        raise InputError(f"More than one column is named {quoted(max(names, key=names.count))}. Rename them.")
    parts = {str(name): one if isinstance(one, WithLabels) else WithLabels(one, {}) for name, one in columns.items()}
    frame = pd.DataFrame({name: _column(one.values, name) for name, one in parts.items()})
    rows = attributes.get("row.names", ())
    stored = len(rows) == len(frame) and not np.ma.is_masked(rows)  # R keeps only the count of automatic names
    if stored and list(map(str, rows)) != list(map(str, frame.index + 1)):
        frame.index = np.asarray(rows).tolist()
    return WithLabels(frame, {name: one.labels for name, one in parts.items()})


def _column(values: Any, name: str) -> Any:
    """R's integers become floats where they have holes, so that a method may impute a fraction, as in R."""
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return values
    if isinstance(values, list | Mapping | pd.DataFrame) or np.shape(values)[1:] not in ((), (1,)):
        raise InputError(f"Column {quoted(name)} is a list or a matrix. Give each cell one value, or drop it.")
    values = np.ma.ravel(getattr(values, "values", values))
    missing, data = np.ma.getmaskarray(values), np.ma.getdata(values)
    if data.dtype.kind == "b":
        return pd.arrays.BooleanArray(data, missing) if missing.any() else data
    if data.dtype.kind == "i" and not missing.any():
        return data.astype(np.int64)
    if data.dtype.kind in "if":
        return np.where(missing | np.isnan(data), np.nan, data)
    return pd.Series([np.nan if one is None else str(one) for one in data])


def _factor(codes: Any, attributes: Attributes, ordered: bool) -> Any:
    """NA as a level is missing."""
    levels = [None if one is None else str(one) for one in attributes["levels"]]
    labels = np.array([None, *levels], dtype=object)[np.ma.filled(codes, 0).clip(0)]
    return pd.Categorical(labels, [one for one in levels if one is not None], ordered)


def _labelled(values: Any, attributes: Attributes) -> WithLabels:
    """The values that SPSS declared missing are missing, and their labels are no levels."""

    def declared(codes: Any) -> np.ndarray:
        absent = np.isin(codes, attributes.get("na_values", []))
        if "na_range" in attributes:
            absent |= (attributes["na_range"][0] <= _floats(codes)) & (_floats(codes) <= attributes["na_range"][1])
        return absent

    absent, codes = declared(values), attributes.get("labels")
    values = np.where(absent, None, values) if values.dtype.kind in "OU" else np.ma.masked_where(absent, values)
    if codes is None or not hasattr(codes, "dims"):  # rdata drops the names of codes that are text
        return WithLabels(values, {})
    codes = codes[~declared(codes.values)]
    return WithLabels(values, dict(zip(codes.values.tolist(), codes[codes.dims[0]].values.tolist(), strict=True)))


def _integer64(values: Any, _: Attributes) -> Any:
    """bit64 keeps each integer's bits in a double."""
    whole = np.ascontiguousarray(np.ma.getdata(values), dtype=float).view(np.int64)
    missing = whole == np.iinfo(np.int64).min
    return pd.arrays.IntegerArray(whole, missing) if missing.any() else whole


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _times(seconds: np.ndarray, zone: str | None) -> Any:
    spans = np.where(np.isfinite(seconds), np.round(seconds * 1e6), np.nan)
    return pd.DatetimeIndex(spans.astype("datetime64[us]"), tz="UTC").tz_convert(zone).array
