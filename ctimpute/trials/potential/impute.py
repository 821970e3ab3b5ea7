"""Impute a trial's potential outcomes as one block, with a column for each arm."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ctimpute.columns.table import Table, code_table
from ctimpute.errors import quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.methods.copula_block import CopulaBlock
from ctimpute.methods.rho import rho_for
from ctimpute.trials.block import impute_block
from ctimpute.trials.doubts import doubt, trial_doubts
from ctimpute.trials.potential.potential_outcomes import PotentialOutcomes
from ctimpute.trials.potential.record import PotentialRecord
from ctimpute.trials.potential.trial import Trial


def trial_table(data: pd.DataFrame, trial: Trial, log_entries: list[LogEntry]) -> Table:
    """The frame with a column for each arm, coded. The log loses other columns' entries, and gains the outcome's."""
    used = (trial.outcome, trial.treatment, trial.endpoint.event, *trial.covariates)
    log_entries[:] = [*(one for one in log_entries if one.column in used), *trial_doubts(data, trial)]
    if trial.endpoint.levels and not isinstance(data[trial.outcome].dtype, pd.CategoricalDtype):
        low, high = map(quoted, trial.endpoint.levels)
        log_entries.append(doubt(trial.outcome, f"{high} counts as 1 and {low} as 0; a Categorical sets the order"))
    if trial.family == "gaussian" and data[trial.outcome][trial.assigned >= 0].nunique() == 2:
        message = "has only two values, but is imputed as normal; use family='binary', with the values 0 and 1"
        log_entries.append(doubt(trial.outcome, message))
    return code_table(trial.widened(data), trial.assigned >= 0, categorical=[trial.treatment])


def impute_trial(
    table: Table, trial: Trial, block_method: CopulaBlock, log_entries: list[LogEntry], **options: Any
) -> PotentialOutcomes:
    """`options` are those of `impute_block`."""
    imputations, parameters = impute_block(
        table,
        ("potential outcomes", trial.outcome_columns),
        replace(block_method, rho=rho_for(block_method.rho, trial.arms)),
        log_entries,
        treatment=trial.treatment,
        covariates=trial.covariates,
        **options,
    )
    return PotentialOutcomes(PotentialRecord.of_run(imputations, parameters, trial), block_method.rho)
