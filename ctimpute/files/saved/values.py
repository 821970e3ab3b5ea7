"""Python, NumPy and pandas values as JSON, with the bytes of numeric arrays beside it.

Anything but null, a boolean, a finite number, text, a list or `Keys` is an object whose "type" names its form.
"""

import datetime as dt
import math
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ctimpute.columns.arrow import as_categorical, as_dictionary, is_arrow
from ctimpute.errors import InputError

_NUMERIC = "biufcmM"
_LONGEST = 100_000_000  # of a range or of an empty array's side, which cost a file nothing; beyond any table's rows
_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


class Keys(dict[str, Any]):
    """An object of a result's schema. Unlike a dict of the user's, it is written as JSON's own."""


class Writer:
    """Encodes values, and gathers their arrays in `buffers`."""

    def __init__(self) -> None:
        self.buffers: list[bytes] = []
        self._size = 0

    def encode(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value)):
            return value
        if type(value) is list:
            return [self.encode(item) for item in value]
        if type(value) is Keys:
            return {key: self.encode(part) for key, part in value.items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC:
            return self._array(value)
        kind, parts = self.form(value)
        return {"type": kind} | {name: self.encode(part) for name, part in parts.items()}

    def form(self, value: Any) -> tuple[str, dict[str, Any]]:
        """The type's name, and the parts from which `BUILDERS` makes the value again."""
        if found := _container_form(value) or _scalar_form(value) or _pandas_form(value) or _dtype_form(value):
            return found
        raise InputError(f"A value of type {type(value).__name__} cannot be stored. Convert it to text or a number.")

    def _array(self, array: np.ndarray) -> dict[str, Any]:
        order: Any = "F" if np.isfortran(array) else "C"  # the order of a sum, and so its last bit, can depend on it
        dtype, offset = array.dtype.newbyteorder("<"), self._size
        self.buffers.append(array.astype(dtype, copy=False).tobytes(order))
        self._size += array.nbytes
        return {"type": "array", "dtype": dtype.str, "shape": list(array.shape), "order": order, "offset": offset}


class Reader:
    """Decodes what a `Writer` encoded. It calls nothing but `builders`."""

    def __init__(self, buffer: bytes) -> None:
        self.buffer = buffer
        self._unread = len(buffer)
        self.builders: dict[str, Callable[..., Any]] = BUILDERS | {"array": self._array}

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        parts = {name: self.decode(part) for name, part in node.items() if name != "type"}
        return self.builders[node["type"]](**parts) if "type" in node else parts

    def _array(self, dtype: str, shape: list[int], order: Any, offset: int) -> np.ndarray:
        if np.dtype(dtype).kind not in _NUMERIC:
            raise ValueError(f"an array of {dtype}")
        # Arrays do not overlap, so a small file cannot ask for much memory.
        self._unread -= math.prod(map(int, shape)) * np.dtype(dtype).itemsize
        if self._unread < 0 or min(shape, default=0) < 0 or max(shape, default=0) > _LONGEST:
            raise ValueError(f"an array of shape {shape}")
        flat = np.frombuffer(self.buffer, dtype, math.prod(shape), offset)
        return flat.astype(flat.dtype.newbyteorder("=")).reshape(shape, order=order)


Form = tuple[str, dict[str, Any]] | None


def _container_form(value: Any) -> Form:
    if isinstance(value, tuple):
        return "tuple", {"items": list(value)}
    if isinstance(value, frozenset | set):
        return "set", {"items": sorted(value, key=repr)}
    if isinstance(value, dict):
        return "dict", {"keys": list(value), "values": list(value.values())}
    if isinstance(value, np.ndarray):
        return "objects", {"items": value.ravel().tolist(), "shape": list(value.shape)}
    return None


def _scalar_form(value: Any) -> Form:
    if value is pd.NA or value is pd.NaT:
        return ("NA" if value is pd.NA else "NaT"), {}
    if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC:
        return "scalar", {"array": np.asarray(value)}
    if isinstance(value, pd.Timestamp):
        return "timestamp", {"utc": value.to_datetime64(), "zone": value.tz}
    if isinstance(value, pd.Timedelta):
        return "duration", {"span": value.to_timedelta64()}
    if isinstance(value, dt.datetime | dt.time):
        text = value.replace(tzinfo=None).isoformat()
        return "datetime" if "T" in text else "time", {"text": text, "zone": value.tzinfo, "fold": value.fold}
    if isinstance(value, dt.timedelta):
        return "timedelta", {"microseconds": value // dt.timedelta(microseconds=1)}
    if isinstance(value, dt.tzinfo):
        if name := getattr(value, "key", None) or getattr(value, "zone", None):
            return "zone", {"name": name}
        return None if value.utcoffset(None) is None else ("offset", {"span": value.utcoffset(None)})
    if isinstance(value, pd.Interval):
        return "interval", {"left": value.left, "right": value.right, "closed": value.closed}
    if isinstance(value, pd.Period):
        return "period", {"ordinal": value.ordinal, "freq": value.freqstr}
    if hasattr(value, "ppf") and hasattr(value, "dist"):
        if type(_distribution(value.dist.name)) is not type(value.dist):
            raise InputError("Only scipy.stats' own named distributions can be stored. Use one of those for rho.")
        return "distribution", {"name": value.dist.name, "args": value.args, "kwds": value.kwds}
    if isinstance(value, bytes | bytearray):
        return "bytes", {"text": value.hex()}
    names = {float: "float", str: "text", Decimal: "decimal", dt.date: "date", UUID: "uuid"}
    return next(((name, {"text": str(value)}) for kind, name in names.items() if isinstance(value, kind)), None)


def _pandas_form(value: Any) -> Form:
    if isinstance(value, pd.DataFrame):
        columns = [_column(values) for _, values in value.items()]
        return "frame", {
            "names": value.columns,
            "index": value.index,
            "columns": columns,
            "attrs": _storable(value.attrs),
        }
    if isinstance(value, pd.Series):
        return "series", {"name": value.name, "index": value.index, "values": _column(value)}
    if isinstance(value, pd.RangeIndex):
        return "range", {"start": value.start, "stop": value.stop, "step": value.step, "name": value.name}
    if isinstance(value, pd.MultiIndex):
        return "levels", {"levels": list(value.levels), "codes": list(value.codes), "names": list(value.names)}
    if isinstance(value, pd.Index):
        regular = isinstance(value, pd.DatetimeIndex | pd.TimedeltaIndex)
        return "index", {"values": _column(value), "name": value.name, "freq": value.freqstr if regular else None}
    if isinstance(value, pd.Categorical):
        return "categorical", {"codes": value.codes, "dtype": value.dtype}
    if isinstance(value, _MASKED):
        return "masked", {"values": value.to_numpy(value.dtype.numpy_dtype, na_value=0), "missing": value.isna()}
    if isinstance(value, pd.arrays.DatetimeArray):
        return "zoned", {"utc": np.asarray(value.tz_convert(None)), "zone": value.tz}
    if isinstance(value, pd.arrays.ArrowExtensionArray) and is_arrow(value.dtype, "dictionary"):
        return "dictionary", {"values": as_categorical(pd.Series(value)).array, "dtype": value.dtype}
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return "column", {"items": list(value.to_numpy(object, na_value=None)), "dtype": value.dtype}
    return None


def _dtype_form(value: Any) -> Form:
    if isinstance(value, pd.CategoricalDtype):
        return "categories", {"categories": value.categories, "ordered": bool(value.ordered)}
    if isinstance(value, pd.DatetimeTZDtype):
        return "zoned dtype", {"unit": value.unit, "tz": value.tz}
    if is_arrow(value, "dictionary"):
        kind = value.pyarrow_dtype
        parts = {"codes": pd.ArrowDtype(kind.index_type), "levels": pd.ArrowDtype(kind.value_type)}
        return "dictionary dtype", parts | {"ordered": kind.ordered}
    if is_arrow(value, "decimal"):
        kind = value.pyarrow_dtype
        return "decimal dtype", {"bits": kind.bit_width, "precision": kind.precision, "scale": kind.scale}
    if isinstance(value, np.dtype | pd.api.extensions.ExtensionDtype):
        return "dtype", {"name": "utf8[pyarrow]" if str(value) == "string[pyarrow]" else str(value)}
    return None


def _column(values: pd.Series | pd.Index) -> Any:
    return values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array


def _storable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """A frame's attributes are not data, so one that cannot be stored does not stop the rest."""
    kept = {}
    for name, value in attrs.items():
        with suppress(InputError):
            Writer().encode([name, value])
            kept[name] = value
    return kept


def _dtype(name: str) -> Any:
    if name == "str":  # the default for text, which in pandas 2 is object
        return pd.Series([""]).dtype
    if name == "utf8[pyarrow]":
        import pyarrow

        return pd.ArrowDtype(pyarrow.string())
    return pd.api.types.pandas_dtype(name)


def _arrow_dtype(kind: str, *parts: Any) -> pd.ArrowDtype:
    import pyarrow

    return pd.ArrowDtype(getattr(pyarrow, kind)(*(getattr(part, "pyarrow_dtype", part) for part in parts)))


def _frame(names: pd.Index, index: pd.Index, columns: list[Any], attrs: dict[Any, Any]) -> pd.DataFrame:
    if any(len(values) != len(index) for values in columns):
        raise ValueError("the columns differ in length")
    series = {j: pd.Series(values, dtype=values.dtype) for j, values in enumerate(columns)}
    frame = pd.DataFrame(series, index=pd.RangeIndex(len(index))).set_axis(index).set_axis(names, axis=1)
    frame.attrs = attrs
    return frame


def _range(start: int, stop: int, step: int, name: Any) -> pd.RangeIndex:
    if len(range(start, stop, step)) > _LONGEST:
        raise ValueError("the range is too long")
    return pd.RangeIndex(start, stop, step, name=name)


def _index(values: Any, name: Any, freq: str | None) -> pd.Index:
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    return (
        type(index)(index, freq="infer") if freq and isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) else index
    )


def _distribution(name: str) -> Any:
    from scipy import stats

    found = getattr(stats, name, None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


def _objects(items: list[Any], shape: list[int]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


BUILDERS: dict[str, Callable[..., Any]] = {
    "tuple": lambda items: tuple(items),
    "set": lambda items: frozenset(items),
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "objects": _objects,
    "NA": lambda: pd.NA,
    "NaT": lambda: pd.NaT,
    "scalar": lambda array: array[()],
    "timestamp": lambda utc, zone: pd.Timestamp(utc).tz_localize("UTC").tz_convert(zone),
    "duration": lambda span: pd.Timedelta(span),
    "datetime": lambda text, zone, fold: dt.datetime.fromisoformat(text).replace(tzinfo=zone, fold=fold),
    "time": lambda text, zone, fold: dt.time.fromisoformat(text).replace(tzinfo=zone, fold=fold),
    "timedelta": lambda microseconds: dt.timedelta(microseconds=microseconds),
    "zone": lambda name: dt.UTC if name == "UTC" else pd.Timestamp(0, tz=ZoneInfo(name).key).tz,
    "offset": lambda span: dt.timezone(span),
    "distribution": lambda name, args, kwds: _distribution(name)(*args, **kwds),
    "interval": pd.Interval,
    "period": pd.Period,
    "bytes": lambda text: bytes.fromhex(text),
    "float": lambda text: float(text),
    "text": lambda text: text,
    "decimal": lambda text: Decimal(text),
    "date": lambda text: dt.date.fromisoformat(text),
    "uuid": lambda text: UUID(text),
    "frame": _frame,
    "series": lambda name, index, values: pd.Series(values, index, values.dtype, name),
    "range": _range,
    "levels": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "index": _index,
    "categorical": lambda codes, dtype: pd.Categorical.from_codes(codes, dtype=dtype),
    "masked": lambda values, missing: _MASKED["ifb".index(values.dtype.kind.replace("u", "i"))](values, missing),
    "zoned": lambda utc, zone: pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).array,
    "column": lambda items, dtype: _column(pd.Series(items, dtype=dtype)),
    "categories": pd.CategoricalDtype,
    "zoned dtype": pd.DatetimeTZDtype,
    "dtype": _dtype,
    "dictionary": lambda values, dtype: as_dictionary(values, dtype).array,
    "dictionary dtype": lambda codes, levels, ordered: _arrow_dtype("dictionary", codes, levels, ordered),
    "decimal dtype": lambda bits, precision, scale: _arrow_dtype(f"decimal{bits:d}", precision, scale),
}
