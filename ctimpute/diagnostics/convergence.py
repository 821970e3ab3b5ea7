"""Whether the sampler's chains have forgotten their start, and agree with each other."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

from ctimpute import checks
from ctimpute.diagnostics.inputs import imputed_columns
from ctimpute.errors import InputError, counted, listing
from ctimpute.kernels.arrays import Floats
from ctimpute.sampler.mids import Mids, checked_mids

_FALSE_ALARMS = 0.05  # the share of converged runs that may be called unmixed
_MEMORY = 0.05  # the correlation with its start that a chain may still have at its end
_MOST_SWEEPS = 500  # the latest ones, which bounds the size of a matrix


def convergence(data: Mids, *, diagnostic: str = "all", parameter: str = "mean") -> pd.DataFrame:
    """Convergence of the chains, up to each iteration.

    Args:
        data: The result of `mice`, with at least 2 imputations and 3 iterations.
        diagnostic: "all", "ac", or "psrf" (also "gr").
        parameter: Whether to follow the "mean" or the "sd" of each chain's imputed values.

    Returns:
        A row for each iteration `.it` and imputed column `vrb`. `ac` is the lag-1 autocorrelation, which should
        approach 0, and `psrf` the potential scale reduction factor, which should approach 1 and needs four iterations.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> ct.convergence(imp).columns.tolist()
        ['.it', 'vrb', 'ac', 'psrf']

    References:
        Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16, 667-718.
    """
    imp = checked_mids(data, "data")
    checks.one_of(diagnostic, ("all", "ac", "psrf", "gr"), "diagnostic")
    checks.one_of(parameter, ("mean", "sd"), "parameter")
    if imp.m < 2 or imp.iteration < 3:
        raise InputError(
            f"convergence needs 2 imputations and 3 iterations, but has {counted(imp.m, 'imputation')} "
            f"and {counted(imp.iteration, 'iteration')}. Raise m or maxit."
        )
    tables = []
    for name, trace in traces(imp, imputed_columns(imp, None), parameter).items():
        iterations = np.arange(1, len(trace) + 1)
        table = pd.DataFrame({".it": iterations, "vrb": pd.Series([name] * len(trace), dtype=object)})
        if diagnostic in ("all", "ac"):
            table["ac"] = autocorrelation(trace)
        if diagnostic != "ac":
            first = int(np.isnan(trace).any(axis=1).argmin())  # bound or filtered chains are traced from later on
            table["psrf"] = [rhat(trace[first:end]) for end in iterations]
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def unmixed(imp: Mids, names: list[Hashable]) -> list[Hashable]:
    """The columns whose chains still remember their start, or still drift. It needs 2 chains and 4 sweeps.

    A cut-off on the scale reduction would not do: over a few sweeps it is mostly noise. These are tests, which
    together accuse a converged run with a chance of `_FALSE_ALARMS` at most.
    """
    level = _FALSE_ALARMS / (2 * max(len(names), 1))
    found = []
    for name, trace in traces(imp, names, "mean").items():
        trace = trace[~np.isnan(trace).any(axis=1)]
        if len(trace) >= 4 and _varies(trace) and min(_p_of_memory(trace), _p_of_drift(trace)) < level:
            found.append(name)
    return found


def _p_of_memory(trace: Floats) -> float:
    """A p-value for "the chains keep at most `_MEMORY` of their start", from von Neumann's ratio.

    The ratio of the squared steps to the squared spread between the chains is small if they hardly move. Its null
    distribution is that of m - 1 autoregressions of order 1, as a ratio of two quadratic forms in normal variables.
    """
    trace = trace[-_MOST_SWEEPS:]
    sweeps, chains = trace.shape
    apart = trace - trace.mean(axis=1, keepdims=True)
    if not _varies(trace, axis=1).any():
        return 1.0
    ratio = np.sum(np.diff(apart, axis=0) ** 2) / np.sum(apart**2)
    root = np.linalg.cholesky(linalg.toeplitz(_MEMORY ** (np.arange(sweeps) / sweeps)))
    steps = np.diff(root, axis=0)
    weights = np.linalg.eigvalsh(ratio * root.T @ root - steps.T @ steps)
    return _chance_positive(weights, chains - 1)


def _chance_positive(weights: Floats, df: int) -> float:
    """P(sum of weights times chi-squares > 0), by Barndorff-Nielsen's saddlepoint formula (Kuonen 1999).

    Only a small chance is needed exactly, so any that is near a half or over it is given as a half.
    """
    if weights.max() <= 1e-12 * -weights.min():
        return 0.0
    weights = weights / weights.max()
    if weights.sum() > -1e-3:
        return 0.5
    point = optimize.brentq(lambda t: np.sum(weights / (1 - 2 * t * weights)), 0, 0.5 - 1e-12, xtol=1e-15)
    w = np.sqrt(df * np.log1p(-2 * point * weights).sum())
    v = point * np.sqrt(2 * df * np.sum((weights / (1 - 2 * point * weights)) ** 2))
    return float(special.ndtr(-(w + np.log(v / w) / w)))


def _p_of_drift(trace: Floats) -> float:
    """A p-value for "over the last third of the sweeps, the chains' common move is within their spread"."""
    moves, spread = trace[-1] - trace[-1 - len(trace) // 3], trace[-1].std(ddof=1)
    if not _varies(moves):
        return 1.0
    excess = (abs(moves.mean()) - spread) / (moves.std(ddof=1) / np.sqrt(len(moves)))
    return float(special.stdtr(len(moves) - 1, -excess))


def traces(imp: Mids, names: list[Hashable], parameter: str) -> dict[Hashable, Floats]:
    """For each column, the "mean" or "sd" of its imputed values, iterations by chains."""
    table = imp.chain_mean if parameter == "mean" else imp.chain_var**0.5
    owners, values = list(table.columns.get_level_values(0)), table.to_numpy(dtype=float)
    if untraced := [name for name in names if name not in owners]:
        raise InputError(
            f"The chains of {listing(untraced)} are not kept after filter, rbind or impute_new. "
            "Check the imputations that these came from."
        )
    return {name: values[:, np.array([owner == name for owner in owners], dtype=bool)] for name in names}


def autocorrelation(trace: Floats) -> Floats:
    """The running mean of the correlation, across chains, of each iteration with the one before.

    A step at which all chains are equal has no correlation, and is left out of the mean.
    """
    centred = trace - trace.mean(axis=1, keepdims=True)
    lengths = np.where(_varies(trace, axis=1), np.linalg.norm(centred, axis=1), np.nan)
    steps = np.append(np.nan, (centred[1:] * centred[:-1]).sum(axis=1) / (lengths[1:] * lengths[:-1]))
    return pd.Series(steps).expanding().mean().to_numpy()


def rhat(trace: Floats) -> float:
    """Rank-normalised split R-hat, the larger of its bulk and folded forms (Vehtari et al. 2021)."""
    half = len(trace) // 2
    if half < 2 or not _varies(trace):
        return np.nan
    forms = (trace, np.abs(trace - np.median(trace)))
    bulk, tail = (_scale_reduction(_normal_scores(np.hstack([x[:half], x[-half:]]))) for x in forms)
    return float(np.fmax(bulk, tail))


def _varies(trace: Floats, axis: int | None = None) -> np.ndarray:
    """By more than rounding error. False where a value is missing."""
    return np.ptp(trace, axis=axis) > 1e-14 * np.abs(trace).max(axis=axis)


def _normal_scores(draws: Floats) -> Floats:
    ranks = pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape)
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _scale_reduction(draws: Floats) -> float:
    if not np.ptp(draws, axis=0).any():  # every chain is stuck, together or apart
        return np.inf if np.ptp(draws) else np.nan
    within, between = draws.var(axis=0, ddof=1).mean(), draws.mean(axis=0).var(ddof=1)
    return float(np.sqrt(1 - 1 / len(draws) + between / within))
