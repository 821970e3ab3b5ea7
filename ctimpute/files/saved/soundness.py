"""Checks on a record as it is loaded, so that a file that was altered fails then, and not at first use.

They raise ValueError, which the loader reports as a damaged file.
"""

import dataclasses
import types
import typing
from collections.abc import Hashable, Mapping, Sequence, Set
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from ctimpute.columns.coding import Categories
from ctimpute.columns.imputed import Imputed

_MOST_IMPUTATIONS = 10_000_000  # more than any run has made
_KINDS: dict[Any, Any] = {int: Integral, float: Real, bool: Integral | np.bool_}  # NumPy's scalars count too


def require_sound(record: Any) -> None:
    """Each field holds the kind of value that its class declares, and the imputed cells fit the data."""
    for name, hint in _hints(type(record)).items():  # type: ignore[arg-type]
        if not _conforms(getattr(record, name), hint):
            raise ValueError(f"{type(record).__name__}.{name} holds the wrong kind of value")
    if isinstance(record, Imputed):
        _require_fitting_cells(record)


@cache
def _hints(kind: type) -> dict[str, Any]:
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        return {field.name: hints[field.name] for field in dataclasses.fields(kind)}
    return typing.get_type_hints(kind) if issubclass(kind, tuple) else {}


def _conforms(value: Any, hint: Any) -> bool:
    """Loosely: a list may stand for a tuple, and one kind of number for another."""
    origin, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return any(_conforms(value, part) for part in parts)
    if hint is Any or not isinstance(origin, type):
        return True
    if origin is np.ndarray:
        return isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf"
    if origin is Hashable or not parts:
        return isinstance(value, _KINDS.get(origin, origin))
    if issubclass(origin, Mapping):
        return isinstance(value, Mapping) and all(_conforms(one, parts[1]) for one in value.values())
    if issubclass(origin, Sequence | Set):
        if not isinstance(value, list | tuple | Set):
            return False
        if origin is tuple and parts[-1] is not ...:
            return len(value) == len(parts) and all(map(_conforms, value, parts))
        return all(_conforms(one, parts[0]) for one in value)
    return isinstance(value, origin)


def _require_fitting_cells(imputed: Imputed) -> None:
    if not 0 < imputed.m <= _MOST_IMPUTATIONS or imputed.rows.keys() != imputed.cells.keys():
        raise ValueError("the imputations are not whole")
    for name, values in imputed.data.items():
        imputed.columns[name].encode(values)
    for name, rows in imputed.rows.items():
        column, cells = imputed.columns[name], imputed.cells[name]
        if cells.shape != (imputed.m, len(rows)) or (rows < 0).any() or (rows >= len(imputed.data)).any():
            raise ValueError(f"the imputed cells of {name!r} do not fit its rows")
        if isinstance(column, Categories) and ((cells < 0) | (cells >= len(column.levels))).any():
            raise ValueError(f"an imputed cell of {name!r} is none of its levels")
    imputed.frame(0)
