"""The partial correlation between potential outcomes: a number, a matrix, or a distribution."""

from collections.abc import Hashable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from ctimpute.checks import all_among, is_number, label_positions
from ctimpute.errors import InputError, listing, quoted
from ctimpute.frames import labelled_square
from ctimpute.kernels.arrays import ArrayLike, Floats
from ctimpute.kernels.copula import exchangeable

_ROUNDING = 1e-10


class Distribution(Protocol):
    """A frozen distribution of scipy.stats, such as `beta(7, 3)`."""

    def ppf(self, q: ArrayLike, /) -> ArrayLike: ...


Rho: TypeAlias = float | ArrayLike | pd.DataFrame | Distribution


def checked_rho(rho: Any) -> Any:
    """Rho as a float, a copy of a matrix, or the distribution itself, if it suits some number of arms."""
    if is_number(rho) or _is_distribution(rho):
        _require_range(rho, 2)
        return float(rho) if is_number(rho) else rho
    rho = labelled_square(rho)
    try:
        matrix = np.array(rho, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise InputError(
            "rho must be a number, a square matrix over the arms, or a frozen distribution such as "
            f"scipy.stats.beta(7, 3), not {quoted(rho)}. For several values, use sensitivity(rho=[...])."
        )
    if isinstance(rho, pd.DataFrame):
        if not rho.index.is_unique or not all_among(rho.index, rho.columns):
            raise InputError("rho must have the same labels on its rows and its columns, each once.")
        matrix = matrix[:, label_positions(rho.index, rho.columns, "rho", "column")]
    if not (np.abs(matrix) <= 1 + _ROUNDING).all():
        raise InputError("rho has an entry that is missing or outside -1 to 1. Correlations lie in that range.")
    if np.abs(matrix - matrix.T).max() > _ROUNDING or np.abs(matrix.diagonal() - 1).max() > _ROUNDING:
        raise InputError("rho is not a correlation matrix. Make it symmetric, with ones on its diagonal.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(
            f"rho is not positive semi-definite (its least eigenvalue is {least:.3g}): no outcomes can have all "
            "these correlations at once. Bring them closer to each other."
        )
    return pd.DataFrame(matrix, rho.index, rho.index) if isinstance(rho, pd.DataFrame) else matrix


def rho_for(rho: Any, arms: Sequence[Hashable]) -> Any:
    """A checked rho for these arms. A labelled matrix becomes an array in their order."""
    if is_number(rho) or _is_distribution(rho):
        _require_range(rho, len(arms))
        return rho
    if isinstance(rho, pd.DataFrame):
        if all_among(arms, rho.index):
            order = label_positions(arms, rho.index, "rho", "arm")
            rho = rho.iloc[order, order]
        elif not isinstance(rho.index, pd.RangeIndex):
            raise InputError(f"rho is labelled {listing(rho.index)}. Label it {listing(arms)}, or give an array.")
    if len(rho) != len(arms):
        raise InputError(f"rho is {len(rho)} by {len(rho)}, but there are {len(arms)} arms: {listing(arms)}.")
    return np.asarray(rho)


def correlations(rho: Any, arms: int, uniforms: Floats) -> Floats:
    """A correlation matrix for each chain. A distribution is drawn at the chain's own uniform."""
    if isinstance(rho, np.ndarray):
        return np.tile(rho, (len(uniforms), 1, 1))
    return exchangeable(rho.ppf(uniforms) if _is_distribution(rho) else np.full(len(uniforms), rho), arms)


def describe_rho(rho: Any) -> str:
    """A few words for a `repr`."""
    if is_number(rho):
        return f"rho = {rho:g}"
    return f"rho drawn around {rho.median():.2g}" if _is_distribution(rho) else "rho given as a matrix"


def _is_distribution(rho: Any) -> bool:
    return hasattr(rho, "ppf") and hasattr(rho, "dist")


def _require_range(rho: Any, arms: int) -> None:
    low, high = (rho, rho) if is_number(rho) else rho.support()
    least = -1 / (arms - 1)
    if not (np.ndim(low) == 0 and least - _ROUNDING <= low and high <= 1 + _ROUNDING):
        given = f"is {rho:g}" if is_number(rho) else f"is a distribution from {low} to {high}"
        reason = "A correlation" if arms == 2 else f"One correlation among {arms} arms"
        raise InputError(f"rho {given}. {reason} must lie between {least:.3g} and 1, so choose one that does.")
