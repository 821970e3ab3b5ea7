"""A trial's outcome, checked against its family and coded as numbers."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import finite_number, known_column, one_of
from ctimpute.columns.coding import Categories, Kind, Times, require_finite
from ctimpute.columns.kinds import describe
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.families import FAMILIES


@dataclass(frozen=True)
class Endpoint:
    """`levels` are a categorical outcome's, which count 0, 1, ... in this order."""

    family: str = "gaussian"
    levels: tuple[Hashable, ...] = ()
    event: Hashable = None
    horizon: float | None = None

    def values(self, data: pd.DataFrame, outcome: Hashable) -> tuple[Floats, Floats]:
        """The outcomes that are known, and the times at which the others were censored, each NaN elsewhere."""
        values = _numbers(data[outcome])
        if self.horizon is None:
            return values, np.full(len(values), np.nan)
        censored = (_numbers(data[self.event]) == 0) & (values < self.horizon)
        return np.where(censored, np.nan, np.minimum(values, self.horizon)), np.where(censored, values, np.nan)

    def labelled(self, values: Floats) -> Any:
        if not self.levels:
            return values
        codes = np.where(np.isnan(values), -1, values).astype(int)
        return pd.Categorical.from_codes(codes, pd.Index(self.levels, tupleize_cols=False), ordered=True)


def check_endpoint(data: pd.DataFrame, outcome: Hashable, family: Any, event: Any, horizon: Any) -> Endpoint:
    one_of(family, FAMILIES, "family")
    column, name = describe(data[outcome]), quoted(outcome)
    levels = _labels(data[outcome])
    if isinstance(column, Times) or (levels and not FAMILIES[family].labels):
        remedy = "Convert it to numbers" + (", or use family='binary' or 'ordinal'." if levels else ".")
        raise InputError(f"The outcome {name} must be numeric, but is {column.dtype}. {remedy}")
    if levels and (len(levels) < 2 or column.kind is Kind.NOMINAL or (family == "binary" and len(levels) > 2)):
        wanted = "two levels, or the values 0 and 1" if family == "binary" else "an ordered Categorical"
        raise InputError(f"The outcome {name} has the levels {listing(levels)}, but {family!r} needs {wanted}.")
    require_finite(_numbers(data[outcome]), outcome)
    if family == "survival":
        return Endpoint(family, (), _checked_event(data, outcome, event), _checked_horizon(horizon))
    if event is not None or horizon is not None:
        raise InputError(f"event and horizon are for family='survival', not {family!r}. Set that, or leave them out.")
    return Endpoint(family, levels)


def looks_binary(values: pd.Series) -> bool:
    """Whether a column holds two labels, booleans, or only 0 and 1."""
    if labels := _labels(values):
        return len(labels) == 2
    numbers = _numbers(values)
    return bool(np.isin(numbers[~np.isnan(numbers)], (0, 1)).all())


def censoring_doubt(event: Hashable) -> str | None:
    """What to say of an event's column whose name means the opposite. `cens` and `censor` are used both ways."""
    if not re.search(r"cnsr|(?<!un)(?<!not.)censored", str(event), flags=re.IGNORECASE):
        return None
    return (
        "is read as 1 for an event, but its name says that it marks censoring, as ADaM's CNSR does; if so, give a "
        "column that is True where this one is 0"
    )


def _checked_horizon(horizon: Any) -> float:
    if horizon is None:
        raise InputError("family='survival' needs horizon=, the time up to which mean survival is compared.")
    if finite_number(horizon, "horizon") <= 0:
        raise InputError(f"horizon must be a time after 0, not {quoted(horizon)}.")
    return float(horizon)


def _checked_event(data: pd.DataFrame, outcome: Hashable, event: Any) -> Hashable:
    if event is None:
        raise InputError("family='survival' needs event=, the column that is 1 for an event and 0 for censoring.")
    known_column(event, data.columns, "event")
    times = _numbers(data[outcome])
    happened = np.full(len(times), np.nan) if _labels(data[event]) else _numbers(data[event])
    if n := int(np.count_nonzero(~np.isin(happened, (0, 1)) & ~np.isnan(times))):
        raise InputError(
            f"The event column {quoted(event)} must be 1 for an event and 0 for censoring wherever "
            f"{quoted(outcome)} has a time, and is not in {counted(n, 'row')}. Compare it with the value that marks "
            "an event: 2 where R has 1 and 2, or 0 in ADaM's CNSR."
        )
    if n := int(np.count_nonzero(times < 0)):
        raise InputError(f"The time {quoted(outcome)} is negative in {counted(n, 'row')}. Correct those, or drop them.")
    return event


def _labels(values: pd.Series) -> tuple[Hashable, ...]:
    """A column's levels, unless they are numbers or booleans, which stand for themselves."""
    column = describe(values)
    if not isinstance(column, Categories) or column.natural(np.zeros(1)).dtype == float:
        return ()
    return tuple(column.levels)


def _numbers(values: pd.Series) -> Floats:
    column = describe(values)
    codes = column.encode(values)
    return codes if _labels(values) else column.natural(codes)
