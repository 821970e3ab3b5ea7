"""Fit a formula's linear or generalised linear model to many imputations at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ctimpute.analysis.completed import Completed, blank_advice
from ctimpute.analysis.families import family_name, has_dispersion, kind
from ctimpute.analysis.fit import NOT_CONVERGED, PERFECT_FIT, SEPARATED, Analysis
from ctimpute.analysis.response import event_of, outcome_of, require_in_range, response_parts
from ctimpute.analysis.separation import is_separated
from ctimpute.analysis.solvers import ROUNDING, Arrays, Solution, fisher_scoring, least_squares
from ctimpute.columns.coding import Categories, require_finite
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.formula.expansion import read_formula
from ctimpute.formula.grammar import calls, columns_in
from ctimpute.formula.labels import Categorised
from ctimpute.formula.limits import shown
from ctimpute.formula.model_matrix import ModelMatrix
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Bools

_COPIES = 3  # of a design matrix and of the covariances, that fitting and pooling hold at once


class AnalysisModel:
    """A formula whose terms, levels and bases are settled once for all imputations. No `family` is least squares."""

    def __init__(self, source: str, imputed: Imputations, family: Any) -> None:
        formula = read_formula(source, imputed.data.columns.tolist())
        left = formula.left
        if left is None:
            raise InputError(f"The formula {shown(source)} needs an outcome and a tilde, as in 'y ~ x' or 'y ~ 1'.")
        if not formula.intercept and not formula.terms:
            raise InputError(f"The formula {shown(source)} has nothing to estimate. Add a term, or keep the intercept.")
        if left in formula.variables:
            raise InputError(f"The formula {shown(source)} has {left.text!r} on both sides. Take it off the right.")
        self.formula, self.imputed, self.family = formula, imputed, family
        self.outcome, self.response = left.text, response_parts(left, family)
        self.completed = Completed(imputed, formula.inputs)
        for name, codes in self.completed.observed.items():
            require_finite(codes, name)
        self.blanks = self._blank_advice()
        training = self.completed.readers()
        self.design = ModelMatrix.of_formula(formula, self.completed.columns, training, self.response)
        self.event, self.notes = None, []
        if kind(family) == "Binomial" and self.design.outcome_levels:
            value = self.design.evaluator.variable(left, training[0])
            assert isinstance(value, Categorised)
            self.event = event_of(left, value, list(self.design.outcome_levels))
            self.notes.append(f"The event is {left.text} = {quoted(value.levels[self.event])}.")
        if averaged := self.design.evaluator.averaged:
            self.notes.append(f"The constants of {listing(averaged)} are averaged over the imputations.")
        k = len(self.design.labels)
        np.empty(_COPIES * k * (len(imputed.data) + imputed.m * k))  # a MemoryError now, and not halfway through

    def __str__(self) -> str:
        return self.formula.source + ("" if self.family is None else f" ({family_name(self.family)})")

    def arrays(self, imputations: Sequence[int]) -> tuple[Arrays, list[int]]:
        """The data of consecutive imputations, and how many rows of each are left out for missing values."""
        design, read = self.design, self.completed.reader(imputations)
        y, weights = outcome_of(design.evaluator, self.response, self.event, read)
        x, offset = design.matrix(read, y.shape).swapaxes(1, 2), design.offset(read, y.shape)
        total = x.sum(axis=1) + y + offset
        left_out = np.isnan(total)
        if not np.isfinite(total + weights).all():
            variables = [*self.formula.variables, *self.response, *design.offsets]
            design.evaluator.require_defined(variables, read, imputations[0])
            x = np.where(left_out[:, None], 0.0, x)
            y, offset, weights = (np.where(left_out, 0.0, each) for each in (y, offset, weights))
        require_in_range(y, weights, self.family, self.outcome, imputations)
        return Arrays(x, y, offset, weights), np.count_nonzero(left_out, axis=1).tolist()

    @np.errstate(over="ignore", invalid="ignore")  # estimates that are not finite are refused when they are gathered
    def fit(self, imputations: Sequence[int]) -> list[Analysis]:
        arrays, dropped = self.arrays(imputations)
        rows = np.count_nonzero(arrays.weights, axis=1).tolist()
        self._require_rows(rows, imputations)
        linear = least_squares(arrays.x, arrays.y - arrays.offset, arrays.weights, intercept=self.design.intercept)
        self._require_full_rank(linear.aliased, arrays, imputations)
        if self.family is None:
            return self._linear_fits(linear, arrays, rows, dropped)
        return self._generalised_fits(arrays, rows, dropped, imputations)

    def _blank_advice(self) -> str:
        """For the flags that cost the model rows. It is refused if one leaves a constant outcome or predictor."""
        formula, flags = self.formula, self.completed.flags()
        for node in [*self.response, *formula.variables] if flags else []:
            names = columns_in(node)
            must_vary = node == formula.left or (formula.intercept and (node,) in formula.terms)
            constant = names and set(names) <= set(flags) and not calls(node, "is.na")
            if constant and (must_vary or isinstance(self.completed.columns[names[0]], Categories)):
                raise InputError(f"{shown(node.text)} does not vary, so it cannot be analysed. {blank_advice(names)}")
        read = {name for node in formula.variables if not calls(node, "is.na") for name in columns_in(node)}
        return blank_advice([name for name in flags if name in read])

    def _linear_fits(self, solution: Solution, arrays: Arrays, rows: list[int], dropped: list[int]) -> list[Analysis]:
        terms = self.design.labels
        df = np.array(rows, dtype=float) - len(terms)
        residual, explained = solution.residual_squares, solution.explained_squares
        covariances = solution.unscaled * (residual / df)[:, None, None]
        perfect = residual <= (ROUNDING / 100) ** 2 * (arrays.y**2).sum(axis=1) + ROUNDING**2 * explained
        plain = explained / (explained + residual)
        adjusted = 1 - (1 - plain) * (np.array(rows) - self.design.intercept) / df
        doubts = [(PERFECT_FIT,) if one else () for one in perfect]
        r_squared = zip(plain, adjusted, strict=True)
        each = zip(solution.coefficients, covariances, df.tolist(), rows, dropped, doubts, r_squared, strict=True)
        return [Analysis(terms, *parts) for parts in each]

    def _generalised_fits(
        self, arrays: Arrays, rows: list[int], dropped: list[int], imputations: Sequence[int]
    ) -> list[Analysis]:
        scoring = fisher_scoring(arrays, self.family, intercept=self.design.intercept)
        terms, fits = self.design.labels, []
        for i, count in enumerate(rows):
            if np.isnan(scoring.coefficients[i]).any():
                raise InputError(
                    f"No valid fit of {self} was found in imputation {imputations[i] + 1}. "
                    "Use a link that keeps the mean in range, such as the log or the logit."
                )
            used, df = arrays.weights[i] > 0, float(count - len(terms))
            doubts: tuple[str, ...] = () if scoring.converged[i] else (NOT_CONVERGED,)
            if is_separated(arrays.x[i][:, used], arrays.y[i][used], scoring.means[i][used], kind(self.family)):
                doubts = (SEPARATED,)
            covariance = scoring.unscaled[i] * (scoring.pearson[i] / df if has_dispersion(self.family) else 1)
            fits.append(Analysis(terms, scoring.coefficients[i], covariance, df, count, dropped[i], doubts))
        return fits

    def _require_rows(self, rows: list[int], imputations: Sequence[int]) -> None:
        k, fewest = len(self.design.labels), min(rows)
        if fewest < k + has_dispersion(self.family):
            raise InputError(
                f"{self.formula.source!r} has {counted(k, 'coefficient')}, but imputation "
                f"{imputations[rows.index(fewest)] + 1} has only {counted(fewest, 'complete row')}. "
                "Use fewer terms, and check that every column of the model is imputed."
            )

    def _require_full_rank(self, aliased: Bools, arrays: Arrays, imputations: Sequence[int]) -> None:
        if not aliased.any():
            return
        i, j = np.argwhere(aliased)[0]  # after the first, a QR without pivots cannot be believed
        cause = "is constant or follows from the terms before it" if arrays.x[i, j].any() else "is always zero"
        raise InputError(
            f"In imputation {imputations[i] + 1}, the term {listing([self.design.labels[j]])} of "
            f"{self.formula.source!r} {cause}, so it cannot be estimated. Drop a redundant term, or merge a "
            "level that is too rare to occur in every imputation."
        )
