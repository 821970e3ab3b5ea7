"""A basket trial with every potential outcome known; Chu, Rathbun and Li, section 4.2."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from ctimpute.checks import all_among, by_label, finite_number, flag, recorded_seed, whole_number
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.normal import square_root
from ctimpute.simulate.simulation import MOST_GROUPS, MOST_VALUES, Simulation

_MOST_COVARIATES = 5000  # their correlation matrix is decomposed


def basket(
    n: int | Sequence[int] = 100,
    *,
    types: int | None = None,
    predictors: int = 3,
    bias: float = 0.5,
    within: tuple[float, float] = (0.7, 0.2),
    decay: float = 1.0,
    between: float = 0.1,
    sd: float = 0.25,
    binary: bool = False,
    null: bool = False,
    seed: int | np.random.Generator | None = None,
) -> Simulation:
    """Simulate a basket trial, in which everyone gets the drug and the "arm" is the tumour type.

    Each type k has its own block x_k of the normal covariates, and the mean outcome cos((w_k'x_k)^2), with w_k
    uniform on -1 to 1. `data` has the columns x1, x2, ..., tumour (0, 1, ...) and y. `truth` has each type's
    outcome y_0, y_1, ... and its mean mu_0, mu_1, ..., and tgor_0, tgor_1, ..., which are the same in every
    row: the mean of mu_k in the population that the whole trial is drawn from.

    Args:
        n: The number of patients of each type, or a list with one for each.
        types: The number of tumour types. The default is 3, or the length of the list `n`.
        predictors: The number of covariates in each type's block.
        bias: Selection bias. Every covariate's mean is 0 in the first type, and rises evenly to this many standard
            deviations in the last.
        within: The greatest and least correlation of a block's first covariate, its hub, with the others.
        decay: How the correlation falls from the one to the other: the paper's gamma.
        between: The greatest correlation between covariates of different blocks, as a share of what keeps the matrix
            positive definite.
        sd: The standard deviation of the noise in a continuous outcome.
        binary: The outcome is a response, 0 or 1, with probability (1 + cos((w_k'x_k)^2)) / 2.
        null: Every type has the first type's mean outcome, so that types differ only in their patients.
        seed: One seed gives one trial.

    Returns:
        The `data` that the trial would show, and the `truth` behind them.

    Examples:
        >>> ct.simulate.basket([20, 30], seed=1).data.groupby("tumour").size().tolist()
        [20, 30]

    References:
        Chu, Rathbun and Li, "Multi-task adversarial learning for treatment effect estimation in basket trials", section
        4.2.
    """
    sizes, seed = _sizes(n, types), recorded_seed(seed)
    d = whole_number(predictors, "predictors", most=_MOST_COVARIATES)
    k, rng = len(sizes), np.random.default_rng(seed)
    whole_number(k * d, "types times predictors", most=_MOST_COVARIATES)
    whole_number(sum(sizes), "The number of patients", most=MOST_VALUES // (k * d))
    sd, binary = finite_number(sd, "sd", least=0), flag(binary, "binary")
    hub = _hub_toeplitz(d, within, finite_number(decay, "decay", least=0))
    correlation = _joined(hub, k, finite_number(between, "between", least=0, most=1), rng)
    shifts = np.linspace(0, finite_number(bias, "bias"), k)
    slopes = np.kron(np.eye(k), np.ones(d)) * rng.uniform(-1, 1, k * d)
    if flag(null, "null"):
        slopes[1:] = slopes[0]

    tumour = rng.permutation(np.repeat(np.arange(k), sizes))
    x = shifts[tumour, None] + rng.standard_normal((len(tumour), k * d)) @ square_root(correlation)
    means = np.cos((x @ slopes.T) ** 2)
    spreads = np.einsum("kp,pq,kq->k", slopes, correlation, slopes)
    rates = np.average(_mean_cosine(np.outer(shifts, slopes.sum(axis=1)), spreads), axis=0, weights=sizes)
    if binary:
        means, rates = (1 + means) / 2, (1 + rates) / 2
    outcomes = (rng.random(means.shape) < means).astype(int) if binary else rng.normal(means, sd)

    data = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(k * d)])
    known = {"y": outcomes, "mu": means, "tgor": np.broadcast_to(rates, means.shape)}
    truth = pd.DataFrame({f"{name}_{t}": values[:, t] for name, values in known.items() for t in range(k)})
    return Simulation(data.assign(tumour=tumour, y=outcomes[np.arange(len(x)), tumour]), truth, seed)


def _sizes(n: int | Sequence[int], types: int | None) -> list[int]:
    if isinstance(n, Mapping | pd.Series):  # the types have no names, so other labels leave the order as it is
        n = by_label(n, range(len(n)), "n", "type") if all_among(n.keys(), range(len(n))) else list(dict(n).values())
    sizes = [whole_number(size, "n") for size in np.ravel(np.asarray(n, dtype=object)).tolist()]
    types = None if types is None else whole_number(types, "types", least=2, most=MOST_GROUPS)
    if np.ndim(n) == 0:
        return sizes * (types or 3)
    if len(sizes) < 2 or types not in (None, len(sizes)):
        raise InputError(f"n must be one number, or one for each of {types or 'two or more'} types, not {len(sizes)}.")
    return sizes


def _hub_toeplitz(d: int, within: tuple[float, float], decay: float) -> Floats:
    """R_i1 = max - ((i - 2) / (d - 2))^gamma (max - min), and constant along each diagonal."""
    ends = [finite_number(value, "within", least=-1, most=1) for value in np.ravel(within).tolist()]
    if len(ends) != 2 or ends[0] < ends[1]:
        raise InputError("within must be two correlations, the greater first, such as (0.7, 0.2).")
    matrix = toeplitz([1.0, *(ends[0] - np.linspace(0, 1, d - 1) ** decay * (ends[0] - ends[1]))])
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError(f"No {d} covariates can have these correlations. Bring the two ends of within closer.")
    return matrix


def _joined(hub: Floats, k: int, between: float, rng: np.random.Generator) -> Floats:
    """The blocks, with noise between them that is less than their least eigenvalue; after Hardin et al. (2013)."""
    directions = rng.standard_normal((k * len(hub), 2))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    noise = directions @ directions.T - np.eye(len(directions))
    return np.kron(np.eye(k), hub) + between * np.linalg.eigvalsh(hub)[0] * noise


def _mean_cosine(mean: Floats, variance: Floats) -> Floats:
    """E cos(z^2) for a normal z: the real part of the characteristic function of z^2 at 1."""
    return (np.exp(1j * mean**2 / (1 - 2j * variance)) / np.sqrt(1 - 2j * variance)).real
