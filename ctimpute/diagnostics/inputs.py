"""The entrance checks that the diagnostics share."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.columns.table import code_table
from ctimpute.errors import InputError, listing, quoted, warn
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.sampler import Mids
from ctimpute.sampler.arguments import checked_frame


def user_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """The user's frame, with the same cells missing as the sampler would find."""
    frame, log_entries = checked_frame(data, argument)
    warn_of(log_entries)
    return frame


def warn_of(log_entries: Sequence[LogEntry], joint: str = ": ") -> None:
    """One warning, where there is no result to log to. `joint` stands between a column and its message."""
    if log_entries:
        warn(" ".join(f"{quoted(entry.column)}{joint}{entry.message}." for entry in log_entries))


def coded(data: pd.DataFrame) -> Floats:
    """Rows by columns, with dates in days, categories as their codes, and NaN where missing."""
    return np.array(list(code_table(data).codes.values())).T


def with_holes(values: pd.Series, rows: Bools) -> pd.Series:
    """The column with these rows missing. Integers and booleans become nullable, and so keep their values."""
    plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub"
    return (values.convert_dtypes() if plain else values).mask(rows)


def result_from(value: Any, kind: type[checks.Result], argument: str, source: str) -> checks.Result:
    if not isinstance(value, kind):
        raise InputError(f"{argument} must come from {source}, and cannot be a {type(value).__name__}.")
    return value


def imputed_columns(imp: Mids, columns: Any) -> list[Hashable]:
    """The columns named, which must have imputed values, or by default all that have."""
    imputed = imp.record
    names = imputed.data.columns
    filled = [name for name in names if name in imputed.cells and not np.isnan(imputed.cells[name]).all()]
    if not filled:
        raise InputError("Nothing was imputed, so there is nothing to check. See imp.nmis and imp.method.")
    if columns is None:
        return filled
    chosen = checks.known_columns(columns, names, "columns")
    if not chosen:
        raise InputError(f"columns is empty. Choose from {listing(filled)}.")
    if others := [name for name in chosen if name not in filled]:
        raise InputError(f"Nothing was imputed in {listing(others)}. Choose columns from {listing(filled)}.")
    return chosen
