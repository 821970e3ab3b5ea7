"""Each imputation's data and log-likelihood, for comparing two models."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ctimpute.analysis.equations import is_a
from ctimpute.analysis.families import family_name, family_of, has_dispersion, is_generalised_linear, is_quasi, kind
from ctimpute.analysis.mira import Mira
from ctimpute.analysis.solvers import Arrays, deviance, fisher_scoring, fitted_mean, linear_predictor
from ctimpute.analysis.statsmodels_results import is_constrained, parameters, require_data
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats

_FLAT = 1e-2  # the deviance's slope for each standard error, below which it is within 1e-4 or so of its least


@dataclass(frozen=True, eq=False)
class ModelData:
    """One imputation as a linear or generalised linear model sees it."""

    arrays: Arrays
    family: Any

    @property
    def x(self) -> Floats:
        """The rows that count, by terms."""
        return self.arrays.x[0].T[self.arrays.weights[0] > 0]

    @property
    def has_intercept(self) -> bool:
        return bool((self.x == 1).all(axis=0).any())

    @property
    def spans_intercept(self) -> bool:
        """As `0 + arm` does, which is `arm` written another way."""
        x = self.x / np.linalg.norm(self.x, axis=0)
        return bool(np.allclose(x @ np.linalg.lstsq(x, np.ones(len(x)))[0], 1, rtol=1e-9, atol=0))

    def deviance(self, coefficients: Floats, *, free_intercept: bool = False) -> float:
        """Minus twice the log-likelihood, up to a constant of the outcome.

        As in mice, the intercept and the dispersion are nuisances that take their best values here.
        """
        arrays, family = self.arrays, self.family
        with np.errstate(all="ignore"):
            eta = linear_predictor(arrays, coefficients[None])
            if free_intercept or self.has_intercept:
                eta = eta + self._best_shift(eta)
            if family is None:
                total = (arrays.weights * (arrays.y - eta) ** 2).sum()
            else:
                total = deviance(family, arrays, fitted_mean(family, eta))[0]
            if not has_dispersion(family):
                return float(total)
            n = np.count_nonzero(arrays.weights)
            if kind(family) == "Gamma":
                shape = n / total
                return float(n + 2 * n * (special.gammaln(shape) - shape * np.log(shape) + shape))
            return float(n * np.log(total))

    def _best_shift(self, eta: Floats) -> float:
        _, y, _, weights = self.arrays
        if self.family is None:
            return float(np.average(y - eta, weights=weights))
        flat = Arrays(np.ones((1, 1, y.shape[1])), y, eta, weights)
        return float(fisher_scoring(flat, self.family, intercept=True).coefficients[0, 0])


def sample(mira: Mira, imputation: int) -> ModelData | None:
    """None if the analysis is no linear or generalised linear model."""
    if ours := mira.record.model:
        return ModelData(ours.arrays([imputation])[0], ours.family)
    model: Any = getattr(mira.analyses[imputation], "model", None)
    require_data(model)
    if not is_generalised_linear(model):
        return None
    n = len(model.endog)
    offset, weights = np.zeros(n), np.ones(n)
    for name in ("offset", "exposure"):  # statsmodels keeps the logarithm of the exposure
        offset = offset + (0 if getattr(model, name, None) is None else getattr(model, name))
    for name in ("iweights", "n_trials") if is_a(model, "GLM") else ("weights",):
        weights = weights * getattr(model, name, 1)
    own = parameters(mira.analyses[imputation])[0]
    x = np.asarray(model.exog, dtype=float).T[[own.index(term) for term in mira.terms]]
    y = np.asarray(model.endog, dtype=float)
    return ModelData(Arrays(x[None], y[None], offset[None], weights[None]), family_of(model))


def model_name(mira: Mira) -> str:
    """The kind of model, such that two that can be compared have the same. Empty for plain estimates."""
    return family_name(mira.record.model.family) if mira.record.model else mira.record.fits[0].model


def deviances(mira: Mira, beside: Mira | None) -> tuple[Floats, Floats]:
    """Each imputation's deviance at its own estimates, and at the pooled estimates.

    If the model that it is compared with refits its intercept, so does this one, however it is written.
    """
    _require_likelihood(mira)
    first, other = sample(mira, 0), None if beside is None else sample(beside, 0)
    if first is None:
        return _meng_rubin(mira, [])
    free = other is not None and other.has_intercept and first.spans_intercept
    estimates = mira.record.estimates
    each = zip(_samples(mira), estimates, strict=True)
    pairs = [[data.deviance(at, free_intercept=free) for at in (own, estimates.mean(axis=0))] for data, own in each]
    at_own, at_pooled = np.transpose(pairs)
    return at_own, at_pooled


def null_deviances(mira: Mira, tested: list[int]) -> tuple[Floats, Floats]:
    """The same for the model without the tested terms, which has at most an intercept."""
    if sample(mira, 0) is None:
        return _meng_rubin(mira, tested)
    estimates = mira.record.estimates
    estimates[:, tested] = 0
    found = np.array([data.deviance(own) for data, own in zip(_samples(mira), estimates, strict=True)])
    return found, found


def _samples(mira: Mira) -> Iterator[ModelData]:
    for i in range(mira.m):
        if (data := sample(mira, i)) is None:
            raise InputError("The analyses are different kinds of model. Fit one kind to all imputations.")
        yield data


def _meng_rubin(mira: Mira, zeros: list[int]) -> tuple[Floats, Floats]:
    """Meng and Rubin's own recipe, with some parameters held at zero: every other takes its pooled value."""
    likelihoods = [_Likelihood(result, mira.terms) for result in mira.analyses]
    estimates = np.array([one.best_without(zeros) if zeros else one.estimates for one in likelihoods])
    at_own = [one.deviance(own) for one, own in zip(likelihoods, estimates, strict=True)]
    return np.array(at_own), np.array([one.deviance(estimates.mean(axis=0)) for one in likelihoods])


