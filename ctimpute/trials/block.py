"""Impute a trial's outcomes as one block, with its incomplete covariates around them."""

from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_columns, mapping, recorded_seed, whole_number
from ctimpute.columns.table import Table
from ctimpute.imputations.log import LogEntry, warn_once
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.contract import Method
from ctimpute.methods.registry import resolve
from ctimpute.pooling import Mipo
from ctimpute.sampler.arguments import make_model
from ctimpute.sampler.run import start
from ctimpute.trials.enough import HowMany, read_m, with_enough

# The unseen outcomes are drawn from the imputed covariates and then predict them, which slows the mixing.
_SWEEPS = 20


def impute_block(
    table: Table,
    block: tuple[str, Sequence[Hashable]],
    block_method: Method,
    log_entries: list[LogEntry],
    *,
    treatment: Hashable,
    covariates: Sequence[Hashable],
    m: HowMany,
    method: Any,
    maxit: int | None,
    seed: int | np.random.Generator | None,
    n_jobs: int | None,
    progress: bool | None,
    splines: Mapping[Hashable, Floats] | None = None,
    effects: Callable[[Imputations, list[list[Any]]], Mipo] | None = None,
) -> tuple[Imputations, list[list[Any]]]:
    """`block` is a name and its columns. `method` is the covariates'. `splines` has the knots of those that bend.

    Any other column of the table is for the block's method to read: it predicts nothing, and is not imputed.
    Beside the imputations come the parameters that the method drew: by step of the block, and then by batch of chains.
    `effects` pools the effects of a run, and lets `m` be "auto".
    """
    m, seed = read_m(m) if effects else whole_number(m, "m", least=2), recorded_seed(seed)
    name, outcomes = free_name(block[0], table.columns), list(block[1])
    left_alone = [one for one in table.columns if one not in (*covariates, *outcomes)]
    # The treatment predicts every incomplete covariate, or the average effect is biased when assignment depends
    # on that covariate. It does not predict the outcomes, whose method tells the arms apart itself.
    predictors = pd.DataFrame(1, index=[name, *covariates, treatment], columns=table.data.columns)
    predictors.loc[name, treatment] = 0
    predictors[[one for one in left_alone if one != treatment]] = 0
    incomplete = [one for one in covariates if table.missing[one].any()]
    if isinstance(method, Mapping | pd.Series):
        methods = mapping(method, "method")
        known_columns(methods, covariates, "method")
    else:
        methods = dict.fromkeys(incomplete, method)
        if isinstance(method, str) and not incomplete:
            resolve(method, {})  # a name that is no method is a mistake, even with nothing to impute
    model = make_model(
        table,
        table.missing,
        log_entries,
        blocks={name: outcomes},
        method={**methods, **dict.fromkeys(left_alone, ""), name: block_method},
        predictor_matrix=predictors,
        must_fill=[*outcomes, *informative(table, covariates)],
    )
    model = replace(model, optional=frozenset(left_alone), splines={name: splines} if splines else {})
    sweeps = (_SWEEPS if incomplete else 1) if maxit is None else whole_number(maxit, "maxit")

    def run(count: int) -> tuple[Imputations, list[list[Any]]]:
        return start(
            table, model, table.missing, log_entries, m=count, maxit=sweeps, seed=seed, n_jobs=n_jobs, progress=progress
        )

    if m == "auto":
        assert effects is not None
        record, parameters = with_enough(run, lambda done: effects(*done))
    else:
        record, parameters = run(m)
    warn_once(record.log)
    return record, parameters


def informative(table: Table, covariates: Sequence[Hashable]) -> list[Hashable]:
    """Those that can be adjusted for. To list one says that it is no patient's id, even if it is named like SITEID."""
    return [name for name in covariates if not table.is_constant(name) and not table.is_identifier(name)]


def free_name(name: str, taken: Container[Hashable]) -> str:
    """The name, with as many underscores after it as make it new."""
    return free_name(f"{name}_", taken) if name in taken else name
