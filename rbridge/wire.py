"""R's values in Python, and as nested lists of bytes. rpackage/R/wire.R is the other end.

Lists and bytes are all that rpy2 and every version of reticulate convert alike, so nothing else crosses.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ctimpute.errors import InputError

NA_INTEGER = -(2**31)
_NA_BITS = 0x7FF00000000007A2
_NAN_BITS = 0x7FF80000000007A3  # R's NaN while it is in Python, where an ordinary NaN stands for NA
_DTYPES = {"logical": "<i4", "integer": "<i4", "double": "<f8", "raw": "u1"}


@dataclass(eq=False)
class Vector:
    """`values` is an array, or a list of text and None, or a list of vectors. A "language" is R code as text."""

    kind: str
    values: Any
    attributes: dict[str, "Vector"] = field(default_factory=dict)

    def text(self, attribute: str) -> list[Any]:
        """An attribute's values, or none."""
        return list(self.attributes[attribute].values) if attribute in self.attributes else []

    def entries(self) -> dict[Any, Any]:
        """The values by name."""
        return dict(zip(self.text("names"), self.values, strict=False))

    def having(self, **attributes: "Vector") -> "Vector":
        """With more attributes. An underscore ends a keyword, and is otherwise a dot."""
        renamed = {name.rstrip("_").replace("_", "."): value for name, value in attributes.items()}
        return Vector(self.kind, self.values, self.attributes | renamed)


NULL = Vector("NULL", [])


def texts(values: Iterable[Any]) -> Vector:
    return Vector("character", [None if value is None else str(value) for value in values])


def doubles(values: Any) -> Vector:
    return Vector("double", np.ravel(np.asarray(values, dtype=float), order="F"))


def integers(values: Any, kind: str = "integer") -> Vector:
    """From whole numbers or booleans, with NaN for NA."""
    return Vector(kind, np.nan_to_num(doubles(values).values, nan=NA_INTEGER).astype(np.int32))


def named(entries: Mapping[Any, Vector]) -> Vector:
    return Vector("list", list(entries.values()), {"names": texts(entries)})


def shaped(vector: Vector, *labels: Iterable[Any]) -> Vector:
    """An array with these labels along its axes."""
    axes = [texts(axis) for axis in labels]
    return vector.having(dim=integers([len(axis.values) for axis in axes]), dimnames=Vector("list", axes))


def pack(vector: Vector) -> list[Any]:
    if vector.kind in ("character", "language"):
        data: Any = _pack_text(vector.values)
    elif vector.kind == "double":
        bits = np.asarray(vector.values, dtype="<f8").view("<u8")
        data = bytearray(np.where(np.isnan(vector.values) & (bits != _NAN_BITS), np.uint64(_NA_BITS), bits).tobytes())
    elif vector.kind in _DTYPES:
        data = bytearray(np.asarray(vector.values, dtype=_DTYPES[vector.kind]).tobytes())
    else:
        data = [pack(value) for value in vector.values]
    names, attributes = _pack_text(list(vector.attributes)), [pack(one) for one in vector.attributes.values()]
    return [bytearray(vector.kind.encode()), data, names, attributes]


def unpack(node: Any) -> Vector:
    kind, (data, names, attributes) = bytes(node[0]).decode(), node[1:]
    if kind in ("character", "language"):
        values: Any = _unpack_text(data)
    elif kind in _DTYPES:
        values = np.frombuffer(bytes(data), _DTYPES[kind])
        if kind == "double":
            bits = values.view("<u8")
            quiet = np.where(bits & np.uint64(0xFFFFFFFF) == 1954, np.float64("nan").view("<u8"), np.uint64(_NAN_BITS))
            values = np.where(np.isnan(values), quiet, bits).view("<f8")
    else:
        values = [unpack(value) for value in data]
    return Vector(kind, values, dict(zip(_unpack_text(names), map(unpack, attributes), strict=True)))


def _pack_text(values: list[Any]) -> list[bytearray]:
    """A byte for each value that says if it is NA, and the values in UTF-8, each ended by a zero."""
    joined = "".join(f"{value or ''}\0" for value in values).encode("utf-8", "surrogateescape")
    if joined.count(0) != len(values):
        raise InputError("R's text cannot hold the character \\0. Remove it.")
    return [bytearray(value is None for value in values), bytearray(joined)]


def _unpack_text(data: Any) -> list[Any]:
    values = bytes(data[1]).decode("utf-8", "surrogateescape").split("\0")
    return [None if absent else value for absent, value in zip(bytes(data[0]), values, strict=False)]
