"""Normal linear regression, with and without a draw of its parameters."""

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.normal import truncated
from ctimpute.methods.contract import NUMBERS, ChainMethod, Method
from ctimpute.methods.linear import fit_arrays, fit_linear, on_design, predict, units
from ctimpute.methods.update import Task, Update


def line(update: Update, coefficients: Floats) -> Floats:
    """The regression line at the rows to fill, in the target's units."""
    centre, scale = units(update, update.step.target)
    return centre + scale * predict(update.recipients, on_design(update, coefficients))


def with_noise(update: Update, means: Floats, sigma: Floats) -> Floats:
    """Normal draws around the means, within the target's bounds. Each chain's `sigma` is in standard units."""
    target = update.step.target
    return truncated(means, units(update, target)[1] * sigma[:, None], update.normals(means.shape[1]), target.bounds)


class Norm(Method):
    """Bayesian linear regression: draw the variance, then the coefficients, then the values."""

    name = "norm"
    kinds = NUMBERS

    def impute(self, update: Update) -> Floats:
        sigma, coefficients = fit_linear(update, update.step.target).draw(update.rngs)
        return with_noise(update, line(update, coefficients[:, 1]), sigma)


class NormNob(Method):
    """The least-squares line plus noise. Improper: it takes its estimates for the truth."""

    name = "norm.nob"
    proper = False
    kinds = NUMBERS

    def impute(self, update: Update) -> Floats:
        fit = fit_linear(update, update.step.target)
        return with_noise(update, line(update, fit.estimate()), np.sqrt(fit.rss / fit.df))


class NormPredict(Method):
    """The least-squares line itself. Improper: it adds no noise, so intervals are far too short."""

    name = "norm.predict"
    proper = False
    kinds = NUMBERS

    def impute(self, update: Update) -> Floats:
        return line(update, fit_linear(update, update.step.target).estimate())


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
