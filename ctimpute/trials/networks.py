"""What MTAL's heads learnt: the covariates that they use, and the penalties that they were given."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.mtal import MTAL, Generated
from ctimpute.methods.step import Step
from ctimpute.sampler.run import Run, closing_visits
from ctimpute.trials.pieces import block_method
from ctimpute.trials.trial import Trial

SELECTED = 0.1  # the importance from which a covariate counts as selected: 1% of the outcome's variance
_MOST_ROWS = 1000


def selection(run: Run, trial: Trial) -> pd.DataFrame:
    """A covariate is judged by its whole path through the network, since a gate can shrink as the next layer grows."""
    changes: dict[int, Floats] = {}
    active: dict[int, Floats] = {}
    for step, arm, model, x in _heads(run, trial):
        change = _ablations(model, x[:: 1 + len(x) // _MOST_ROWS], trial.family == "binary")
        spread = step.targets[arm].observed.std() or 1.0
        changes[arm] = changes.get(arm, 0.0) + change / spread / run.imputed.m
        active[arm] = active.get(arm, 0.0) + np.where(change.any(axis=1), 1 / run.imputed.m, 0.0)
    index = pd.MultiIndex.from_product([list(trial.arms), step.labels], names=["arm", "covariate"])
    importance = np.concatenate([change.std(axis=1) for change in changes.values()])
    share = np.concatenate(list(active.values()))
    return pd.DataFrame({"importance": importance, "share": share, "selected": importance >= SELECTED}, index)


def tuning(run: Run, trial: Trial) -> pd.DataFrame:
    chosen = {trial.arms[arm]: model.member.penalties._asdict() for _, arm, model, _ in _heads(run, trial)}
    return pd.DataFrame(list(chosen.values()), pd.Index(list(chosen), name="arm", tupleize_cols=False))


def _heads(run: Run, trial: Trial) -> Iterator[tuple[Step, int, Generated, Floats]]:
    """Each imputation's model of each arm, with the trial's predictors in that imputation."""
    method = block_method(run, trial)
    if not isinstance(method, MTAL):
        raise InputError("Only the result of ct.mtal has networks. ct.spc uses every covariate in every arm.")
    for _, visit in closing_visits(run):
        step = visit.step
        if step.target.name == trial.outcome_columns[0] and run.training[step.rows].any():
            for arm, target in enumerate(step.targets):
                for task in visit.tasks():
                    yield step, arm, method.generator(task, target), task.x[run.training]


def _ablations(model: Generated, x: Floats, binary: bool) -> Floats:
    """Predictors by rows: how far the expected outcome moves when one predictor is put at its mean."""
    mean = expit if binary else np.asarray
    whole = mean(model.outputs(x))
    without = (mean(model.outputs(np.where(np.arange(x.shape[1]) == j, 0.0, x))) for j in range(x.shape[1]))
    return whole - np.array(list(without)).reshape(x.shape[1], len(x))
