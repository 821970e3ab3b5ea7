"""A trial's model fitted again, to fewer patients."""

import warnings

import numpy as np

from ctimpute.columns.table import code_table
from ctimpute.errors import ImputationWarning
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.trials.block import impute_block
from ctimpute.trials.potential.record import PotentialRecord

_MOST_SWEEPS = 5  # the regressions settle much sooner than the imputations' spread, which is not used


def refit(record: PotentialRecord, held_out: Bools, *, m: int, rng: np.random.Generator) -> PotentialRecord:
    """The held-out rows become new patients: nothing sees their arm or their outcome."""
    imputed, trial = record.imputations, record.trial
    data, unseen = imputed.data.copy(), [trial.treatment, *trial.outcome_columns, *trial.censoring_columns]
    data[unseen] = data[unseen].mask(np.broadcast_to(held_out[:, None], (len(data), len(unseen))))
    table = code_table(data, imputed.training & ~held_out, categorical=[trial.treatment])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ImputationWarning)  # the first fit gave them
        imputations, parameters = impute_block(
            table,
            ("potential outcomes", trial.outcome_columns),
            record.method,
            [],
            treatment=trial.treatment,
            covariates=trial.covariates,
            m=m,
            method={name: imputed.model.methods[name] or "" for name in trial.covariates if name in imputed.rows},
            maxit=min(imputed.iteration, _MOST_SWEEPS),
            seed=rng,
            n_jobs=1,
            progress=False,
            splines=next(iter(imputed.model.splines.values()), None),
        )
    return PotentialRecord.of_run(imputations, parameters, trial)


def expected_outcomes(record: PotentialRecord) -> Floats:
    """Each row's mean outcome under each arm, given its covariates."""
    totals = np.zeros((len(record.imputations.data), len(record.trial.arms)))
    for batch in record.batches():
        totals[batch.rows] += np.column_stack([margin.expected().sum(axis=0) for margin in batch.margins])
    return totals / record.imputations.m
