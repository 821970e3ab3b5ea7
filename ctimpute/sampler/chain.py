"""The Gibbs loop. Small chains advance together, and each draws only from its own generator."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from ctimpute.columns.design import Design
from ctimpute.errors import InputError, quoted
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.streams import resample, uniforms
from ctimpute.methods.visit import Visit
from ctimpute.sampler.adjust import adjusted
from ctimpute.sampler.events import Concern, Event
from ctimpute.sampler.plan import Plan
from ctimpute.workers import Tick

_GROUP_ELEMENTS = 1 << 17  # a group's arrays should stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Chain:
    """All that one chain needs to go on exactly."""

    number: int  # from 1
    seed: np.random.SeedSequence
    generator: Mapping[str, Any] | None = None  # its state; None until the chain has started
    lot: float | None = None  # see `Visit.lots`
    cells: Mapping[Hashable, Floats] = field(default_factory=dict)
    memory: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)  # by stage
    learnt: Mapping[str, Any] = field(default_factory=dict)  # see `Visit.learnt`


def new_chains(seed: int, m: int) -> list[Chain]:
    return [Chain(i + 1, stream) for i, stream in enumerate(np.random.SeedSequence(seed).spawn(m))]


def side_stream(seed: np.random.SeedSequence, purpose: int) -> np.random.SeedSequence:
    """A stream that is independent of a chain's own, and the same every time that it is asked for."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, purpose))


@dataclass(frozen=True, eq=False)
class Job:
    """Sweeps `done + 1` to `done + sweeps` of a plan, after drawing starting values if `start`."""

    plan: Plan
    done: int
    sweeps: int
    start: bool


@dataclass(frozen=True, eq=False)
class Finished:
    """`shown` are the imputations. `chain.cells` has only those columns whose working values differ."""

    chain: Chain
    shown: dict[Hashable, Floats]
    trace: Floats  # sweeps by columns by (mean, variance)
    events: list[Event]


