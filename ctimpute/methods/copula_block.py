"""A block of potential outcomes: one margin for each arm, joined under a correlation that the user gives."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctimpute.formula.terms import Term
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.copula import Evidence, draw_outcomes
from ctimpute.kernels.outcome_models import OutcomeModel, Rows
from ctimpute.methods.contract import NUMBERS, Method
from ctimpute.methods.rho import Rho, checked_rho, correlations, rho_for
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update


@dataclass(frozen=True)
class CopulaBlock(Method):
    """A subclass draws each arm's model. The joint draw, and all of `PotentialOutcomes`, follow from them."""

    kinds = NUMBERS
    joint = True
    closes = True

    rho: Rho

    def __post_init__(self) -> None:
        super().__post_init__()
        self.keep("rho", checked_rho(self.rho))

    @abstractmethod
    def models(self, update: Update) -> Sequence[OutcomeModel]:
        """Each target's regression on the step's predictors, with parameters drawn from the update's generators."""

    def censoring(self, step: Step) -> Floats:
        """The values that unobserved outcomes are known to exceed, or NaN: every row of the data by targets."""
        return np.full((len(step.target.codes), len(step.targets)), np.nan)

    def check(self, step: Step) -> None:
        if len(step.targets) < 2:
            raise self.refusal(step, "it needs a block with a column for each of two or more arms. Use blocks=.")
        observed = np.column_stack([target.codes[step.rows] for target in step.targets])
        for k, target in enumerate(step.targets):  # a cell that is imputed is not conditioned on
            observed[step.rows.searchsorted(target.rows), k] = np.nan
        step.prepared.update(
            rho=rho_for(self.rho, [target.name for target in step.targets]),
            evidence=Evidence(observed, np.where(np.isnan(observed), self.censoring(step)[step.rows], observed)),
        )

    def impute(self, update: Update) -> Floats:
        step, models = update.step, tuple(self.models(update))
        evidence, in_trial = step.prepared["evidence"], step.layout.training[step.rows]
        x = update.recipients.take(np.append(0, step.predictors), axis=2)
        margins = [model.margin(arm_rows(x, in_trial, evidence, k)) for k, model in enumerate(models)]
        # The observed data say nothing about rho, so the parameters and the imputed covariates do not depend on
        # it. Sweeping at 0 and applying it in the closing update is exact, and mixes well even at rho = 1.
        rho = step.prepared["rho"] if update.closing else 0.0
        correlation = correlations(rho, len(models), update.fixed_uniforms)
        noise = update.normals(len(models), len(x[0]))
        if update.closing:
            update.parameters = Draws(step.rows, step.terms, models, correlation, noise)
        return draw_outcomes(margins, evidence, correlation, noise)


@dataclass(frozen=True, eq=False)
class Draws:
    """All that some imputations drew for the potential outcomes of some rows."""

    rows: Ints
    terms: tuple[Term, ...]  # the predictors
    models: tuple[OutcomeModel, ...]  # by arm
    correlation: Floats  # imputations by arms by arms
    noise: Floats  # standard normals, imputations by arms by rows

    def take(self, imputations: slice) -> "Draws":
        models = tuple(model.take(imputations) for model in self.models)
        return Draws(self.rows, self.terms, models, self.correlation[imputations], self.noise[imputations])

    def followed_by(self, others: Sequence["Draws"]) -> "Draws":
        """These imputations, and then the others."""
        return replace(
            self,
            models=tuple(model.followed_by([one.models[k] for one in others]) for k, model in enumerate(self.models)),
            correlation=np.concatenate([one.correlation for one in (self, *others)]),
            noise=np.concatenate([one.noise for one in (self, *others)]),
        )


def arm_rows(x: Floats, in_trial: Bools, evidence: Evidence, arm: int) -> Rows:
    observed = ~np.isnan(evidence.observed[:, arm])
    return Rows(x, in_trial, observed, ~observed & ~np.isnan(evidence.known[:, arm]))
