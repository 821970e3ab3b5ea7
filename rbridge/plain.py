"""Arguments and small results: numbers, text, lists, dicts, matrices and frames."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ctimpute.errors import InputError
from rbridge.columns import column_from_r, column_to_r
from rbridge.frames import frame_from_r, frame_to_r
from rbridge.wire import NULL, Vector, doubles, integers, named, shaped

Plain: TypeAlias = float | str | Iterable[Any] | None  # what `plain_to_r` takes


def plain_to_r(value: Any, *, matrix: bool = False) -> Vector:
    """A list of numbers, or of text, is a vector. With `matrix`, a frame is a matrix."""
    if value is None or isinstance(value, Vector):
        return value or NULL
    if isinstance(value, pd.DataFrame) and matrix:
        cells = integers(value, "logical") if all(dtype.kind == "b" for dtype in value.dtypes) else doubles(value)
        return shaped(cells, value.index, value.columns)
    if isinstance(value, pd.DataFrame):
        return frame_to_r(value)
    if isinstance(value, Mapping):
        return named({name: plain_to_r(one) for name, one in value.items()})
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return plain_to_r(value.ravel(order="F")).having(dim=integers(value.shape))
    if isinstance(value, pd.Series):
        return column_to_r(value)
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]
    if not all(map(pd.api.types.is_scalar, items)) and items[0] is value:
        raise InputError(f"A {type(value).__name__} cannot be passed to R.")
    if all(map(pd.api.types.is_scalar, items)) and len({isinstance(item, str) for item in items}) == 1:
        return column_to_r(pd.Series(items, name="value"))
    return Vector("list", [plain_to_r(item) for item in items])


def plain_from_r(vector: Vector) -> Any:
    """A vector of one value is that value, one with names a dict, and a matrix with names a frame."""
    if vector.kind == "NULL":
        return None
    if "data.frame" in vector.text("class"):
        return frame_from_r(vector)
    if vector.kind == "list":
        values = [plain_from_r(one) for one in vector.values]
    elif vector.kind == "language":
        return vector.values[0]
    else:
        values = column_from_r(vector, "value").to_numpy(object, na_value=None).tolist()
    if len(shape := vector.text("dim")) > 1:
        array = np.array(values, dtype=float if None in values else None).reshape(shape, order="F")
        labels = [list(axis.values) or None for axis in vector.text("dimnames")]
        return pd.DataFrame(array, *labels) if len(shape) == 2 and any(labels) else array
    if (names := vector.text("names")) and all(names):
        return dict(zip(names, values, strict=True))
    return values[0] if len(values) == 1 and vector.kind != "list" else values
