"""Normal linear regression, with and without a draw of its parameters."""

from dataclasses import dataclass

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.normal import truncated
from ctimpute.methods.contract import NUMBERS, ChainMethod, Method
from ctimpute.methods.linear import fit_arrays, fit_linear, on_design, predict, units
from ctimpute.methods.update import Task, Update


def _values(update: Update, coefficients: Floats, sigma: Floats) -> Floats:
    """The regression line plus normal noise, in the target's units and within its bounds."""
    target = update.step.target
    centre, scale = units(update, target)
    mean = centre + scale * predict(update.recipients, on_design(update, coefficients))
    return truncated(mean, scale * sigma[:, None], update.normals(len(target.rows)), target.bounds)


@dataclass(frozen=True)
class Norm(Method):
    """Bayesian linear regression: draw the variance, then the coefficients, then the values."""

    name = "norm"
    kinds = NUMBERS

    def impute(self, update: Update) -> Floats:
        sigma, coefficients = fit_linear(update, update.step.target).draw(update.rngs)
        return _values(update, coefficients[:, 1], sigma)


@dataclass(frozen=True)
class NormNob(Method):
    """The least-squares line plus noise. Improper: it takes its estimates for the truth."""

    name = "norm.nob"
    proper = False
    kinds = NUMBERS

    def impute(self, update: Update) -> Floats:
        fit = fit_linear(update, update.step.target)
        return _values(update, fit.estimate(), np.sqrt(fit.rss / fit.df))


@dataclass(frozen=True)
class NormPredict(Method):
    """The least-squares line itself. Improper: it adds no noise, so intervals are far too short."""

    name = "norm.predict"
    proper = False
    kinds = NUMBERS

    def impute(self, update: Update) -> Floats:
        centre, scale = units(update, update.step.target)
        estimate = fit_linear(update, update.step.target).estimate()
        return centre + scale * predict(update.recipients, on_design(update, estimate))


@dataclass(frozen=True)
class NormBoot(ChainMethod):
    """The least-squares line of a bootstrap sample, plus noise."""

    name = "norm.boot"
    kinds = NUMBERS

    def draw(self, task: Task) -> Floats:
        x, y, n = task.x_fit, task.target.observed, task.target.n_fit
        repeats = np.bincount(task.rng.integers(n, size=n), minlength=n).astype(float)
        fit = fit_arrays(task, x, y, repeats)
        estimate = fit.estimate()[0]
        # The fit counts each distinct row once; the variance is that of the whole sample of n.
        sigma = np.sqrt(fit.rss[0] * (n / fit.n) / (fit.df[0] + n - fit.n))
        mean = estimate[0] + task.x_fill @ estimate[1:]
        return truncated(mean, sigma, task.rng.standard_normal(len(mean)), task.target.bounds)
