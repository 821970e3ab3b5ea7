"""Logistic regression for two levels, for several, and for ordered ones."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.likelihoods import Likelihood, Multinomial, ProportionalOdds
from ctimpute.kernels.logistic import Mode, draw_classes, draw_parameters, find_mode, pseudo_cases, slope_precision
from ctimpute.kernels.regression import screen
from ctimpute.methods.contract import Method
from ctimpute.methods.linear import log_screening, standardiser
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task, Update

MOST_CLASSES = 50
MOST_PARAMETERS = 3000


@dataclass(frozen=True)
class LogisticFit:
    """A model at its mode. `x_fill` holds the rows to fill in the layout of the likelihood's `x`."""

    likelihood: Likelihood
    precision: float
    mode: Mode
    x_fill: Floats

    def draw_parameters(self, rng: np.random.Generator) -> Floats:
        return draw_parameters(self.likelihood, self.precision, self.mode, rng)


class Logistic(Method):
    """The steps that these methods share: fit, draw the parameters, draw the classes."""

    model: ClassVar[type[Likelihood]] = Multinomial
    most_classes: ClassVar[int] = MOST_CLASSES

    def check(self, step: Step) -> None:
        classes = len(step.target.classes[0])
        if classes > self.most_classes:
            other = "'pmm'" if classes > MOST_CLASSES else "'polyreg', 'polr' or 'pmm'"
            raise self.refusal(
                step, f"it has {classes} distinct values, and the most is {self.most_classes}. Use {other}."
            )
        size = (classes - 1) * (len(step.predictors) + 1)
        if self.model is Multinomial and classes > 2 and size > MOST_PARAMETERS:
            raise self.refusal(step, f"the model would have {size} parameters. Use fewer predictors, or 'pmm'.")

    def impute(self, update: Update) -> Floats:
        means, cross = update.moments(update.step.target, update.step.predictors)
        drawn = [draw_classes(self.cumulative(t, means[t.chain], cross[t.chain]), t.rng) for t in update.tasks()]
        return update.step.target.classes[0][np.array(drawn)]

    def fit(
        self, task: Task, means: Floats, cross: Floats, *, use: Bools | None = None, weights: Floats | None = None
    ) -> LogisticFit:
        """Fit the target's classes on the step's predictors, starting from the last sweep's coefficients.

        `means` and `cross` are this chain's `update.moments` of the predictors. `use` is a mask of those that the
        model may have. `weights` go with `target.observed`, and must leave some weight on every class.
        """
        target, n = task.target, task.target.n_fit
        values, y = target.classes
        use = np.ones(len(means), dtype=bool) if use is None else use
        kept = use.copy()
        kept[use], shrunk = screen(cross[np.ix_(use, use)], n)
        log_screening(task, kept | ~use, shrunk)

        design, p = task.update.design.matrix[task.chain], int(kept.sum())
        standardise = standardiser(task.step, means, cross.diagonal() / n, kept)
        pseudo_x, pseudo_y, pseudo_weights = pseudo_cases(np.bincount(y) / n, p)
        x = np.empty((1 + p, n + len(pseudo_y)))
        np.matmul(standardise, design.compress(target.fit, axis=0).T, out=x[:, :n])
        x[0, n:], x[1:, n:] = 1.0, pseudo_x
        all_weights = np.concatenate([np.ones(n) if weights is None else weights, pseudo_weights])
        likelihood = self.model(x, np.concatenate([y, pseudo_y]), len(values), all_weights)

        precision = slope_precision(p, shrunk)
        mode = find_mode(likelihood, precision, task.memory.get("theta"))
        task.memory["theta"] = mode.theta
        if not mode.converged:
            task.log("the logistic fit did not converge, so its last estimate was used")
        return LogisticFit(likelihood, precision, mode, standardise @ task.update.recipients[task.chain].T)

    def cumulative(self, task: Task, means: Floats, cross: Floats) -> Floats:
        """P(class <= j) for all classes but the last, by the rows to fill, under drawn parameters."""
        fit = self.fit(task, means, cross)
        return fit.likelihood.cumulative(fit.draw_parameters(task.rng), fit.x_fill)


class LogReg(Logistic):
    """Bayesian logistic regression, for a column with two values."""

    name = "logreg"
    most_classes = 2


class PolyReg(Logistic):
    """Bayesian multinomial logistic regression."""

    name = "polyreg"


class Polr(Logistic):
    """Bayesian proportional-odds regression, for ordered levels."""

    name = "polr"
    model = ProportionalOdds


class LogRegBoot(LogReg):
    """Logistic regression on a Bayesian bootstrap of the rows, which never loses a rare class."""

    name = "logreg.boot"

    def cumulative(self, task: Task, means: Floats, cross: Floats) -> Floats:
        weights = task.rng.standard_exponential(task.target.n_fit)
        fit = self.fit(task, means, cross, weights=weights)
        return fit.likelihood.cumulative(fit.mode.theta, fit.x_fill)
