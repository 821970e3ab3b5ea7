"""`reference_based`: a trial's visits, imputed after dropout, and the result that analyses them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_column, one_of, probability
from ctimpute.columns.table import Table, code_table
from ctimpute.display import as_html
from ctimpute.errors import InputError, counted, listing, quoted, warn
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.mmrm.strategies import STRATEGIES
from ctimpute.methods.reference import Reference, rare_levels
from ctimpute.pooling import Mipo
from ctimpute.sampler.aliases import Methods, Seed
from ctimpute.sampler.arguments import checked_frame
from ctimpute.sampler.mids import Mids
from ctimpute.trials.arms import check_arms, check_covariates, contrast_weights, require_modellable
from ctimpute.trials.block import free_name, impute_block
from ctimpute.trials.doubts import arm_doubts
from ctimpute.trials.dropout.ancova import Ancova, AncovaFits
from ctimpute.trials.dropout.deltas import Arms, Delta, DeltaReader, in_words, offsets
from ctimpute.trials.dropout.events import DEFAULT_STRATEGY, patient_events
from ctimpute.trials.dropout.outcomes import count_baselines, doubts, require_numbers
from ctimpute.trials.dropout.tipping_point import TippingPoint, tipping_point
from ctimpute.trials.enough import HowMany
from ctimpute.trials.longitudinal import Grid, position, read_long

_MOST_VISITS = 40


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

    def effect(
        self, *, visit: Hashable = None, inference: str = "rubin", delta: Delta | None = None, dlag: Delta | None = None
    ) -> Mipo:
        """The ANCOVA at a visit: each arm minus the reference, and then each arm's least-squares mean.

        Args:
            visit: The visit to analyse. The default is the last.
            inference: "rubin" pools the imputations. "jackknife" imputes conditional means, and draws nothing. Its
                standard error is that of repeated trials, which under a reference-based strategy is the smaller.
            delta: An offset to the values that are imputed from a patient's event on: a number, one for each visit, or
                a dict of these by arm. A Series, dict or frame is matched by its labels, which are visits or arms.
                Unless it names arms, it is for every arm but the reference.
            dlag: Makes the offsets add up: visit t adds `delta[t] * dlag[t - k]`, where k is the first affected. With
                `dlag=1`, each missed visit adds one more delta.

        Returns:
            The pooled result. Its `summary()` has the intervals and the p-values.

        Examples:
            >>> rng = np.random.default_rng(1)
            >>> long = pd.DataFrame({"id": np.arange(60).repeat(2), "week": [4, 8] * 60})
            >>> long["arm"] = np.where(long["id"] % 2, "drug", "placebo")
            >>> long["y"] = 2 * (long["arm"] == "drug") + rng.normal(size=120)
            >>> long = long.query("week == 4 or id >= 20")  # a third drop out
            >>> roles = {"id": "id", "visit": "week", "outcome": "y", "treatment": "arm", "reference": "placebo"}
            >>> rb = ct.reference_based(long, **roles, covariates=[], strategy="JR", m=20, seed=1)
            >>> shifted = rb.effect(delta=-3).summary() - rb.effect().summary()
            >>> shifted["estimate"].round(6).abs().to_dict()  # a third of the drug arm is moved by 3
            {'drug - placebo': 1.0, 'lsmean[placebo]': 0.0, 'lsmean[drug]': 1.0}

        References:
            Wolbers et al. (2022), Pharmaceutical Statistics 21, 1246-1257, for the jackknife.
        """
        if delta is None and dlag is not None:
            raise InputError("dlag scales delta, which was not given. Give delta too.")
        shifts = {} if delta is None else self._reader.deltas(delta)
        lags = None if dlag is None else self._reader.lags(dlag)
        in_order = dict(sorted(shifts.items()))  # so that the order in which arms were given changes no bit
        result = self._fits(visit, inference, in_order, lags).pooled([1.0] * len(shifts))
        about = f"ANCOVA of {quoted(self.record.outcome_columns[self._position(visit)])}, with {self._assumptions()}."
        return replace(result, notes=(about, *result.notes, *self._shift_notes(shifts, lags)))

    def tipping_point(
        self,
        contrast: Sequence[Hashable] | None = None,
        *,
        deltas: Delta,
        visit: Hashable = None,
        inference: str = "rubin",
        dlag: Delta | None = None,
        alpha: float = 0.05,
    ) -> TippingPoint:
        """The effect over a grid of deltas, from the same imputations.

        Args:
            contrast: `(arm, reference)`. The default is the second arm against the first.
            deltas: A list for every arm but the reference, or a dict with a list for each of one or two arms.
            visit: The visit to analyse. The default is the last.
            inference: "rubin" or "jackknife", as in `effect`.
            dlag: Makes the offsets add up over the visits, as in `effect`.
            alpha: The level of the two-sided test.

        Returns:
            The effect at each point of the grid, and the deltas at which the conclusion changes.

        Examples:
            >>> rng = np.random.default_rng(1)
            >>> long = pd.DataFrame({"id": np.arange(60).repeat(2), "week": [4, 8] * 60})
            >>> long["arm"] = np.where(long["id"] % 2, "drug", "placebo")
            >>> long["y"] = 2 * (long["arm"] == "drug") + rng.normal(size=120)
            >>> long = long.query("week == 4 or id >= 20")  # a third drop out
            >>> roles = {"id": "id", "visit": "week", "outcome": "y", "treatment": "arm", "reference": "placebo"}
            >>> rb = ct.reference_based(long, **roles, covariates=[], strategy="JR", m=20, seed=1)
            >>> tipping = rb.tipping_point(deltas=[0, -4])
            >>> tipping.crossings["significance"].tolist()
            ['lost']
        """
        (grids, names), alpha = self._reader.grids(deltas), probability(alpha, "alpha")
        lags = None if dlag is None else self._reader.lags(dlag)
        weights, label = contrast_weights(contrast, self.record.method.arms)
        fits = self._fits(visit, inference, dict.fromkeys(grids, np.ones(len(self.record.outcome_columns))), lags)
        return tipping_point(fits.of_means(weights, label), dict(zip(names, grids.values(), strict=True)), alpha)

    def __repr__(self) -> str:
        return f"<ReferenceBased {self.headline()}>"

    def _repr_html_(self) -> str:
        return as_html(f"Reference-based imputation {self.headline()}", self.effect().summary())

    @property
    def _reader(self) -> DeltaReader:
        return DeltaReader(self.arms, self.visits, self.record.method.treatment, self.record.visit)

    def _shift_notes(self, shifts: Mapping[Arms, Floats], lags: Floats | None) -> list[str]:
        """The deltas as they were read, so that a reader can check them."""
        parts = [f"{in_words(delta)} in {listing(self.arms[k] for k in arms)}" for arms, delta in shifts.items()]
        lagged = "" if lags is None else f", with dlag = {in_words(lags)}"
        return [f"Imputed values are shifted by delta = {' and '.join(parts)}{lagged}."] if parts else []

    def _position(self, visit: Any) -> int:
        last = len(self.visits) - 1
        return last if visit is None else position(pd.Index(self.visits), visit, "visit", "visit of the trial")

    def _fits(self, visit: Any, inference: str, deltas: Mapping[Arms, Floats], lags: Floats | None) -> AncovaFits:
        imputed, block, j = self.record.imputations, self.record.method, self._position(visit)
        jackknife = one_of(inference, ("rubin", "jackknife"), "inference") == "jackknife"
        codes = {name: imputed.codes(name, [0])[0] for name in (block.treatment, block.strategy, block.onset)}
        patients = block.patients(imputed.columns, codes, len(self.record.outcome_columns))
        missing = imputed.data[self.record.outcome_columns[j]].isna().to_numpy()
        shifts = np.zeros((len(imputed.data), len(deltas)))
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


def reference_based(
    long: pd.DataFrame,
    *,
    id: Hashable,
    visit: Hashable,
    outcome: Hashable,
    treatment: Hashable,
    reference: Hashable,
    covariates: Sequence[Hashable],
    strategy: str = DEFAULT_STRATEGY,
    events: pd.DataFrame | None = None,
    covariance: str = "shared",
    m: HowMany = 100,
    method: Methods | None = None,
    maxit: int | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> ReferenceBased:
    """Impute a continuous outcome after dropout, by reference to a control arm.

    Args:
        long: One row for each patient and visit. A missed visit may have no row. Baseline rows, where the outcome is
            empty, constant or equal to a covariate, only list the patients.
        id: The patient's column.
        visit: The column of scheduled visits.
        outcome: The outcome's column, which holds numbers.
        treatment: The column with each patient's arm.
        reference: The arm that the others refer to.
        covariates: Baseline columns, which may be incomplete. Each has its own slope at every visit.
        strategy: "MAR", "JR" (jump to reference), "CR" (copy reference), "CIR" (copy increments in reference) or "LMCF"
            (last mean carried forward). It applies in every arm. Gaps before an event stay MAR.
        events: The `id` and `visit` columns, with a patient's first affected visit, and optionally `strategy`. Patients
            that it leaves out are MAR. Without it, `strategy` applies from each patient's dropout.
        covariance: The unstructured covariance of the visits is "shared", or "by_arm".
        m: The number of imputations, or "auto" for enough that each effect's Monte Carlo error at the last visit is
            under 5% of its standard error. That is at most 400.
        method: How to impute incomplete covariates, as in `mice`: one method, or a dict by covariate.
        maxit: The number of sweeps. The default is 20 if a covariate is incomplete, and otherwise 1.
        seed: One seed gives one result, as in `mice`.
        n_jobs: The number of workers, as in `mice`.
        progress: Whether to show a bar, as in `mice`.

    Returns:
        The imputed trial. `effect` gives its ANCOVA, `tipping_point` a sensitivity analysis, and `imputations` the data
        for any other.

    Examples:
        >>> rng = np.random.default_rng(1)
        >>> long = pd.DataFrame({"id": np.arange(60).repeat(2), "week": [4, 8] * 60})
        >>> long["arm"] = np.where(long["id"] % 2, "drug", "placebo")
        >>> long["y"] = 2 * (long["arm"] == "drug") + rng.normal(size=120)
        >>> long = long.query("week == 4 or id >= 20")  # a third drop out
        >>> roles = {"id": "id", "visit": "week", "outcome": "y", "treatment": "arm", "reference": "placebo"}
        >>> rb = ct.reference_based(long, **roles, covariates=[], strategy="JR", m=20, seed=1)
        >>> rb
        <ReferenceBased of 'y' in arms 'placebo', 'drug': 60 patients, 2 visits, JR for 20 patients, 20 imputations>

    References:
        Carpenter, Roger and Kenward (2013), Journal of Biopharmaceutical Statistics 23, 1352-1371.
    """
    long, log_entries = checked_frame(long, "long")
    grid = read_long(long, id, visit, role="visit")
    roles = {"outcome": outcome, "treatment": treatment}
    roles = {role: known_column(name, long.columns, role) for role, name in roles.items()} | {"id": id, "visit": visit}
    if len(set(roles.values())) < len(roles):
        raise InputError(f"outcome, treatment, id and visit must be four columns, not {listing(roles.values())}.")
    covariates = check_covariates(covariates, long.columns, roles)
    by_arm = one_of(covariance, ("shared", "by_arm"), "covariance") == "by_arm"
    rows = code_table(long[[*covariates, treatment, outcome]], np.ones(len(long), dtype=bool), [treatment])
    require_numbers(rows, outcome)
    visits = grid.from_time(count_baselines(rows, grid, outcome, covariates))
    if len(visits.times) > _MOST_VISITS:
        raise InputError(
            f"{quoted(visit)} has {len(visits.times)} values, and the most is {_MOST_VISITS}. Give the scheduled visit."
        )
    wide, names = _wide(rows, grid, visits.times, outcome, treatment, covariates)
    arms = check_arms(wide[treatment], None)
    if not isinstance(reference, Hashable) or reference is pd.NA or reference not in arms:
        raise InputError(f"reference is {quoted(reference)}, which is no arm of {quoted(treatment)}: {listing(arms)}.")
    arms = tuple(sorted(arms, key=lambda arm: arm != reference))

    y, modelled = wide[names].to_numpy(), (*roles.values(), *covariates)
    log_entries = [one for one in log_entries if one.column in modelled]
    codes, onsets, common = patient_events(events, strategy, visits, ~np.isnan(y), modelled, log_entries)
    block = Reference(treatment, arms, free_name("strategy", wide), free_name("first_affected", wide), by_arm)
    wide[block.strategy] = pd.Categorical.from_codes(codes, STRATEGIES)
    wide[block.onset] = pd.Categorical.from_codes(onsets, pd.Index(visits.times.tolist()), ordered=True)
    table = code_table(wide, np.ones(len(wide), dtype=bool), categorical=[treatment])
    patients = block.patients(table.columns, table.codes, len(names))
    require_modellable(table, covariates)
    log_entries += [*doubts(long, outcome, y, patients, common), *arm_doubts(treatment, arms)]
    fitted = np.isnan(patients.to_fit(y)).sum(axis=1) < len(names)
    for name, levels in rare_levels(table.columns, {name: table.codes[name] for name in covariates}, fitted).items():
        message = f"has no outcome to fit in {listing(levels)}, whose patients are imputed as if of another level"
        log_entries.append(LogEntry(name, message, "reference_based", "doubtful"))

    def result(imputations: Imputations) -> ReferenceBased:
        return ReferenceBased(DropoutRecord(imputations, outcome, visit, tuple(names), tuple(covariates)))

    imputations, _ = impute_block(
        table,
        ("visits", names),
        block,
        log_entries,
        treatment=treatment,
        covariates=covariates,
        m=m,
        method=method,
        maxit=maxit,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
        effects=lambda run, _: result(run).effect().contrast(np.eye(len(arms) - 1, 2 * len(arms) - 1)),
    )
    return result(imputations)


def _wide(
    table: Table, grid: Grid, visits: pd.Index, outcome: Hashable, treatment: Hashable, covariates: list[Hashable]
) -> tuple[pd.DataFrame, list[str]]:
    """One row a patient, and the names of the columns of `visits`, which are the grid's last times."""
    long = table.data
    arms = grid.wide(table.codes[treatment])
    low, high = np.fmin.reduce(arms, axis=1), np.fmax.reduce(arms, axis=1)
    for faulty, fault in ((low < high, "two arms"), (np.isnan(low), "no arm")):
        if faulty.any():
            raise InputError(
                f"Column {quoted(treatment)} puts {counted(int(faulty.sum()), 'patient')} in {fault}: "
                f"{listing(grid.patients[faulty], 4)}. Give each patient the arm that they were randomised to."
            )
    wide, rows = pd.DataFrame(index=grid.patients), grid.wide(np.arange(len(long), dtype=float))
    for name in (*covariates, treatment):
        grid.per_patient(table.codes[name], name)
        filled = np.where(np.isnan(grid.wide(table.codes[name])), np.nan, rows)
        source = np.fmin.reduce(np.where(np.isnan(filled).all(axis=1, keepdims=True), rows, filled), axis=1)
        wide[name] = long[name].iloc[source.astype(np.intp)].set_axis(wide.index)
    names = [f"{outcome}_{int(t) if isinstance(t, float) and t.is_integer() else t}" for t in visits]
    if clash := [name for name in names if name in wide.columns or names.count(name) > 1]:
        raise InputError(f"{quoted(clash[0])} is the name that a visit's outcome needs, and is taken. Rename it.")
    return wide.assign(**dict(zip(names, grid.wide(table.codes[outcome]).T[-len(visits) :], strict=True))), names
