"""Refit a trial's model without some patients, and draw those patients' outcomes under their own arm."""

from typing import NamedTuple

import numpy as np

from ctimpute.columns.table import code_table
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.sampler.run import Run, start
from ctimpute.trials.pieces import pieces
from ctimpute.trials.trial import Trial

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


def followed(run: Run, trial: Trial) -> Followed:
    imputed = run.imputed
    outcomes, censored = (
        np.fmax.reduce([np.full(len(run.training), np.nan), *(imputed.columns[n].encode(imputed.data[n]) for n in own)])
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


def held_out_draws(run: Run, trial: Trial, folds: Ints, rng: np.random.Generator, n_jobs: int | None) -> Floats:
    """Draws by rows, NaN out of sample. A fold's outcomes are hidden, so they inform no imputed covariate either."""
    method = run.model.methods[trial.outcome_columns[0]]
    m = _REFITS.get(getattr(method, "name", ""), _REFITS["mtal"])
    draws = np.full((_DRAWS // m, m, len(folds)), np.nan)
    for fold in range(FOLDS):
        held, data = (folds == fold) & run.training, run.imputed.data.copy()
        data.loc[held, [*trial.outcome_columns, *trial.censoring_columns]] = np.nan
        table = code_table(data, run.training & ~held, earlier=run.imputed.columns)
        seed = int(rng.integers(2**53))
        try:
            refit = start(
                table, run.model, table.missing, [], m=m, maxit=run.iteration, seed=seed, n_jobs=n_jobs, progress=None
            )
        except InputError as error:
            raise InputError(f"The model cannot be refitted with a fifth of each arm held out. {error}") from None
        for piece in pieces(refit, trial):
            for arm, margin in enumerate(piece.draws.margins):
                own = np.flatnonzero((held & (trial.assigned == arm))[piece.rows])
                if len(own):
                    scores = rng.standard_normal((len(draws), len(piece.correlation), len(own)))
                    draws[:, piece.imputations, piece.rows[own]] = margin.take(own).outcome(scores)
    return draws.reshape(-1, len(folds))


def completed(draws: Floats, seen: Followed) -> Floats:
    """The real outcomes. A censored one is the first draw that outlasts it, so the test is of what was seen."""
    later = draws > seen.censored
    beyond = np.where(later.any(axis=0), draws[later.argmax(axis=0), np.arange(draws.shape[1])], seen.censored)
    return np.where(np.isnan(seen.outcomes), beyond, seen.outcomes)
