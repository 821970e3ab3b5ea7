"""The Gaussian copula that joins a patient's potential outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.margins import Margin
from ctimpute.kernels.normal import conditional, square_root
from ctimpute.kernels.patterns import patterns


@dataclass(frozen=True)
class Evidence:
    """What the data show, rows by arms. `known` also has the times at which outcomes were censored."""

    observed: Floats
    known: Floats

    @cached_property
    def groups(self) -> list[tuple[Bools, Ints]]:
        return patterns(~np.isnan(self.known))

    def take(self, rows: Ints) -> "Evidence":
        return Evidence(self.observed[rows], self.known[rows])


def exchangeable(rho: Floats, arms: int) -> Floats:
    """For each rho, the correlation matrix with that value off its diagonal."""
    return np.where(np.eye(arms, dtype=bool), 1.0, rho[:, None, None])


def draw_scores(margins: Sequence[Margin], evidence: Evidence, correlation: Floats, noise: Floats) -> Floats:
    """Every arm's normal score, given the evidence. With normal margins this is Cai et al., eq. 14-16.

    `correlation` is chains by arms by arms. `noise` holds standard normals, and ends in chains by arms by rows.
    """
    scores = np.empty(noise.shape)
    independent = (correlation == np.eye(len(margins))).all()
    for known, rows in evidence.groups:
        part = noise[..., rows]
        for k in np.flatnonzero(known).tolist():
            part[..., k, :] = margins[k].take(rows).score(evidence.known[rows, k], part[..., k, :])
        scores[..., rows] = part if independent else _mixing(correlation, known) @ part
    return scores


def draw_outcomes(margins: Sequence[Margin], evidence: Evidence, correlation: Floats, noise: Floats) -> Floats:
    """Every potential outcome: chains by rows by arms."""
    scores = draw_scores(margins, evidence, correlation, noise)
    return np.stack([arm_outcomes(margins, evidence, scores, k) for k in range(len(margins))], axis=2)


def arm_outcomes(margins: Sequence[Margin], evidence: Evidence, scores: Floats, arm: int) -> Floats:
    """One arm's outcomes at these scores: the observed one where there is one, and never before its censoring."""
    drawn = np.fmax(margins[arm].outcome(scores[..., arm, :]), evidence.known[:, arm])
    return np.where(np.isnan(evidence.observed[:, arm]), drawn, evidence.observed[:, arm])


def _mixing(correlation: Floats, known: Bools) -> Floats:
    """The matrices that take the known scores, with independent normals for the others, to all the scores."""
    slopes, covariance = conditional(correlation, known)
    result = np.tile(np.eye(len(known)), (len(correlation), 1, 1))
    seen, unseen = np.flatnonzero(known), np.flatnonzero(~known)
    result[:, unseen[:, None], seen], result[:, unseen[:, None], unseen] = slopes, square_root(covariance)
    return result
