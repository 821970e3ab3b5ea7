"""Check the arguments that restrict what is imputed: `where`, `post`, `bounds`, `by` and `applies`."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_column, known_columns, mapping, row_mask
from ctimpute.columns.coding import Categories, Integers, encode_values
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, counted, quoted
from ctimpute.frames import as_pandas
from ctimpute.imputations.model import Condition
from ctimpute.kernels.arrays import Bools


def check_where(given: Any, table: Table) -> dict[Hashable, Bools]:
    """The cells asked for, by column. A frame may have only some columns; the others keep their missing cells."""
    data = table.data
    if given is None:
        return table.missing
    if not isinstance(given, pd.DataFrame) and isinstance(named := as_pandas(given), pd.DataFrame):
        given = {name: values.to_numpy() for name, values in named.items()}  # its rows have no labels
    if not isinstance(given, pd.DataFrame | Mapping):
        if np.shape(given) != data.shape:
            raise InputError(
                f"where must have the data's shape, {data.shape}, not {np.shape(given)}. "
                "For some columns only, give a frame or a dict of those."
            )
        given = pd.DataFrame(given, index=data.index, columns=data.columns)
    known_columns(list(given), data.columns, "where")
    return table.missing | {name: row_mask(values, data.index, "where") for name, values in given.items()}


def check_post(given: Any, table: Table) -> dict[Hashable, Callable[[Any], Any]]:
    post = mapping(given, "post")
    for name, function in post.items():
        known_column(name, table.columns, "post")
        if not callable(function):
            raise InputError(
                f"post[{quoted(name)}] must be a function of the imputed values, such as lambda v: v.clip(1, 25)."
            )
    return post


def check_bounds(given: Any, table: Table) -> dict[Hashable, tuple[float, float]]:
    """Each pair as codes, with infinity for None."""
    bounds = {}
    for name, pair in mapping(given, "bounds").items():
        column, argument = (
            table.columns[known_column(name, table.columns, "bounds")],
            f"bounds[{quoted(name)}]",
        )
        if isinstance(column, Categories):
            raise InputError(f"{argument} is for a categorical column. Bounds are for numbers and dates.")
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise InputError(f"{argument} must be a pair (low, high), with None for no limit.")
        low, high = (
            limit if value is None else float(encode_values(column, [value], argument)[0])
            for value, limit in zip(pair, (-np.inf, np.inf), strict=True)
        )
        if not low < high:
            raise InputError(f"{argument} must have its low limit first, and below its high limit.")
        if isinstance(column, Integers) and np.ceil(low) > np.floor(high):
            raise InputError(f"{argument} holds no whole number. Widen it, or convert the column to floats.")
        if np.isfinite(low) or np.isfinite(high):
            bounds[name] = (low, high)
    return bounds


def check_by(given: Any, table: Table) -> tuple[Hashable, ...]:
    if isinstance(given, pd.Series) and len(given) == len(table.data):
        raise InputError("by takes the names of columns, such as by='arm', and not their values.")
    return () if given is None else tuple(known_columns(given, table.columns, "by"))


def require_groups(by: Iterable[Hashable], table: Table) -> None:
    for name in by:
        if n := int(table.missing[name].sum()):
            raise InputError(
                f"by={quoted(name)} is missing in {counted(n, 'row')}, which belong to no group. "
                "Fill it in, or drop those rows."
            )


def check_applies(given: Any, table: Table) -> dict[Hashable, Condition]:
    conditions = {}
    for name, rule in mapping(given, "applies").items():
        known_column(name, table.columns, "applies")
        argument = f"applies[{quoted(name)}]"
        if not isinstance(rule, dict) or len(rule) != 1:
            raise InputError(f"{argument} must name one column and its value or values, such as {{'smoker': 'yes'}}.")
        ((gate, values),) = rule.items()
        column = table.columns[known_column(gate, table.columns, argument)]
        values = tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
        if not np.isin(table.codes[gate], encode_values(column, values, argument)).any():
            raise InputError(f"{argument} holds in no row: {quoted(gate)} never has such a value.")
        conditions[name] = Condition(gate, values)
    return conditions
