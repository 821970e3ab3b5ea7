"""A model's advice, judged on patients who did not fit it; Athey and Wager (2021), Econometrica 89, 133-161."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctimpute.checks import whole_number
from ctimpute.errors import InputError
from ctimpute.kernels.aipw import chances
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.scaling import means_and_cross
from ctimpute.pooling import Mipo
from ctimpute.pooling.pool import combine
from ctimpute.trials.potential.observed import Observed
from ctimpute.trials.potential.record import PotentialRecord
from ctimpute.trials.potential.refit import expected_outcomes, refit

_MOST_IMPUTATIONS = 10  # in each refit, of which only the mean is used
_LEAST_CHANCE = 0.1  # of being seen in an arm, as a share of that arm's usual chance


class Split(NamedTuple):
    """One division of the patients into folds. The arrays are patients by arms, apart from `fold`."""

    fold: Ints
    expected: Floats  # by the model of the other folds
    overall: Floats  # the same model's mean over its own patients
    realised: Floats  # doubly robust: each has the patient's true mean if the model or the chances are right
    unlikely: Floats  # 1 where the chance of being seen in the arm had to be raised


def splits(record: PotentialRecord, folds: int, repeats: int) -> Iterator[Split]:
    seen, imputed, arms = Observed.of(record), record.imputations, range(len(record.trial.arms))
    shown = (seen.arm[:, None] == arms) & ~np.isnan(seen.y)[:, None]
    folds = whole_number(folds, "folds", least=2, most=len(seen.rows))
    for rng in np.random.default_rng(imputed.seed).spawn(whole_number(repeats, "repeats", least=2)):
        fold = np.empty(len(seen.rows), dtype=np.intp)
        fold[np.lexsort([rng.random(len(fold)), shown.any(axis=1), seen.arm])] = np.arange(len(fold)) % folds
        expected, overall = np.empty((2, *shown.shape))
        for own in (fold == number for number in range(folds)):
            held_out = np.isin(np.arange(len(imputed.data)), seen.rows[own])
            try:
                fitted = refit(record, held_out, m=min(imputed.m, _MOST_IMPUTATIONS), rng=rng)
            except InputError as error:
                raise InputError(f"Without one of {folds} folds the model fails, so raise folds. {error}") from error
            means = expected_outcomes(fitted)[seen.rows]
            expected[own], overall[own] = means[own], means[~own].mean(axis=0)
        chance = np.column_stack([chances(np.hstack([seen.x, seen.gaps]), own, rng) for own in shown.T])
        least = _LEAST_CHANCE * shown.mean(axis=0)
        weights = shown / np.maximum(chance, least)
        realised = expected + weights / weights.mean(axis=0) * np.nan_to_num(seen.y[:, None] - expected)
        yield Split(fold, expected, overall, realised, (chance < least).astype(float))


def rule_value(record: PotentialRecord, folds: int, repeats: int) -> Mipo:
    found, sign, values, changed = list(splits(record, folds, repeats)), record.trial.sign, [], []
    for split in found:
        rule, best = ((sign * means).argmax(axis=1) for means in (split.expected, split.overall))
        by_rule, by_best = (split.realised[np.arange(len(arm)), arm] for arm in (rule, best))
        values.append(np.column_stack([by_rule, by_best, sign * (by_rule - by_best)]))
        changed.append(np.mean(rule != best))
    notes = [
        f"The rule gives {np.mean(changed):.1%} of patients another arm than the best one, and a positive gain is a "
        "benefit."
        if any(changed)
        else "The rule gives every patient the best arm, so there is no gain to test.",
        f"These are cross-fitted, doubly robust estimates. In place of m imputations they pool {repeats} random "
        f"divisions of the patients into {folds} folds; repeats= raises that.",
        *_overlap_note(found),
    ]
    means, cross = means_and_cross(np.array(values))
    n = len(found[0].fold)
    return replace(combine(means, cross / (n * (n - 1)), ["rule", "best arm", "gain"], n - 1.0), notes=tuple(notes))


def effects_by_group(
    record: PotentialRecord, weights: Floats, groups: int, folds: int, repeats: int
) -> tuple[Floats, Mipo]:
    """The mean predicted effect in equal groups by that effect, and the effect that each group showed.

    Groups are formed within each fold. Across folds, a high prediction means that the fold's own effect was low.
    """
    groups = whole_number(groups, "groups", least=2, most=max(2, record.imputations.training.sum() // 10))
    found, predicted, means, variances = list(splits(record, folds, repeats)), [], [], []
    for split in found:
        effects, realised = split.expected @ weights, split.realised @ weights
        order, sizes = np.lexsort([effects, split.fold]), np.bincount(split.fold)
        places = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes])
        members = np.array_split(order[np.argsort(places, kind="stable")], groups)
        predicted.append([effects[own].mean() for own in members])
        means.append([realised[own].mean() for own in members])
        variances.append(np.diag([realised[own].var(ddof=1) / len(own) for own in members]))
    pooled = combine(np.array(means), np.array(variances), range(1, groups + 1), len(members[-1]) - 1.0)
    return np.mean(predicted, axis=0), pooled


def _overlap_note(found: Sequence[Split]) -> list[str]:
    share = np.mean([split.unlikely.max(axis=1) for split in found])
    note = f"{share:.0%} of patients had almost no chance of being seen in some arm, so theirs rests on the model."
    return [note] if share >= 0.05 else []
