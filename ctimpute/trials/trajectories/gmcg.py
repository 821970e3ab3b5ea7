"""`gmcg`: fit the model to long data."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import finite_number, flag, known_column, known_columns, mapping, recorded_seed, whole_number
from ctimpute.errors import InputError, counted, quoted
from ctimpute.imputations.log import LogEntry, warn_once
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.gmcg.fitting import MOST_ITERATIONS, coefficients_used
from ctimpute.kernels.gmcg.search import SearchOptions, choose, freer_fit
from ctimpute.methods.gmcg import GMCG, checked_noise, noise_limits
from ctimpute.sampler.aliases import Seed
from ctimpute.sampler.arguments import checked_frame
from ctimpute.trials.longitudinal import Grid, read_long
from ctimpute.trials.trajectories.panel import Panel, Roles, assign_roles, log_entry, named_columns, read_panel
from ctimpute.trials.trajectories.record import MOST_REFITS, TrajectoryRecord, with_refits
from ctimpute.trials.trajectories.schedule import HINT, checked_schedule, looks_irregular, on_schedule, unvisited
from ctimpute.trials.trajectories.stacking import Stacking, make_stacking
from ctimpute.trials.trajectories.trajectories import Trajectories
from ctimpute.workers import one_blas_thread


def gmcg(
    long: pd.DataFrame,
    *,
    id: Hashable,
    time: Hashable,
    outcome: Hashable | Sequence[Hashable],
    dose: Hashable | Sequence[Hashable],
    start: Hashable,
    covariates: Sequence[Hashable] | None = None,
    schedule: Sequence[float] | None = None,
    states: int | None = None,
    components: int | None = None,
    noise: float | Mapping[Hashable, float] | None = None,
    curved: bool | None = None,
    multiply: bool | None = None,
    log: bool | None = None,
    refits: int = 40,
    max_iter: int = MOST_ITERATIONS,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Trajectories:
    """Model patients' courses, to ask what they would have been under other doses.

    It assumes that doses, missed visits and dropout depend only on what was measured before them. Options that are left
    at None are chosen from the data.

    Args:
        long: One row for each patient and time. A missed visit may have no row. It is never changed.
        id: The patient's column.
        time: The column of scheduled times: numbers, dates, or categories in their order. With `schedule`, the
            days on which the patients came.
        outcome: One or more numeric columns.
        dose: One or more numeric columns, with 0 for none. A row's dose was given before its measurements.
        start: The first treated time.
        covariates: Columns that are fixed at baseline or change over time. They may be incomplete.
        schedule: The planned times, in the units of `time`. Each visit goes to the nearest, and at a tie to the
            earlier. Of a patient's visits for one time, the nearest is used. `logged_events` says what was done.
        states: The number of hidden dimensions that describe a patient.
        components: The number of normals in the mixture over them.
        noise: The standard deviation of the outcomes' noise, or a dict by outcome or covariate. It is in the
            column's units, or its logarithm's.
        curved: Whether a dose acts on a fitted scale, which may saturate. False keeps its effect proportional,
            and intervals then assume so beyond the trial's doses too.
        multiply: Whether a dose's effect depends on the patient's state and baseline covariates.
        log: Whether the outcomes are modelled as logarithms. Results are always in the outcomes' own units.
        refits: The number of bootstrap refits that measure parameter uncertainty. No mean depends on it.
        max_iter: The most iterations of EM.
        seed: One seed gives one result. Only the refits and the draws are random.
        n_jobs: The number of workers, as in `mice`.
        progress: Whether to show a bar, as in `mice`.

    Returns:
        The fitted model. `counterfactual` gives courses under other doses, `effects` their differences, and `impute` a
        synthetic arm.

    Examples:
        >>> long = ct.simulate.crossover(10, seed=1).data.query("time <= 3")
        >>> roles = {"id": "id", "time": "time", "outcome": "y", "dose": "dose", "start": 1}
        >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=2, seed=1)
        >>> effects = model.effects(1, reference=0)
        >>> bool(effects["mean"].mean() > 0)
        True

    References:
        Ahn and Vashist, Gaussian Mixture Counterfactual Generator.
    """
    method = GMCG(states, components, max_iter=max_iter)  # which checks them
    flags = {"multiply": multiply, "curved": curved, "log": log}
    multiply, curved, log = (None if value is None else flag(value, name) for name, value in flags.items())
    options = SearchOptions(method.states, method.components, multiply, curved, method.max_iter)
    refits, seed = whole_number(refits, "refits", least=2, most=MOST_REFITS), recorded_seed(seed)
    long, log_entries = checked_frame(long, "long")
    id, time = known_column(id, long.columns, "id"), known_column(time, long.columns, "time")
    outcomes, doses, others = named_columns(long, id, time, outcome, dose, covariates)
    log_entries = [one for one in log_entries if one.column in (*outcomes, *doses, *others)]
    planned, moved = None if schedule is None else checked_schedule(schedule), list[LogEntry]()
    if planned is not None:
        first = finite_number(start, "start")
        long, moved, lost = on_schedule(
            long, planned, id=id, time=time, start=first, outcomes=outcomes, doses=doses, covariates=others
        )
        log_entries += lost
    grid = read_long(long, id, time)
    log_entries += unvisited(planned or (), grid)
    roles = assign_roles(long, grid, outcome, dose, start, covariates)
    with one_blas_thread():
        panel, stacking = _stacked(long, grid, roles, log, log_entries, planned is None and looks_irregular(grid))
        cohort = stacking.cohort(panel)
        if (options.states or 0) > min(len(stacking.cells), len(cohort.values) // 2):
            raise InputError(
                f"states is {options.states}, too many for {counted(len(stacking.cells), 'measurement')} of "
                f"{counted(len(cohort.values), 'patient')}. Lower it, or leave it to the data."
            )
        fit, notes = choose(cohort, *noise_limits(cohort, _noise(noise, stacking)), options)
        freer = freer_fit(fit, cohort, options)
        counts = cohort.seen.sum(axis=0)
        inflation = counts / np.maximum(counts - coefficients_used(fit, cohort), 1)
    log_entries += [log_entry(roles.outcomes[0], note) for note in notes]
    for name in roles.outcomes:
        if len(np.unique(panel.courses[name][~np.isnan(panel.courses[name])])) == 2:
            log_entries.append(log_entry(name, "has only two values, but is modelled and imputed as continuous"))
    record = TrajectoryRecord(stacking, panel, cohort, fit, freer, inflation, seed, options.max_iter)
    record = replace(record, log_entries=(*moved, *log_entries), schedule=planned, doubts_shape=curved is not False)
    record = with_refits(record, refits, n_jobs, progress)
    warn_once(record.log_entries[len(moved) :])
    return Trajectories(record)


def _stacked(
    long: pd.DataFrame, grid: Grid, roles: Roles, log: bool | None, log_entries: list[LogEntry], irregular: bool
) -> tuple[Panel, Stacking]:
    """Irregular times cause many kinds of refusal, so each of them then names the remedy."""
    doubt = f"has {counted(len(grid.times), 'value')}, and some neighbouring ones have no patient in common. {HINT}"
    if irregular:
        log_entries.append(LogEntry(grid.time, doubt, "gmcg", "doubtful"))
    try:
        panel = read_panel(long, grid, roles, log_entries)
        return panel, make_stacking(panel, roles, log, log_entries)
    except InputError as error:
        if not irregular:
            raise
        raise InputError(f"{error} Column {quoted(grid.time)} {doubt}.") from None


def _noise(noise: Any, stacking: Stacking) -> Floats:
    """Each measurement's standardised noise, and NaN where it is to be estimated."""
    if not isinstance(noise, Mapping | pd.Series):
        noise = {} if noise is None else dict.fromkeys(stacking.roles.outcomes, noise)
    noise = mapping(noise, "noise")
    known_columns(noise, list(dict.fromkeys(cell.name for cell in stacking.cells)), "noise")
    sds = {name: checked_noise(value) for name, value in noise.items()}
    return np.array([sds.get(cell.name, np.nan) for cell in stacking.cells]) / stacking.scale
