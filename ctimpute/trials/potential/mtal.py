"""`mtal`: a basket trial's potential outcomes, from networks."""

from collections.abc import Hashable, Sequence

import pandas as pd

from ctimpute.checks import known_column
from ctimpute.errors import InputError, counted, quoted
from ctimpute.methods.families import Binary
from ctimpute.methods.mtal import FEWEST_OUTCOMES, MTAL
from ctimpute.methods.rho import Rho
from ctimpute.sampler.aliases import Methods, Seed
from ctimpute.sampler.arguments import checked_frame
from ctimpute.trials.potential.endpoints import looks_binary
from ctimpute.trials.potential.impute import impute_trial, trial_table
from ctimpute.trials.potential.potential_outcomes import PotentialOutcomes
from ctimpute.trials.potential.trial import check_trial


def mtal(
    data: pd.DataFrame,
    *,
    outcome: Hashable,
    treatment: Hashable,
    covariates: Sequence[Hashable],
    rho: Rho = 0.0,
    arms: Sequence[Hashable] | None = None,
    family: str | None = None,
    higher_is_better: bool = True,
    m: int = 20,
    method: Methods | None = None,
    maxit: int | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **network: str | float | Sequence[float] | None,
) -> PotentialOutcomes:
    """Impute each patient's outcome in every group, such as every tumour type; Chu, Rathbun and Li.

    It assumes that the covariates hold all that both sets the groups apart and predicts the outcome, and that
    each patient could have been in any group. Generated outcomes are not patients: pool them, and see
    `diagnostics.augmentation` for what they add. Needs the extra `mtal`.

    Args:
        data: One row for each patient. It is never changed.
        outcome: The outcome's column. It may have missing values.
        treatment: The column with each patient's group.
        covariates: Baseline columns, which may be incomplete.
        rho: The correlation of a patient's residuals, as in `spc`. The paper's model amounts to 0.
        arms: The groups to compare, with the reference first. The default is all.
        family: "gaussian" or "binary". The default is binary for 0 and 1, booleans, or two labels.
        higher_is_better: Which direction of the outcome is a benefit.
        m: The number of imputations, each with a network of its own for each group.
        method: How to impute incomplete covariates, as in `spc`.
        maxit: The number of sweeps, as in `spc`.
        seed: One seed gives one result, as in `mice`.
        n_jobs: The number of workers, as in `mice`.
        progress: Whether to show a bar, as in `mice`.
        **network: Options of `methods.MTAL`: `layers`, `selection`, `penalty`, `l1_ratio`, `adversary`, `steps`,
            `activation` and `dropout`. The paper's networks have `activation="relu"` and a `dropout` above 0.

    Returns:
        The potential outcomes. `tgor` gives each group's mean.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> small = dict(m=2, layers=[4], steps=100, penalty=0.01, l1_ratio=0.5, adversary=0)
        >>> ct.mtal(trial, outcome="y", treatment="arm", covariates=["x"], seed=1, **small).tgor().terms
        (0, 1, 'overall')

    References:
        Chu, Rathbun and Li, Multi-task adversarial learning for treatment effect estimation in basket trials.
    """
    data, log_entries = checked_frame(data)
    if family is None:
        family = "binary" if looks_binary(data[known_column(outcome, data.columns, "outcome")]) else "gaussian"
    block = MTAL(rho, family=family).with_options(network)
    trial = check_trial(data, outcome, treatment, covariates, arms, higher_is_better, family)
    table = trial_table(data, trial, log_entries)
    for arm, name in zip(trial.arms, trial.outcome_columns, strict=True):
        if (n := table.n_observed(name)) < FEWEST_OUTCOMES:
            raise InputError(
                f"Group {quoted(arm)} of {quoted(treatment)} has too few outcomes: {quoted(outcome)} is observed in "
                f"{counted(n, 'row')}, and it needs {FEWEST_OUTCOMES}. Merge it with another, or leave it out of arms=."
            )
        if family == "binary" and (fault := Binary().fault(table.codes[name][~table.missing[name]])):
            raise InputError(f"The outcome {quoted(outcome)} does not suit its family: {fault}")
    return impute_trial(
        table, trial, block, log_entries, m=m, method=method, maxit=maxit, seed=seed, n_jobs=n_jobs, progress=progress
    )
