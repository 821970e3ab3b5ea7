"""The cumulative hazard, as a predictor that stands for a survival time (White and Royston 2009)."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.columns.coding import Categories, Times, require_finite
from ctimpute.columns.kinds import describe
from ctimpute.diagnostics.inputs import user_frame
from ctimpute.errors import InputError, quoted, warn
from ctimpute.kernels.arrays import Floats
from ctimpute.trials.potential.endpoints import censoring_doubt


def nelsonaalen(data: pd.DataFrame, timevar: Hashable, statusvar: Hashable) -> pd.Series:
    """The Nelson-Aalen cumulative hazard at each row's own time.

    As in mice, d tied events among n at risk add 1/n + ... + 1/(n - d + 1). A row that lacks its time or its status is
    left out of the estimate.

    Args:
        data: One row for each patient.
        timevar: The column of follow-up times, as numbers or durations.
        statusvar: The column that is 1 or True for an event and 0 or False for censoring; or 2 and 1, as R's `Surv`
            allows.

    Returns:
        The hazard, on the data's index. It is missing where the time is.

    Examples:
        >>> data = pd.DataFrame({"days": [5, 8, 12, 20], "died": [1, 0, 1, 0]})
        >>> ct.nelsonaalen(data, "days", "died").tolist()
        [0.25, 0.25, 0.75, 0.75]

    References:
        White and Royston (2009), Statistics in Medicine 28, 1982-1998.
    """
    data = checks.data_frame(data)
    checks.known_column(timevar, data.columns, "timevar")
    checks.known_column(statusvar, data.columns, "statusvar")
    if timevar == statusvar:
        raise InputError(f"timevar and statusvar both name {quoted(timevar)}. Name two different columns.")
    data = user_frame(data[[timevar, statusvar]])
    time, event = _times(data[timevar]), _events(data[statusvar])
    if doubt := censoring_doubt(statusvar):
        warn(f"Column {quoted(statusvar)} {doubt}.")
    known = ~np.isnan(time + event)
    if not known.any():
        raise InputError(f"No row has both {quoted(timevar)} and {quoted(statusvar)}. Check the two columns.")
    hazard = _cumulative_hazard(time[known], event[known], at=time)
    return pd.Series(np.where(np.isnan(time), np.nan, hazard), index=data.index, name="hazard")


def _cumulative_hazard(time: Floats, event: Floats, at: Floats) -> Floats:
    order = np.lexsort((-event, time))  # a patient censored at the time of an event was at risk of it
    steps = event[order] / np.arange(len(time), 0, -1)
    return np.append(0, np.cumsum(steps))[np.searchsorted(time[order], at, side="right")]


def _times(values: pd.Series) -> Floats:
    column = describe(values)
    if isinstance(column, Categories) or (isinstance(column, Times) and isinstance(column.origin, pd.Timestamp)):
        raise InputError(
            f"Column {quoted(values.name)} must hold follow-up times, as numbers or durations. "
            "Convert text to numbers, or subtract each patient's date of entry from a date."
        )
    time = column.encode(values)
    require_finite(time, values.name)
    return time


def _events(values: pd.Series) -> Floats:
    column = describe(values)
    status = column.natural(column.encode(values))
    if status.dtype == float and not isinstance(column, Times):
        seen = set(status[~np.isnan(status)])
        if seen <= {0, 1}:
            return status
        if seen <= {1, 2}:
            return status - 1
    raise InputError(
        f"Column {quoted(values.name)} must be 1 or True for an event, and 0 or False for censoring. "
        "Recode it, by comparing it with the value that marks an event."
    )
