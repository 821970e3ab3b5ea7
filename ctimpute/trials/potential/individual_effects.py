"""Each patient's effect and best arm, from the mixture of the imputations' conditional distributions."""

from typing import Any

import numpy as np
import pandas as pd

from ctimpute.kernels import mixtures
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.integrated import Integrated, normal_points
from ctimpute.kernels.potential import NormalPredictive
from ctimpute.trials.potential.record import POINTS, PotentialRecord
from ctimpute.trials.potential.trial import Trial

_CELLS = 1 << 20  # of a mixture's arrays at one time


class NormalEffects:
    """The effect in every row, as a mixture of normals. `rho` replaces the one that was given."""

    def __init__(self, record: PotentialRecord, weights: Floats, rho: Any = None) -> None:
        self.size = record.imputations.m
        self._components = np.full((2, self.size, len(record.imputations.training)), np.nan)
        for batch in record.batches():
            assert isinstance(batch.predictive, NormalPredictive)
            self._components[:, batch.imputations, batch.rows] = batch.predictive.contrast(
                weights, batch.correlation(rho)
            )

    def summaries(self, rows: Ints, sign: float, level: float, margin: float) -> Floats:
        """Rows by mean, sd, lower, upper, and the probabilities of benefit and of harm."""
        means, sds = self._components[:, :, rows]
        ends = [mixtures.quantile(means, sds, p) for p in ((1 - level) / 2, (1 + level) / 2)]
        chances = [mixtures.above(side * means, sds, margin).mean(axis=0) for side in (sign, -sign)]
        return np.column_stack([*mixtures.moments(means, sds), *ends, *chances])

    def components(self, rows: Ints) -> Floats:
        """The means and standard deviations: 2 by imputations by rows."""
        return self._components[:, :, rows]


class SampledEffects:
    """The effect in every row, at quasi-random points of each imputation's distribution."""

    def __init__(self, record: PotentialRecord, weights: Floats, rho: Any = None) -> None:
        self.size, self._weights = max(record.imputations.m, 2 * POINTS), weights
        self._batches = [(batch.rows, batch.predictive, batch.correlation(rho)) for batch in record.batches()]

    def summaries(self, rows: Ints, sign: float, level: float, margin: float) -> Floats:
        effects = self.samples(rows)
        ends = np.quantile(effects, [(1 - level) / 2, (1 + level) / 2], axis=1, method="inverted_cdf")
        chances = [(side * effects > margin).mean(axis=1) for side in (sign, -sign)]
        return np.column_stack([effects.mean(axis=1), effects.std(axis=1), *ends, *chances])

    def samples(self, rows: Ints) -> Floats:
        """Rows by points."""
        result, filled = np.empty((len(rows), self.size)), np.zeros(len(rows), dtype=int)
        for own, predictive, correlation in self._batches:
            assert isinstance(predictive, Integrated)
            if (mine := np.isin(rows, own)).any():
                effects = predictive.contrast(self._weights, correlation, own.searchsorted(rows[mine]))
                start = filled[mine][0]
                result[mine, start : start + len(effects)] = effects.T
                filled[mine] += len(effects)
        return result[:, : filled.min()]


def effect_distributions(record: PotentialRecord, weights: Floats, rho: Any = None) -> NormalEffects | SampledEffects:
    return (NormalEffects if record.trial.family == "gaussian" else SampledEffects)(record, weights, rho)


def summaries(effects: NormalEffects | SampledEffects, rows: Ints, sign: float, level: float, margin: float) -> Floats:
    """`effects.summaries`, a few rows at a time."""
    chunks = np.array_split(rows, min(len(rows), 1 + len(rows) * effects.size // _CELLS))
    return np.vstack([effects.summaries(some, sign, level, margin) for some in chunks])


def effects_table(record: PotentialRecord, weights: Floats, level: float, margin: float) -> pd.DataFrame:
    """The effect's distribution in each row."""
    rows = np.arange(len(record.imputations.data))
    values = summaries(effect_distributions(record, weights), rows, record.trial.sign, level, margin)
    table = pd.DataFrame(values, record.imputations.data.index, ["mean", "sd", "lower", "upper", "p_benefit", "p_harm"])
    return table if record.trial.family == "binary" else table.drop(columns="p_harm")


def every_effect(record: PotentialRecord) -> pd.DataFrame:
    """The 95% table of each arm against the reference, stacked, with a column `contrast`."""
    contrasts = map(record.trial.contrast, record.trial.against_reference)
    tables = [effects_table(record, weights, 0.95, 0).assign(contrast=label) for weights, label in contrasts]
    return pd.concat(tables)[["contrast", *tables[0].columns[:-1]]]


def recommendations(record: PotentialRecord) -> pd.DataFrame:
    """Each row's arm with the best expected outcome, and each arm's probability of giving the best one."""
    m, arms = record.imputations.m, len(record.trial.arms)
    totals, points = np.zeros((2, len(record.imputations.training), arms)), normal_points(2 * POINTS, m, 2 * arms)
    for batch in record.batches():
        if isinstance(batch.predictive, Integrated):
            best = batch.predictive.best(record.trial.sign, batch.correlation())
        else:
            best = batch.predictive.best(record.trial.sign, batch.correlation(), points[batch.imputations])
        totals[:, batch.rows] += np.sum(best, axis=1)
    expected, chances = totals / m
    table = pd.DataFrame(
        chances, index=record.imputations.data.index, columns=[f"p_{arm}" for arm in record.trial.arms]
    )
    table.insert(0, "best", arm_labels(record.trial, (record.trial.sign * expected).argmax(axis=1)))
    return table


def arm_labels(trial: Trial, positions: Ints) -> Any:
    return pd.Index(trial.arms, tupleize_cols=False).take(positions).array
