"""Which column of its design each parameter of a statsmodels model multiplies."""

from typing import Any, NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats


class Equation(NamedTuple):
    """One linear predictor. A multinomial or a zero-inflated model has several."""

    start: int  # the position of its first coefficient among the model's parameters
    x: Floats  # rows by coefficients
    has_baseline: bool = False  # a baseline hazard or cut points stand for its intercept
    of_dispersion: bool = False  # it models the outcome's spread, not its mean

    @property
    def positions(self) -> slice:
        return slice(self.start, self.start + self.x.shape[1])


def is_a(model: Any, *names: str) -> bool:
    """`isinstance` by class name, which imports nothing."""
    return any(base.__name__ in names for base in type(model).__mro__)


def equations(model: Any, parameters: int) -> list[Equation]:
    """None are returned for a model whose parameters do not follow its design."""
    exog = getattr(model, "exog", None)
    if exog is None or np.ndim(exog) != 2 or np.shape(exog)[1] > parameters or is_a(model, "TimeSeriesModel"):
        return []
    x = np.asarray(exog, dtype=float)
    k = x.shape[1]
    if is_a(model, "MNLogit"):
        return [Equation(start, x) for start in range(0, parameters, k)]
    if is_a(model, "GenericZeroInflated"):
        return [Equation(0, _matrix(model.exog_infl)), Equation(model.k_inflate, x)]
    if is_a(model, "HurdleCountModel"):
        return [Equation(0, x), Equation(k + model.k_extra1, x)]
    if is_a(model, "BetaModel"):
        return [Equation(0, x), Equation(k, _matrix(model.exog_precision), of_dispersion=True)]
    return [Equation(0, x, has_baseline=is_a(model, "PHReg", "OrderedModel"))]


def slopes(model: Any, parameters: int) -> Bools | None:
    """Which parameters are effects of predictors on the outcome, or None if the model does not show it."""
    found = equations(model, parameters)
    if not found:
        return None
    is_slope = np.zeros(parameters, bool)
    for equation in found:
        is_slope[equation.positions] = (np.ptp(equation.x, axis=0) > 0) & (not equation.of_dispersion)
    # These two repeat each row for every threshold or outcome, so their intercepts are indicators.
    if is_a(model, "OrdinalGEE"):
        is_slope[: parameters - model.exog_orig.shape[1]] = False
    if is_a(model, "NominalGEE"):
        is_slope = np.resize(np.ptp(_matrix(model.exog_orig), axis=0) > 0, parameters)
    return is_slope


def _matrix(values: Any) -> Floats:
    return np.asarray(values, dtype=float).reshape(len(values), -1)
