"""`PotentialOutcomes`: every patient's outcome under every arm, and what follows from them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import data_frame, finite_number, flag, one_of, probability
from ctimpute.errors import InputError, listing, quoted
from ctimpute.frames import as_pandas
from ctimpute.methods.rho import describe_rho
from ctimpute.pooling import Mipo
from ctimpute.pooling.display import as_html
from ctimpute.sampler.events import warn_once
from ctimpute.sampler.mids import Mids
from ctimpute.sampler.rows import with_new_rows
from ctimpute.sampler.run import Run
from ctimpute.trials import averages, networks, patients
from ctimpute.trials.pieces import block_method
from ctimpute.trials.sensitivity import Sensitivity, checked_grid, sensitivity
from ctimpute.trials.trial import Trial

_NEW_SWEEPS = 20


@dataclass(frozen=True, eq=False, repr=False)
class PotentialOutcomes:
    """The result of `spc` or `mtal`.

    A `contrast` is `(arm, reference)`, by default the second arm against the first. An effect is always the
    outcome under the arm minus that under the reference, whichever direction is better.

    imputations: The covariates, the treatment, and a column `f"{outcome}_{arm}"` for each arm. A
        survival time is cut off at the horizon there, and `f"{outcome}_{arm}_censored"` has the censoring times.
    """

    imputations: Mids
    _trial: Trial
    rho: Any

    @property
    def arms(self) -> list[Hashable]:
        """The arms, with the reference first."""
        return list(self._trial.arms)

    @property
    def in_trial(self) -> pd.Series:
        """True for each row of one of the arms, and False for the rows that are out of sample."""
        return ~self.imputations.ignore

    def ate(self, contrast: Any = None, *, estimand: str = "population") -> Mipo:
        """The average effect over the rows in the trial.

        The "population" effect is that among patients like these. The "sample" effect is that in these very
        patients: its interval is shorter, and depends on rho.
        """
        population = one_of(estimand, ("population", "sample"), "estimand") == "population"
        weights, label = self._trial.contrast(contrast)
        return averages.pooled_means(self._run, self._trial, weights[None], [label], population=population)

    def ratios(self, contrast: Any = None, *, conf_level: float = 0.95) -> pd.DataFrame:
        """A binary outcome's `risk_ratio` and `odds_ratio` in the population, pooled on the log scale."""
        if self._trial.family != "binary":
            raise InputError(f"Ratios need family='binary', not {self._trial.family!r}. Use ate().")
        pooled = averages.pooled_ratios(self._run, self._trial, self._trial.contrast(contrast)[0])
        return pooled.summary(conf_level=conf_level, exponentiate=True)[
            ["estimate", "conf_low", "conf_high", "p_value"]
        ]

    def ite(self, contrast: Any = None, *, level: float = 0.95, margin: float = 0) -> pd.DataFrame:
        """Each row's effect: `mean`, `sd`, the interval from `lower` to `upper`, and `p_benefit`.

        `p_benefit` is the probability that the arm is better than the reference by more than `margin`. A binary
        outcome also gets `p_harm`, the probability that it is worse; the rest is that of no difference.
        """
        return patients.effects_table(self._run, self._trial, *self._effect_options(contrast, level, margin))

    def predict(
        self, newdata: pd.DataFrame, contrast: Any = None, *, level: float = 0.95, margin: float = 0
    ) -> pd.DataFrame:
        """The table of `ite` for new patients, from their covariates alone. Missing ones are imputed."""
        options, trial = self._effect_options(contrast, level, margin), self._trial
        newdata = as_pandas(newdata)
        if not (isinstance(newdata, pd.DataFrame) and len(newdata) and not trial.covariates):
            data_frame(newdata, "newdata")
        if absent := [name for name in trial.covariates if name not in newdata.columns]:
            raise InputError(f"newdata lacks the covariates {listing(absent)}. Add them, as missing if unknown.")
        frame = newdata[list(trial.covariates)].copy()
        frame[[trial.treatment, *trial.outcome_columns, *trial.censoring_columns]] = np.nan
        sweeps = _NEW_SWEEPS if frame[list(trial.covariates)].isna().any(axis=None) else 0
        run = with_new_rows(self._run, frame, maxit=sweeps, seed=None, n_jobs=None, progress=None)
        known = {(event.column, event.message) for event in self._run.events}
        warn_once([event for event in run.events if (event.column, event.message) not in known])
        return patients.effects_table(run, trial, *options, first=len(trial.assigned)).set_axis(newdata.index)

    def recommend(self) -> pd.DataFrame:
        """Each row's `best` arm by expected outcome, and `f"p_{arm}"`, the probability that an arm is best.

        Arms that give a patient the same outcome share the probability.
        """
        return patients.recommendations(self._run, self._trial)

    def variance_decomposition(self, contrast: Any = None) -> pd.DataFrame:
        """The effect's `variance` over patients, and its `share`, in the rows systematic, idiosyncratic and total.

        The covariates explain the systematic part. The idiosyncratic part follows from rho.
        """
        return averages.effect_variances(self._run, self._trial, self._trial.contrast(contrast)[0])

    def sensitivity(
        self, contrast: Any = None, *, rho: Sequence[float] = (0, 0.25, 0.5, 0.75, 1), margin: float = 0
    ) -> Sensitivity:
        """The effects and recommendations under each of several values of rho, without imputing again."""
        grid, margin = checked_grid(rho, self._trial), finite_number(margin, "margin")
        return sensitivity(self._run, self._trial, grid, *self._trial.contrast(contrast), margin)

    def tgor(self, *, standardised: bool = True) -> Mipo:
        """Each arm's mean outcome, and "overall", the mean over all patients and arms; Chu et al.

        Standardised, an arm's mean is over all the trial's patients. Otherwise it is over the arm's own.
        """
        trial, k = self._trial, len(self._trial.arms)
        if "overall" in trial.arms:
            raise InputError(f"An arm of {quoted(trial.treatment)} is named 'overall', as the last row is. Rename it.")
        terms = [*trial.arms, "overall"]
        if flag(standardised, "standardised"):
            return averages.pooled_means(self._run, trial, np.vstack([np.eye(k), np.full(k, 1 / k)]), terms)
        return averages.own_arm_means(self._run, trial, terms)

    def selection(self) -> pd.DataFrame:
        """For `mtal`: the covariates that each arm's head uses, by arm and covariate.

        `importance` is how far the ensemble's prediction moves when the covariate is put at its mean, in standard
        deviations of the arm's outcome. `share` is the share of heads in which it has any path to the output.
        `selected` marks an importance of at least 0.1. It describes the networks, and is no test.
        """
        return networks.selection(self._run, self._trial)

    def tuning(self) -> pd.DataFrame:
        """For `mtal`: the `penalty`, `l1_ratio` and `adversary` that cross-validation chose for each arm."""
        return networks.tuning(self._run, self._trial)

    def __repr__(self) -> str:
        return f"<PotentialOutcomes {self._headline()}>"

    def _repr_html_(self) -> str:
        return as_html(f"Potential outcomes {self._headline()}", self._average_effects().summary(), ())

    def _average_effects(self) -> Mipo:
        """Each arm against the reference."""
        weights, labels = zip(*(self._trial.contrast((arm, self.arms[0])) for arm in self.arms[1:]), strict=True)
        return averages.pooled_means(self._run, self._trial, np.array(weights), labels)

    def _patients_effects(self) -> pd.DataFrame:
        """The tables of `ite` for each arm against the reference, stacked, with a column `contrast`."""
        contrasts = [(arm, self.arms[0]) for arm in self.arms[1:]]
        tables = [self.ite(one).assign(contrast=self._trial.contrast(one)[1]) for one in contrasts]
        return pd.concat(tables)[["contrast", *tables[0].columns[:-1]]]

    def _arm_means(self) -> Mipo:
        return averages.pooled_means(self._run, self._trial, np.eye(len(self.arms)), self.arms)

    @property
    def _run(self) -> Run:
        return self.imputations._run

    @property
    def _method(self) -> str:
        return block_method(self._run, self._trial).name.upper()

    def _effect_options(self, contrast: Any, level: float, margin: float) -> tuple[np.ndarray, float, float]:
        return self._trial.contrast(contrast)[0], probability(level, "level"), finite_number(margin, "margin")

    def _headline(self) -> str:
        trial, inside = self._trial, int(self._run.training.sum())
        outside = f" and {len(trial.assigned) - inside:,} out of sample" if inside < len(trial.assigned) else ""
        return (
            f"of {trial.description} in arms {listing(trial.arms)}: {inside:,} patients{outside}, "
            f"{describe_rho(self.rho)}, {self.imputations.m} imputations by {self._method}"
        )
