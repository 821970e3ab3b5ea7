"""`reference_based`: from long data to one row a patient, and through the sampler."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_column, one_of
from ctimpute.columns.table import Table, code_table
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.mmrm.strategies import STRATEGIES
from ctimpute.methods.reference import Reference, rare_levels
from ctimpute.sampler.arguments import checked_frame
from ctimpute.trials.arms import check_arms, check_covariates, require_modellable
from ctimpute.trials.block import free_name, impute_block
from ctimpute.trials.doubts import arm_doubts
from ctimpute.trials.dropout.events import DEFAULT_STRATEGY, patient_events
from ctimpute.trials.dropout.outcomes import count_baselines, doubts, require_numbers
from ctimpute.trials.dropout.result import DropoutRecord, ReferenceBased
from ctimpute.trials.longitudinal import Grid, read_long

_MOST_VISITS = 40


def reference_based(
    long: pd.DataFrame,
    *,
    id: Hashable,
    visit: Hashable,
    outcome: Hashable,
    treatment: Hashable,
    reference: Hashable,
    covariates: Sequence[Hashable],
    strategy: str = DEFAULT_STRATEGY,
    events: pd.DataFrame | None = None,
    covariance: str = "shared",
    m: int = 100,
    method: Any = None,
    maxit: int | None = None,
    seed: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> ReferenceBased:
    """Impute a continuous outcome after dropout, by reference to a control arm; Carpenter, Roger and Kenward.

    Args:
        long: One row for each patient and visit. A missed visit may have no row. Baseline rows, where the outcome is
            empty, constant or equal to a covariate, only list the patients.
        id, visit, outcome, treatment: Their columns.
        reference: The arm that the others refer to.
        covariates: Baseline columns, which may be incomplete. Each has its own slope at every visit.
        strategy: "MAR", "JR" (jump to reference), "CR" (copy reference), "CIR" (copy increments in reference) or
            "LMCF" (last mean carried forward). It applies in every arm. Gaps before an event stay MAR.
        events: The `id` and `visit` columns, with a patient's first affected visit, and optionally `strategy`.
            Patients that it leaves out are MAR. Without it, `strategy` applies from each patient's dropout.
        covariance: The unstructured covariance of the visits is "shared", or "by_arm".
        m, method, maxit, seed, n_jobs, progress: As in `spc`.
    """
    long, log_entries = checked_frame(long, "long")
    grid = read_long(long, id, visit, role="visit")
    roles = {"outcome": outcome, "treatment": treatment}
    roles = {role: known_column(name, long.columns, role) for role, name in roles.items()} | {"id": id, "visit": visit}
    if len(set(roles.values())) < len(roles):
        raise InputError(f"outcome, treatment, id and visit must be four columns, not {listing(roles.values())}.")
    covariates = check_covariates(covariates, long.columns, roles)
    by_arm = one_of(covariance, ("shared", "by_arm"), "covariance") == "by_arm"
    rows = code_table(long[[*covariates, treatment, outcome]], np.ones(len(long), dtype=bool), [treatment])
    require_numbers(rows, outcome)
    visits = grid.from_time(count_baselines(rows, grid, outcome, covariates))
    if len(visits.times) > _MOST_VISITS:
        raise InputError(
            f"{quoted(visit)} has {len(visits.times)} values, and the most is {_MOST_VISITS}. Give the scheduled visit."
        )
    wide, names = _wide(rows, grid, visits.times, outcome, treatment, covariates)
    arms = check_arms(wide[treatment], None)
    if not isinstance(reference, Hashable) or reference is pd.NA or reference not in arms:
        raise InputError(f"reference is {quoted(reference)}, which is no arm of {quoted(treatment)}: {listing(arms)}.")
    arms = tuple(sorted(arms, key=lambda arm: arm != reference))

    y, modelled = wide[names].to_numpy(), (*roles.values(), *covariates)
    log_entries = [one for one in log_entries if one.column in modelled]
    codes, onsets, common = patient_events(events, strategy, visits, ~np.isnan(y), modelled, log_entries)
    block = Reference(treatment, arms, free_name("strategy", wide), free_name("first_affected", wide), by_arm)
    wide[block.strategy] = pd.Categorical.from_codes(codes, STRATEGIES)
    wide[block.onset] = pd.Categorical.from_codes(onsets, pd.Index(visits.times.tolist()), ordered=True)
    table = code_table(wide, np.ones(len(wide), dtype=bool), categorical=[treatment])
    patients = block.patients(table.columns, table.codes, len(names))
    require_modellable(table, covariates)
    log_entries += [*doubts(long, outcome, y, patients, common), *arm_doubts(treatment, arms)]
    fitted = np.isnan(patients.to_fit(y)).sum(axis=1) < len(names)
    for name, levels in rare_levels(table.columns, {name: table.codes[name] for name in covariates}, fitted).items():
        message = f"has no outcome to fit in {listing(levels)}, whose patients are imputed as if of another level"
        log_entries.append(LogEntry(name, message, "reference_based", "doubtful"))
    imputations, _ = impute_block(
        table,
        ("visits", names),
        block,
        log_entries,
        treatment=treatment,
        covariates=covariates,
        m=m,
        method=method,
        maxit=maxit,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
    )
    return ReferenceBased(DropoutRecord(imputations, outcome, visit, tuple(names), tuple(covariates)))


def _wide(
    table: Table, grid: Grid, visits: pd.Index, outcome: Hashable, treatment: Hashable, covariates: list[Hashable]
) -> tuple[pd.DataFrame, list[str]]:
    """One row a patient, and the names of the columns of `visits`, which are the grid's last times."""
    long = table.data
    arms = grid.wide(table.codes[treatment])
    low, high = np.fmin.reduce(arms, axis=1), np.fmax.reduce(arms, axis=1)
    for faulty, fault in ((low < high, "two arms"), (np.isnan(low), "no arm")):
        if faulty.any():
            raise InputError(
                f"Column {quoted(treatment)} puts {counted(int(faulty.sum()), 'patient')} in {fault}: "
                f"{listing(grid.patients[faulty], 4)}. Give each patient the arm that they were randomised to."
            )
    wide, rows = pd.DataFrame(index=grid.patients), grid.wide(np.arange(len(long), dtype=float))
    for name in (*covariates, treatment):
        grid.per_patient(table.codes[name], name)
        filled = np.where(np.isnan(grid.wide(table.codes[name])), np.nan, rows)
        source = np.fmin.reduce(np.where(np.isnan(filled).all(axis=1, keepdims=True), rows, filled), axis=1)
        wide[name] = long[name].iloc[source.astype(np.intp)].set_axis(wide.index)
    names = [f"{outcome}_{int(t) if isinstance(t, float) and t.is_integer() else t}" for t in visits]
    if clash := [name for name in names if name in wide.columns or names.count(name) > 1]:
        raise InputError(f"{quoted(clash[0])} is the name that a visit's outcome needs, and is taken. Rename it.")
    return wide.assign(**dict(zip(names, grid.wide(table.codes[outcome]).T[-len(visits) :], strict=True))), names
