"""Reference-based imputation of a block of visits."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ctimpute.columns.coding import Categories, Column, distinct, encode_values
from ctimpute.errors import InputError, listing, quoted
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.mmrm.model import pattern_sums
from ctimpute.kernels.mmrm.posterior import draw_parameters
from ctimpute.kernels.mmrm.reml import reml
from ctimpute.kernels.mmrm.strategies import STRATEGIES, PatientEvents, completed
from ctimpute.kernels.regression import screen
from ctimpute.kernels.scaling import centre_and_scale
from ctimpute.methods.contract import NUMBERS, Method
from ctimpute.methods.linear import log_screening
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update

_ROUNDS_A_SWEEP = 2


@dataclass(frozen=True)
class Reference(Method):
    """Impute the visits, in order, from the baseline covariates. `ct.reference_based` sets the block up.

    arms: the treatment's levels, with the reference first.
    strategy, onset: the columns with each patient's strategy and first affected visit. They are categories, in the
        order of STRATEGIES and of the visits.
    by_arm: whether each arm has its own covariance.
    """

    name = "reference_based"
    kinds = NUMBERS
    joint = True
    closes = True

    treatment: Hashable
    arms: tuple[Hashable, ...]
    strategy: Hashable
    onset: Hashable
    by_arm: bool

    def patients(
        self, columns: Mapping[Hashable, Column], codes: Mapping[Hashable, Floats], visits: int
    ) -> PatientEvents:
        """Every row's arm and event."""
        member = codes[self.treatment][:, None] == encode_values(columns[self.treatment], self.arms, "arms")
        strategy, onset = np.nan_to_num(codes[self.strategy]), np.nan_to_num(codes[self.onset], nan=visits)
        if not member.any(axis=1).all() or strategy.max() >= len(STRATEGIES) or onset.max() > visits:
            raise InputError(f"Every row needs one of the trial's arms, {listing(self.arms)}, and a known strategy.")
        strategy = np.where(onset < visits, strategy, 0)
        if n := np.count_nonzero((strategy == STRATEGIES.index("LMCF")) & (onset == 0)):
            raise InputError(
                f"LMCF has no last mean to carry forward for {n} of the patients, whose first visit is affected. "
                "Give them another strategy in events."
            )
        arm = member.argmax(axis=1)
        return PatientEvents(arm, arm * self.by_arm, strategy.astype(np.intp), onset.astype(np.intp))

    def check(self, step: Step) -> None:
        patients = self.patients(step.layout.columns, step.layout.codes, len(step.targets))
        y = patients.to_fit(np.column_stack([np.where(one.fit, one.codes, np.nan) for one in step.targets]))
        rows = np.isnan(y).sum(axis=1) < y.shape[1]
        fitted, y, covariates = patients.take(rows), y[rows], step.recorded[rows]
        self._require_outcomes(y, fitted, [target.name for target in step.targets])
        kept = independent(covariates, np.eye(len(self.arms))[fitted.arm])
        x = self.design(covariates[None][:, :, kept], fitted)
        self._require_slopes(x, y, step, rows, kept)
        centre, scale = centre_and_scale(y.ravel())  # one for all visits, since LMCF moves means between them
        if (estimate := reml(pattern_sums(x[0], (y - centre) / scale, fitted.group))) is None:
            raise InputError(
                "The visits' covariance cannot be estimated: too few patients reach the last visits, or one visit is "
                "determined by the covariates and the other visits. Drop that visit, or share the covariance."
            )
        lost = max(np.isnan(y[fitted.arm == arm]).mean(axis=0).max() for arm in range(len(self.arms)))
        # Data augmentation converges about as fast as the powers of the share that is missing; Schafer (1997), ch. 3.
        rounds = min(math.ceil(math.log(1e-3) / math.log(max(lost, 0.6))), 300)
        step.prepared.update(patients=patients, rows=rows, y=y, kept=kept, units=(centre, scale), rounds=rounds)
        step.prepared["reml"] = estimate.covariances

    def design(self, covariates: Floats, patients: PatientEvents) -> Floats:
        """An indicator for each arm, and the covariates. Each gets a coefficient at every visit."""
        arms = np.broadcast_to(np.eye(len(self.arms))[patients.arm], (*covariates.shape[:-1], len(self.arms)))
        return np.concatenate([arms, covariates], axis=-1)

    def impute(self, update: Update) -> Floats:
        step, prepared = update.step, update.step.prepared
        (centre, scale), kept, prior = prepared["units"], prepared["kept"], prepared["reml"]
        covariates = update.design.matrix.take(step.predictors[kept], axis=2)
        fitted, patients = prepared["patients"].take(prepared["rows"]), prepared["patients"].take(step.rows)
        x = self.design(covariates.compress(prepared["rows"], axis=1), fitted)
        self._require_slopes(x, prepared["y"], step, prepared["rows"], kept)
        start = np.array([memory.get("covariances", prior) for memory in update.memories])
        rounds = prepared["rounds"] if update.closing else _ROUNDS_A_SWEEP
        fit = draw_parameters(x, (prepared["y"] - centre) / scale, fitted.group, prior, start, rounds, update.rngs)
        for task in update.tasks():
            task.memory["covariances"] = fit.covariances[task.chain]
            log_screening(task, kept, False)
        y = np.column_stack([target.codes[step.rows] for target in step.targets])
        if not update.closing:  # the strategy says nothing of the covariates, so they are imputed under MAR
            y, patients = patients.to_fit(y), patients._replace(strategy=0 * patients.strategy)
        noise, covariates = update.normals(*y.shape), covariates.take(step.rows, axis=1)
        return centre + scale * completed((y - centre) / scale, covariates, patients, fit, noise)

    def _require_slopes(self, x: Floats, y: Floats, step: Step, rows: Bools, kept: Bools) -> None:
        """Refuse a covariate that the patients at some visit say nothing about. `x` and `y` are of the `rows`."""
        arms = len(self.arms)
        for target, seen in zip(step.targets, ~np.isnan(y.T), strict=True):
            own = x.compress(seen, axis=1)
            if (least := np.linalg.eigvalsh(own.mT @ own)[:, 0]).min() >= 1e-8 and seen.sum() > x.shape[2]:
                continue
            # The first level has no column of its own, so the design alone would blame another for its absence.
            roles = (self.treatment, self.strategy, self.onset)
            covariates = {name: codes[rows] for name, codes in step.layout.codes.items() if name not in roles}
            if absent := rare_levels(step.layout.columns, covariates, seen):
                raise InputError(
                    f"None of the {seen.sum()} patients with {quoted(target.name)} has {levels_in_words(absent)}, so "
                    "the effect of such a level at that visit is unknown. Merge it with another, or drop the covariate."
                )
            worst = own[least.argmin()]
            lost = np.array(step.labels)[kept][~independent(worst[:, arms:], worst[:, :arms])]
            raise InputError(
                f"The {seen.sum()} patients with {quoted(target.name)} are too few, or too alike, to estimate the "
                f"effect of {listing(lost) or 'the covariates'} at that visit. Merge rare levels, or drop a covariate."
            )

    def _require_outcomes(self, y: Floats, patients: PatientEvents, names: Sequence[Hashable]) -> None:
        seen = ~np.isnan(y)
        for (k, arm), (j, name) in product(enumerate(self.arms), enumerate(names)):
            if not seen[patients.arm == k, j].any():
                raise InputError(
                    f"No patient of arm {quoted(arm)} has {quoted(name)} before an event, so its mean is unknown. "
                    "Drop that visit, or that arm."
                )
        for g in np.unique(patients.group):
            own, place = seen[patients.group == g], f" in arm {quoted(self.arms[g])}" if self.by_arm else ""
            for j, name in enumerate(names):
                if np.ptp(y[patients.group == g, j][own[:, j]]) == 0:
                    raise InputError(f"{quoted(name)} never varies{place}. Drop that visit.")
            for i, j in combinations(range(len(names)), 2):
                if np.count_nonzero(own[:, i] & own[:, j]) < 2:
                    raise InputError(
                        f"Under two patients{place} have both {quoted(names[i])} and {quoted(names[j])}, so their "
                        "covariance is unknown. Give each row its scheduled visit, or drop the rare visits."
                    )


def independent(covariates: Floats, arms: Floats) -> Bools:
    """The standardised covariates that the arms and the earlier covariates do not determine."""
    residuals = covariates - arms @ np.linalg.lstsq(arms, covariates)[0]
    residuals[:, (residuals**2).mean(axis=0) < 1e-12] = 0.0
    return screen(residuals.T @ residuals, 10**9)[0] if covariates.size else np.zeros(0, dtype=bool)


def rare_levels(
    columns: Mapping[Hashable, Column], codes: Mapping[Hashable, Floats], rows: Bools, count: int = 0
) -> dict[Hashable, list[Hashable]]:
    """For each categorical column in `codes`, the levels that occur, but in exactly `count` of the `rows`."""
    found = {}
    for name, values in codes.items():
        if isinstance(column := columns[name], Categories):
            rare = [int(code) for code in distinct(values) if np.count_nonzero(values[rows] == code) == count]
            found[name] = column.levels[rare].tolist()
    return {name: levels for name, levels in found.items() if levels}


def levels_in_words(levels: Mapping[Hashable, Sequence[Hashable]]) -> str:
    return " or ".join(f"{quoted(name)} {listing(own)}" for name, own in levels.items())
