"""`ReferenceBased`: a trial's visits, imputed after dropout, and their analyses."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import one_of, probability
from ctimpute.display import as_html
from ctimpute.errors import InputError, counted, listing, quoted, suggestion, warn
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.reference import Reference
from ctimpute.pooling import Mipo
from ctimpute.sampler.mids import Mids
from ctimpute.trials.arms import contrast_weights
from ctimpute.trials.dropout.ancova import Ancova, Fits
from ctimpute.trials.dropout.deltas import Arms, Labels, in_words, offsets
from ctimpute.trials.dropout.tipping_point import TippingPoint, tipping_point
from ctimpute.trials.longitudinal import positions


@dataclass(frozen=True, eq=False)
class DropoutRecord:
    """What a `ReferenceBased` holds. `outcome` and `visit` are the long frame's columns."""

    imputations: Imputations
    outcome: Hashable
    visit: Hashable
    outcome_columns: tuple[str, ...]
    covariates: tuple[Hashable, ...]

    @property
    def method(self) -> Reference:
        method = self.imputations.model.methods[self.outcome_columns[0]]
        assert isinstance(method, Reference)
        return method


@dataclass(frozen=True, eq=False, repr=False)
class ReferenceBased:
    """The result of `reference_based`."""

    record: DropoutRecord

    @property
    def imputations(self) -> Mids:
        """One row a patient, with the covariates, the treatment, a column `f"{outcome}_{visit}"` for each visit,
        and the patient's `strategy` and `first_affected` visit."""
        return Mids(self.record.imputations)

    @property
    def arms(self) -> list[Hashable]:
        """The arms, with the reference first."""
        return list(self.record.method.arms)

    @property
    def visits(self) -> list[Hashable]:
        """The visits, in order."""
        return self.record.imputations.data[self.record.method.onset].cat.categories.tolist()

    @property
    def events(self) -> pd.DataFrame:
        """The first affected visit and the strategy that each patient with an event or a dropout was given."""
        data, block = self.record.imputations.data, self.record.method
        events = data[[block.onset, block.strategy]].dropna().set_axis([self.record.visit, "strategy"], axis=1)
        return events.astype(
            {self.record.visit: events[self.record.visit].cat.categories.dtype, "strategy": str}
        ).reset_index()

    def effect(self, *, visit: Hashable = None, inference: str = "rubin", delta: Any = None, dlag: Any = None) -> Mipo:
        """The ANCOVA at a visit: each arm minus the reference, and then each arm's least-squares mean.

        Args:
            visit: The default is the last.
            inference: "rubin" pools the imputations. "jackknife" imputes conditional means, and draws nothing. Its
                standard error is that of repeated trials, which under a reference-based strategy is the smaller.
            delta: An offset to the values that are imputed from a patient's event on: a number, one for each visit,
                or a dict of these by arm. A Series, dict or frame is matched by its labels, which are visits or arms.
                Unless it names arms, it is for every arm but the reference.
            dlag: Makes the offsets add up: visit t adds `delta[t] * dlag[t - k]`, where k is the first affected.
                With `dlag=1`, each missed visit adds one more delta.
        """
        if delta is None and dlag is not None:
            raise InputError("dlag scales delta, which was not given. Give delta too.")
        shifts = {} if delta is None else self._labels.deltas(delta)
        lags = None if dlag is None else self._labels.lags(dlag)
        result = self._fits(visit, inference, shifts, lags).pooled([1.0] * len(shifts))
        about = f"ANCOVA of {quoted(self.record.outcome_columns[self._position(visit)])}, with {self._assumptions()}."
        return replace(result, notes=(about, *result.notes, *self._shift_notes(shifts, lags)))

    def tipping_point(
        self,
        contrast: Any = None,
        *,
        deltas: Any,
        visit: Hashable = None,
        inference: str = "rubin",
        dlag: Any = None,
        alpha: float = 0.05,
    ) -> TippingPoint:
        """The effect over a grid of deltas, from the same imputations.

        `deltas` is a list for every arm but the reference, or a dict with a list for each of one or two arms.
        `contrast` is `(arm, reference)`, by default the second arm against the first. The rest are as in `effect`.
        """
        (grids, names), alpha = self._labels.grids(deltas), probability(alpha, "alpha")
        lags = None if dlag is None else self._labels.lags(dlag)
        weights, label = contrast_weights(contrast, self.record.method.arms)
        fits = self._fits(visit, inference, dict.fromkeys(grids, np.ones(len(self.record.outcome_columns))), lags)
        return tipping_point(fits.of_means(weights, label), dict(zip(names, grids.values(), strict=True)), alpha)

    def __repr__(self) -> str:
        return f"<ReferenceBased {self.headline()}>"

    def _repr_html_(self) -> str:
        return as_html(f"Reference-based imputation {self.headline()}", self.effect().summary())

    @property
    def _labels(self) -> Labels:
        return Labels(self.arms, self.visits, self.record.method.treatment, self.record.visit)

    def _shift_notes(self, shifts: Mapping[Arms, Floats], lags: Floats | None) -> list[str]:
        """The deltas as they were read, so that a reader can check them."""
        parts = [f"{in_words(delta)} in {listing(self.arms[k] for k in arms)}" for arms, delta in shifts.items()]
        lagged = "" if lags is None else f", with dlag = {in_words(lags)}"
        return [f"Imputed values are shifted by delta = {' and '.join(parts)}{lagged}."] if parts else []

    def _position(self, visit: Any) -> int:
        labels = pd.Index(self.visits)
        found = (
            len(labels) - 1 if visit is None else positions(labels, [visit])[0] if isinstance(visit, Hashable) else -1
        )
        if found < 0:
            raise InputError(f"visit is {quoted(visit)}, which is no visit of the trial. {suggestion(visit, labels)}")
        return int(found)

    def _fits(self, visit: Any, inference: str, deltas: Mapping[Arms, Floats], lags: Floats | None) -> Fits:
        imputed, block, j = self.record.imputations, self.record.method, self._position(visit)
        jackknife = one_of(inference, ("rubin", "jackknife"), "inference") == "jackknife"
        codes = {name: imputed.codes(name, [0])[0] for name in (block.treatment, block.strategy, block.onset)}
        patients = block.patients(imputed.columns, codes, len(self.record.outcome_columns))
        missing, shifts = (
            imputed.data[self.record.outcome_columns[j]].isna().to_numpy(),
            np.zeros((len(imputed.data), len(deltas))),
        )
        for i, (arms, delta) in enumerate(deltas.items()):
            shifts[:, i] = (missing & np.isin(patients.arm, arms)) * offsets(delta, lags, patients.onset, j)
        shifted = [k for arms in deltas for k in arms]
        if shifted and not (missing & (patients.onset <= j) & np.isin(patients.arm, shifted)).any():
            warn(
                f"The delta shifts nothing: no patient of {listing(self.arms[k] for k in shifted)} has "
                f"{quoted(self.record.outcome_columns[j])} imputed after an event or a dropout."
            )
        ancova = Ancova(imputed, block, self.record.outcome_columns, self.record.covariates, patients, j, shifts)
        return ancova.by_jackknife() if jackknife else ancova.by_rubin()

    def _assumptions(self) -> str:
        counts = self.events["strategy"].value_counts()
        return ", ".join(f"{name} for {counted(n, 'patient')}" for name, n in counts.items()) or "no dropout"

    def headline(self) -> str:
        """The result in one line."""
        record = self.record
        return (
            f"of {quoted(record.outcome)} in arms {listing(self.arms)}: {len(record.imputations.data):,} patients, "
            f"{counted(len(self.visits), 'visit')}, {self._assumptions()}, {record.imputations.m} imputations"
        )
