"""Predictive mean matching."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ctimpute.checks import one_of
from ctimpute.columns.coding import Categories, Column, Kind, distinct, encode_values
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.matching import match
from ctimpute.kernels.regression import canonical_weights
from ctimpute.methods.contract import Method
from ctimpute.methods.linear import fit_linear, on_design, predict
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Update


@dataclass(frozen=True)
class Matching(Method):
    """The options and the search that `PMM` and `ClusterPMM` share."""

    donors: int = 5
    matchtype: Literal[0, 1, 2] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self.keep("matchtype", int(one_of(self.matchtype, (0, 1, 2), "matchtype")))

    def lines(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Of each chain's estimated and drawn coefficients, those that predict the donors and the recipients."""
        return coefficients[:, int(self.matchtype == 2)], coefficients[:, int(self.matchtype != 0)]


@dataclass(frozen=True)
class PMM(Matching):
    """Predictive mean matching: borrow the value of an observed row whose predicted mean is near.

    Ordered levels are matched on their rank, and nominal ones on their best-predicted scoring.

    Args:
        donors: How many of the nearest rows to choose among.
        matchtype: 1 predicts donors by the estimated coefficients and recipients by drawn ones. 0 estimates both, which
            is improper, and 2 draws both.
        exclude: Observed values that are never imputed, such as a code for "refused". They fit nothing.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.PMM(donors=3)}, m=2, maxit=1, seed=1)
        >>> bool(imp.complete(1)["x"].isin(data["x"].dropna()).all())  # only observed values
        True

    References:
        Little (1988), Journal of Business & Economic Statistics 6, 287-296.
    """

    name = "pmm"

    exclude: Hashable | Iterable[Hashable] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.exclude
        self.keep("exclude", tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,))

    def unusable(self, column: Column, codes: Floats) -> Bools | None:
        return np.isin(codes, encode_values(column, self.exclude, "exclude")) if self.exclude else None

    def check(self, step: Step) -> None:
        if not len(step.target.own):
            raise self.refusal(step, "it has too many levels to model. Use 'sample', or '' to leave it missing.")
        if len(_barred(step.target)) == len(step.target.fit):
            raise self.refusal(step, "no observed value lies within its bounds. Widen them, or use 'norm'.")

    def impute(self, update: Update) -> Floats:
        target = update.step.target
        _, coefficients = fit_linear(update, target, _level_scores(update, target)).draw(update.rngs)
        for_donors, for_recipients = self.lines(on_design(update, coefficients))
        scores, wanted = predict(update.design.matrix, for_donors), predict(update.recipients, for_recipients)
        donors = match(scores, _barred(target), wanted, self.donors, update.uniforms(len(target.rows)))
        return target.codes.take(donors)


def _barred(target: Target) -> Ints:
    if target.bounds is None:
        return target.unfit
    return np.flatnonzero(~target.fit | ~target.within_bounds(target.codes))


def _level_scores(update: Update, target: Target) -> Floats | None:
    """The weights that turn a category's indicators into one number."""
    if not isinstance(target.column, Categories) or len(target.own) == 1:
        return None
    layout, p = update.step.layout, len(update.step.predictors)
    if target.column.kind is Kind.ORDERED:
        seen = distinct(target.codes[layout.training])
        return np.tile((seen[1:] - seen[0]) * layout.scale[target.own], (len(update.rngs), 1))
    _, cross = update.moments(target, np.concatenate([update.step.predictors, target.own]))
    return np.array([canonical_weights(matrix, p, target.n_fit) for matrix in cross])
