"""A quick choice of predictors (van Buuren, Boshuizen and Knook 1999)."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.diagnostics.inputs import coded, user_frame
from ctimpute.diagnostics.patterns import md_pairs
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import ArrayLike, Bools, Floats

# A correlation that equals its threshold must not pass by rounding error.
_ROUNDING = 1e-12


def quickpred(
    data: pd.DataFrame,
    *,
    mincor: ArrayLike | dict[Any, float] = 0.1,
    minpuc: ArrayLike | dict[Any, float] = 0,
    include: Hashable | Sequence[Hashable] = None,
    exclude: Hashable | Sequence[Hashable] = None,
    method: str = "pearson",
) -> pd.DataFrame:
    """A 0/1 predictor matrix for `mice`.

    Categories enter by their codes, as in mice, which can miss a relation with unordered levels.

    Args:
        data: The incomplete data.
        mincor: A predictor is chosen if its correlation with the target, or with the target's being missing, exceeds
            this in size. It is a number, one number for each target, or a square table.
        minpuc: It must also be observed in at least this share of the rows that lack the target. The forms are the
            same.
        include: Columns that are always chosen.
        exclude: Columns that are never chosen, unless they are in `include`.
        method: "pearson", "spearman" or "kendall".

    Returns:
        Targets by predictors, with 1 for each that is chosen. A complete column's row is 0.

    Examples:
        >>> data = pd.DataFrame({"age": [50, 61, 47, 58], "bmi": [22.0, None, 27.5, None]})
        >>> ct.quickpred(data).loc["bmi"].tolist()
        [1, 0]

    References:
        Van Buuren, Boshuizen and Knook (1999), Statistics in Medicine 18, 681-694.
    """
    data = user_frame(data)
    names = data.columns
    checks.one_of(method, ("pearson", "kendall", "spearman"), "method")
    least_correlation = _thresholds(mincor, names, "mincor")
    least_usable = _thresholds(minpuc, names, "minpuc")
    included, excluded = _named(include, names, "include"), _named(exclude, names, "exclude")

    holes = data.isna().sum().to_numpy()
    usable = md_pairs(data).mr.to_numpy() / np.maximum(holes, 1)[:, None]
    chosen = _strongest_correlations(coded(data), method) > least_correlation + _ROUNDING
    chosen = (chosen & (usable >= least_usable) & ~excluded) | included
    chosen[holes == 0] = False
    np.fill_diagonal(chosen, False)
    return pd.DataFrame(chosen.astype(np.int64), index=names, columns=names)


def _strongest_correlations(codes: Floats, method: Any) -> Floats:
    """Targets by predictors: the larger absolute correlation, and 0 where neither is defined."""
    p = codes.shape[1]
    missing = np.isnan(codes)
    incomplete = missing.any(axis=0)
    both = pd.DataFrame(np.column_stack([codes, missing[:, incomplete]]))
    sizes = both.corr(method=method, min_periods=2).abs().fillna(0).to_numpy()
    strongest = sizes[:p, :p].copy()
    strongest[incomplete] = np.maximum(strongest[incomplete], sizes[p:, :p])
    return strongest


def _named(value: Any, names: pd.Index, argument: str) -> Bools:
    nothing = value is None or (isinstance(value, str) and value == "" and "" not in names)
    found: list[Hashable] = [] if nothing else checks.known_columns(value, names, argument)
    return np.array([name in found for name in names])


def _thresholds(value: Any, names: pd.Index, argument: str) -> Floats:
    """A threshold that broadcasts to targets by predictors. Labelled values are matched by name."""
    if isinstance(value, dict):
        value = pd.Series(value)
    if isinstance(value, pd.Series | pd.DataFrame):
        if any(len(axis) != len(names) or set(axis) != set(names) for axis in value.axes):
            raise InputError(f"{argument} must be labelled by the data's columns, each of them once.")
        value = value.iloc[tuple(axis.get_indexer(names) for axis in value.axes)]
    cells = np.asarray(value, dtype=object)
    p = len(names)
    if cells.shape not in ((), (p,), (p, p)):
        raise InputError(
            f"{argument} must be one number, {p} numbers or a {p} by {p} table, not of shape {cells.shape}."
        )
    numbers = np.array([checks.finite_number(cell, argument, least=0, most=1) for cell in cells.flat])
    return numbers.reshape(p if cells.ndim else 1, -1)
