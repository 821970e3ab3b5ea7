"""The shapes in which `Mids.complete` returns completed data."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import flag, one_of, whole_number
from ctimpute.errors import InputError, listing
from ctimpute.imputations.record import Imputations

_SHAPES = ("all", "long", "stacked", "broad", "repeated")


def completed(imputed: Imputations, action: Any, include: bool) -> Any:
    """See `Mids.complete`."""
    include = flag(include, "include")
    if isinstance(action, str):
        shape, numbers = one_of(action, _SHAPES, "action"), list(range(1, imputed.m + 1))
    else:
        shape = "stacked"
        numbers = [_number(one, imputed.m) for one in (action if isinstance(action, Iterable) else [action])]
        if not numbers:
            raise InputError("action is an empty list. Give the number of at least one imputation.")
    if include and 0 not in numbers:
        numbers.insert(0, 0)
    if shape == "all":
        return [_frame(imputed, number) for number in numbers]
    if shape in ("broad", "repeated"):
        return _side_by_side(imputed, numbers, by_column=shape == "repeated")
    if len(numbers) == 1 and not isinstance(action, str):
        return _frame(imputed, numbers[0])
    stacked = _stacked(imputed, numbers)
    return _long(stacked, imputed.data.index, numbers) if shape == "long" else stacked


def _number(value: Any, m: int) -> int:
    number = whole_number(value, "action", least=0)
    if number > m:
        raise InputError(f"There is no imputation {number}: m is {m}. Ask for 1 to {m}, or 0 for the original.")
    return number


def _frame(imputed: Imputations, number: int) -> pd.DataFrame:
    return imputed.frame(number - 1) if number else imputed.data.copy()


def _stacked(imputed: Imputations, numbers: list[int]) -> pd.DataFrame:
    if 0 not in numbers:
        return imputed.stack([number - 1 for number in numbers])
    return pd.concat([_frame(imputed, number) for number in numbers], ignore_index=True)


def _long(stacked: pd.DataFrame, index: pd.Index, numbers: list[int]) -> pd.DataFrame:
    if taken := [name for name in (".imp", ".id") if name in stacked.columns]:
        raise InputError(f"The data have a column {listing(taken)}, which the long form needs. Use 'stacked'.")
    labels = index.to_flat_index()[np.tile(np.arange(len(index)), len(numbers))]
    keys = pd.DataFrame({".imp": np.repeat(numbers, len(index)), ".id": labels})
    return pd.concat([keys, stacked], axis=1)


def _side_by_side(imputed: Imputations, numbers: list[int], *, by_column: bool) -> pd.DataFrame:
    parts = [_frame(imputed, n).reset_index(drop=True).rename(columns=lambda c, n=n: f"{c}.{n}") for n in numbers]
    wide = pd.concat(parts, axis=1).set_axis(imputed.data.index.copy())
    if by_column:
        wide = wide.iloc[:, np.arange(wide.shape[1]).reshape(len(numbers), -1).T.ravel()]
    return wide
