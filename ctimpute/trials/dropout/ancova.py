"""The ANCOVA at one visit. It is linear in the outcome, so one fit serves every delta."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctimpute.errors import InputError, listing, quoted
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.mmrm.model import pattern_sums
from ctimpute.kernels.mmrm.reml import Estimate, reml
from ctimpute.kernels.mmrm.strategies import PatientEvents, completed
from ctimpute.kernels.scaling import centre_and_scale, standardised
from ctimpute.methods.reference import Reference, independent, levels_in_words, rare_levels
from ctimpute.pooling.mipo import Mipo, Repeats
from ctimpute.pooling.pool import combine

_MOST_JACKKNIVES = 10  # imputations of incomplete covariates
_CELLS = 1 << 20


class AncovaFits(NamedTuple):
    """The responses are the outcome and then each shift, so an analysis is of their sum under weights (1, deltas)."""

    terms: tuple[str, ...]
    estimates: Floats  # imputations by terms by responses
    covariances: Floats  # imputations by responses by responses by terms by terms
    dfcom: float
    notes: tuple[str, ...]

    def of_means(self, weights: Floats, label: str) -> "AncovaFits":
        """One contrast of the arms' means, which are the last terms."""
        row = np.append(np.zeros(len(self.terms) - len(weights)), weights)[None]
        return self._replace(terms=(label,), estimates=row @ self.estimates, covariances=row @ self.covariances @ row.T)

    def pooled(self, deltas: Sequence[float]) -> Mipo:
        weights = np.array([1.0, *deltas])
        estimates = self.estimates @ weights
        covariances = np.einsum("mabij,a,b->mij", self.covariances, weights, weights)
        if len(estimates) == 1:
            return Mipo(self.terms, Repeats(estimates, covariances, self.dfcom), self.notes)
        return replace(combine(estimates, covariances, self.terms, self.dfcom), notes=self.notes)


