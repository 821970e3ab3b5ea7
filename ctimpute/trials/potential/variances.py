"""How much of the effect's variance over patients the covariates explain; Cai et al., eq. 6-7."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.integrated import Integrated
from ctimpute.kernels.margins import NormalMargin
from ctimpute.kernels.potential import NormalPredictive
from ctimpute.kernels.scaling import in_standard_units, means_and_cross
from ctimpute.methods.shared import Predictors
from ctimpute.methods.spc import SPC
from ctimpute.trials.potential.observed import Observed
from ctimpute.trials.potential.record import Batch, PotentialRecord

_MOST_DESIGNS = 5  # imputations of the covariates over which a shared fit is averaged


def effect_variances(record: PotentialRecord, weights: Floats) -> pd.DataFrame:
    """Averaged over the imputations.

    Ridge penalties on arms that are fitted alone presume that the arms' slopes differ, and their posterior finds
    differences where there are none. So then the systematic part is that of linear regressions with shared slopes.
    """
    if sum(record.imputations.training[draws.rows].any() for draws in record.draws) > 1:
        raise InputError(
            "Some patients lack a covariate that is not imputed, so the covariates explain another share for them. "
            "Give that covariate a method, or leave it out."
        )
    parts, method = np.maximum(_parts(record, weights), 0), record.method
    if isinstance(method, SPC) and method.separate and method.shrinkage:
        parts[0] = _shared_systematic(record, weights)
    variance = pd.Series([*parts, parts.sum()], index=["systematic", "idiosyncratic", "total"])
    return pd.DataFrame({"variance": variance, "share": variance / variance["total"]})


def _shared_systematic(record: PotentialRecord, weights: Floats) -> float:
    """It draws nothing, so a saved result always gives the same."""
    seen, imputed, found = Observed.of(record), record.imputations, []
    y, _, unit = in_standard_units(seen.y)
    rows = [(seen.arm == k) & ~np.isnan(y) for k in range(len(weights))]
    if any(np.ptp(y[own]) == 0 for own in rows):  # an arm whose outcome never varies has no residual variance
        return _parts(record, weights)[0]
    for i in range(min(imputed.m, _MOST_DESIGNS) if seen.gaps.size else 1):
        x = record.design(record.draws[0], slice(i, i + 1))[0, imputed.training[record.draws[0].rows], 1:]
        predictors = Predictors.of(x, rows)
        covariance = means_and_cross(x @ predictors.expansion[1:, 1:])[1] / len(x)
        found.append(predictors.fit_normal([y[own] for own in rows]).variance_of_effects(weights, covariance))
    return float(unit**2 * np.mean(found))


def _parts(record: PotentialRecord, weights: Floats) -> tuple[float, float]:
    return (_normal_parts if record.trial.family == "gaussian" else _integrated_parts)(record, weights)


def _in_trial(record: PotentialRecord) -> Iterator[tuple[Batch, Bools]]:
    return ((batch, inside) for batch in record.batches() if (inside := record.imputations.training[batch.rows]).any())


def _normal_parts(record: PotentialRecord, weights: Floats) -> tuple[float, float]:
    """Where the arms are fitted together, the drawn lines' spread is the posterior's estimate of the true lines'.

    Otherwise the estimated lines' spread overstates it by the lines' own error, which is subtracted.
    """
    systematic = idiosyncratic = 0.0
    for batch, inside in _in_trial(record):
        predictive, lines = batch.predictive, [one.mean for one in batch.margins if isinstance(one, NormalMargin)]
        assert isinstance(predictive, NormalPredictive)
        effects = (predictive.centre if predictive.joint is None else np.stack(lines, axis=-1))[:, inside] @ weights
        systematic += np.sum(effects.var(axis=1) - (predictive.sigma**2 * predictive.excess_variance) @ weights**2)
        idiosyncratic += np.sum(predictive.covariance(batch.correlation()) @ weights @ weights)
    return systematic / record.imputations.m, idiosyncratic / record.imputations.m


def _integrated_parts(record: PotentialRecord, weights: Floats) -> tuple[float, float]:
    """With no prior to speak of, the drawn lines spread about their mean as that does about the truth."""
    lines, variances = list[Floats](), list[float]()
    for batch, inside in _in_trial(record):
        assert isinstance(batch.predictive, Integrated)
        means, spreads = batch.predictive.given_covariates(weights, batch.correlation())
        lines.extend(means[:, inside])
        variances.extend(spreads[:, inside].mean(axis=1))
    centred = np.array(lines) - np.mean(lines, axis=1, keepdims=True)
    if not isinstance(record.method, SPC) or record.method.shrinks:
        return float(centred.var()), float(np.mean(variances))
    error = (1 + 1 / len(lines)) * centred.var(axis=0, ddof=1).mean()
    return float(centred.mean(axis=0).var() - error), float(np.mean(variances))
