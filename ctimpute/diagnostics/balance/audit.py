"""`AdversarialBalance`: what an audit found."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.diagnostics.balance import worst_cases
from ctimpute.diagnostics.balance.baseline import varying
from ctimpute.diagnostics.balance.deadline import SEARCH_SHARE, Deadline, read_time_limit
from ctimpute.diagnostics.balance.designs import Design
from ctimpute.errors import InputError, counted, quoted, warn
from ctimpute.workers import one_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class AdversarialBalance:
    """The result of `adversarial_balance`. An error is the difference in means less the patients' average effect.

    With imputed outcomes, `xi`, `sigma`, `error` and `deviation_index` are means over the imputations, and
    assignments are judged by their mean error. Without a real assignment, the figures about it are None.

    by_imputation: For each, `sigma`, `xi`, `xi_bound`, and with a real assignment `error`, `deviation_index` and
        `deviation_index_bound`. A frame of known outcomes gives one row.
    imbalance: The real assignment's score.
    p_value: How often the design gives an assignment as extreme as the real one, from `draws` of them.
    timed_out: Whether `time_limit` cut any work short. The bounds hold all the same.
    """

    by_imputation: pd.DataFrame
    imbalance: float | None
    p_value: float | None
    draws: int
    design: Design
    alpha: float
    tolerance: float
    time_limit: float
    timed_out: bool
    seed: int
    logged_events: pd.DataFrame
    record: worst_cases.AuditRecord

    @property
    def score(self) -> str:
        """The name of the score of imbalance."""
        return self.record.score

    @property
    def xi(self) -> float:
        """Half the range of the errors of the admissible assignments found, in units of `sigma`; eq. 8."""
        return float(self.by_imputation["xi"].mean())

    @property
    def xi_bound(self) -> float:
        """A value that xi cannot exceed."""
        return float(self.by_imputation["xi_bound"].mean())

    @property
    def gap(self) -> float:
        """The share of its bound by which `xi` falls short. 0 means that it is exact."""
        return 1 - self.xi / self.xi_bound if self.xi_bound > self.xi else 0.0

    @property
    def xi_sd(self) -> float | None:
        """The standard deviation of xi over the imputations, if outcomes were imputed."""
        return self._over_imputations("xi", "std")

    @property
    def sigma(self) -> float:
        """The standard deviation of the error under complete randomisation."""
        return float(self.by_imputation["sigma"].mean())

    @property
    def threshold(self) -> float:
        """The largest admissible imbalance: `minimum_imbalance` plus `alpha` times `mean_imbalance`."""
        return self.record.admissible.threshold

    @property
    def mean_imbalance(self) -> float:
        """The mean score under complete randomisation."""
        return self.record.admissible.mean

    @property
    def minimum_imbalance(self) -> float:
        """The score of the most balanced assignment found."""
        return self.record.admissible.found

    @property
    def minimum_imbalance_bound(self) -> float:
        """A score that no assignment is below."""
        return self.record.admissible.least

    @property
    def extreme_assignments(self) -> pd.DataFrame:
        """The admissible 0/1 assignments found with the `lowest` and the `highest` error."""
        found = self.record.known[0]
        return pd.DataFrame({"lowest": found.lowest, "highest": found.highest}, self.record.trial.index, dtype="int64")

    @property
    def worst_assignment(self) -> pd.Series:
        """Of those two, the one with the larger absolute error: 1 for each treated patient."""
        upwards = self.worst_error == self.record.known[0].span.error_high
        return self.extreme_assignments["highest" if upwards else "lowest"].rename("treated")

    @property
    def worst_error(self) -> float:
        """The error of `worst_assignment`, in the outcome's units. A tie goes to the positive one."""
        span = self.record.known[0].span
        return span.error_high if span.error_high >= -span.error_low - 1e-11 * self.sigma else span.error_low

    @property
    def error(self) -> float | None:
        """The real assignment's error, in the outcome's units."""
        return self._over_imputations("error", "mean")

    @property
    def deviation_index(self) -> float | None:
        """The real absolute error, over the largest found at no more than the real imbalance; algorithm 1."""
        return self._over_imputations("deviation_index", "mean")

    @property
    def deviation_index_bound(self) -> float | None:
        """A value that the index cannot be below."""
        return self._over_imputations("deviation_index_bound", "mean")

    @property
    def deviation_index_sd(self) -> float | None:
        """The standard deviation of the index over the imputations, if outcomes were imputed."""
        return self._over_imputations("deviation_index", "std")

    @property
    def frontier(self) -> pd.DataFrame:
        """For rising ceilings on the `imbalance`: `error_low` and `error_high` found, `bound_low` and `bound_high`.

        It is computed at its first use, under a `time_limit` of its own.
        """
        return self._frontier.copy()

    def lambda_form(self, lambdas: Sequence[float], *, time_limit: float | None = None) -> pd.DataFrame:
        """For each lambda, maximise lambda * error - imbalance.

        Args:
            lambdas: What a unit of error is worth in imbalance. A negative one seeks a low estimate.
            time_limit: Seconds for the search. The default is the audit's.

        Returns:
            For each lambda: `error`, `imbalance`, `objective`, its `bound`, and the 0/1 `assignment`.

        Examples:
            >>> truth = ct.simulate.trial(12, seed=1).truth
            >>> audit = ct.diagnostics.adversarial_balance(truth[["y_0", "y_1"]], truth[["x"]], seed=1)
            >>> low, high = audit.lambda_form([-5, 5])["error"]
            >>> low < 0 < high
            True

        References:
            Babaei, Alemohammad and Baraniuk, "Covariate balancing methods for randomized controlled trials are not
            adversarially robust", eq. 9 and 11.
        """
        values = [checks.finite_number(one, "Each of lambdas") for one in _several(lambdas, "lambdas")]
        return self._search(worst_cases.lambda_form, time_limit, values, self.tolerance)

    def by_size(
        self,
        sizes: Sequence[int] | None = None,
        *,
        repeats: int = 3,
        tolerance: float = 0.05,
        time_limit: float | None = None,
    ) -> pd.DataFrame:
        """Xi in random subsets of the patients, which keep the allocation ratio.

        Args:
            sizes: The numbers of patients. The default is one to five fifths of the trial.
            repeats: The number of subsets of each size.
            tolerance: A search stops when what it has found is within this share of its bound.
            time_limit: Seconds for the search. The default is the audit's.

        Returns:
            `xi` and `xi_bound`, for each `size` and `repeat`.

        Examples:
            >>> truth = ct.simulate.trial(12, seed=1).truth
            >>> audit = ct.diagnostics.adversarial_balance(truth[["y_0", "y_1"]], truth[["x"]], seed=1)
            >>> audit.by_size([8, 12], repeats=2)["size"].tolist()
            [8, 8, 12, 12]

        References:
            Babaei, Alemohammad and Baraniuk, "Covariate balancing methods for randomized controlled trials are not
            adversarially robust", figure 4.
        """
        n = len(self.record.trial.index)
        given = [max(n * k // 5, min(n, 4)) for k in range(1, 6)] if sizes is None else _several(sizes, "sizes")
        chosen = sorted({checks.whole_number(size, "Each of sizes", least=2) for size in given})
        if chosen[-1] > n:
            raise InputError(
                f"sizes has {chosen[-1]:,}, but there are {n:,} patients to choose from. Use at most that."
            )
        repeats = checks.whole_number(repeats, "repeats")
        tolerance = checks.finite_number(tolerance, "tolerance", least=0, most=1)
        return self._search(worst_cases.by_size, time_limit, chosen, repeats, self.alpha, tolerance)

    @property
    def conclusion(self) -> list[str]:
        """What was found about the real assignment, what such an audit cannot see, and then the worst case."""
        imputed = self.record.trial.observed is not None
        limit = "This audit cannot see an assignment that was rigged on something that was not recorded"
        if imputed:
            limit += ": imputation takes such rigging for a treatment effect."
        else:
            limit += ", unless both outcomes are truly known: if one was imputed, it has absorbed the rigging."
        doubts, notes = [], []
        for column, message in zip(self.logged_events["column"], self.logged_events["message"], strict=True):
            if column == "design" and column not in self.record.trial.baseline.given:
                doubts.append(f"The stated design {message}.")
            else:
                notes.append(f"{quoted(column)} {message}.")
        if self.record.trial.real is None:
            return [self._on_worst_case(), limit, *notes]
        return [*doubts, *self._on_test(imputed), *self._on_real_trial(imputed), limit, self._on_worst_case(), *notes]

    def __repr__(self) -> str:
        paragraphs = [textwrap.fill(text, 100, subsequent_indent="  ") for text in self.conclusion]
        return "\n".join([self.headline(), *paragraphs])

    def _repr_html_(self) -> str:
        sentences = "".join(f"<li>{escape(text)}</li>" for text in self.conclusion)
        return f"<div><p><strong>{escape(self.headline())}</strong></p><ul>{sentences}</ul></div>"

    @cached_property
    def _frontier(self) -> pd.DataFrame:
        return self._search(worst_cases.frontier, None, self.tolerance)

    def _search(self, search: Callable[..., pd.DataFrame], time_limit: float | None, *arguments: Any) -> pd.DataFrame:
        """A further search, under a time limit of its own."""
        deadline = Deadline(self.time_limit if time_limit is None else read_time_limit(time_limit), used=SEARCH_SHARE)
        with one_blas_thread():
            table = search(self.record, *arguments, self.seed, deadline)
        if deadline.missed:
            warn("time_limit cut the search short. The table holds the best found, and bounds that show the gap.")
        return table

    def _over_imputations(self, column: str, statistic: str) -> float | None:
        if column not in self.by_imputation or (statistic == "std" and len(self.by_imputation) < 2):
            return None
        return float(self.by_imputation[column].agg(statistic))

    def headline(self) -> str:
        trial = self.record.trial
        imputations = "" if trial.observed is None else f", {counted(len(trial.outcomes), 'imputation')}"
        return f"Adversarial balance of {counted(len(trial.index), 'patient')}, {trial.n1:,} treated{imputations}"

    def _on_worst_case(self) -> str:
        proof = "exact" if self.gap < 1e-6 else f"at most {self.xi_bound:.2f}, a gap of {self.gap:.1%}"
        spread = "" if self.xi_sd is None else f"; SD {self.xi_sd:.2f} over the imputations"
        opening = "Someone" if self.record.trial.real is None else "For scale only: someone"
        return (
            f"{opening} who knew both outcomes of every patient could keep {self.score} within {self.threshold:.3g} "
            f"and still move the estimate by xi = {self.xi:.2f} standard errors ({proof}{spread}). The worst such "
            f"assignment found has {'an' if self.xi_sd is None else 'a mean'} error of {self.worst_error:+.3g}. xi "
            "grows with a trial's size, however well it was run."
        )

    def _on_test(self, imputed: bool) -> list[str]:
        if self.p_value is None or not self.draws:
            return []
        assignment = f"an assignment {'as uneven in prognosis' if imputed else 'with as large an error'}"
        test = f"{assignment} (p = {self.p_value:.2g})"
        if self.p_value >= 0.05:
            return [f"The test finds no sign that an arm was favoured: {self.design.label} could well give {test}."]
        return [
            f"An arm may have been favoured: {self.design.label} rarely gives {test}. One sound trial in twenty has "
            "p under 0.05. Check how patients were allocated, and adjust the estimate for the covariates."
        ]

    def _on_real_trial(self, imputed: bool) -> list[str]:
        trial, error = self.record.trial, self.error
        assert trial.real is not None
        assert error is not None
        x = trial.baseline.terms()[0]
        labels = [label for label, varies in zip(trial.baseline.labels(), varying(x), strict=True) if varies]
        x = x[:, varying(x)] / np.abs(x[:, varying(x)]).max(axis=0)
        differences = (x[trial.real].mean(axis=0) - x[~trial.real].mean(axis=0)) / x.std(axis=0, ddof=1)
        largest = int(np.abs(differences).argmax())
        balance = (
            f"The real assignment has {self.score} {self.imbalance:.3g}, where complete randomisation averages "
            f"{self.mean_imbalance:.3g}. The largest standardised difference is {differences[largest]:+.2f}, in "
            f"{quoted(labels[largest])}."
        )
        difference = f"the unadjusted difference in means, arm {quoted(trial.arms[1])} minus {quoted(trial.arms[0])},"
        size = f"{error:+.3g} in the outcome's units, or {abs(error) / self.sigma:.1f} standard errors"
        if imputed:  # the deviation index is then low for sound and rigged trials alike
            return [balance, f"By the imputed outcomes, {difference} is off by {size}."]
        index, least = self.by_imputation[["deviation_index", "deviation_index_bound"]].iloc[0]
        longer = f" (a longer search could lower it to {least:.2g})" if index - least >= 0.005 else ""
        return [
            balance,
            f"The error of {difference} is {size}. Its deviation index is {index:.2g}{longer}, where 1 is the worst "
            "at that balance.",
        ]


def _several(values: Any, argument: str) -> list[Any]:
    found = list(values) if pd.api.types.is_list_like(values) else [values]
    if not found:
        raise InputError(f"{argument} is empty. Give at least one number.")
    return found
