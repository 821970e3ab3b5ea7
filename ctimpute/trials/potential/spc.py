"""`spc`: a trial's potential outcomes under a specified partial correlation."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_columns
from ctimpute.columns.coding import distinct
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.rho import Rho
from ctimpute.methods.spc import SPC, outcomes_needed
from ctimpute.sampler.aliases import Methods, Seed
from ctimpute.sampler.arguments import checked_frame
from ctimpute.trials.enough import HowMany
from ctimpute.trials.potential.averages import average_effects
from ctimpute.trials.potential.impute import impute_trial, trial_table
from ctimpute.trials.potential.potential_outcomes import PotentialOutcomes
from ctimpute.trials.potential.record import PotentialRecord
from ctimpute.trials.potential.trial import Trial, check_trial

_SPLINE_VALUES = 10
_KNOTS = (0.05, 0.275, 0.5, 0.725, 0.95)  # quantiles; a natural spline is straight beyond the outer two


def spc(
    data: pd.DataFrame,
    *,
    outcome: Hashable,
    treatment: Hashable,
    covariates: Sequence[Hashable],
    rho: Rho,
    model: str | None = None,
    arms: Sequence[Hashable] | None = None,
    family: str = "gaussian",
    event: Hashable = None,
    horizon: float | None = None,
    splines: bool | Sequence[Hashable] = False,
    shrinkage: bool = False,
    higher_is_better: bool = True,
    m: HowMany = 20,
    method: Methods | None = None,
    maxit: int | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> PotentialOutcomes:
    """Impute each patient's outcome under every arm; Cai, van Buuren and Vink.

    It assumes that, given the covariates, each arm's outcome follows the family's regression, and that
    assignment, missingness and censoring tell nothing more about it.

    Args:
        data: One row for each patient. It is never changed.
        outcome: The outcome's column. It may have missing values.
        treatment: The column with each patient's arm.
        covariates: Baseline columns, which may be incomplete. Never list one measured after randomisation.
        rho: The correlation between a patient's outcomes given the covariates, which no data can supply: a
            number, a matrix over the arms, or a frozen scipy distribution drawn once for each imputation.
        model: "shared": the arms share their slopes, and the differences are shrunk as far as the data say. Prefer it.
            "separate": the paper's regression in each arm, whose differences between patients are mostly noise in a
            small trial. The default is "separate", with a warning where that is so.
            "trees": a Bayesian causal forest, for effects that come in steps, curves or interactions. It needs the
            extra `trees`, and a "gaussian" or "binary" outcome.
        arms: The arms to compare, with the reference first. The default is every level, in declared or else
            sorted order. Rows of other arms, or of none, fit nothing and get every potential outcome.
        family: The outcome's distribution: "gaussian", "binary", "ordinal", "count", "survival", or "empirical"
            for a skewed or bounded measurement. For all but the first, rho is that of the outcomes' normal scores.
        event: For "survival": the column that is 1 for an event and 0 for censoring.
        horizon: For "survival": the time up to which mean survival is compared.
        splines: The covariates whose effect may bend, or True for all numbers with ten or more distinct values.
        shrinkage: Whether the slopes get a ridge penalty that is learnt from the data. "shared" always has one.
        higher_is_better: Which direction of the outcome is a benefit.
        m: The number of imputations, or "auto" for enough that each effect's Monte Carlo error is under 5% of its
            standard error. That is at most 400.
        method: How to impute incomplete covariates, as in `mice`: one method, or a dict by covariate.
        maxit: The number of sweeps. The default is 20 if a covariate is incomplete, and otherwise 1.
        seed: One seed gives one result, as in `mice`.
        n_jobs: The number of workers, as in `mice`.
        progress: Whether to show a bar, as in `mice`.

    Returns:
        The potential outcomes. `ate` gives the average effect, and `ite` each patient's.

    Examples:
        >>> trial = ct.simulate.trial(400, effect=1.0, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
        >>> round(po.ate().summary()["estimate"].iloc[0].item())
        1

    References:
        Cai, van Buuren and Vink, How to relate potential outcomes: estimating individual treatment effects under a
        given specified partial correlation.
    """
    data, log_entries = checked_frame(data)
    trial = check_trial(data, outcome, treatment, covariates, arms, higher_is_better, family, event, horizon)
    block = SPC(rho, family=family, shrinkage=shrinkage, horizon=horizon, censored=trial.censoring_columns, model=model)
    table = trial_table(data, trial, log_entries)
    knots = _spline_knots(splines, trial, table)
    _check_outcomes(trial, table, block, sum(len(own) - 2 for own in knots.values()), log_entries)
    return impute_trial(
        table,
        trial,
        block,
        log_entries,
        m=m,
        method=method,
        maxit=maxit,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
        splines=knots,
        effects=lambda run, parameters: average_effects(PotentialRecord.of_run(run, parameters, trial)),
    )


def _spline_knots(given: Any, trial: Trial, table: Table) -> dict[Hashable, Floats]:
    numbers = [name for name in trial.covariates if name not in table.levels_seen]
    suitable = [name for name in numbers if len(distinct(table.learnt(name))) >= _SPLINE_VALUES]
    if isinstance(given, bool | np.bool_):
        names = suitable if given else []
    else:
        names = known_columns(given, trial.covariates, "splines")
    if unsuitable := [name for name in names if name not in suitable]:
        raise InputError(
            f"A spline needs {_SPLINE_VALUES} distinct numbers, which {listing(unsuitable)} lacks. Leave it out."
        )
    knots = {}
    for name in names:
        own = np.unique(np.nanquantile(table.learnt(name), _KNOTS))
        knots[name] = own if len(own) > 2 else np.quantile(distinct(table.learnt(name)), _KNOTS)
    return knots


def _check_outcomes(trial: Trial, table: Table, block: SPC, spline_terms: int, log_entries: list[LogEntry]) -> None:
    usable = [name for name in trial.covariates if not table.is_identifier(name)]
    width = sum(table.levels_seen.get(name, min(len(distinct(table.learnt(name))), 2) or 1) - 1 for name in usable)
    needed = outcomes_needed(width + spline_terms, block.shrinks)
    for k, (arm, name) in enumerate(zip(trial.arms, trial.outcome_columns, strict=True)):
        values = distinct(table.codes[name])
        n = sum(table.n_observed(one) for one in (name, *trial.censoring_columns[k : k + 1]))
        if n < needed:
            raise InputError(
                f"Arm {quoted(arm)} of {quoted(trial.treatment)} has too few outcomes: {quoted(trial.outcome)} is "
                f"observed in {counted(n, 'row')}, and a model with {counted(width + spline_terms, 'slope')} needs "
                f"{needed}. Use fewer covariates or model='shared', or leave the arm out with arms=."
            )
        if block.horizon is not None and block.horizon not in values:
            ends = np.nanmax(np.append(table.codes[name], table.codes[trial.censoring_columns[k]]))
            raise InputError(
                f"The horizon {block.horizon:g} is past the follow-up of arm {quoted(arm)}, which ends at {ends:g}. "
                "Choose an earlier horizon."
            )
        if len(values) == 1 and trial.family != "gaussian":
            log_entries.append(
                LogEntry(name, "has one observed value, so the covariates predict nothing in this arm", "spc")
            )
    values = distinct(np.concatenate([table.codes[name] for name in trial.outcome_columns]))
    if fault := block.outcome_family.fault(values):
        raise InputError(f"The outcome {quoted(trial.outcome)} does not suit its family: {fault}")
