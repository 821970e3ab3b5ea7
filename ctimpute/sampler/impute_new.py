"""Impute new rows, by models that only the original rows fit."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ctimpute.columns.conform import stack_frames
from ctimpute.columns.table import code_table
from ctimpute.errors import counted
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.record import ChainState, Imputations
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.sampler.arguments import checked_frame
from ctimpute.sampler.chain import NEW_ROWS, side_stream
from ctimpute.sampler.plan import make_plan
from ctimpute.sampler.run import chain_states, require_training_rows, run_chains


def impute_new(
    record: Imputations, newdata: Any, *, maxit: int, seed: int | None, n_jobs: int | None, progress: bool | None
) -> tuple[Imputations, list[list[Any]]]:
    """The new rows' imputations, with their own index and order of columns, and the rest of `run_chains`' result."""
    require_training_rows(record, "impute new rows")
    newdata, log_entries = checked_frame(newdata, "newdata")
    model, new = record.model, np.arange(len(record.data) + len(newdata)) >= len(record.data)
    training = np.concatenate([record.training, np.zeros(len(newdata), dtype=bool)])
    table = code_table(stack_frames(record.data, newdata, "newdata"), training, earlier=record.columns)
    where = {name: np.concatenate([mask, table.missing[name][new]]) for name, mask in record.where().items()}
    for name, method in model.methods.items():
        if method is None and name not in model.optional and (n := int(table.missing[name][new].sum())):
            message = f"left missing in {counted(n, 'new row')}: it has no method"
            log_entries.append(LogEntry(name, message, concern="left missing"))
    plan, planning = make_plan(table, model, where, new)
    old = chain_states(record)
    streams = [state.seed for state in old] if seed is None else np.random.SeedSequence(seed).spawn(record.m)
    states = [
        ChainState(
            side_stream(stream, NEW_ROWS), None, one.uniform, _padded(one.cells, plan.layout.rows), {}, one.cache
        )
        for one, stream in zip(old, streams, strict=True)
    ]
    empty = Imputations(
        table.data, table.columns, {}, {}, record.m, ~training, model, [*log_entries, *planning], record.seed
    )
    both, parameters = run_chains(empty, plan, states, maxit, start=True, n_jobs=n_jobs, progress=progress)
    alone = both.subset(new)
    data = alone.data[list(newdata.columns)].set_axis(newdata.index)
    return replace(alone, data=data, columns={name: alone.columns[name] for name in data.columns}), parameters


def _padded(cells: Mapping[Hashable, Floats], rows: Mapping[Hashable, Ints]) -> dict[Hashable, Floats]:
    return {name: np.append(old, np.full(len(rows[name]) - len(old), np.nan)) for name, old in cells.items()}
