"""The p-value: is the real assignment more extreme than the stated design would give?"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ctimpute.diagnostics.balance.audited_trial import AuditedTrial
from ctimpute.diagnostics.balance.baseline import Baseline, varying
from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.diagnostics.balance.designs import Design
from ctimpute.diagnostics.balance.randomisers import Randomiser, Shuffling
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.balance import prognosis
from ctimpute.kernels.balance.assignments import Enumeration, error_slopes, errors

_MOST_LISTED = 200_000  # assignments that are all tried, for an exact p-value
_BLOCKS = 8  # of patients; the first only teaches the prognosis, and so costs an eighth of the trial
_ROUNDING = 1e-9  # statistics that differ by a smaller share are tied


class Tested(NamedTuple):
    """`draws` is the number of assignments compared with the real one: the fewest, if blocks differ."""

    p_value: float
    draws: int


def randomisation_test(
    trial: AuditedTrial,
    design: Design,
    draws: int,
    rng: np.random.Generator,
    deadline: Deadline,
    log_entries: list[LogEntry],
) -> Tested:
    assert trial.real is not None
    randomiser = design.for_audit(trial, rng, deadline)
    if doubt := randomiser.doubt(trial.real):
        log_entries.append(LogEntry("design", doubt, "balance"))
    if randomiser.excludes(trial.real):
        return Tested(0.0, 0)
    if trial.observed is None:
        tested = _by_error(trial, randomiser, draws, rng, deadline)
    else:
        tested = _by_prognosis(trial, randomiser, draws, rng, deadline)
    if deadline.missed:
        log_entries.append(LogEntry("time_limit", f"left the p-value {tested.draws:,} draws of {draws:,}", "balance"))
    return tested if tested.draws else Tested(math.nan, 0)


def _by_error(
    trial: AuditedTrial, randomiser: Randomiser, draws: int, rng: np.random.Generator, deadline: Deadline
) -> Tested:
    """With both outcomes known, the share of the design's assignments whose absolute error is at least as large."""
    assert trial.real is not None
    outcomes, real, n, n1 = trial.outcomes[0], trial.real, len(trial.real), trial.n1
    slopes = error_slopes(outcomes, n1)
    bar = abs(slopes @ real) - _ROUNDING * np.abs(slopes).max()
    if isinstance(randomiser, Shuffling) and min(n1, n - n1) <= 10 and math.comb(n, n1) <= _MOST_LISTED:
        every = Enumeration(n, n1).totals(slopes)
        return Tested(float(np.mean(np.abs(every) >= bar)), len(every))
    order = np.arange(n) if randomiser.order is None else randomiser.order
    drawn = errors(outcomes[order], randomiser.draw(order, real, range(n), draws, rng, deadline))
    drawn = drawn[~np.isnan(drawn)]
    return Tested((1 + int((np.abs(drawn) >= bar).sum())) / (1 + len(drawn)), len(drawn))


def _by_prognosis(
    trial: AuditedTrial, randomiser: Randomiser, draws: int, rng: np.random.Generator, deadline: Deadline
) -> Tested:
    """With one outcome each, test block after block along a prognosis learnt from the blocks before.

    A block is redrawn from the design with the earlier blocks held as they were, so its prognosis is the same in
    every draw, whatever the treatment does. Its normal score is thus standard given all the earlier ones, and so
    is their weighted sum. The linear and the curved part of the prognosis each give a sum; Sidak's rule joins them.
    """
    assert trial.real is not None
    assert trial.observed is not None
    x, observed, real, n = trial.blind.terms()[0], trial.observed, trial.real, len(trial.real)
    if not varying(x).any():
        return Tested(1.0, draws)
    linear, curved = prognosis.bases(x[:, varying(x)])
    terms, split = np.hstack([linear, curved]), linear.shape[1]
    parts = [slice(0, split), slice(split, None)][: 2 if curved.size else 1]
    order = randomiser.arranged(_blind_order(trial.blind, rng)) if randomiser.order is None else randomiser.order
    edges = np.unique(np.linspace(0, n, _BLOCKS + 1).round().astype(int))[1:]
    scores, weights, fewest = [], np.sqrt(np.diff(edges) * np.sqrt(edges[:-1])), draws
    for k, span in enumerate(map(range, edges[:-1], edges[1:])):
        learnt, block = order[: span.start], order[span.start : span.stop]
        learnt = learnt[~np.isnan(observed[learnt])]
        slopes = prognosis.boosted_slopes(terms[learnt], observed[learnt], real[learnt])
        drawn = randomiser.draw(order, real, span, draws, rng, deadline.share(1 / (len(weights) - k)))
        scores.append([_normal_score(terms[block, part] @ slopes[part], real[block], drawn) for part in parts])
        fewest = min(fewest, len(drawn))
    smallest = 2 * ndtr(-np.abs(weights @ np.array(scores)).max() / np.linalg.norm(weights))
    return Tested(float(smallest if len(parts) == 1 else smallest * (2 - smallest)), fewest)


def _normal_score(prognoses: Floats, real: Bools, drawn: Bools) -> float:
    """The normal quantile of the mid-rank, among the draws, of the treated patients' summed prognosis."""
    excess = drawn @ prognoses - real @ prognoses
    tied = np.abs(excess) <= _ROUNDING * np.abs(prognoses).max()
    return float(ndtri((((excess < 0) & ~tied).sum() + (tied.sum() + 1) / 2) / (len(drawn) + 1)))


def _blind_order(baseline: Baseline, rng: np.random.Generator) -> Ints:
    """A shuffle that the covariates fix, so that neither another seed nor sorted rows gives other blocks.

    Only patients with equal covariates are ordered by the seed: their rows' order might tell their arms.
    """
    n = len(baseline.codes)
    by_covariates = np.lexsort([rng.random(n), *baseline.codes.T])
    return by_covariates[np.random.default_rng(n).permutation(n)]
