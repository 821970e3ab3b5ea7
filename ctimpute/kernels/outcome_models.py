"""One arm's regression of the outcome on the covariates, with the parameters that each imputation drew.

A model gives the outcome's margin in any rows, so these parameters are all that a result must keep. Every field has
the imputation as its first axis, but for those in `common`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.counts import LARGEST_LOG
from ctimpute.kernels.margins import (
    CountMargin,
    Line,
    Margin,
    NormalMargin,
    SurvivalMargin,
    ThresholdMargin,
    joint_line,
)


class Rows(NamedTuple):
    """The rows whose margin is wanted, as one arm sees them."""

    x: Floats  # imputations by rows by predictors: a 1, and then the standardised terms
    in_trial: Bools
    observed: Bools  # has an outcome under this arm
    censored: Bools  # or has a time that it is known to exceed


@dataclass(frozen=True, eq=False)
class OutcomeModel(ABC):
    common: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def margin(self, rows: Rows) -> Margin: ...

    def take(self, imputations: slice) -> Self:
        """The parameters of some imputations."""
        return replace(self, **{name: getattr(self, name)[imputations] for name in self._drawn()})

    def followed_by(self, others: Sequence[Self]) -> Self:
        """These imputations' parameters, and then the others'."""
        parts = {name: [getattr(one, name) for one in (self, *others)] for name in self._drawn()}
        return replace(self, **{name: _joined(values) for name, values in parts.items()})

    def _drawn(self) -> list[str]:
        return [field.name for field in fields(self) if field.name not in self.common]


def _joined(parts: list[Any]) -> Any:
    """What is the same in every imputation, as X'X is with complete covariates, is held once."""
    if isinstance(parts[0], tuple):
        return sum(parts, ())
    shape = (sum(map(len, parts)), *parts[0].shape[1:])
    if all((part == parts[0][0]).all() for part in parts):
        return np.broadcast_to(parts[0][0].copy(), shape)
    return np.concatenate(parts)


def _linear_predictor(rows: Rows, coefficients: Floats) -> Floats:
    return (rows.x @ coefficients[:, :, None])[:, :, 0]


@dataclass(frozen=True, eq=False)
class LinearModel(OutcomeModel):
    """y ~ N(x'coefficients, sigma^2). The coefficients were drawn from N(estimate, sigma^2 root root')."""

    coefficients: Floats
    sigma: Floats
    estimate: Floats
    root: Floats
    shrunk: Bools

    def margin(self, rows: Rows) -> Margin:
        def line() -> Line:
            whitened = rows.x @ self.root
            inside = whitened[:, rows.in_trial]
            error = inside.var(axis=1).sum(axis=1) if inside.size else np.zeros(len(inside))
            # Least squares spreads the line by its error, and shrinkage narrows it by as much.
            leverage = np.einsum("crp,crp->cr", whitened, whitened)
            return Line(_linear_predictor(rows, self.estimate), leverage, np.where(self.shrunk, -error, error))

        return NormalMargin(_linear_predictor(rows, self.coefficients), self.sigma[:, None], line)


@dataclass(frozen=True, eq=False)
class SharedLinearModel(OutcomeModel):
    """As `LinearModel`, where the arms are fitted together. `errors` are further draws, less the `estimate`."""

    coefficients: Floats
    sigma: Floats
    estimate: Floats
    errors: Floats

    def margin(self, rows: Rows) -> Margin:
        def line() -> Line:
            return joint_line(_linear_predictor(rows, self.estimate), rows.x @ self.errors)

        return NormalMargin(_linear_predictor(rows, self.coefficients), self.sigma[:, None], line)


@dataclass(frozen=True, eq=False)
class OrdinalModel(OutcomeModel):
    """P(y <= values[j]) = expit(cuts[j] - x'coefficients)."""

    common = ("values",)

    coefficients: Floats
    cuts: Floats
    values: Floats

    def margin(self, rows: Rows) -> Margin:
        return ThresholdMargin(_linear_predictor(rows, self.coefficients), self.cuts, self.values)


@dataclass(frozen=True, eq=False)
class CoxModel(OutcomeModel):
    """The cumulative hazard at times[j] is exp(log_hazards[j] + x'coefficients). The last time is the horizon."""

    common = ("times",)

    coefficients: Floats
    log_hazards: Floats
    times: Floats

    def margin(self, rows: Rows) -> Margin:
        return SurvivalMargin(-_linear_predictor(rows, self.coefficients), self.log_hazards, self.times, rows.censored)


@dataclass(frozen=True, eq=False)
class CountModel(OutcomeModel):
    """Negative binomial, with the mean exp(x'coefficients)."""

    coefficients: Floats
    size: Floats

    def margin(self, rows: Rows) -> Margin:
        log_mean = np.clip(_linear_predictor(rows, self.coefficients), -LARGEST_LOG, LARGEST_LOG)
        return CountMargin(np.exp(log_mean), self.size[:, None])
