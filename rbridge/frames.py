"""Data frames, from pandas to R and back with nothing lost.

What one language has and the other lacks travels with the frame: pandas' dtypes and index in the R attribute
"pandas", and R's attributes in `attrs["r"]`. Each is written only if it is needed, and used only while it still fits.
"""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.errors import InputError, quoted
from ctimpute.files.saved.values import Reader, Writer
from rbridge.columns import column_from_r, column_to_r
from rbridge.wire import Vector, integers, pack, texts, unpack

_STRUCTURE = ("names", "row.names", "pandas")


def frame_to_r(frame: pd.DataFrame, *, whole: bool = True) -> Vector:
    """Unless `whole`, pandas' own details are left behind."""
    kept = {name: unpack(node) for name, node in loaded(frame.attrs.get("r"), {}).items()}
    columns = [_with_attributes(values, kept.get(str(name))) for name, values in frame.items()]
    attributes = {"names": texts(frame.columns), "class": texts(["data.frame"]), "row.names": _row_names(frame.index)}
    vector = Vector("list", columns, attributes | (kept[None].attributes if None in kept else {}))
    if whole and not _alike(_plain_frame(vector), frame):
        rows = None if _same_index(_index(vector), frame.index) else frame.index
        return vector.having(pandas=texts([dumped([frame.iloc[:0], rows])]))
    return vector


def frame_from_r(vector: Vector) -> pd.DataFrame:
    frame, kept = _plain_frame(vector), {}
    if original := loaded(next(iter(vector.text("pandas")), None), None):
        frame = _restored(frame, vector, *original)
    for name, (_, values), given in zip(vector.text("names"), frame.items(), vector.values, strict=True):
        again = column_to_r(values)
        if (again.kind, _summary(again)) != (given.kind, _summary(given)):
            kept[name] = pack(Vector(given.kind, given.values[:0], given.attributes))
    own = {name: one for name, one in vector.attributes.items() if name not in _STRUCTURE}
    if set(own) != {"class"} or vector.text("class") != ["data.frame"]:
        kept[None] = pack(Vector("list", [], own))
    frame.attrs = {"r": dumped(kept)} if kept else {}
    return frame


def _plain_frame(vector: Vector) -> pd.DataFrame:
    names, index = vector.text("names"), _index(vector)
    columns = [column_from_r(one, name) for name, one in zip(names, vector.values, strict=True)]
    if wide := [name for name, values in zip(names, columns, strict=True) if len(values) != len(index)]:
        raise InputError(f"Column {quoted(wide[0])} is a matrix. Give each of its columns a place in the frame.")
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(names, axis=1)


def _index(vector: Vector) -> pd.Index:
    rows = vector.attributes["row.names"]
    if rows.kind == "character":
        return pd.Index(rows.values)
    automatic = np.array_equal(rows.values, np.arange(1, len(rows.values) + 1))
    return pd.RangeIndex(len(rows.values)) if automatic else pd.Index(rows.values.astype(np.int64))


def _row_names(index: pd.Index) -> Vector:
    """R's must differ. Where they cannot be the index, and for the default index, they count from 1."""
    if index.is_unique and not index.equals(pd.RangeIndex(len(index))) and not isinstance(index, pd.MultiIndex):
        if index.dtype.kind in "iu" and not index.hasnans and np.abs(index.to_numpy(float)).max(initial=0) < 2**31:
            return integers(index)
        if len(set((labels := texts(index)).values)) == len(index) and not index.hasnans:
            return labels
    return integers(np.arange(1, len(index) + 1))


def _with_attributes(values: pd.Series, kept: Vector | None) -> Vector:
    """`kept` has the attributes that the column had in R. They are put back only if it is still of that kind."""
    vector = column_to_r(values, kept)
    if kept is None or any(kept.text(one) != vector.text(one) for one in {"levels", "units"} & set(vector.attributes)):
        return vector
    now, before = set(vector.text("class")), set(kept.text("class"))
    if now - before or (before - now) & {"factor", "Date", "POSIXct", "difftime"}:
        return vector
    if len(kept.text("names") or values) != len(values) or kept.text("dim")[:1] not in ([], [len(values)]):
        return vector
    if (kept.kind, vector.kind) == ("integer", "double") and "Date" in kept.text("class"):
        vector = integers(vector.values)
    return Vector(vector.kind, vector.values, kept.attributes) if vector.kind == kept.kind else vector


def _restored(frame: pd.DataFrame, vector: Vector, empty: pd.DataFrame, index: pd.Index | None) -> pd.DataFrame:
    """Give back each column's dtype if that changes nothing in R's eyes, and the index if the rows are the same."""
    dtypes = dict(zip(map(str, empty.columns), empty.dtypes, strict=True))
    for j, (name, given) in enumerate(zip(vector.text("names"), vector.values, strict=True)):
        with suppress(KeyError, TypeError, ValueError, OverflowError), np.errstate(all="ignore"):
            values = _cast(frame.iloc[:, j], dtypes[name])
            again = column_to_r(values, given)
            if pack(Vector(again.kind, again.values)) == pack(Vector(given.kind, given.values)):
                frame.isetitem(j, values)
    if vector.text("names") == list(map(str, empty.columns)):
        frame.columns = empty.columns
    if index is not None and pack(_row_names(index)) == pack(vector.attributes["row.names"]):
        frame.index = index
    return frame


def _cast(values: pd.Series, dtype: Any) -> pd.Series:
    if isinstance(dtype, pd.CategoricalDtype):
        if not hasattr(values, "cat") or values.cat.categories.tolist() != list(map(str, dtype.categories)):
            raise ValueError("the levels have changed")
        dtype = pd.CategoricalDtype(dtype.categories, values.cat.ordered)
        return pd.Series(pd.Categorical.from_codes(values.cat.codes, dtype=dtype), values.index)
    if isinstance(values.dtype, pd.DatetimeTZDtype) and dtype.kind == "M":
        values = values.dt.tz_convert(getattr(dtype, "tz", None))
    return values.astype(dtype)


def _alike(a: pd.DataFrame, b: pd.DataFrame) -> bool:
    levels = [[getattr(dtype, "categories", None) for dtype in frame.dtypes] for frame in (a, b)]
    same = list(a.dtypes) == list(b.dtypes) and all(map(_same_index, *levels))
    return same and _same_index(a.index, b.index) and _same_index(a.columns, b.columns)


def _same_index(a: Any, b: Any) -> bool:
    return a is b or (type(a) is type(b) and a.dtype == b.dtype and a.names == b.names and a.equals(b))


def _summary(vector: Vector) -> dict[str, Any]:
    return {name: pack(one) for name, one in vector.attributes.items()}


def dumped(value: Any) -> str:
    """As text, which pandas copies and compares safely among a frame's attributes."""
    writer = Writer()
    return json.dumps([writer.encode(value), b"".join(writer.buffers).hex()], separators=(",", ":"))


def loaded(text: Any, default: Any) -> Any:
    with suppress(TypeError, ValueError, KeyError):  # someone else's attribute of the same name
        tree, arrays = json.loads(text)
        return Reader(bytes.fromhex(arrays)).decode(tree)
    return default
