"""What a `Trajectories` holds: the fitted model, with its bootstrap refits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctimpute.errors import counted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.gmcg.fitting import MixtureFit, refit
from ctimpute.kernels.gmcg.model import Cohort
from ctimpute.kernels.gmcg.shapes import ShapeDoubt, shape_doubt
from ctimpute.trials.trajectories.panel import Panel, log_entry
from ctimpute.trials.trajectories.stacking import Stacking
from ctimpute.workers import Tick, spread

MOST_REFITS = 10_000  # each is a run of EM, and is kept


@dataclass(frozen=True, eq=False)
class TrajectoryRecord:
    stacking: Stacking
    panel: Panel
    cohort: Cohort
    fit: MixtureFit
    freer: MixtureFit | None  # see `freer_fit`; every second refit starts from it
    inflation: Floats  # n / (n - coefficients) for each measurement, by which maximum likelihood understates variances
    seed: int
    max_iter: int
    refits: tuple[MixtureFit, ...] = ()
    log_entries: tuple[LogEntry, ...] = ()
    schedule: tuple[float, ...] | None = None  # the planned times, if the data had real ones
    doubts_shape: bool = True  # whether extrapolated intervals allow for other curves than the fitted one
    refits_settled: bool = True  # False in a file from 0.1.0, whose refits could stop too soon

    @cached_property
    def shape_doubt(self) -> ShapeDoubt:
        wanted, cells = self.stacking.wanted, self.stacking.cells
        dosed = dict.fromkeys(cells[j].name for j in wanted if j >= self.cohort.undosed)
        outcomes = [np.flatnonzero([cells[j].name == name for j in wanted]) for name in dosed]
        return shape_doubt(self.fit, self.cohort, wanted, outcomes)


def with_refits(record: TrajectoryRecord, count: int, n_jobs: int | None, progress: bool | None) -> TrajectoryRecord:
    """At least `count` refits. Each has its own stream, so the first ones never change."""
    numbers = range(len(record.refits), count)
    if not numbers:
        return record
    shared = (record.fit, record.freer or record.fit), record.cohort, record.seed, record.max_iter
    fits = spread(_refit, shared, numbers, chunk=1, n_jobs=n_jobs, progress=progress, label="Refitting")
    log_entries = list(record.log_entries)
    if n := sum(not one.converged for one in fits):
        message = f"EM did not converge in {n} of {counted(len(fits), 'bootstrap refit')}; intervals may be too short"
        log_entries.append(log_entry(record.stacking.roles.outcomes[0], message))
    return replace(record, refits=(*record.refits, *fits), log_entries=tuple(log_entries))


def _refit(shared: tuple[Sequence[MixtureFit], Cohort, int, int], numbers: Sequence[int], _: Tick) -> list[MixtureFit]:
    full, cohort, seed, max_iter = shared
    return [refit(full[number % 2], cohort, stream(seed, 0, number), max_iter) for number in numbers]


def stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))
