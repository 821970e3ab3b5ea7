"""`PotentialOutcomes`: every patient's outcome under every arm, and what follows from them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import finite_number, flag, one_of, probability
from ctimpute.display import as_html
from ctimpute.errors import InputError, listing, quoted
from ctimpute.methods.rho import describe_rho
from ctimpute.pooling import Mipo
from ctimpute.sampler.mids import Mids
from ctimpute.trials.potential import averages, individual_effects, networks
from ctimpute.trials.potential.draws import PotentialRecord
from ctimpute.trials.potential.predict import new_patients
from ctimpute.trials.potential.sensitivity import Sensitivity, checked_grid, sensitivity


@dataclass(frozen=True, eq=False, repr=False)
class PotentialOutcomes:
    """The result of `spc` or `mtal`.

    A `contrast` is `(arm, reference)`, by default the second arm against the first. An effect is always the
    outcome under the arm minus that under the reference, whichever direction is better.
    """

    record: PotentialRecord
    rho: Any

    @property
    def imputations(self) -> Mids:
        """The covariates, the treatment, and a column `f"{outcome}_{arm}"` for each arm.

        A survival time is cut off at the horizon there, and `f"{outcome}_{arm}_censored"` has the censoring times.
        """
        return Mids(self.record.imputations)

    @property
    def arms(self) -> list[Hashable]:
        """The arms, with the reference first."""
        return list(self.record.trial.arms)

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
        weights, label = self.record.trial.contrast(contrast)
        return averages.pooled_means(self.record, weights[None], [label], population=population)

    def ratios(self, contrast: Any = None, *, conf_level: float = 0.95) -> pd.DataFrame:
        """A binary outcome's `risk_ratio` and `odds_ratio` in the population, pooled on the log scale."""
        if self.record.trial.family != "binary":
            raise InputError(f"Ratios need family='binary', not {self.record.trial.family!r}. Use ate().")
        pooled = averages.pooled_ratios(self.record, self.record.trial.contrast(contrast)[0])
        return pooled.summary(conf_level=conf_level, exponentiate=True)[
            ["estimate", "conf_low", "conf_high", "p_value"]
        ]

    def ite(self, contrast: Any = None, *, level: float = 0.95, margin: float = 0) -> pd.DataFrame:
        """Each row's effect: `mean`, `sd`, the interval from `lower` to `upper`, and `p_benefit`.

        `p_benefit` is the probability that the arm is better than the reference by more than `margin`. A binary
        outcome also gets `p_harm`, the probability that it is worse; the rest is that of no difference.
        """
        return individual_effects.effects_table(self.record, *self._effect_options(contrast, level, margin))

    def predict(
        self, newdata: pd.DataFrame, contrast: Any = None, *, level: float = 0.95, margin: float = 0
    ) -> pd.DataFrame:
        """The table of `ite` for new patients, from their covariates alone. Missing ones are imputed."""
        options = self._effect_options(contrast, level, margin)
        return individual_effects.effects_table(new_patients(self._for_new_patients(), newdata), *options)

    def recommend(self) -> pd.DataFrame:
        """Each row's `best` arm by expected outcome, and `f"p_{arm}"`, the probability that an arm is best.

        Arms that give a patient the same outcome share the probability.
        """
        return individual_effects.recommendations(self.record)

    def variance_decomposition(self, contrast: Any = None) -> pd.DataFrame:
        """The effect's `variance` over patients, and its `share`, in the rows systematic, idiosyncratic and total.

        The covariates explain the systematic part. The idiosyncratic part follows from rho.
        """
        return averages.effect_variances(self.record, self.record.trial.contrast(contrast)[0])

    def sensitivity(
        self, contrast: Any = None, *, rho: Sequence[float] = (0, 0.25, 0.5, 0.75, 1), margin: float = 0
    ) -> Sensitivity:
        """The effects and recommendations under each of several values of rho, without imputing again."""
        grid, margin = checked_grid(rho, self.record.trial), finite_number(margin, "margin")
        return sensitivity(self.record, grid, *self.record.trial.contrast(contrast), margin)

    def tgor(self, *, standardised: bool = True) -> Mipo:
        """Each arm's mean outcome, and "overall", the mean over all patients and arms; Chu et al.

        Standardised, an arm's mean is over all the trial's patients. Otherwise it is over the arm's own.
        """
        trial, k = self.record.trial, len(self.record.trial.arms)
        if "overall" in trial.arms:
            raise InputError(f"An arm of {quoted(trial.treatment)} is named 'overall', as the last row is. Rename it.")
        terms = [*trial.arms, "overall"]
        if flag(standardised, "standardised"):
            return averages.pooled_means(self.record, np.vstack([np.eye(k), np.full(k, 1 / k)]), terms)
        return averages.own_arm_means(self.record, terms)

    def selection(self) -> pd.DataFrame:
        """For `mtal`: the covariates that each arm's head uses, by arm and covariate.

        `importance` is how far the ensemble's prediction moves when the covariate is put at its mean, in standard
        deviations of the arm's outcome. `share` is the share of heads in which it has any path to the output.
        `selected` marks an importance of at least 0.1. It describes the networks, and is no test.
        """
        return networks.selection(self.record)

    def tuning(self) -> pd.DataFrame:
        """For `mtal`: the `penalty`, `l1_ratio` and `adversary` that cross-validation chose for each arm."""
        return networks.tuning(self.record)

    def __repr__(self) -> str:
        return f"<PotentialOutcomes {self.headline()}>"

    def _repr_html_(self) -> str:
        return as_html(f"Potential outcomes {self.headline()}", averages.average_effects(self.record).summary(), ())

    def _for_new_patients(self) -> PotentialRecord:
        return self.record

    def _effect_options(self, contrast: Any, level: float, margin: float) -> tuple[np.ndarray, float, float]:
        return self.record.trial.contrast(contrast)[0], probability(level, "level"), finite_number(margin, "margin")

    def headline(self) -> str:
        """The result in one line."""
        trial, inside = self.record.trial, int(self.record.imputations.training.sum())
        outside = f" and {len(trial.assigned) - inside:,} out of sample" if inside < len(trial.assigned) else ""
        return (
            f"of {trial.description} in arms {listing(trial.arms)}: {inside:,} patients{outside}, "
            f"{describe_rho(self.rho)}, {self.imputations.m} imputations by {self.record.method.name.upper()}"
        )
