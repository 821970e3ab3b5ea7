"""`augmented_ate`: the average effect without imputing any outcome."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import flag, whole_number
from ctimpute.columns.table import code_table
from ctimpute.diagnostics.inputs import warn_of
from ctimpute.errors import InputError, counted, quoted, warn
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.aipw import ArmTerms, arm_terms
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.scaling import standardised
from ctimpute.pooling.mipo import Mipo, Repeats
from ctimpute.pooling.pool import combine
from ctimpute.sampler.arguments import checked_frame
from ctimpute.sampler.mice import impute
from ctimpute.trials.arms import require_modellable
from ctimpute.trials.block import informative
from ctimpute.trials.doubts import doubt, trial_doubts
from ctimpute.trials.potential.endpoints import looks_binary
from ctimpute.trials.potential.trial import Trial, check_trial

_OUTCOMES_A_COEFFICIENT = 10  # with fewer, the residuals understate the variance
_HEAVIEST = 20  # times the mean weight


def augmented_ate(
    data: pd.DataFrame,
    contrast: Sequence[Hashable] | None = None,
    *,
    outcome: Hashable,
    treatment: Hashable,
    covariates: Sequence[Hashable],
    arms: Sequence[Hashable] | None = None,
    randomised: bool = True,
    m: int = 20,
    seed: int | np.random.Generator | None = None,
) -> Mipo:
    """The augmented (AIPW) estimate of the average effect, as in R's speff2trial, with a linear regression an arm.

    In a randomised trial with every outcome observed, it is consistent even if the regressions are wrong.
    Outcomes that are missing are weighted for, by each arm's logistic regression of being observed.

    Args:
        data: One row for each patient.
        contrast: `(arm, reference)`. The default is the second arm against the first.
        outcome: The outcome's column: numbers, or two levels.
        treatment: The column with each patient's arm.
        covariates: The baseline columns.
        arms: The arms, with the reference first. The default is every level, in declared or else sorted order.
        randomised: If False, each patient's chance of their arm is estimated from the covariates.
        m: The number of imputations of incomplete covariates, by `mice`.
        seed: For those imputations. Otherwise nothing is random.

    Returns:
        The effect. Its `summary()` has the interval and the p-value.

    Examples:
        >>> data = pd.DataFrame({"arm": [0, 1] * 10, "y": np.arange(20.0)})
        >>> effect = ct.diagnostics.augmented_ate(data, outcome="y", treatment="arm", covariates=[])
        >>> effect.summary()["estimate"].round(6).tolist()
        [1.0]

    References:
        Tsiatis, Davidian, Zhang and Lu (2008), Statistics in Medicine 27, 4658-4677.
    """
    data, log_entries = checked_frame(data)
    randomised, m = flag(randomised, "randomised"), whole_number(m, "m", least=2)
    binary = isinstance(outcome, Hashable) and outcome in data.columns and looks_binary(data[outcome])
    trial = check_trial(data, outcome, treatment, covariates, arms, True, "binary" if binary else "gaussian")
    inside = trial.assigned >= 0
    frame, y = data.loc[inside, list(trial.covariates)], trial.endpoint.values(data, outcome)[0][inside]
    table = code_table(frame)
    require_modellable(table, trial.covariates)
    varying = informative(table, trial.covariates)
    log_entries = [one for one in log_entries if one.column in (outcome, treatment, *trial.covariates)]
    flags = [name for name in trial.covariates if name not in varying and table.missing[name].any()]
    message = 'left out: it has only one observed value. If a blank means "no", fill that in'
    log_entries += [doubt(name, message) for name in flags]
    warn_of([*log_entries, *trial_doubts(data, trial)])
    imputed = Imputations(frame, table.columns, {}, {}, 1)
    if frame[varying].isna().any(axis=None):
        frame = frame[varying].copy()
        frame[treatment], frame[outcome] = pd.Categorical(trial.assigned[inside]), y
        imputed = impute(frame, m=m, maxit=10, seed=seed, must_fill=frame.columns).record
    designs = [imputed.design(varying, i) for i in range(imputed.m)]
    result = augmented_effects(designs, y, trial.assigned[inside], trial, [contrast], randomised)
    if result.notes:
        warn(" ".join(result.notes))
    return replace(result, notes=(*result.notes, f"The outcome is {trial.description}.")) if binary else result


def scaled(x: Floats) -> Floats:
    """The columns that vary, standardised, with the mean for a missing value."""
    x = x[:, np.fmax.reduce(x, axis=0) > np.fmin.reduce(x, axis=0)]
    return standardised(np.where(np.isnan(x), np.nanmean(x, axis=0), x))


def augmented_effects(
    designs: Sequence[Floats], y: Floats, assigned: Ints, trial: Trial, contrasts: Sequence[Any], randomised: bool
) -> Mipo:
    """The contrasts, pooled over the designs. The variance is that of the terms' mean."""
    pairs = [trial.contrast(contrast) for contrast in contrasts]
    weights, notes = np.array([weights for weights, _ in pairs]), list[str]()
    used = np.flatnonzero(weights.any(axis=0)).tolist()
    estimates, covariances = [], []
    for x in map(scaled, designs):
        fits = [_checked_terms(x, y, assigned == k, trial.arms[k], randomised, notes) for k in used]
        terms = weights[:, used] @ np.array([fit.terms for fit in fits])
        estimates.append(terms.mean(axis=1))
        covariances.append(np.atleast_2d(np.cov(terms)) / len(y))
    labels, df = tuple(label for _, label in pairs), float(sum(len(fit.weights) - fit.rank for fit in fits))
    if len(designs) > 1:
        return replace(combine(np.array(estimates), np.array(covariances), labels, df), notes=tuple(notes))
    return Mipo(labels, Repeats(np.array(estimates), np.array(covariances), df), tuple(notes))


def _checked_terms(x: Floats, y: Floats, own: Bools, arm: Hashable, randomised: bool, notes: list[str]) -> ArmTerms:
    n = int(np.count_nonzero(own & ~np.isnan(y)))
    fit = arm_terms(x, y, own, randomised) if n else None
    if fit is None or n <= fit.rank + 1:
        raise InputError(
            f"Arm {quoted(arm)} has {counted(n, 'observed outcome')}, too few for a regression on these covariates. "
            "Use fewer covariates."
        )
    doubts = {
        f"Arm {quoted(arm)} has under {_OUTCOMES_A_COEFFICIENT} outcomes for each coefficient, so the augmented "
        "estimate's standard error is too small.": n < _OUTCOMES_A_COEFFICIENT * fit.rank,
        f"A patient of arm {quoted(arm)} weighs over {_HEAVIEST} times the average, so the augmented estimate is "
        "unstable.": fit.weights.max() > _HEAVIEST * fit.weights.mean(),
    }
    notes += [note for note, holds in doubts.items() if holds and note not in notes]
    return fit
