"""Checks on a record as it is loaded, so that a file that was altered fails then, and not at first use.

They raise ValueError, which the loader reports as a damaged file.
"""

import dataclasses
import types
import typing
from collections.abc import Hashable, Mapping, Sequence, Set
from functools import cache
from numbers import Integral, Real
from typing import Any, Protocol

import numpy as np

from ctimpute.checks import Result
from ctimpute.columns.coding import Categories
from ctimpute.imputations.record import Imputations
from ctimpute.methods.contract import Method
from ctimpute.trials.potential.record import PotentialRecord

_MOST_IMPUTATIONS = 10_000_000  # more than any run has made
_KINDS: dict[Any, Any] = {int: Integral, float: Real, bool: Integral | np.bool_}  # NumPy's scalars count too


def require_sound(result: Result) -> Result:
    """Each field holds the kind of value that its class declares, and the parts fit each other."""
    _check(result)
    repr(result)  # which draws on most of its parts
    return result


def _check(value: Any) -> None:
    if type(value).__module__.startswith("ctimpute.") and not isinstance(value, Method):
        for name, hint in _hints(type(value)).items():  # type: ignore[arg-type]
            if not _conforms(part := getattr(value, name), hint):
                raise ValueError(f"{type(value).__name__}.{name} holds the wrong kind of value")
            _check(part)
    elif isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            _check(part)
    if isinstance(value, Imputations):
        _require_fitting_cells(value)
    if isinstance(value, PotentialRecord):
        _require_fitting_draws(value)


@cache
def _hints(kind: type) -> dict[str, Any]:
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind, localns={"Method": Method})
        return {field.name: hints[field.name] for field in dataclasses.fields(kind)}
    return typing.get_type_hints(kind) if issubclass(kind, tuple) else {}


def _conforms(value: Any, hint: Any) -> bool:
    """Loosely: a list may stand for a tuple, and one kind of number for another."""
    origin, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return any(_conforms(value, part) for part in parts)
    if hint is Any or not isinstance(origin, type) or Protocol in origin.__bases__:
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


def _require_fitting_cells(imputed: Imputations) -> None:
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


def _require_fitting_draws(record: PotentialRecord) -> None:
    m, arms = record.imputations.m, len(record.trial.arms)
    if record.trial.assigned.shape != (len(record.imputations.data),):
        raise ValueError("the arms do not fit the rows")
    for draws in record.draws:
        if draws.noise.shape != (m, arms, len(draws.rows)) or draws.correlation.shape != (m, arms, arms):
            raise ValueError("the draws do not fit the imputations")
        next(dataclasses.replace(record, draws=(draws,)).batches())