def group_size(plan: Plan) -> int:
    """How many chains to advance together."""
    n, q = len(plan.layout.training), len(plan.layout.labels)
    return max(1, _GROUP_ELEMENTS // ((n + q) * q))


def advance(job: Job, chains: Sequence[Chain], tick: Tick) -> list[Finished]:
    """Run a group of chains."""
    plan = job.plan
    _keep_temporaries_in_the_heap()
    group = Group(plan, chains, start=job.start)
    trace = np.empty((len(chains), job.sweeps, len(plan.layout.rows), 2))
    for sweep in range(job.sweeps):
        group.iteration = job.done + sweep + 1
        if sweep or (job.start and (plan.passive or plan.gates)):
            group.design.refresh()  # every sweep starts from the cross-products that a resumed chain has
        for position, stage in enumerate(plan.sweep):
            group.run(stage)
            tick((sweep + (position + 1) / len(plan.sweep)) / job.sweeps)
        for j, name in enumerate(plan.layout.rows):
            trace[:, sweep, j] = _mean_and_variance(group.design.cells[name])
    group.iteration = job.done + job.sweeps
    states = group.states()
    group.close()
    states = [replace(state, learnt=learnt) for state, learnt in zip(states, group.learnt, strict=True)]
    return [
        Finished(state, {name: cells[i] for name, cells in group.design.cells.items()}, trace[i], group.events[i])
        for i, state in enumerate(states)
    ]


class Group:
    """Chains that are being advanced together."""

    def __init__(self, plan: Plan, chains: Sequence[Chain], *, start: bool) -> None:
        self.plan, self.chains, self.iteration = plan, chains, 0
        self.rngs = [_generator(chain) for chain in chains]
        self.lots = np.array([r.random() if c.lot is None else c.lot for c, r in zip(chains, self.rngs, strict=True)])
        self.memories = [[dict(chain.memory.get(i, ())) for chain in chains] for i in range(len(plan.stages))]
        self.learnt = [dict(chain.learnt) for chain in chains]
        self.events: list[list[Event]] = [[] for _ in chains]
        self.closing = False
        cells = {
            name: np.array([chain.cells[name] for chain in chains])
            if name in chains[0].cells
            else np.full((len(chains), len(rows)), np.nan)
            for name, rows in plan.layout.rows.items()
        }
        if start:
            self._draw_starting_values(cells)
        self.design = Design(plan.layout, cells, len(chains))
        if start:
            self._complete_the_start()

    def visit(self, position: int) -> Visit:
        """What the method of a stage is given."""
        stage = self.plan.stages[position]

        def log(chain: int, name: Hashable, message: str, *, changed: bool = False) -> None:
            concern: Concern = "changed" if changed else "model"
            self.events[chain].append(
                Event(self.iteration, self.chains[chain].number, name, stage.method.name, message, concern)
            )

        memories = self.memories[position]
        return Visit(stage.step, self.design, self.rngs, memories, self.learnt, self.lots, self.closing, log)

    def run(self, position: int) -> None:
        """Impute one stage, and write its values."""
        stage, visit = self.plan.stages[position], self.visit(position)
        step = stage.step
        try:
            drawn = stage.method.impute(visit).reshape(len(self.chains), len(step.rows), len(step.targets))
        except Exception as error:
            if not isinstance(error, InputError):
                error.add_note(f"While imputing {quoted(step.target.name)} by {stage.method.name!r}.")
            raise
        for k, (target, slots, picks) in enumerate(zip(step.targets, stage.slots, stage.picks, strict=True)):
            if not len(target.rows):
                continue
            values = adjusted(drawn[:, picks, k], target, stage.method, visit, self.plan)
            if self.closing and position == self.plan.closing[-1]:  # nothing reads the design again
                self.design.cells[target.name][:, slots] = values
                continue
            alone = len(step.targets) == 1
            current = visit.recipients if alone else self.design.matrix.take(target.rows, axis=1)
            for chain, term in self.design.write(target.name, slots, values, current):
                visit.log(
                    chain,
                    target.name,
                    f"{term.labels[0]} is not finite for some imputed values, and took its mean",
                )

    def states(self) -> list[Chain]:
        """The chains as they stand, with the working values that closing will replace."""
        closed = {target.name for i in self.plan.closing for target in self.plan.stages[i].step.targets}
        working = {name: cells.copy() for name, cells in self.design.cells.items() if name in closed}
        return [
            replace(
                chain,
                generator=rng.bit_generator.state,
                lot=float(self.lots[i]),
                cells={name: cells[i] for name, cells in working.items()},
                memory={stage: dict(memories[i]) for stage, memories in enumerate(self.memories) if memories[i]},
            )
            for i, (chain, rng) in enumerate(zip(self.chains, self.rngs, strict=True))
        ]

    def close(self) -> None:
        """Make the visits that follow the last sweep."""
        for position in self._begin_closing():
            self.run(position)

    def closing_visits(self) -> Iterator[Visit]:
        """Those visits, with the generators as they were, for a method to repeat its draws."""
        for position in self._begin_closing():
            before = [rng.bit_generator.state for rng in self.rngs]
            yield self.visit(position)
            if position != self.plan.closing[-1]:
                for rng, state in zip(self.rngs, before, strict=True):
                    rng.bit_generator.state = state
                self.run(position)

    def _begin_closing(self) -> Sequence[int]:
        """Closing draws from a side stream, so that a chain can go on as if it had not happened."""
        if self.plan.closing:
            self.closing = True
            self.rngs = [np.random.default_rng(side_stream(chain.seed, 0)) for chain in self.chains]
            self.design.refresh()
        return self.plan.closing

    def _draw_starting_values(self, cells: dict[Hashable, Floats]) -> None:
        for stage in self.plan.stages:
            if stage.method.derived:
                continue
            for target, slots in zip(stage.step.targets, stage.slots, strict=True):
                if not len(target.rows):
                    continue
                values = resample(target.observed, uniforms(self.rngs, len(target.rows)))
                cells[target.name][:, slots] = values if target.bounds is None else values.clip(*target.bounds)

    def _complete_the_start(self) -> None:
        """Compute the passive columns, and empty the cells that do not apply."""
        for position in self.plan.passive:
            self.run(position)
        for name, (gate, codes) in self.plan.gates.items():
            if name in self.design.cells:
                rows = self.plan.layout.rows[name]
                values = np.where(np.isin(self.design.column(gate)[:, rows], codes), self.design.cells[name], np.nan)
                self.design.write(name, slice(None), values, self.design.matrix.take(rows, axis=1))


@cache
def _keep_temporaries_in_the_heap() -> None:
    """Spare each visit the page faults of fresh memory, which can be a third of its time.

    glibc returns a freed block to the system unless it has seen a larger one freed; see M_MMAP_THRESHOLD in
    mallopt(3). This block is never touched, so it costs nothing there or under another allocator.
    """
    np.empty(16 << 20, dtype=np.uint8)


def _generator(chain: Chain) -> np.random.Generator:
    rng = np.random.Generator(np.random.PCG64(chain.seed))
    if chain.generator is not None:
        rng.bit_generator.state = chain.generator  # type: ignore[assignment]
    return rng


def _mean_and_variance(cells: Floats) -> Floats:
    """Chains by (mean, variance), over the cells that have a value."""
    known = ~np.isnan(cells)
    n = known.sum(axis=1)
    result = np.empty((len(cells), 2))
    with np.errstate(all="ignore"):
        result[:, 0] = np.where(known, cells, 0.0).sum(axis=1) / n
        result[:, 1] = (np.where(known, cells - result[:, :1], 0.0) ** 2).sum(axis=1) / np.maximum(n - 1, 0)
    return result
