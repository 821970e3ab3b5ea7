"""Checks on plain arguments, shared by every entrance."""

import math
from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ctimpute.errors import InputError, listing, quoted, suggestion

Result = TypeVar("Result")


def is_number(value: Any) -> bool:
    """Whether this is a real number, and not a boolean."""
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(value: Any, argument: str, *, least: int = 1) -> int:
    """An integer. Whole floats pass too, because that is how R types a number."""
    whole = is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not whole or value < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {quoted(value)}.")
    return int(value)


def finite_number(value: Any, argument: str, *, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number, between `least` and `most` inclusive."""
    if not is_number(value) or not math.isfinite(value):
        raise InputError(f"{argument} must be a finite number, not {quoted(value)}.")
    if not least <= value <= most:
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{argument} must be {span}, not {quoted(value)}.")
    return float(value)


def probability(value: Any, argument: str) -> float:
    """A number strictly between 0 and 1, such as a confidence level."""
    if not is_number(value) or not 0 < value < 1:
        raise InputError(f"{argument} must lie strictly between 0 and 1, such as 0.95, not {quoted(value)}.")
    return float(value)


def flag(value: Any, argument: str) -> bool:
    """True or False, and nothing that merely converts to one, such as the text 'False'."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument} must be True or False, not {quoted(value)}.")
    return bool(value)


def one_of(value: Any, choices: Iterable[Any], argument: str) -> Any:
    """One of a few fixed choices."""
    choices = list(choices)
    if not isinstance(value, Hashable) or value not in choices:
        raise InputError(f"{argument} cannot be {quoted(value)}. Choose from {listing(choices, 20)}.")
    return value


def recorded_seed(seed: Any) -> int:
    """The seed to run with and to record: the user's, one drawn from their generator, or a fresh one."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))  # a double holds it exactly
    return whole_number(seed, "seed", least=0)


def data_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A data frame with rows, and with columns whose names differ."""
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"{argument} must be a pandas DataFrame, not {type(data).__name__}. Convert it with pd.DataFrame()."
        )
    if data.empty:
        raise InputError(f"{argument} is empty: it has {data.shape[0]} rows and {data.shape[1]} columns.")
    if isinstance(data.columns, pd.MultiIndex):
        raise InputError(f"{argument} has several levels of column names. Flatten them to one.")
    if data.columns.hasnans:
        raise InputError(f"{argument} has a column whose name is None or NaN. Give it a name.")
    if not data.columns.is_unique:
        repeated = data.columns[data.columns.duplicated()].unique()
        raise InputError(f"{argument} has more than one column named {listing(repeated)}. Rename or drop them.")
    return data


def result_of(given: Any, kind: type[Result], source: str) -> Result:
    """What was given, if it is of the kind that `source` returns."""
    if not isinstance(given, kind):
        raise InputError(f"This needs the result of {source}, not a {type(given).__name__}.")
    return given


def known_column(name: Any, columns: Iterable[Hashable], argument: str) -> Hashable:
    """The name of one column."""
    if not isinstance(name, Hashable):
        raise InputError(f"{argument} must be the name of one column, not a {type(name).__name__}.")
    if name not in columns:
        raise InputError(f"{argument} names {quoted(name)}, which is not a column. {suggestion(name, columns)}")
    return name


def known_columns(names: Any, columns: Iterable[Hashable], argument: str) -> list[Hashable]:
    """A list of distinct column names, from a list or from one name."""
    single = isinstance(names, str) or not isinstance(names, Iterable)
    found = [known_column(name, columns, argument) for name in ([names] if single else names)]
    if len(set(found)) < len(found):
        repeated = dict.fromkeys(name for name in found if found.count(name) > 1)
        raise InputError(f"{argument} lists {listing(repeated)} more than once. List each column once.")
    return found


def mapping(value: Any, argument: str) -> dict[Any, Any]:
    """A dict, from a mapping, a Series or None."""
    if value is None:
        return {}
    if not isinstance(value, Mapping | pd.Series):
        raise InputError(f"{argument} must be a dict by name, not a {type(value).__name__}.")
    return dict(value.items())


def row_mask(value: Any, index: pd.Index, argument: str) -> np.ndarray:
    """One True or False for each row. A Series must carry the data's index, so that no row is mistaken."""
    if isinstance(value, pd.Series) and len(value) == len(index) and not value.index.equals(index):
        raise InputError(
            f"{argument} has another index than the data. Reindex it, or pass {argument}.to_numpy() "
            "to match rows by position."
        )
    mask = np.asarray(value)
    if mask.shape != (len(index),):
        raise InputError(
            f"{argument} needs one True or False for each of the {len(index)} rows, but its shape is {mask.shape}."
        )
    if mask.dtype != bool and (pd.isna(mask).any() or not np.isin(mask, (0, 1)).all()):
        raise InputError(f"{argument} may hold only True and False, with none missing.")
    return mask.astype(bool)
