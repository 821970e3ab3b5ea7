"""From the correlations that the literature reports to the one that SPC needs."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ctimpute.checks import by_label, finite_number, has_default_index
from ctimpute.errors import InputError
from ctimpute.frames import labelled_square
from ctimpute.kernels.arrays import ArrayLike
from ctimpute.kernels.normal import conditional

Correlations: TypeAlias = ArrayLike | Mapping[Any, float]


def partial_correlation(
    marginal: float, first: Correlations, second: Correlations, *, among: pd.DataFrame | ArrayLike | None = None
) -> float:
    """The correlation of two potential outcomes given the covariates.

    Series, dicts and frames are matched by the covariates' names.

    Args:
        marginal: The outcomes' correlation with each other.
        first: The first outcome's correlation with a covariate, or a list with one for each covariate.
        second: The same for the second outcome.
        among: With several covariates, their correlation matrix.

    Returns:
        The partial correlation, which is what `spc` takes as `rho`.

    Examples:
        >>> round(ct.partial_correlation(0.8, 0.5, 0.5), 2)
        0.73

    References:
        Cai, van Buuren and Vink, How to relate potential outcomes: estimating individual treatment effects under a
        given specified partial correlation, eq. 22.
    """
    marginal = finite_number(marginal, "marginal", least=-1, most=1)
    first, second, among = _in_one_order(first, second, labelled_square(among))
    across = [
        [finite_number(value, argument, least=-1, most=1) for value in np.ravel(values).tolist()]
        for argument, values in (("first", first), ("second", second))
    ]
    p = len(across[0])
    if len(across[1]) != p or not p:
        raise InputError("first and second must each have one correlation for each covariate.")
    if among is None and p > 1:
        raise InputError(f"With {p} covariates, give their correlation matrix as among=.")
    cells = np.asarray([[1]] if among is None else among, dtype=object)
    inner = np.reshape([finite_number(value, "among") for value in cells.flat], cells.shape)
    if inner.shape != (p, p) or not np.allclose(inner, inner.T) or not np.allclose(inner.diagonal(), 1):
        raise InputError(f"among must be a symmetric {p} by {p} matrix with ones on its diagonal.")
    side = np.array(across)
    whole = np.block([[np.array([[1, marginal], [marginal, 1]]), side], [side.T, inner]])
    if np.linalg.eigvalsh(whole)[0] < -1e-10:
        raise InputError(
            "No variables can have all these correlations at once: their matrix is not positive semi-definite. "
            "Check marginal against the correlations with the covariates."
        )
    rest = conditional(whole, np.arange(p + 2) >= 2)[1]
    if rest.diagonal().min() < 1e-12:
        raise InputError("The covariates determine an outcome exactly, so it has no partial correlation.")
    return float(np.clip(rest[0, 1] / np.sqrt(rest[0, 0] * rest[1, 1]), -1, 1))


def _in_one_order(first: Any, second: Any, among: Any) -> tuple[Any, Any, Any]:
    given = {"first": _as_series(first), "second": _as_series(second), "among": among}
    named = [one for one in given.values() if isinstance(one, pd.Series | pd.DataFrame)]
    orders = [list(one.index) for one in named if not has_default_index(one)]
    if not orders:
        return given["first"], given["second"], among
    numbered = [list(one.index) for one in named if set(one.index) == set(orders[0])]
    first, second, among = (by_label(one, orders[0], argument, "covariate") for argument, one in given.items())
    if len(numbered) < sum(one is not None for one in given.values()) and any(one != orders[0] for one in numbered):
        raise InputError("first, second and among list the covariates in different orders. Label all three.")
    if isinstance(among, pd.DataFrame):
        among = by_label(among.T, orders[0], "among", "covariate").T
    return first, second, among


def _as_series(values: Any) -> Any:
    if isinstance(values, pd.DataFrame) and 1 in values.shape:
        return values.iloc[:, 0] if values.shape[1] == 1 else values.iloc[0]
    return pd.Series(values) if isinstance(values, Mapping) else values
