"""Run the chains, and gather what they drew into a record."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.table import Table, code_table
from ctimpute.errors import InputError, listing
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Model
from ctimpute.imputations.record import ChainState, Imputations
from ctimpute.kernels.arrays import Bools
from ctimpute.sampler.capacity import require_room_for_chains
from ctimpute.sampler.chain import advance, batch_size
from ctimpute.sampler.plan import Plan, make_plan
from ctimpute.workers import spread

_SWEEPS = 5  # mice's default, for a model that was never iterated


def start(
    table: Table,
    model: Model,
    where: Mapping[Hashable, Bools],
    log_entries: Sequence[LogEntry],
    *,
    m: int,
    maxit: int,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[Imputations, list[list[Any]]]:
    """Run new chains. Returns what `run_chains` does."""
    plan, planning = make_plan(table, model, where)
    _require_room(plan, m, maxit)
    empty = Imputations(table.data, table.columns, {}, {}, m, ~table.training, model, [*log_entries, *planning], seed)
    states = [ChainState(stream) for stream in np.random.SeedSequence(seed).spawn(m)]
    record, parameters = run_chains(empty, plan, states, maxit, start=True, n_jobs=n_jobs, progress=progress)
    # The data are copied last, so that the copy and the design matrices are never in memory together.
    return replace(record, data=table.data.copy()), parameters


def resume(
    record: Imputations, maxit: int, n_jobs: int | None, progress: bool | None
) -> tuple[Imputations, list[list[Any]]]:
    """Run the same chains further."""
    plan = plan_again(record)
    _require_room(plan, record.m, record.iteration + maxit)
    return run_chains(record, plan, chain_states(record), maxit, start=False, n_jobs=n_jobs, progress=progress)


def refit(
    record: Imputations, data: pd.DataFrame, *, m: int, seed: int, held_out: Any = False, n_jobs: int | None = None
) -> tuple[Imputations, list[list[Any]]]:
    """The same model on the same rows, with more cells missing. Rows that are `held_out` fit nothing."""
    require_training_rows(record, "refit the model")
    table = code_table(data, record.training & ~np.asarray(held_out), earlier=record.columns)
    maxit = record.iteration or _SWEEPS
    return start(table, record.model, table.missing, [], m=m, maxit=maxit, seed=seed, n_jobs=n_jobs, progress=None)


def plan_again(record: Imputations) -> Plan:
    """The plan is not kept, because it is several times the size of the cells."""
    require_training_rows(record, "resume")
    plan, _ = make_plan(code_table(record.data, record.training, earlier=record.columns), record.model, record.where())
    rows = plan.layout.rows
    if stuck := [name for name, mine in record.rows.items() if len(rows.get(name, ())) != len(mine)]:
        raise InputError(f"These rows and methods cannot impute {listing(stuck)} again. Start anew with mice().")
    return plan


def require_training_rows(record: Imputations, action: str) -> None:
    if not record.training.any():
        raise InputError(
            f"Cannot {action} here: no row may fit a model, as in the result of impute_new. "
            "Call it on the imputations of the original data."
        )


def chain_states(record: Imputations) -> list[ChainState]:
    """Each imputation's chain, with the working values of all its cells. One made elsewhere starts a chain now."""
    states = dict(record.chains)
    if len(states) < record.m:
        seed = int(record.digest(), 16) if record.seed is None else record.seed
        states = dict(enumerate(map(ChainState, np.random.SeedSequence(seed).spawn(record.m)))) | states
    return [
        replace(states[i], cells={**{name: values[i] for name, values in record.cells.items()}, **states[i].cells})
        for i in range(record.m)
    ]


def run_chains(
    record: Imputations,
    plan: Plan,
    states: Sequence[ChainState],
    maxit: int,
    *,
    start: bool,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[Imputations, list[list[Any]]]:
    """The record after `maxit` more sweeps, and the parameters that methods kept, by closing step and then by batch."""
    sweeps = range(record.iteration + 1, record.iteration + maxit + 1)
    finished = spread(
        advance,
        (plan, sweeps, start),
        list(enumerate(states)),
        chunk=batch_size(plan),
        n_jobs=n_jobs,
        progress=progress,
        label="Imputing",
        portable=plan.portable,
    )
    cells = {name: np.array([one.cells.pop(name) for one in finished]) for name in plan.layout.rows}
    before, new = np.full((record.m, record.iteration, 2), np.nan), np.array([one.trace for one in finished])
    log = dict.fromkeys([*record.log, *(entry for one in finished for entry in one.log)])
    further = replace(
        record,
        rows=plan.layout.rows,
        cells=cells,
        log=sorted(log, key=lambda entry: (entry.iteration, entry.imputation)),
        iteration=record.iteration + maxit,
        trace={name: np.hstack([record.trace.get(name, before), new[:, :, j]]) for j, name in enumerate(cells)},
        chains=dict(enumerate(one.state for one in finished)),
        cut_from=None if maxit else record.cut_from,  # parts that go on draw the same numbers as each other
    )
    return further, list(map(list, zip(*(one.parameters for one in finished if one.parameters), strict=True)))


def _require_room(plan: Plan, m: int, sweeps: int) -> None:
    rows = plan.layout.rows
    require_room_for_chains(m, sweeps, len(rows), sum(map(len, rows.values())))
