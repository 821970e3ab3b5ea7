"""Checks on plain arguments, shared by every entrance."""

import math
import os
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ctimpute.errors import InputError, counted, listing, quoted, suggestion
from ctimpute.frames import as_pandas

Result = TypeVar("Result")


def is_number(value: Any) -> bool:
    """Whether this is a real number, and not a boolean."""
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(value: Any, argument: str, *, least: int = 1, most: float = math.inf) -> int:
    """An integer. Whole floats pass too, because that is how R types a number."""
    whole = is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not whole or value < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {quoted(value)}.")
    if value > most:
        raise InputError(f"{argument} is {int(value):,}, and the most here is {int(most):,}. Ask for fewer.")
    return int(value)


def finite_number(value: Any, argument: str, *, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number, between `least` and `most` inclusive."""
    if not is_number(value) or not math.isfinite(value):
        raise InputError(f"{argument} must be a finite number, not {quoted(value)}.")
    if not least <= value <= most:
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{argument} must be {span}, not {quoted(value)}.")
    return float(value)


def listed_numbers(given: Any, argument: str) -> list[Any]:
    """One number or several as a flat list that is not empty. The caller checks each."""
    if not (values := np.ravel(np.asarray(given, dtype=object)).tolist()):
        raise InputError(f"{argument} is empty. Give at least one number.")
    return values


def as_numbers(values: Any, argument: str) -> np.ndarray:
    """A copy of the values as floats."""
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{argument} must hold only numbers, in rows of equal length.") from None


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
    """A data frame with rows, and with columns whose names differ. Use what it returns: it may be a conversion."""
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"{argument} must be a pandas DataFrame, or a Polars or Arrow table, not {type(data).__name__}. "
            f"{_to_make_a_frame(data, argument)}"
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


def _to_make_a_frame(data: Any, argument: str) -> str:
    if isinstance(data, str | os.PathLike):
        return f"Read a file with ct.read({argument})."
    if isinstance(data, pd.Series):
        return f"Convert it with {argument}.to_frame()."
    if isinstance(data, Mapping | list | tuple) or (isinstance(data, np.ndarray) and data.ndim in (1, 2)):
        return f"Convert it with pd.DataFrame({argument})."
    return "Give a table with a column for each variable."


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
    if isinstance(names, set | frozenset):  # whose order changes from run to run, and would change a seed's result
        return [name for name in columns if name in names]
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
    if isinstance(value, pd.Series) and not value.index.is_unique:
        repeated = value.index[value.index.duplicated()].unique()
        raise InputError(f"{argument} names {listing(repeated)} more than once. Keep one entry for each.")
    return dict(value.items())


def has_default_index(value: pd.Series | pd.DataFrame) -> bool:
    """Whether the index is the 0, 1, 2, ... that pandas gives to what has no labels."""
    return value.index.equals(pd.RangeIndex(len(value)))


def label_positions(given: Iterable[Hashable], labels: Iterable[Hashable], argument: str, noun: str) -> list[int]:
    """Where each given label is among `labels`, which are each a `noun`. Unknown and repeated ones are errors.

    A label may be spelt as text, such as "4" for 4.0, because names in R and in JSON are text.
    """
    given, labels = list(given), list(labels)
    known: dict[Hashable, int] = {level_text(label): k for k, label in enumerate(labels)}
    known |= {label: k for k, label in enumerate(labels)}
    found = []
    for label in given:
        if (position := known.get(label, known.get(level_text(label)))) is None:
            article = "an" if noun[0] in "aeiou" else "a"
            raise InputError(
                f"{argument} names {quoted(label)}, which is not {article} {noun}. {suggestion(label, labels)}"
            )
        found.append(position)
    if repeated := [labels[k] for k, n in Counter(found).items() if n > 1]:
        raise InputError(f"{argument} names {listing(repeated)} more than once. Keep one entry for each {noun}.")
    return found


def all_among(given: Iterable[Hashable], labels: Iterable[Hashable]) -> bool:
    """Whether `label_positions` knows every given label."""
    known = {form for label in labels for form in (label, level_text(label))}
    return all(label in known or level_text(label) in known for label in given)


def level_text(level: Hashable) -> str:
    """A whole number reads the same whether its column holds integers or floats."""
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)


def label_order(given: Iterable[Hashable], labels: Iterable[Hashable], argument: str, noun: str) -> list[int]:
    """The positions in `given` that put it in the order of `labels`. It must name each of them once."""
    labels = list(labels)
    found = {position: k for k, position in enumerate(label_positions(given, labels, argument, noun))}
    if absent := [label for position, label in enumerate(labels) if position not in found]:
        raise InputError(f"{argument} has nothing for {listing(absent)}. Give an entry for every {noun}.")
    return [found[position] for position in range(len(labels))]


def by_label(value: Any, labels: Iterable[Hashable], argument: str, noun: str) -> Any:
    """A dict as a list, a Series, or a frame's rows, in the order of `labels`. All else comes back as it is.

    So does a Series or frame with the default index, unless 0, 1, 2, ... are the labels: it is read by position.
    """
    labels = list(labels)
    if isinstance(value, Mapping):
        values = list(value.values())
        return [values[k] for k in label_order(value, labels, argument, noun)]
    if not isinstance(value, pd.Series | pd.DataFrame):
        return value
    if has_default_index(value) and set(value.index) != set(labels):
        return value
    return value.iloc[label_order(value.index, labels, argument, noun)]


def by_row(value: Any, index: pd.Index, argument: str) -> Any:
    """A Series or a frame in the order of the data's rows, whose labels it must carry. All else comes back as it is."""
    if not isinstance(value, pd.Series | pd.DataFrame) or value.index.equals(index):
        return value
    if not (index.is_unique and value.index.is_unique):
        fault = "and repeated labels cannot be matched"
    elif absent := int(((order := value.index.get_indexer(index)) < 0).sum()):
        fault = f"with nothing for {absent:,} of the {counted(len(index), 'row')}"
    elif len(value) > len(index):
        fault = f"with {counted(len(value) - len(index), 'row')} that the data do not have"
    else:
        return value.iloc[order]
    way = f"pass {argument}.to_numpy()" if isinstance(value, pd.Series) else "use set_axis()"
    by_position = f", or {way} to match rows by position" if len(value) == len(index) else ""
    raise InputError(f"{argument} has another index than the data, {fault}. Give it the data's index{by_position}.")


def row_mask(value: Any, index: pd.Index, argument: str) -> np.ndarray:
    """One True or False for each row. A Series is matched by its index."""
    mask = np.asarray(by_row(value, index, argument))
    if mask.shape != (len(index),):
        raise InputError(
            f"{argument} needs one True or False for each of the {len(index)} rows, but its shape is {mask.shape}."
        )
    if mask.dtype != bool and (pd.isna(mask).any() or not np.isin(mask, (0, 1)).all()):
        raise InputError(f"{argument} may hold only True and False, with none missing.")
    return mask.astype(bool)
