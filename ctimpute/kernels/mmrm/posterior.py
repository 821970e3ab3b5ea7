"""Draw the parameters under a flat prior on B, and an inverse Wishart one with visits + 2 degrees of freedom.

A round draws B given the covariances, then the gaps before each patient's last visit, then the covariances from
the monotone residuals. No value after dropout is drawn, so the chain mixes in a few rounds.
"""

from collections.abc import Sequence

import numpy as np

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.mmrm.model import normal_equations, pattern_sums, precision
from ctimpute.kernels.mmrm.reml import Estimate
from ctimpute.kernels.streams import normals


def draw_parameters(
    x: Floats, y: Floats, group: Ints, prior: Floats, start: Floats, rounds: int, rngs: Sequence[np.random.Generator]
) -> Estimate:
    """`x`, `start` and the result have the chain first. `prior` is each group's scale. Every patient has a visit."""
    sums, (groups, visits, _), q = pattern_sums(x, y, group), prior.shape, x.shape[-1]
    last = visits - 1 - np.argmax(~np.isnan(y[:, ::-1]), axis=1)
    gapped = np.flatnonzero((~np.isnan(y)).sum(axis=1) <= last)
    ending = [[np.flatnonzero((group == g) & (last == j)) for j in range(visits)] for g in range(groups)]
    degrees = [[np.count_nonzero((group == g) & (last >= j)) + j + 3 for j in range(visits)] for g in range(groups)]
    chi = np.sqrt([rng.chisquare(degrees, (rounds, groups, visits)) for rng in rngs])
    for_slopes, for_factors = normals(rngs, rounds, q * visits, 1), normals(rngs, rounds, groups, visits, visits)
    for_gaps, covariances, y = normals(rngs, rounds, len(gapped), visits, 1), start, np.nan_to_num(y)
    for turn in range(rounds):
        weights = precision(covariances[:, sums.group], sums.observed)
        information, score = normal_equations(sums, weights)
        b = np.linalg.solve(information, score + np.linalg.cholesky(information) @ for_slopes[:, turn])
        slopes = np.asarray(b, dtype=float).reshape(-1, q, visits)
        residuals = y - x @ slopes
        if len(gapped):  # a draw of every visit, moved to agree with the observed ones
            free = np.linalg.cholesky(covariances)[:, group[gapped]] @ for_gaps[:, turn]
            pull = weights[:, sums.pattern[gapped]] @ (residuals[:, gapped, :, None] - free)
            residuals[:, gapped] = (free + covariances[:, group[gapped]] @ pull)[..., 0]
        drawn = [
            _covariance(residuals, ending[g], prior[g], for_factors[:, turn, g], chi[:, turn, g]) for g in range(groups)
        ]
        covariances = np.stack(drawn, axis=1)
    return Estimate(slopes, covariances)


def _covariance(residuals: Floats, ending: list[Ints], prior: Floats, noise: Floats, chi: Floats) -> Floats:
    """Bartlett's decomposition, in which each visit's column comes from the patients who reached that visit."""
    factor, squares = np.zeros(noise.shape), np.broadcast_to(prior, noise.shape)
    for j in reversed(range(len(prior))):
        own = residuals[:, :, : j + 1].take(ending[j], axis=1)
        squares = squares[:, : j + 1, : j + 1] + own.mT @ own
        scores = np.concatenate([noise[:, j, :j], chi[:, j, None]], axis=1)
        factor[:, : j + 1, j] = np.linalg.solve(np.linalg.cholesky(squares).mT, scores[..., None])[..., 0]
    return np.asarray(np.linalg.inv(factor @ factor.mT), dtype=float)
