"""Refit a trial's model without some patients, and draw those patients' outcomes under their own arm."""

from typing import NamedTuple

import numpy as np

from ctimpute.errors import InputError
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.sampler.run import refit
from ctimpute.trials.potential.record import PotentialRecord
from ctimpute.trials.potential.trial import Trial

FOLDS = 5
_DRAWS = 400  # for each patient
_REFITS = {"spc": 40, "mtal": 8}  # imputations in each fold


class Followed(NamedTuple):
    """For every row: its outcome under its own arm, and the time at which that was censored, each NaN if none."""

    outcomes: Floats
    censored: Floats

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.outcomes) | ~np.isnan(self.censored)


def followed(imputations: Imputations, trial: Trial) -> Followed:
    outcomes, censored = (
        np.fmax.reduce([np.full(len(imputations.data), np.nan), *map(imputations.observed, own)])
        for own in (trial.outcome_columns, trial.censoring_columns)
    )
    return Followed(outcomes, censored)


def deal_folds(trial: Trial, seen: Followed, rng: np.random.Generator) -> Ints:
    """Folds that share out each arm's events and its longest follow-up evenly."""
    order = rng.permutation(len(trial.assigned))
    longest = seen.outcomes == np.nanmax(seen.outcomes)
    order = order[np.lexsort((longest[order], np.isnan(seen.outcomes)[order], trial.assigned[order]))]
    folds = np.empty(len(order), dtype=np.intp)
    folds[order] = np.arange(len(order)) % FOLDS
    return folds


def held_out_draws(record: PotentialRecord, folds: Ints, rng: np.random.Generator, n_jobs: int | None) -> Floats:
    """Draws by rows, NaN out of sample. A fold's outcomes are hidden, so they inform no imputed covariate either."""
    imputations, trial, m = record.imputations, record.trial, _REFITS[record.method.name]
    draws = np.full((_DRAWS // m, m, len(folds)), np.nan)
    for fold in range(FOLDS):
        held, data = (folds == fold) & imputations.training, imputations.data.copy()
        data.loc[held, [*trial.outcome_columns, *trial.censoring_columns]] = np.nan
        try:
            again = refit(imputations, data, m=m, seed=int(rng.integers(2**53)), held_out=held, n_jobs=n_jobs)
        except InputError as error:
            raise InputError(f"The model cannot be refitted with a fifth of each arm held out. {error}") from None
        for batch in PotentialRecord.of_run(*again, trial).batches():
            for arm, margin in enumerate(batch.margins):
                own = np.flatnonzero((held & (trial.assigned == arm))[batch.rows])
                if len(own):
                    scores = rng.standard_normal((len(draws), len(batch.correlation()), len(own)))
                    draws[:, batch.imputations, batch.rows[own]] = margin.take(own).outcome(scores)
    return draws.reshape(-1, len(folds))


def completed(draws: Floats, seen: Followed) -> Floats:
    """The real outcomes. A censored one is the first draw that outlasts it, so the test is of what was seen."""
    later = draws > seen.censored
    beyond = np.where(later.any(axis=0), draws[later.argmax(axis=0), np.arange(draws.shape[1])], seen.censored)
    return np.where(np.isnan(seen.outcomes), beyond, seen.outcomes)