@dataclass(frozen=True, eq=False)
class Ancova:
    """The outcome at a visit, on the arm and the covariates. `shifts` is patients by offsets to their outcome."""

    imputed: Imputations
    block: Reference
    visits: Sequence[Hashable]
    covariates: Sequence[Hashable]
    patients: PatientEvents
    visit: int
    shifts: Floats

    def by_rubin(self) -> AncovaFits:
        """Least squares in each imputation."""
        outcomes = self.imputed.codes(self.visits[self.visit], range(self.imputed.m))
        shifts = np.broadcast_to(self.shifts, (*outcomes.shape, self.shifts.shape[1]))
        responses = np.concatenate([outcomes[..., None], shifts], axis=2)
        estimates, covariances = [], []
        for i, some in enumerate(responses[:, None] if self._incomplete else [responses]):
            x = self._design(i)
            if (dfcom := len(x) - x.shape[1]) < 1:
                raise InputError(f"{len(x)} patients are too few for {x.shape[1]} coefficients. Use fewer covariates.")
            inverse, weights = np.linalg.inv(x.T @ x), self._weights(x.mean(axis=0))
            slopes = inverse @ x.T @ some
            residuals = some - x @ slopes
            estimates.append(weights @ slopes)
            covariances.append(np.multiply.outer(residuals.mT @ residuals / dfcom, weights @ inverse @ weights.T))
        return AncovaFits(self._terms, np.concatenate(estimates), np.concatenate(covariances), dfcom, ())

    def by_jackknife(self) -> AncovaFits:
        """Conditional means at the REML estimates, with everything repeated without each patient."""
        count = min(self.imputed.m, _MOST_JACKKNIVES) if self._incomplete else 1
        replicates = np.array([self._leave_each_out(self._design(i)) for i in range(count)])
        spread, n = replicates[:, 1:] - replicates[:, 1:].mean(axis=1, keepdims=True), replicates.shape[1] - 1
        covariances = np.einsum("mnia,mnjb->mabij", spread, spread) * (n - 1) / n
        pooled = f" It is pooled over {count} imputations of the incomplete covariates." if self._incomplete else ""
        note = f"The outcomes are conditional means, and the standard errors come from the jackknife.{pooled}"
        return AncovaFits(self._terms, replicates[:, 0], covariances, np.inf, (note,))

    def _leave_each_out(self, x: Floats) -> Floats:
        """The estimates with every patient, and then without each in turn."""
        y = np.column_stack([self.imputed.columns[name].encode(self.imputed.data[name]) for name in self.visits])
        centre, scale = centre_and_scale(y.ravel())
        y, n, estimates = (y - centre) / scale, len(x), []
        fits = self._refits(x, self.patients.to_fit(y))
        size = max(1, _CELLS // (n * (y.shape[1] + x.shape[1])))
        for first in range(0, n + 1, size):
            fit = Estimate(*map(np.array, zip(*fits[first : first + size], strict=True)))
            filled = completed(y, x[:, len(self.block.arms) :], self.patients, fit, None)[..., self.visit]
            for left_out, outcome in enumerate(centre + scale * filled, first - 1):
                rest = x * (np.arange(n) != left_out)[:, None]
                slopes = np.linalg.solve(rest.T @ rest, rest.T @ np.column_stack([outcome, self.shifts]))
                estimates.append(self._weights(rest.sum(axis=0) / (n - (left_out >= 0))) @ slopes)
        return np.array(estimates)

    def _refits(self, x: Floats, y: Floats) -> list[Estimate]:
        for name, seen in zip(self.visits, ~np.isnan(y.T), strict=True):
            basis, values, _ = np.linalg.svd(x[seen], full_matrices=False)
            if (basis**2).sum(axis=1).max() > 1 - 1e-8 or values[-1] < 1e-6:
                codes = {one: self.imputed.codes(one, [0])[0] for one in (self.block.treatment, *self.covariates)}
                lone = levels_in_words(rare_levels(self.imputed.columns, codes, seen, 1))
                raise InputError(
                    f"The jackknife cannot leave out each patient: at {quoted(name)}, only one has "
                    f"{lone or 'some value of a covariate'}. Merge rare levels, or use inference='rubin'."
                )
        sums = pattern_sums(x, y, self.patients.group)
        whole = reml(sums)
        fits = [whole, *(whole and reml(sums.without(i, x, y), whole.covariances) for i in range(len(x)))]
        if any(fit is None for fit in fits):
            raise InputError("Without some patient the covariance cannot be estimated. Use inference='rubin'.")
        return [fit for fit in fits if fit]

    def _design(self, imputation: int) -> Floats:
        x = self.imputed.design(self.covariates, imputation)
        if (np.isnan(x).any(axis=0) & (np.fmin.reduce(x) < np.fmax.reduce(x))).any():
            holed = [name for name in self.covariates if np.isnan(self.imputed.codes(name, [imputation])).any()]
            raise InputError(
                f"The ANCOVA cannot adjust for {listing(holed)}, which was left missing. Give it a method, or take it "
                "out of covariates."
            )
        x = standardised(x[:, np.ptp(x, axis=0) > 0])
        return self.block.design(x[:, independent(x, np.eye(len(self.block.arms))[self.patients.arm])], self.patients)

    def _weights(self, means: Floats) -> Floats:
        """Each arm against the reference, and then each arm's mean at the covariates' means."""
        k = len(self.block.arms)
        arms = np.hstack([np.eye(k), np.tile(means[k:], (k, 1))])
        return np.vstack([arms[1:] - arms[0], arms])

    @cached_property
    def _incomplete(self) -> bool:
        return any(name in self.imputed.rows for name in self.covariates)

    @property
    def _terms(self) -> tuple[str, ...]:
        arms = self.block.arms
        return (*(f"{arm} - {arms[0]}" for arm in arms[1:]), *(f"lsmean[{arm}]" for arm in arms))
