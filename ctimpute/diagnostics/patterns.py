"""Where the missing values are: patterns, pairs and flux (van Buuren 2018, section 4.1)."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.diagnostics.inputs import user_frame
from ctimpute.errors import counted
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.patterns import distinct_patterns


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """Counts of rows for each pair of columns: `r` is observed, `m` missing, and the row's comes first."""

    rr: pd.DataFrame
    rm: pd.DataFrame
    mr: pd.DataFrame
    mm: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Pairs of {counted(len(self.rr), 'column')}: tables rr, rm, mr and mm>"

    def _repr_html_(self) -> str:
        return pd.concat(vars(self)).to_html(max_rows=60, max_cols=20)


def md_pattern(x: pd.DataFrame) -> pd.DataFrame:
    """The patterns of missing data, in mice's layout and order: 1 is observed and 0 missing.

    Args:
        x: The incomplete data.

    Returns:
        A row for each pattern, whose index counts the rows that have it. The last column, `n_missing`, counts a
        pattern's missing columns, and the last row, `total`, each column's missing cells. `ct.plot.pattern` draws the
        table.

    Examples:
        >>> data = pd.DataFrame({"age": [50, 61, 47, 58], "bmi": [22.0, None, 27.5, None]})
        >>> ct.md_pattern(data).to_numpy().tolist()
        [[1, 1, 0], [1, 0, 1], [0, 2, 2]]

    References:
        Van Buuren (2018), Flexible Imputation of Missing Data, section 4.1.
    """
    data = user_frame(x, "x")
    missing = data.isna().to_numpy()
    order = np.argsort(missing.sum(axis=0), kind="stable")
    firsts, _, counts = distinct_patterns(missing[:, order])
    patterns = missing[firsts][:, order]
    totals = counts @ patterns
    margin = "n_missing"
    while margin in data.columns:
        margin += "_"
    return pd.DataFrame(
        np.block([[~patterns, patterns.sum(axis=1, keepdims=True)], [totals, totals.sum()]]),
        index=pd.Index([*counts.tolist(), "total"], name="rows"),
        columns=pd.Index([*data.columns[order], margin], tupleize_cols=False),
    )


def md_pairs(data: pd.DataFrame) -> Pairs:
    """For each pair of columns, the number of rows where both, one or neither is observed.

    Args:
        data: The incomplete data.

    Returns:
        The tables `rr`, `rm`, `mr` and `mm`, of columns by columns. `r` is observed, `m` missing, and the row's comes
        first.

    Examples:
        >>> data = pd.DataFrame({"age": [50, 61, 47, 58], "bmi": [22.0, None, 27.5, None]})
        >>> int(ct.md_pairs(data).rm.loc["age", "bmi"])
        2

    References:
        Van Buuren (2018), Flexible Imputation of Missing Data, section 4.1.
    """
    data = user_frame(data)
    missing = data.isna().to_numpy(dtype=float)
    mm = (missing.T @ missing).astype(np.int64)
    mr = np.diag(mm)[:, None] - mm
    tables = (len(data) - mm - mr - mr.T, mr.T.copy(), mr, mm)
    return Pairs(*(pd.DataFrame(table, index=data.columns, columns=data.columns) for table in tables))


def flux(data: pd.DataFrame, *, local: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """How well each column's missing and observed cells connect to the other columns.

    Args:
        data: The incomplete data.
        local: The columns to report. All columns enter the calculation.

    Returns:
        A row for each column. `pobs` is the proportion observed. `influx` is high where other columns are observed when
        this one is missing, and `outflux` where this one is observed when others are missing. `ainb` and `aout` average
        the inbound and outbound statistics, and `fico` is the fraction of incomplete rows among those that have this
        column.

    Examples:
        >>> data = pd.DataFrame({"age": [50, 61, 47, 58], "bmi": [22.0, None, 27.5, None]})
        >>> ct.flux(data)["outflux"].tolist()
        [1.0, 0.0]

    References:
        Van Buuren (2018), Flexible Imputation of Missing Data, section 4.1.
    """
    data = user_frame(data)
    names = None if local is None else checks.known_columns(local, data.columns, "local")
    missing = data.isna().to_numpy()
    n, p = missing.shape
    holes, holes_in_row = missing.sum(axis=0), missing.sum(axis=1)
    inbound, outbound = (p - holes_in_row) @ missing, holes_in_row @ ~missing
    table = pd.DataFrame(
        {
            "pobs": 1 - holes / n,
            "influx": _ratio(inbound, n * p - holes.sum()),
            "outflux": _ratio(outbound, holes.sum()),
            "ainb": _ratio(inbound, np.maximum(holes, 1) * (p - 1)),
            "aout": _ratio(outbound, np.maximum(n - holes, 1) * (p - 1)),
            "fico": _ratio((~missing[holes_in_row > 0]).sum(axis=0), n - holes),
        },
        index=data.columns,
    )
    return table if names is None else table.iloc[[data.columns.get_loc(name) for name in names]]


def _ratio(count: Ints, total: Ints) -> Floats:
    """NaN where there is nothing to count."""
    return count / np.where(total > 0, total, np.nan)
