"""What an audit is about: both outcomes, the covariates and the real assignment, read from the user's arguments."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.columns.coding import Categories, Times, require_finite, sorted_levels
from ctimpute.columns.kinds import describe
from ctimpute.diagnostics.balance.baseline import Baseline, read_baseline
from ctimpute.diagnostics.inputs import user_frame
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.frames import as_pandas
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.trials import PotentialOutcomes

# How the column of control outcomes is known by its name: "control", "y_placebo", "y0", "Y(0)".
_CONTROL = re.compile(r"([a-z]+[ _.])?(control|ctrl|placebo|pbo|untreated|reference)|\D*0\D*", re.IGNORECASE)


class Enrolled(NamedTuple):
    """Every row's columns, who was `randomised`, and their arms: 1 for treated, 0 for control, and -1 for another."""

    columns: pd.DataFrame
    randomised: Bools
    arms: Ints

    @classmethod
    def of(cls, columns: pd.DataFrame, randomised: Bools, compared: Bools, real: Bools) -> "Enrolled":
        arms = np.full(len(compared), -1)
        arms[compared] = real
        return cls(columns, randomised, arms[randomised])


@dataclass(frozen=True, eq=False)
class AuditedTrial:
    """`outcomes` is imputations by patients by (control, treated). A frame counts as one imputation.

    `observed` is None if both outcomes are known, and otherwise holds the outcome seen in the trial, or NaN.
    `blind` is `baseline` with any missing values filled without regard to arm or outcome. `arms` names the control
    and the treated arm.
    """

    outcomes: Floats
    observed: Floats | None
    baseline: Baseline
    blind: Baseline
    real: Bools | None
    n1: int
    index: pd.Index
    arms: tuple[Hashable, ...] = ("control", "treated")
    enrolled: Enrolled | None = None


def read_trial(
    outcomes: Any, covariates: Any, assignment: Any, contrast: Any, n_treated: Any, weights: Any, bins: Any
) -> tuple[AuditedTrial, list[LogEntry]]:
    log_entries: list[LogEntry] = []
    outcomes, covariates = as_pandas(outcomes), as_pandas(covariates)
    if isinstance(outcomes, PotentialOutcomes):
        if assignment is not None or n_treated is not None:
            raise InputError("A PotentialOutcomes brings its own assignment. Leave out assignment and n_treated.")
        return _from_imputations(outcomes, covariates, contrast, weights, bins, log_entries), log_entries
    if not isinstance(outcomes, pd.DataFrame):
        raise InputError(
            "outcomes must be the result of ct.spc, or a DataFrame with the columns (control, treated), "
            f"not a {type(outcomes).__name__}."
        )
    outcomes = user_frame(outcomes, "outcomes")
    pair = _pair(list(outcomes.columns), contrast)
    if contrast is None:
        pair.sort(key=lambda name: not _CONTROL.fullmatch(str(name)))
    covariates = _aligned_frame(covariates, outcomes.index)
    rows, real = np.ones(len(outcomes), dtype=bool), None
    if assignment is not None:
        rows, real = _arms_of(assignment, outcomes, pair, by_name=contrast is not None)
    n1 = treated_count(int(rows.sum()), n_treated, real)
    table = np.column_stack([_outcome(outcomes[name][rows]) for name in pair])
    baseline = read_baseline(covariates[rows], weights, bins, log_entries)
    index = outcomes.index[rows]
    enrolled = None if real is None else Enrolled.of(covariates, np.ones(len(rows), dtype=bool), rows, real)
    trial = AuditedTrial(table[None], None, baseline, baseline, real, n1, index, tuple(pair), enrolled)
    return trial, log_entries


def treated_count(n: int, n_treated: Any, real: Bools | None = None) -> int:
    """The size of the treated arm: that of the real assignment, or `n_treated`, or half."""
    n1 = n // 2 if n_treated is None else checks.whole_number(n_treated, "n_treated", least=0)
    if real is not None:
        if n_treated is not None and n1 != real.sum():
            raise InputError(f"n_treated is {n1}, but assignment treats {real.sum()}. Leave n_treated out.")
        n1 = int(real.sum())
    if not 0 < n1 < n:
        source = "assignment" if real is not None else "n_treated" if n_treated is not None else "splitting in half"
        raise InputError(
            f"The {'treated' if n1 == 0 else 'control'} arm is empty: {source} treats {n1} of "
            f"{counted(n, 'patient')}. Each arm needs at least one."
        )
    return n1


def read_vector(values: Any, index: pd.Index, argument: str) -> pd.Series:
    """One value for each patient, and none missing. A Series is matched by its index."""
    if np.ndim(values) != 1 or len(values) != len(index):
        raise InputError(
            f"{argument} needs one value for each of the {len(index):,} patients, but its shape is {np.shape(values)}."
        )
    series = pd.Series(checks.by_row(values, index, argument))
    if missing := int(series.isna().sum()):
        raise InputError(f"{argument} is missing for {counted(missing, 'patient')}. Leave those rows out.")
    return series


def _aligned_frame(covariates: Any, index: pd.Index) -> pd.DataFrame:
    if covariates is None:
        raise InputError("covariates is needed: a DataFrame of baseline columns, with a row for each patient.")
    frame = user_frame(covariates, "covariates")
    if len(frame) != len(index):
        raise InputError(f"covariates has {counted(len(frame), 'row')} and outcomes {len(index):,}. They must match.")
    return checks.by_row(frame, index, "covariates")


