"""What MTAL's heads learnt: the covariates that they use, and the penalties that they were given."""

import numpy as np
import pandas as pd
from scipy.special import expit

from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.mtal.ensemble import NetworkModel
from ctimpute.methods.copula_block import Draws
from ctimpute.trials.potential.record import PotentialRecord

SELECTED = 0.1  # the importance from which a covariate counts as selected: 1% of the outcome's variance
_MOST_ROWS = 1000


def selection(record: PotentialRecord) -> pd.DataFrame:
    """A covariate is judged by its whole path through the network, since a gate can shrink as the next layer grows."""
    imputations, trial, (draws, models) = record.imputations, record.trial, _networks(record)
    labels = [label for term in draws.terms for label in term.labels]
    rows = np.flatnonzero(imputations.training[draws.rows])
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    changes, shares = np.zeros((len(models), len(labels), len(rows))), np.zeros((len(models), len(labels)))
    for i in range(imputations.m):
        x = record.design(draws, slice(i, i + 1))[0, rows, 1:]
        for arm, model in enumerate(models):
            change = _ablations(model, i, x)
            changes[arm] += change / imputations.m
            shares[arm] += change.any(axis=1) / imputations.m
    spreads = np.array([np.nanstd(imputations.observed(name)) or 1.0 for name in trial.outcome_columns])
    importance = (changes.std(axis=2) / spreads[:, None]).ravel()
    index = pd.MultiIndex.from_product([list(trial.arms), labels], names=["arm", "covariate"])
    return pd.DataFrame({"importance": importance, "share": shares.ravel(), "selected": importance >= SELECTED}, index)


def tuning(record: PotentialRecord) -> pd.DataFrame:
    chosen = [model.members[-1].penalties for model in _networks(record)[1]]
    return pd.DataFrame(chosen, pd.Index(list(record.trial.arms), name="arm", tupleize_cols=False))


def _networks(record: PotentialRecord) -> tuple[Draws, list[NetworkModel]]:
    """The draws for the trial's own patients, and each arm's networks."""
    draws = next(one for one in record.draws if record.imputations.training[one.rows].any())
    if not (models := [model for model in draws.models if isinstance(model, NetworkModel)]):
        raise InputError("Only the result of ct.mtal has networks. ct.spc uses every covariate in every arm.")
    return draws, models


def _ablations(model: NetworkModel, imputation: int, x: Floats) -> Floats:
    """Predictors by rows: how far the expected outcome moves when one predictor is put at its mean."""
    mean = expit if model.binary else np.asarray
    whole, columns = mean(model.outputs(imputation, x)), np.arange(x.shape[1])
    without = [mean(model.outputs(imputation, np.where(columns == j, 0.0, x))) for j in columns]
    return whole - np.array(without).reshape(x.shape[1], len(x))
