"""New patients, under the parameters that the trial's imputations drew."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import data_frame
from ctimpute.columns.conform import stack_frames
from ctimpute.columns.table import code_table
from ctimpute.errors import InputError, counted, listing
from ctimpute.formula.terms import unseen_levels
from ctimpute.frames import as_pandas
from ctimpute.imputations.log import LogEntry, warn_once
from ctimpute.imputations.record import Imputations
from ctimpute.methods.copula_block import Draws
from ctimpute.sampler.arguments import checked_frame
from ctimpute.sampler.impute_new import impute_new
from ctimpute.trials.potential.record import PotentialRecord

_SWEEPS = 20  # over the new patients' missing covariates


def new_patients(record: PotentialRecord, newdata: Any) -> PotentialRecord:
    """A record of these patients, who have no arm and no outcome. Only their missing covariates are imputed."""
    trial, covariates = record.trial, list(record.trial.covariates)
    newdata = as_pandas(newdata)
    if not (isinstance(newdata, pd.DataFrame) and len(newdata) and not covariates):
        data_frame(newdata, "newdata")
    if absent := [name for name in covariates if name not in newdata.columns]:
        raise InputError(f"newdata lacks the covariates {listing(absent)}. Add them, as missing if unknown.")
    frame = newdata[covariates].copy()
    frame[[trial.treatment, *trial.outcome_columns, *trial.censoring_columns]] = np.nan
    frame, log_entries = checked_frame(frame, "newdata")

    old = record.imputations
    training = np.append(old.training, np.zeros(len(frame), dtype=bool))
    table = code_table(stack_frames(old.data, frame, "newdata"), training, earlier=old.columns)
    data = table.data.iloc[len(old.data) :].copy()
    used = [name for name in covariates if any(name in term.inputs for one in record.draws for term in one.terms)]
    for name in (name for name in used if name in table.levels_seen):
        if (unseen := unseen_levels(table.codes[name], training)[len(old.data) :]).any():
            data[name] = (data[name].convert_dtypes() if data[name].dtype == bool else data[name]).mask(unseen)
            message = f"has a level that the model never saw in {counted(int(unseen.sum()), 'row')}, taken as missing"
            log_entries.append(LogEntry(name, message, concern="changed"))
    new = Imputations(data, table.columns, {}, {}, old.m, np.ones(len(data), dtype=bool))
    if data[used].isna().any(axis=None):
        filled, _ = impute_new(
            _baseline(old, covariates), data[covariates], maxit=_SWEEPS, seed=None, n_jobs=None, progress=None
        )
        new = replace(new, rows=filled.rows, cells=filled.cells)
        known = {(entry.column, entry.message) for entry in old.log}
        log_entries += [entry for entry in filled.log if (entry.column, entry.message) not in known]
    draws = _for_new_rows(record.draws, new, log_entries)
    warn_once(log_entries)
    return PotentialRecord(new, replace(trial, assigned=np.full(len(data), -1)), draws)


def _baseline(record: Imputations, covariates: Sequence[Hashable]) -> Imputations:
    """The covariates' imputations and models alone: a new patient has no arm or outcome to predict them."""

    def own(parts: Any) -> dict[Hashable, Any]:
        return {name: parts[name] for name in covariates if name in parts}

    model, names = record.model, list(covariates)
    model = replace(
        model,
        blocks=own(model.blocks),
        methods=own(model.methods),
        predictors=model.predictors.loc[names, names],
        visit_sequence=tuple(block for block in model.visit_sequence if block in covariates),
    )
    return replace(
        record,
        data=record.data[names],
        columns=own(record.columns),
        rows=own(record.rows),
        cells=own(record.cells),
        model=model,
        chains={i: replace(state, cells=own(state.cells)) for i, state in record.chains.items()},
    )


def _for_new_rows(candidates: Sequence[Draws], new: Imputations, log_entries: list[LogEntry]) -> tuple[Draws, ...]:
    """Each row gets the first model whose covariates it has. It lacks one only if that has no method."""
    left, chosen = np.ones(len(new.data), dtype=bool), []
    for draws in candidates:
        gaps = {name: left & np.isnan(new.codes(name, [0])[0]) for term in draws.terms for name in term.inputs}
        rows = left & ~np.any([np.zeros_like(left), *gaps.values()], axis=0)
        if draws is candidates[-1]:
            rows = left
            log_entries += [
                LogEntry(name, f"is missing and not imputed in {counted(int(gap.sum()), 'row')}, and took its mean")
                for name, gap in gaps.items()
                if gap.any()
            ]
        if rows.any():
            chosen.append(replace(draws, rows=np.flatnonzero(rows), noise=draws.noise[:, :, :0]))
        left = left & ~rows
    return tuple(chosen)
