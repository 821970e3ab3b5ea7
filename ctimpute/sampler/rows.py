"""Take rows out of a run, put runs one below the other, and impute new rows."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.coding import recode
from ctimpute.columns.conform import stack_frames
from ctimpute.columns.imputed import Imputed
from ctimpute.columns.table import Table, code_table
from ctimpute.errors import counted
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.sampler.arguments import checked_frame
from ctimpute.sampler.chain import Chain, Job, side_stream
from ctimpute.sampler.events import planned
from ctimpute.sampler.plan import make_plan
from ctimpute.sampler.run import Run, extended


def subset(run: Run, keep: Bools) -> Run:
    """The rows in `keep`, with their imputations. The trace is dropped, since it describes other cells."""
    imputed, positions = run.imputed, np.cumsum(keep) - 1
    kept = {name: keep[rows] for name, rows in imputed.rows.items() if keep[rows].any()}
    data = imputed.data.iloc[np.flatnonzero(keep)].copy()
    # A label that is left only among the imputed cells stays a level, so the columns keep their coding.
    narrowed = replace(
        imputed,
        data=data,
        rows={name: positions[imputed.rows[name][mask]] for name, mask in kept.items()},
        cells={name: imputed.cells[name][:, mask] for name, mask in kept.items()},
    )
    chains = [
        replace(chain, cells={n: cells[kept[n]] for n, cells in chain.cells.items() if n in kept}, memory={})
        for chain in run.chains
    ]
    return replace(run, imputed=narrowed, training=run.training[keep], chains=chains, trace={}, only=None)


def filtered(run: Run, keep: Bools) -> Run:
    """A subset that remembers its run, so that `rbind` knows the parts of one run from runs that share a seed."""
    digest = hashlib.blake2b(digest_size=16)
    for cells in run.imputed.cells.values():
        digest.update(cells.tobytes())
    return replace(subset(run, keep), whole=run.whole or digest.hexdigest())


def merged_cells(parts: Sequence[Imputed], table: Table) -> Imputed:
    """The cells of `parts`, whose data lie one below the other in `table`."""
    rows: dict[Hashable, Ints] = {}
    cells: dict[Hashable, Floats] = {}
    offsets = np.cumsum([0, *(len(part.data) for part in parts)])
    for name, column in table.columns.items():
        having = [(part, offset) for part, offset in zip(parts, offsets, strict=False) if name in part.rows]
        if having:
            rows[name] = np.concatenate([part.rows[name] + offset for part, offset in having])
            cells[name] = np.hstack([recode(part.cells[name], part.columns[name], column) for part, _ in having])
    return Imputed(table.data, table.columns, rows, cells, parts[0].m)


def with_new_rows(
    run: Run, newdata: Any, *, maxit: int, seed: int | None, n_jobs: int | None, progress: bool | None
) -> Run:
    """The run with `newdata` below its data. Only the new rows are imputed, and they fit nothing."""
    run.require_training_rows("impute new rows")
    newdata, events = checked_frame(newdata, "newdata")
    old = run.imputed
    new = np.arange(len(old.data) + len(newdata)) >= len(old.data)
    training = np.concatenate([run.training, np.zeros(len(newdata), dtype=bool)])
    table = code_table(stack_frames(old.data, newdata, "newdata"), training, earlier=old.columns)
    where = {name: np.concatenate([mask, table.missing[name][new]]) for name, mask in run.where().items()}
    for name, method in run.model.methods.items():
        if method is None and name not in run.model.optional and (n := int(table.missing[name][new].sum())):
            events.append(
                planned(name, f"left missing in {counted(n, 'new row')}: it has no method", concern="left missing")
            )
    plan, more = make_plan(table, run.model, where, new)
    rows = plan.layout.rows
    streams = np.random.SeedSequence(seed).spawn(old.m) if seed is not None else [c.seed for c in run.chains]
    chains = [
        Chain(
            chain.number, side_stream(stream, 1), lot=chain.lot, cells=_padded(chain.cells, rows), learnt=chain.learnt
        )
        for chain, stream in zip(run.live_chains(), streams, strict=True)
    ]
    empty = Run(
        Imputed(table.data, table.columns, rows, {}, old.m),
        run.model,
        training,
        (),
        run.seed,
        0,
        {},
        [*events, *more],
        new,
    )
    return extended(empty, Job(plan, 0, maxit, start=True), chains, n_jobs, progress)


def _padded(cells: Mapping[Hashable, Floats], rows: Mapping[Hashable, Ints]) -> dict[Hashable, Floats]:
    return {name: np.append(old, np.full(len(rows[name]) - len(old), np.nan)) for name, old in cells.items()}


def new_rows_alone(run: Run, newdata: pd.DataFrame) -> Run:
    """The new rows of `with_new_rows`, with their own index and order of columns."""
    assert run.only is not None
    alone = subset(run, run.only)
    imputed = alone.imputed
    data = imputed.data[list(newdata.columns)].set_axis(newdata.index)
    columns = {name: imputed.columns[name] for name in data.columns}
    return replace(alone, imputed=replace(imputed, data=data, columns=columns))