class _Likelihood:
    """A statsmodels model's own likelihood, with its parameters in the order of `terms`."""

    def __init__(self, result: Any, terms: Sequence[Hashable]) -> None:
        own, _, covariance = parameters(result)
        order = [own.index(term) for term in terms]
        self.model, self.own_order = result.model, np.argsort(order)
        self.estimates = np.ravel(result.params, order="F")[order]
        self.errors = np.sqrt(covariance.diagonal())[order]

    def deviance(self, values: Floats) -> float:
        with np.errstate(all="ignore"):
            return -2 * float(self.model.loglike(values[self.own_order]))

    def best_without(self, tested: list[int]) -> Floats:
        """The maximum with the tested parameters at zero."""
        from scipy.optimize import minimize

        start, free = self.estimates.copy(), np.delete(np.arange(len(self.estimates)), tested)
        start[tested] = 0
        if not len(free):
            return start
        steps = np.eye(len(start))[:, free] * self.errors[free]

        def objective(step: Floats) -> float:
            value = self.deviance(start + steps @ step)
            return value if np.isfinite(value) else np.finfo(float).max

        with np.errstate(all="ignore"):
            best = minimize(objective, np.zeros(len(free)), method="BFGS", jac="3-point")
        if not np.abs(best.jac).max() < _FLAT:
            raise InputError("D3 could not fit this model without its slopes. Fit that as fit0, or use D1.")
        return start + steps @ best.x


def _require_likelihood(mira: Mira) -> None:
    first = sample(mira, 0)
    result: Any = next(iter(mira.record.results), None)
    model: Any = getattr(result, "model", None)
    if first is None:
        usable = is_a(model, "DiscreteModel", "OrderedModel", "PHReg", "BetaModel")
        usable &= getattr(model, "groups", None) is None
    else:
        usable = not is_quasi(first.family) and kind(first.family) != "Tweedie"
        if is_a(model, "GLM"):
            usable &= bool((model.freq_weights == 1).all() if has_dispersion(first.family) else result.scale == 1)
            usable &= kind(first.family) != "Gamma" or bool((model.var_weights == 1).all())
    if not usable or is_constrained(result) or getattr(result, "cov_type", "nonrobust") != "nonrobust":
        raise InputError(
            "D3 needs a plain likelihood: a linear, generalised linear, multinomial, ordinal or Cox model "
            "from a formula or statsmodels, without robust errors, constraints or an extra dispersion. Use D1."
        )
