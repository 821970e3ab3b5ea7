"""The lasso for many predictors, used directly or to select them; Zhao and Long (2016), Deng et al. (2016)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.lasso import folds_of, linear_lasso, logistic_lasso
from ctimpute.kernels.normal import truncated
from ctimpute.kernels.scaling import in_standard_units
from ctimpute.methods.contract import NUMBERS, ChainMethod, Method
from ctimpute.methods.linear import fit_arrays, log_screening
from ctimpute.methods.logistic import LogReg
from ctimpute.methods.update import Task

Solver: TypeAlias = Callable[[Floats, Floats, Floats, Ints], tuple[Floats, bool]]
_ZERO = 1e-10  # the copy of a selected predictor gets a slope that is rounding error


@dataclass(frozen=True)
class Lasso(Method):
    """The option and the fit that the four lasso methods share."""

    nfolds: int = field(default=10, metadata={"least": 3})

    def linear(self, task: Task, y: Floats, weights: Floats) -> Floats:
        """The intercept, and a slope for each of the step's predictors."""
        return _fit(task, linear_lasso, y, weights, folds_of(np.zeros(len(y)), self.nfolds, task.rng))

    def logistic(self, task: Task, weights: Floats) -> Floats:
        """The same for the log odds of the second class."""
        y = task.target.classes[1].astype(float)
        return _fit(task, logistic_lasso, y, weights, folds_of(y, self.nfolds, task.rng))


def _fit(task: Task, solver: Solver, y: Floats, weights: Floats, folds: Ints) -> Floats:
    x = task.x_fit
    varying = np.ptp(x, axis=0) > 0
    log_screening(task, varying, shrunk=False)
    coefficients = np.zeros(1 + len(varying))
    scaled, centre, scale = in_standard_units(x[:, varying])
    # With no predictor left, a column of zeros leaves the solver just the intercept to fit.
    theta, converged = solver(scaled if varying.any() else np.zeros((len(y), 1)), y, weights, folds)
    if not converged:
        task.log("the lasso did not converge, so its last estimate was used")
    slopes = theta[1 : 1 + len(scale)] / scale
    coefficients[0], coefficients[1:][varying] = theta[0] - centre @ slopes, slopes
    return coefficients


def _values(task: Task, mean: Floats, sigma: float) -> Floats:
    return truncated(mean, np.array(sigma), task.rng.standard_normal(len(mean)), task.target.bounds)


@dataclass(frozen=True)
class LassoNorm(Lasso, ChainMethod):
    """The lasso line of a Bayesian bootstrap of the rows, plus normal noise.

    Args:
        nfolds: The folds of the cross-validation that chooses the penalty, at least 3.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.LassoNorm(nfolds=3)}, m=2, maxit=1, seed=1)
        >>> int(imp.complete(1)["x"].isna().sum())
        0

    References:
        Zhao and Long (2016), Statistical Methods in Medical Research 25, 2021-2035.
        Deng, Chang, Ido and Long (2016), Scientific Reports 6, 21689.
    """

    name = "lasso.norm"
    kinds = NUMBERS

    def draw(self, task: Task) -> Floats:
        y, centre, scale = in_standard_units(task.target.observed)
        theta = self.linear(task, y, task.rng.standard_exponential(len(y)))
        # Residuals in the bootstrap sample are too small, and with many predictors they vanish. In the
        # original rows the bootstrap's error makes up for the fit's optimism.
        residuals = y - theta[0] - task.x_fit @ theta[1:]
        sigma = np.sqrt(residuals @ residuals / task.rng.chisquare(len(y) - 1))
        return _values(task, centre + scale * (theta[0] + task.x_fill @ theta[1:]), scale * sigma)


@dataclass(frozen=True)
class LassoSelectNorm(Lasso, ChainMethod):
    """Bayesian linear regression on the predictors that the lasso selects.

    Args:
        nfolds: The folds of the cross-validation that chooses the penalty, at least 3.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.LassoSelectNorm(nfolds=3)}, m=2, maxit=1, seed=1)
        >>> int(imp.complete(1)["x"].isna().sum())
        0

    References:
        Zhao and Long (2016), Statistical Methods in Medical Research 25, 2021-2035.
        Deng, Chang, Ido and Long (2016), Scientific Reports 6, 21689.
    """

    name = "lasso.select.norm"
    kinds = NUMBERS

    def draw(self, task: Task) -> Floats:
        y, centre, scale = in_standard_units(task.target.observed)
        active = np.flatnonzero(np.abs(self.linear(task, y, np.ones(len(y)))[1:]) > _ZERO)
        fit = fit_arrays(task, task.x_fit[:, active], y, labels=[task.step.labels[j] for j in active])
        sigma, coefficients = fit.draw([task.rng])
        theta = coefficients[0, 1]
        return _values(task, centre + scale * (theta[0] + task.x_fill[:, active] @ theta[1:]), scale * sigma[0])


@dataclass(frozen=True)
class LassoLogReg(Lasso, LogReg):
    """The logistic lasso of a Bayesian bootstrap of the rows, which never loses a rare class.

    Args:
        nfolds: The folds of the cross-validation that chooses the penalty, at least 3.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> data["x"] = pd.cut(data["x"], [-np.inf, 2, np.inf], labels=["low", "high"])
        >>> imp = ct.mice(data, method={"x": ct.methods.LassoLogReg(nfolds=3)}, m=2, maxit=1, seed=1)
        >>> sorted(imp.complete(1)["x"].unique())
        ['high', 'low']

    References:
        Zhao and Long (2016), Statistical Methods in Medical Research 25, 2021-2035.
        Deng, Chang, Ido and Long (2016), Scientific Reports 6, 21689.
    """

    name = "lasso.logreg"

    def cumulative(self, task: Task, means: Floats, cross: Floats) -> Floats:
        theta = self.logistic(task, task.rng.standard_exponential(task.target.n_fit))
        return expit(-theta[0] - task.x_fill @ theta[1:])[None]


@dataclass(frozen=True)
class LassoSelectLogReg(Lasso, LogReg):
    """Bayesian logistic regression on the predictors that the lasso selects.

    Args:
        nfolds: The folds of the cross-validation that chooses the penalty, at least 3.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> data["x"] = pd.cut(data["x"], [-np.inf, 2, np.inf], labels=["low", "high"])
        >>> imp = ct.mice(data, method={"x": ct.methods.LassoSelectLogReg(nfolds=3)}, m=2, maxit=1, seed=1)
        >>> sorted(imp.complete(1)["x"].unique())
        ['high', 'low']

    References:
        Zhao and Long (2016), Statistical Methods in Medical Research 25, 2021-2035.
        Deng, Chang, Ido and Long (2016), Scientific Reports 6, 21689.
    """

    name = "lasso.select.logreg"

    def cumulative(self, task: Task, means: Floats, cross: Floats) -> Floats:
        active = np.abs(self.logistic(task, np.ones(task.target.n_fit))[1:]) > _ZERO
        fit = self.fit(task, means, cross, use=active)
        return fit.likelihood.cumulative(fit.draw_parameters(task.rng), fit.x_fill)
