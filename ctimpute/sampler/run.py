"""A run: the imputations with all that is needed to go on. `Mids` is its public face."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctimpute.columns.imputed import Imputed
from ctimpute.columns.table import Table, code_table
from ctimpute.errors import InputError, listing
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.methods.visit import Visit
from ctimpute.sampler.capacity import require_room_for_chains
from ctimpute.sampler.chain import Chain, Group, Job, advance, group_size, new_chains
from ctimpute.sampler.events import Event
from ctimpute.sampler.model import Model
from ctimpute.sampler.plan import Plan, make_plan
from ctimpute.workers import one_blas_thread, spread


@dataclass(frozen=True, eq=False)
class Run:
    """The data once, and for each imputation only its cells and its chain's small state."""

    imputed: Imputed
    model: Model
    training: Bools
    chains: Sequence[Chain]
    seed: int | None
    iteration: int
    trace: Mapping[Hashable, Floats]  # by column: imputations by iterations by (mean, variance)
    events: Sequence[Event]
    only: Bools | None = None  # the rows that are still being imputed, if not all
    whole: str | None = None  # after `filter`: a digest of the run that these rows were cut from

    def where(self) -> dict[Hashable, Bools]:
        """The imputed cells, by column."""
        masks = {name: np.zeros(len(self.training), dtype=bool) for name in self.imputed.columns}
        for name, rows in self.imputed.rows.items():
            masks[name][rows] = True
        return masks

    def live_chains(self) -> list[Chain]:
        """The chains, each with the working values of all its cells."""
        cells = self.imputed.cells
        return [
            replace(chain, cells={**{name: values[i] for name, values in cells.items()}, **chain.cells})
            for i, chain in enumerate(self.chains)
        ]

    def require_training_rows(self, action: str) -> None:
        if not self.training.any():
            raise InputError(
                f"Cannot {action} here: no row may fit a model, as in the result of impute_new. "
                "Call it on the imputations of the original data."
            )

    def plan(self) -> Plan:
        """Make the plan again. It is not kept, because it is several times the size of the cells."""
        table = code_table(self.imputed.data, self.training, earlier=self.imputed.columns)
        plan, _ = make_plan(table, self.model, self.where(), self.only)
        rows = plan.layout.rows
        if stuck := [name for name, mine in self.imputed.rows.items() if len(rows.get(name, ())) != len(mine)]:
            raise InputError(f"These rows and methods cannot impute {listing(stuck)} again. Start anew with mice().")
        return plan


def start(
    table: Table,
    model: Model,
    where: Mapping[Hashable, Bools],
    events: Sequence[Event],
    *,
    m: int,
    maxit: int,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Run:
    """Run new chains."""
    plan, more = make_plan(table, model, where)
    _require_room(plan, m, maxit)
    empty = Run(
        Imputed(table.data, table.columns, plan.layout.rows, {}, m),
        model,
        table.training,
        (),
        seed,
        0,
        {},
        [*events, *more],
    )
    run = extended(empty, Job(plan, 0, maxit, start=True), new_chains(seed, m), n_jobs, progress)
    # The data are copied last, so that the copy and the design matrices are never in memory together.
    return replace(run, imputed=replace(run.imputed, data=table.data.copy()))


def resume(run: Run, maxit: int, n_jobs: int | None, progress: bool | None) -> Run:
    """Run the same chains further."""
    run.require_training_rows("resume")
    plan = run.plan()
    _require_room(plan, run.imputed.m, run.iteration + maxit)
    return extended(run, Job(plan, run.iteration, maxit, start=False), run.live_chains(), n_jobs, progress)


def _require_room(plan: Plan, m: int, sweeps: int) -> None:
    rows = plan.layout.rows
    require_room_for_chains(m, sweeps, len(rows), sum(map(len, rows.values())))


def extended(run: Run, job: Job, chains: Sequence[Chain], n_jobs: int | None, progress: bool | None) -> Run:
    """`run`, with the outcome of a job on these chains."""
    plan = job.plan
    finished = spread(
        advance,
        job,
        chains,
        chunk=group_size(plan),
        n_jobs=n_jobs,
        progress=progress,
        label="Imputing",
        portable=plan.portable,
    )
    cells = {name: np.array([one.shown.pop(name) for one in finished]) for name in plan.layout.rows}
    new = np.array([one.trace for one in finished])
    before = np.full((len(chains), job.done, 2), np.nan)
    trace = {name: np.hstack([run.trace.get(name, before), new[:, :, j]]) for j, name in enumerate(cells)}
    events = dict.fromkeys([*run.events, *(event for one in finished for event in one.events)])
    return replace(
        run,
        imputed=replace(run.imputed, cells=cells),
        chains=[one.chain for one in finished],
        iteration=job.done + job.sweeps,
        whole=None if job.sweeps else run.whole,  # parts that go on draw the same numbers as each other
        trace=trace,
        events=sorted(events, key=lambda event: (event.iteration, event.imputation)),
    )


def closing_visits(run: Run) -> Iterator[tuple[slice, Visit]]:
    """Each visit that followed the last sweep, as it was, with the imputations that it was for."""
    plan, chains = run.plan(), run.live_chains()
    size = group_size(plan)
    with one_blas_thread():
        for first in range(0, len(chains), size):
            some = slice(first, first + size)
            for visit in Group(plan, chains[some], start=False).closing_visits():
                yield some, visit
