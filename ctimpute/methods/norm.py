"""Normal linear regression, with and without a draw of its parameters."""

from dataclasses import dataclass

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.normal import truncated
from ctimpute.methods.contract import NUMBERS, ChainMethod, Method
from ctimpute.methods.linear import fit_arrays, fit_linear, on_design, predict, units
from ctimpute.methods.visit import Task, Visit


def _values(visit: Visit, coefficients: Floats, sigma: Floats) -> Floats:
    """The regression line plus normal noise, in the target's units and within its bounds."""
    target = visit.step.target
    centre, scale = units(visit, target)
    mean = centre + scale * predict(visit.recipients, on_design(visit, coefficients))
    return truncated(mean, scale * sigma[:, None], visit.normals(len(target.rows)), target.bounds)


@dataclass(frozen=True)
class Norm(Method):
    """Bayesian linear regression: draw the variance, then the coefficients, then the values."""

    name = "norm"
    kinds = NUMBERS

    def impute(self, visit: Visit) -> Floats:
        sigma, coefficients = fit_linear(visit, visit.step.target).draw(visit.rngs)
        return _values(visit, coefficients[:, 1], sigma)


@dataclass(frozen=True)
class NormNob(Method):
    """The least-squares line plus noise. Improper: it takes its estimates for the truth."""

    name = "norm.nob"
    proper = False
    kinds = NUMBERS

    def impute(self, visit: Visit) -> Floats:
        fit = fit_linear(visit, visit.step.target)
        return _values(visit, fit.estimate(), np.sqrt(fit.rss / fit.df))


@dataclass(frozen=True)
class NormPredict(Method):
    """The least-squares line itself. Improper: it adds no noise, so intervals are far too short."""

    name = "norm.predict"
    proper = False
    kinds = NUMBERS

    def impute(self, visit: Visit) -> Floats:
        centre, scale = units(visit, visit.step.target)
        estimate = fit_linear(visit, visit.step.target).estimate()
        return centre + scale * predict(visit.recipients, on_design(visit, estimate))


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
