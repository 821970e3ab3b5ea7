"""The fitted model with its bootstrap refits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctimpute.errors import counted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.gmcg.fitting import Fit, refit
from ctimpute.kernels.gmcg.model import Sample
from ctimpute.trials.trajectories.panel import Panel, log_entry
from ctimpute.trials.trajectories.stacking import Stacking
from ctimpute.workers import Tick, spread

MOST_REFITS = 10_000  # each is a run of EM, and is kept


@dataclass(frozen=True, eq=False)
class Fitted:
    stacking: Stacking
    panel: Panel
    sample: Sample
    fit: Fit
    rival: Fit | None  # a freer form, from which every second refit starts
    inflation: Floats  # n / (n - coefficients) for each measurement, by which maximum likelihood understates variances
    seed: int
    max_iter: int
    refits: tuple[Fit, ...] = ()
    log_entries: tuple[LogEntry, ...] = ()


def with_refits(fitted: Fitted, count: int, n_jobs: int | None, progress: bool | None) -> Fitted:
    """At least `count` refits. Each has its own stream, so the first ones never change."""
    numbers = range(len(fitted.refits), count)
    if not numbers:
        return fitted
    shared = (fitted.fit, fitted.rival or fitted.fit), fitted.sample, fitted.seed, fitted.max_iter
    fits = spread(_refit, shared, numbers, chunk=1, n_jobs=n_jobs, progress=progress, label="Refitting")
    log_entries = list(fitted.log_entries)
    if n := sum(not one.converged for one in fits):
        message = f"EM did not converge in {n} of {counted(len(fits), 'bootstrap refit')}; intervals may be too short"
        log_entries.append(log_entry(fitted.stacking.roles.outcomes[0], message))
    return replace(fitted, refits=(*fitted.refits, *fits), log_entries=tuple(log_entries))


def _refit(shared: tuple[tuple[Fit, Fit], Sample, int, int], numbers: Sequence[int], tick: Tick) -> list[Fit]:
    full, sample, seed, most = shared
    return [refit(full[number % 2], sample, stream(seed, 0, number), most) for number in numbers]


def stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))
