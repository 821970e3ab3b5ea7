"""`PotentialOutcomes`: every patient's outcome under every arm, and what follows from them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctimpute.checks import finite_number, flag, one_of, probability
from ctimpute.display import as_html
from ctimpute.errors import InputError, listing, quoted, warn
from ctimpute.methods.rho import Rho, describe_rho
from ctimpute.pooling import Mipo
from ctimpute.sampler.mids import Mids
from ctimpute.trials.potential import averages, held_out, individual_effects, networks
from ctimpute.trials.potential.aliases import Contrast
from ctimpute.trials.potential.heterogeneity import Heterogeneity, heterogeneity
from ctimpute.trials.potential.noise import MOSTLY_NOISE, is_mostly_noise
from ctimpute.trials.potential.predict import new_patients
from ctimpute.trials.potential.record import PotentialRecord
from ctimpute.trials.potential.sensitivity import Sensitivity, checked_grid, sensitivity
from ctimpute.trials.potential.variances import effect_variances


@dataclass(frozen=True, eq=False, repr=False)
class PotentialOutcomes:
    """The result of `spc` or `mtal`.

    A `contrast` is `(arm, reference)`, by default the second arm against the first. An effect is always the
    outcome under the arm minus that under the reference, whichever direction is better.
    """

    record: PotentialRecord
    rho: Rho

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

    def ate(self, contrast: Contrast = None, *, estimand: str = "population") -> Mipo:
        """The average effect over the rows in the trial.

        Args:
            contrast: `(arm, reference)`. The default is the second arm against the first.
            estimand: "population", the effect among patients like these; or "sample", that in these very patients,
                whose interval is shorter and depends on rho.

        Returns:
            The pooled effect. Its `fmi` is high because each patient shows one arm only; `m="auto"` allows for that.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> po.ate().terms
            ('1 - 0',)
        """
        population = one_of(estimand, ("population", "sample"), "estimand") == "population"
        weights, label = self.record.trial.contrast(contrast)
        return averages.pooled_means(self.record, weights[None], [label], population=population)

    def ratios(self, contrast: Contrast = None, *, conf_level: float = 0.95) -> pd.DataFrame:
        """A binary outcome's risk ratio and odds ratio in the population, pooled on the log scale.

        Args:
            contrast: `(arm, reference)`. The default is the second arm against the first.
            conf_level: The intervals' level.

        Returns:
            The `estimate`, `conf_low`, `conf_high` and `p_value` of each.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data.eval("y = y > 1")
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, family="binary", seed=1)
            >>> list(po.ratios().index)
            ['risk_ratio', 'odds_ratio']
        """
        if self.record.trial.family != "binary":
            raise InputError(f"Ratios need family='binary', not {self.record.trial.family!r}. Use ate().")
        pooled = averages.pooled_ratios(self.record, self.record.trial.contrast(contrast)[0])
        return pooled.summary(conf_level=conf_level, exponentiate=True)[
            ["estimate", "conf_low", "conf_high", "p_value"]
        ]

    def ite(self, contrast: Contrast = None, *, level: float = 0.95, margin: float = 0) -> pd.DataFrame:
        """Each row's own effect, given its covariates and the outcome that was seen.

        Args:
            contrast: `(arm, reference)`. The default is the second arm against the first.
            level: The intervals' probability.
            margin: The difference that a benefit must exceed.

        Returns:
            By row: `mean`, `sd`, the interval from `lower` to `upper`, and `p_benefit`, the probability that the arm is
            better by more than `margin`. A binary outcome also gets `p_harm`; the rest is that of no difference.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> list(po.ite())
            ['mean', 'sd', 'lower', 'upper', 'p_benefit']

        References:
            Cai, van Buuren and Vink, eq. 14-16.
        """
        return individual_effects.effects_table(self.record, *self._effect_options(contrast, level, margin))

    def predict(
        self, newdata: pd.DataFrame, contrast: Contrast = None, *, level: float = 0.95, margin: float = 0
    ) -> pd.DataFrame:
        """New patients' effects, from their covariates alone.

        Args:
            newdata: A row for each patient. A missing covariate, or a level that the trial lacked, is imputed.
            contrast: `(arm, reference)`. The default is the second arm against the first.
            level: The intervals' probability.
            margin: The difference that a benefit must exceed.

        Returns:
            The table of `ite`, with the index of `newdata`.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> po.predict(pd.DataFrame({"x": [1.0, np.nan]})).shape
            (2, 5)
        """
        options = self._effect_options(contrast, level, margin)
        return individual_effects.effects_table(new_patients(self._for_new_patients(), newdata), *options)

    def recommend(self) -> pd.DataFrame:
        """Each row's best arm, in hindsight: given its covariates and the outcome that was seen.

        For a choice before treatment use `predict`, whose advice `rule_value` judges.

        Returns:
            By row: the `best` arm by expected outcome, and `f"p_{arm}"`, the probability that an arm is best.
            Arms that give a patient the same outcome share the probability.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> list(po.recommend())
            ['best', 'p_0', 'p_1']
        """
        if is_mostly_noise(self.record):
            warn(MOSTLY_NOISE)
        return individual_effects.recommendations(self.record)

    def heterogeneity(self, contrast: Contrast = None) -> Heterogeneity:
        """Does the effect differ between patients? A test that the covariates do not change it.

        It reads the observed outcomes alone, so it depends on neither the model, rho nor the seed.

        Args:
            contrast: `(arm, reference)`. The default is the second arm against the first.

        Returns:
            The test's `p_value`, and a `summary` by covariate.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data.eval("y = y + 2 * arm * x")
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> po.heterogeneity().p_value < 0.001
            True
        """
        return heterogeneity(self.record, *self.record.trial.contrast(contrast))

    def rule_value(self, *, folds: int = 5, repeats: int = 5) -> Mipo:
        """Is treating by the model better than giving everyone the best arm?

        The rule is the arm with the best mean given the covariates alone, as in `predict`. The model is fitted again
        without each fold of the patients, who then judge its advice.

        Args:
            folds: The number of folds.
            repeats: The number of random divisions into folds. The model is fitted `folds * repeats` times.

        Returns:
            The mean outcome if new patients got the arm that the `rule` recommends; that if all got the `best arm`;
            and the `gain`, which is positive if the rule is better, whichever direction that is.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data.eval("y = y + 2 * arm * x")
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> po.rule_value().terms
            ('rule', 'best arm', 'gain')

        References:
            Athey and Wager (2021), Policy learning with observational data, Econometrica 89, 133-161.
        """
        return held_out.rule_value(self.record, folds, repeats)

    def variance_decomposition(self, contrast: Contrast = None) -> pd.DataFrame:
        """How much the effect varies over patients, and how much of that the covariates explain.

        Args:
            contrast: `(arm, reference)`. The default is the second arm against the first.

        Returns:
            The `variance` and its `share`, for the systematic part, which the covariates explain; the idiosyncratic
            part, which follows from rho; and the total.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> list(po.variance_decomposition().index)
            ['systematic', 'idiosyncratic', 'total']

        References:
            Cai, van Buuren and Vink, eq. 6-7.
        """
        return effect_variances(self.record, self.record.trial.contrast(contrast)[0])

    def sensitivity(
        self, contrast: Contrast = None, *, rho: Sequence[float] = (0, 0.25, 0.5, 0.75, 1), margin: float = 0
    ) -> Sensitivity:
        """The effects and recommendations under other values of rho, without imputing again.

        Args:
            contrast: `(arm, reference)`. The default is the second arm against the first.
            rho: The values to try.
            margin: The difference that a benefit must exceed.

        Returns:
            A `summary` by rho, and tables by patient.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> po.sensitivity(rho=[0, 0.9]).summary.index.tolist()
            [0.0, 0.9]
        """
        grid, margin = checked_grid(rho, self.record.trial), finite_number(margin, "margin")
        return sensitivity(self.record, grid, *self.record.trial.contrast(contrast), margin)

    def tgor(self, *, standardised: bool = True) -> Mipo:
        """Each arm's mean outcome: for a response, the paper's targeted group response rate.

        Args:
            standardised: Whether an arm's mean is over all the trial's patients, or only over its own.

        Returns:
            The pooled means, and "overall", the mean over all patients and arms.

        Examples:
            >>> trial = ct.simulate.trial(200, seed=1).data
            >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
            >>> po.tgor().terms
            (0, 1, 'overall')

        References:
            Chu, Rathbun and Li, Multi-task adversarial learning for treatment effect estimation in basket trials.
        """
        trial, k = self.record.trial, len(self.record.trial.arms)
        if "overall" in trial.arms:
            raise InputError(f"An arm of {quoted(trial.treatment)} is named 'overall', as the last row is. Rename it.")
        terms = [*trial.arms, "overall"]
        if flag(standardised, "standardised"):
            return averages.pooled_means(self.record, np.vstack([np.eye(k), np.full(k, 1 / k)]), terms)
        return averages.own_arm_means(self.record, terms)

    def selection(self) -> pd.DataFrame:
        """For `mtal`: the covariates that each arm's head uses. It describes the networks, and is no test.

        Returns:
            By arm and covariate: `importance`, how far the ensemble's prediction moves when the covariate is put at its
            mean, in standard deviations of the arm's outcome; `share`, the share of heads in which it has any path to
            the output; and `selected`, which marks an importance of at least 0.1.

        Examples:
            >>> trial = ct.simulate.trial(60, seed=1).data
            >>> small = dict(m=2, layers=[4], steps=100, penalty=0.01, l1_ratio=0.5, adversary=0)
            >>> po = ct.mtal(trial, outcome="y", treatment="arm", covariates=["x"], seed=1, **small)
            >>> list(po.selection())
            ['importance', 'share', 'selected']
        """
        return networks.selection(self.record)

    def tuning(self) -> pd.DataFrame:
        """For `mtal`: what cross-validation chose.

        Returns:
            Each arm's `penalty`, `l1_ratio` and `adversary`.

        Examples:
            >>> trial = ct.simulate.trial(60, seed=1).data
            >>> small = dict(m=2, layers=[4], steps=100, penalty=0.01, l1_ratio=0.5, adversary=0)
            >>> po = ct.mtal(trial, outcome="y", treatment="arm", covariates=["x"], seed=1, **small)
            >>> po.tuning()["penalty"].tolist()
            [0.01, 0.01]
        """
        return networks.tuning(self.record)

    def __repr__(self) -> str:
        return f"<PotentialOutcomes {self.headline()}>"

    def _repr_html_(self) -> str:
        return as_html(f"Potential outcomes {self.headline()}", averages.average_effects(self.record).summary(), ())

    def _for_new_patients(self) -> PotentialRecord:
        return self.record

    def _effect_options(self, contrast: Contrast, level: float, margin: float) -> tuple[np.ndarray, float, float]:
        options = self.record.trial.contrast(contrast)[0], probability(level, "level"), finite_number(margin, "margin")
        if is_mostly_noise(self.record, options[0]):
            warn(MOSTLY_NOISE)
        return options

    def headline(self) -> str:
        """The result in one line."""
        trial, inside = self.record.trial, int(self.record.imputations.training.sum())
        outside = f" and {len(trial.assigned) - inside:,} out of sample" if inside < len(trial.assigned) else ""
        return (
            f"of {trial.description} in arms {listing(trial.arms)}: {inside:,} patients{outside}, "
            f"{describe_rho(self.rho)}, {self.imputations.m} imputations by {self.record.method.name.upper()}"
        )
