"""The fitted model with its bootstrap refits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctimpute.errors import counted
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.state_mixture.fitting import Fit, refit
from ctimpute.kernels.state_mixture.model import Sample
from ctimpute.sampler.events import Event
from ctimpute.trials.trajectories.panel import Panel, event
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
    events: tuple[Event, ...] = ()


def with_refits(fitted: Fitted, count: int, n_jobs: int | None, progress: bool | None) -> Fitted:
    """At least `count` refits. Each has its own stream, so the first ones never change."""
    numbers = range(len(fitted.refits), count)
    if not numbers:
        return fitted
    shared = (fitted.fit, fitted.rival or fitted.fit), fitted.sample, fitted.seed, fitted.max_iter
    fits = spread(_refit, shared, numbers, chunk=1, n_jobs=n_jobs, progress=progress, label="Refitting")
    events = list(fitted.events)
    if n := sum(not one.converged for one in fits):
        message = f"EM did not converge in {n} of {counted(len(fits), 'bootstrap refit')}; intervals may be too short"
        events.append(event(fitted.stacking.roles.outcomes[0], message))
    return replace(fitted, refits=(*fitted.refits, *fits), events=tuple(events))


def _refit(shared: tuple[tuple[Fit, Fit], Sample, int, int], numbers: Sequence[int], tick: Tick) -> list[Fit]:
    full, sample, seed, most = shared
    return [refit(full[number % 2], sample, stream(seed, 0, number), most) for number in numbers]


def stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))
