"""The mean effect of one schedule of doses against another."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.pooling.mipo import Mipo, Repeats
from ctimpute.trials.trajectories.record import TrajectoryRecord, with_refits
from ctimpute.trials.trajectories.scenario import Scenario

_ENOUGH_REFITS = 400  # the standard error is then within 7% of its limit, 19 times in 20


def with_settled_refits(record: TrajectoryRecord) -> TrajectoryRecord:
    """The refits in a file from 0.1.0 stopped too soon to measure a mean's uncertainty, so they are made again."""
    if record.refits_settled:
        return record
    return with_refits(replace(record, refits=(), refits_settled=True, doubts_shape=True), len(record.refits), 1, False)


def treated_time(record: TrajectoryRecord, time: Hashable | None) -> int:
    """The position of a time at which an outcome is modelled. None stands for the last."""
    stacking, grid = record.stacking, record.panel.grid
    visits = {stacking.cells[j].visit for j in stacking.wanted}
    modelled = sorted(visit for visit in visits if visit >= stacking.roles.start)
    visit = modelled[-1] if time is None else grid.position(time, "time")
    if visit not in modelled:
        why = "is before start" if visit < stacking.roles.start else "has no outcome that enough patients differ in"
        raise InputError(f"time is {quoted(time)}, which {why}. Give one of {listing(grid.times[modelled])}.")
    return visit


def average_effect(scenario: Scenario, visit: int) -> Mipo:
    """The mean of the patients' expected effects, for each outcome that is modelled at this time.

    Its variance is the refits' mean square about it, plus that of a mean of n patients whose effects differ, plus the
    doubt about an extrapolation. Both the refits and the patients limit its degrees of freedom: 1 / df = 1 / refits +
    1 / (patients measured then - coefficients).
    """
    record, stacking, count = scenario.record, scenario.record.stacking, len(scenario.record.refits)
    places = np.flatnonzero([stacking.cells[j].visit == visit for j in stacking.wanted])
    cells = stacking.wanted[places]
    names = [stacking.cells[j].name for j in cells]
    outcomes = [stacking.roles.outcomes.index(name) for name in names]

    effects = scenario.expected_effect(record.fit)[:, outcomes, visit]
    estimate, n = effects.mean(axis=0), len(effects)
    refitted = np.array([scenario.expected_effect(one)[:, outcomes, visit].mean(axis=0) for one in record.refits])
    parameters = (refitted - estimate) * np.sqrt(record.inflation[cells] / count)
    parts = np.vstack([parameters, (effects - estimate) / np.sqrt(n * (n - 1)), scenario.mean_effect_doubt()[places].T])
    covariance = parts.T @ parts

    residual_df = float((record.cohort.seen[:, cells].sum(axis=0) / record.inflation[cells]).min())
    df = 1 / (1 / count + 1 / residual_df)
    terms = tuple(f"{name}_{stacking.roles.times[visit]}" for name in names)
    notes = list(scenario.notes)
    if absent := [name for name in stacking.roles.outcomes if name not in names]:
        notes.append(f"{listing(absent)} has no term, because it is constant or too rarely measured at that time")
    if count < _ENOUGH_REFITS and _near_significance(estimate, covariance.diagonal(), parameters, df).any():
        notes.append(
            f"the standard error comes from {counted(count, 'bootstrap refit')}, and another seed could move p "
            f"across 0.05; fit with refits={_ENOUGH_REFITS} or more"
        )
    return Mipo(terms, Repeats(estimate[None], covariance[None], df), tuple(notes))


def _near_significance(estimate: Floats, variance: Floats, parameters: Floats, df: float) -> Bools:
    """Whether p = 0.05 lies within two Monte Carlo errors of the variance. `parameters` has a row for each refit."""
    error = np.square(parameters).sum(axis=0) * np.sqrt(2 / len(parameters))
    return np.abs((estimate / stdtrit(df, 0.975)) ** 2 - variance) < 2 * error