def _pair(arms: list[Hashable], contrast: Any) -> list[Hashable]:
    """The control and the treated arm."""
    if len(arms) < 2:
        raise InputError(f"outcomes needs the two columns (control, treated), but has only {listing(arms)}.")
    if contrast is None and len(arms) > 2:
        raise InputError(
            f"outcomes has {len(arms)} arms, {listing(arms)}, and an audit compares two. "
            f"Give contrast=(arm, reference), such as ({listing(arms[1::-1])})."
        )
    if contrast is None:
        return arms
    if not isinstance(contrast, tuple | list) or len(contrast) != 2:
        raise InputError(f"contrast must be a pair (arm, reference), such as ({listing(arms[1::-1])}).")
    treated, control = (checks.one_of(arm, arms, "An arm of contrast") for arm in contrast)
    if treated == control:
        raise InputError(f"contrast compares {quoted(treated)} with itself. Name two arms.")
    return [control, treated]


def _arms_of(assignment: Any, outcomes: pd.DataFrame, pair: list[Hashable], *, by_name: bool) -> tuple[Bools, Bools]:
    """Which rows are in the two arms, and which of those are treated."""
    labels = read_vector(assignment, outcomes.index, "assignment")
    seen = list(sorted_levels(labels))
    named, binary = set(seen) <= set(outcomes.columns), set(seen) <= {0, 1}
    if binary and not (by_name and named):
        return np.ones(len(labels), dtype=bool), (labels.astype(object) == 1).to_numpy()
    if not named:
        remedy = " For more than two arms, name the columns of outcomes after them and give contrast=(arm, reference)."
        raise InputError(
            f"assignment has {counted(len(seen), 'distinct value')}. It must hold 0 for control and 1 for treated, "
            f"or the names of the columns of outcomes, {listing(outcomes.columns)}.{remedy if len(seen) > 2 else ''}"
        )
    places = pd.Index(pair, dtype=object).get_indexer(pd.Index(labels, dtype=object))
    return places >= 0, places[places >= 0] == 1


def _outcome(values: pd.Series) -> Floats:
    column = describe(values)
    if isinstance(column, Categories | Times) and not pd.api.types.is_bool_dtype(values):
        raise InputError(f"The outcome {quoted(values.name)} must be numeric, but is {values.dtype}. Convert it.")
    codes = column.encode(values)
    require_finite(codes, values.name)
    if missing := int(np.isnan(codes).sum()):
        raise InputError(
            f"The outcome {quoted(values.name)} is missing in {counted(missing, 'row')}, and an audit needs both "
            "outcomes of each patient. Impute them with ct.spc, and pass its result."
        )
    return codes


def _from_imputations(
    po: PotentialOutcomes, covariates: Any, contrast: Any, weights: Any, bins: Any, log_entries: list[LogEntry]
) -> AuditedTrial:
    trial, imp = po.record.trial, po.imputations
    control, treated = (po.arms.index(arm) for arm in _pair(po.arms, contrast))
    rows, data = np.isin(trial.assigned, (control, treated)), imp.data
    real, columns = trial.assigned[rows] == treated, [trial.outcome_columns[k] for k in (control, treated)]
    names: list[Hashable] = []
    if not isinstance(covariates, pd.DataFrame):
        wanted = trial.covariates if covariates is None else covariates
        names = checks.known_columns(wanted, trial.covariates, "covariates")
    completed = imp.record.stack(range(imp.m), [*names, *columns])[np.tile(rows, imp.m)]
    outcomes = np.column_stack([_outcome(completed[name]) for name in columns]).reshape(imp.m, -1, 2)
    seen = data[columns].to_numpy(dtype=float, na_value=np.nan)[rows]
    randomised, known = data[trial.treatment].notna().to_numpy(), data
    if isinstance(covariates, pd.DataFrame):
        names, own = list(covariates.columns), _aligned_frame(covariates, data.index)
        baseline = blind = read_baseline(own[rows], weights, bins, log_entries)
        known = pd.concat([data.drop(columns=names, errors="ignore"), own.set_axis(data.index)], axis=1)
    else:
        every = read_baseline(completed[names], weights, bins, log_entries, imp.m)
        baseline, blind = _filled(every, data[list(every.names)].isna().to_numpy()[rows], log_entries)
    observed, n1 = np.where(real, seen[:, 1], seen[:, 0]), treated_count(len(real), None, real)
    arms, enrolled = (po.arms[control], po.arms[treated]), Enrolled.of(known, randomised, rows, real)
    return AuditedTrial(outcomes, observed, baseline, blind, real, n1, data.index[rows], arms, enrolled)


def _filled(every: Baseline, missing: Bools, log_entries: list[LogEntry]) -> tuple[Baseline, Baseline]:
    """One table of covariates from their stacked imputations, and another from the observed values alone."""
    draws = every.codes.reshape(-1, *missing.shape)
    typical, blind, levels = draws[0].copy(), draws[0].copy(), list(every.levels)
    for k in np.flatnonzero(missing.any(axis=0)):
        rows, labels = missing[:, k], levels[k]
        values, imputed, known = np.unique(draws[:, :, k]), draws[:, rows, k], draws[0, ~rows, k]
        if labels is None and len(values) > every.bins:
            typical[rows, k], summary = imputed.mean(axis=0), "mean"
        else:
            typical[rows, k], summary = values[(imputed[..., None] == values).sum(axis=0).argmax(axis=1)], "commonest"
        if labels is None:
            blind[rows, k] = known.mean() if len(known) else 0.0
        else:
            blind[rows, k], levels[k] = len(labels), (*labels, "missing")
        message = f"is missing in {counted(rows.sum(), 'row')}, where balance is measured on the {summary} imputation"
        log_entries.append(LogEntry(every.names[k], message, "balance"))
    return replace(every, codes=typical), replace(every, codes=blind, levels=tuple(levels))
