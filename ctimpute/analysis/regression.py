"""Fit a formula's linear or generalised linear model to many imputations at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctimpute.analysis.families import family_name, has_dispersion, kind
from ctimpute.analysis.fit import NOT_CONVERGED, PERFECT_FIT, SEPARATED, Fit
from ctimpute.analysis.formula.design import Design
from ctimpute.analysis.separation import is_separated
from ctimpute.analysis.solvers import (
    ROUNDING,
    Arrays,
    Solution,
    fisher_scoring,
    fitted_mean,
    least_squares,
    linear_predictor,
)
from ctimpute.errors import InputError, counted, listing
from ctimpute.kernels.arrays import Bools


@dataclass(frozen=True, eq=False)
class Regression:
    design: Design
    family: Any  # None for least squares

    def __str__(self) -> str:
        return self.design.source + ("" if self.family is None else f" ({family_name(self.family)})")

    @np.errstate(over="ignore", invalid="ignore")  # estimates that are not finite are refused when they are gathered
    def fit(self, imputations: Sequence[int]) -> list[Fit]:
        arrays, dropped = self.design.arrays_and_losses(imputations)
        rows = np.count_nonzero(arrays.weights, axis=1).tolist()
        self._require_rows(rows, imputations)
        linear = least_squares(arrays.x, arrays.y - arrays.offset, arrays.weights, intercept=self.design.intercept)
        self._require_full_rank(linear.aliased, arrays, imputations)
        if self.family is None:
            return self._linear_fits(linear, arrays, rows, dropped)
        return self._generalised_fits(arrays, rows, dropped, imputations)

    def statsmodels_result(self, imputation: int) -> Any:
        """The same fit by statsmodels, on the same design matrix."""
        from ctimpute.analysis.formula.refit import refit  # it imports statsmodels, which is slow

        return refit(self.design, imputation, None if self.family is None else self.fit([imputation])[0].estimates)

    def _linear_fits(self, solution: Solution, arrays: Arrays, rows: list[int], dropped: list[int]) -> list[Fit]:
        terms = self.design.terms
        df = np.array(rows, dtype=float) - len(terms)
        residual, explained = solution.residual_squares, solution.explained_squares
        covariances = solution.unscaled * (residual / df)[:, None, None]
        perfect = residual <= (ROUNDING / 100) ** 2 * (arrays.y**2).sum(axis=1) + ROUNDING**2 * explained
        with np.errstate(invalid="ignore"):
            plain = explained / (explained + residual)
        adjusted = 1 - (1 - plain) * (np.array(rows) - self.design.intercept) / df
        return [
            Fit(
                terms,
                solution.coefficients[i],
                covariances[i],
                dfcom=float(df[i]),
                rows=used,
                dropped=dropped[i],
                doubts=(PERFECT_FIT,) if perfect[i] else (),
                r_squared=(plain[i], adjusted[i]),
            )
            for i, used in enumerate(rows)
        ]

    def _generalised_fits(
        self, arrays: Arrays, rows: list[int], dropped: list[int], imputations: Sequence[int]
    ) -> list[Fit]:
        scoring = fisher_scoring(arrays, self.family, intercept=self.design.intercept)
        with np.errstate(all="ignore"):
            means = fitted_mean(self.family, linear_predictor(arrays, scoring.coefficients))
        terms, fits = self.design.terms, []
        for i, count in enumerate(rows):
            if np.isnan(scoring.coefficients[i]).any():
                raise InputError(
                    f"No valid fit of {self} was found in imputation {imputations[i] + 1}. "
                    "Use a link that keeps the mean in range, such as the log or the logit."
                )
            used, df = arrays.weights[i] > 0, float(count - len(terms))
            doubts: tuple[str, ...] = () if scoring.converged[i] else (NOT_CONVERGED,)
            if is_separated(arrays.x[i][:, used], arrays.y[i][used], means[i][used], kind(self.family)):
                doubts = (SEPARATED,)
            covariance = scoring.unscaled[i] * (scoring.pearson[i] / df if has_dispersion(self.family) else 1)
            fits.append(Fit(terms, scoring.coefficients[i], covariance, df, count, dropped[i], doubts))
        return fits

    def _require_rows(self, rows: list[int], imputations: Sequence[int]) -> None:
        k, fewest = len(self.design.terms), min(rows)
        if fewest < k + has_dispersion(self.family):
            raise InputError(
                f"{self.design.source!r} has {counted(k, 'coefficient')}, but imputation "
                f"{imputations[rows.index(fewest)] + 1} has only {counted(fewest, 'complete row')}. "
                "Use fewer terms, and check that every column of the model is imputed."
            )

    def _require_full_rank(self, aliased: Bools, arrays: Arrays, imputations: Sequence[int]) -> None:
        if not aliased.any():
            return
        i, j = np.argwhere(aliased)[0]  # after the first, a QR without pivots cannot be believed
        cause = "is constant or follows from the terms before it" if arrays.x[i, j].any() else "is always zero"
        raise InputError(
            f"In imputation {imputations[i] + 1}, the term {listing([self.design.terms[j]])} of "
            f"{self.design.source!r} {cause}, so it cannot be estimated. Drop a redundant term, or merge a "
            "level that is too rare to occur in every imputation."
        )
