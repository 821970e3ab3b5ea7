"""What a `PotentialOutcomes` holds, and the patients' distributions that follow from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ctimpute.formula.terms import design_matrix
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.copula import Evidence, draw_outcomes, exchangeable
from ctimpute.kernels.integrated import Integrated, normal_points
from ctimpute.kernels.margins import Margin, NormalMargin
from ctimpute.kernels.potential import NormalPredictive
from ctimpute.methods.copula_block import CopulaBlock, Draws, arm_rows
from ctimpute.trials.potential.trial import Trial

POINTS = 2048  # for each patient over all imputations: a probability's error is about 0.003
_BATCH_ELEMENTS = 1 << 17  # of a design matrix, so that it stays in the processor's cache


class Batch(NamedTuple):
    """The distribution of some rows' potential outcomes in some imputations."""

    imputations: slice
    rows: Ints
    draws: Draws
    margins: Sequence[Margin]
    evidence: Evidence
    predictive: NormalPredictive | Integrated

    def correlation(self, rho: float | None = None) -> Floats:
        """Each imputation's correlation matrix: the one that it was drawn under, or that of another rho."""
        drawn = self.draws.correlation
        return drawn if rho is None else exchangeable(np.full(len(drawn), rho), len(self.margins))

    def outcomes(self, rho: float) -> Floats:
        """The imputations that the same parameters and random numbers give under another rho."""
        return draw_outcomes(self.margins, self.evidence, self.correlation(rho), self.draws.noise)


@dataclass(frozen=True, eq=False)
class PotentialRecord:
    """`draws` has one entry, unless some rows lack a covariate and so have a model without it."""

    imputations: Imputations
    trial: Trial
    draws: tuple[Draws, ...]

    @classmethod
    def of_run(cls, imputations: Imputations, parameters: list[list[Any]], trial: Trial) -> "PotentialRecord":
        """From what the sampler returns."""
        return cls(imputations, trial, tuple(first.followed_by(rest) for first, *rest in parameters))

    @property
    def method(self) -> CopulaBlock:
        """SPC or MTAL, with its options."""
        method = self.imputations.model.methods[self.trial.outcome_columns[0]]
        assert isinstance(method, CopulaBlock)
        return method

    def design(self, draws: Draws, imputations: slice) -> Floats:
        """The predictors of `draws.rows`, as these imputations completed them."""
        numbers = range(self.imputations.m)[imputations]
        read = partial(self.imputations.codes, imputations=numbers, rows=draws.rows)
        return design_matrix(draws.terms, read, (len(numbers), len(draws.rows)))

    def batches(self) -> Iterator[Batch]:
        """Together they cover each imputation and row once."""
        imputations, trial = self.imputations, self.trial
        normal = trial.family == "gaussian"
        points = None if normal else normal_points(POINTS, imputations.m, len(trial.arms))
        observed = known = np.column_stack([imputations.observed(name) for name in trial.outcome_columns])
        if trial.censoring_columns:
            ends = np.column_stack([imputations.observed(name) for name in trial.censoring_columns])
            known = np.where(np.isnan(observed), ends, observed)
        for whole in self.draws:
            evidence, in_trial = Evidence(observed, known).take(whole.rows), imputations.training[whole.rows]
            width = len(trial.arms) + sum(len(term.labels) for term in whole.terms)
            size = max(1, _BATCH_ELEMENTS // (len(whole.rows) * width))
            for some in (slice(first, first + size) for first in range(0, imputations.m, size)):
                draws, x = whole.take(some), self.design(whole, some)
                margins = [model.margin(arm_rows(x, in_trial, evidence, k)) for k, model in enumerate(draws.models)]
                predictive = (
                    NormalPredictive.of([one for one in margins if isinstance(one, NormalMargin)], evidence.observed)
                    if points is None
                    else Integrated(margins, evidence, points[some])
                )
                yield Batch(some, whole.rows, draws, margins, evidence, predictive)
