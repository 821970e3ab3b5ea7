"""The Gibbs loop. Small chains advance together, and each draws only from its own generator."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ctimpute.errors import InputError, quoted
from ctimpute.imputations.log import Concern, LogEntry
from ctimpute.imputations.record import ChainState
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.streams import resample, uniforms
from ctimpute.methods.design_matrices import DesignMatrices
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update
from ctimpute.sampler.adjust import adjusted
from ctimpute.sampler.plan import Plan
from ctimpute.workers import Tick

_BATCH_ELEMENTS = 1 << 17  # a batch's arrays should stay in the processor's cache
CLOSING, NEW_ROWS = 0, 1  # the purposes of a chain's side streams


def side_stream(seed: np.random.SeedSequence, purpose: int) -> np.random.SeedSequence:
    """A stream that is independent of a chain's own, and the same every time that it is asked for."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, purpose))


@dataclass(frozen=True, eq=False)
class Finished:
    """One chain after its sweeps."""

    state: ChainState
    cells: dict[Hashable, Floats]  # its imputation
    trace: Floats  # sweeps by columns by (mean, variance)
    log: list[LogEntry]
    parameters: list[Any]  # see `Update.parameters`; a batch's first chain has those of the whole batch


def batch_size(plan: Plan) -> int:
    """How many chains to advance together."""
    n, q = len(plan.layout.training), len(plan.layout.labels)
    return max(1, _BATCH_ELEMENTS // ((n + q) * q))


def advance(job: tuple[Plan, range, bool], numbered: Sequence[tuple[int, ChainState]], tick: Tick) -> list[Finished]:
    """Run a batch of chains. `job` is the plan, the numbers of the sweeps, and whether to draw starting values."""
    plan, sweeps, start = job
    _keep_temporaries_in_the_heap()
    chains = Chains(plan, dict(numbered), start=start)
    trace = np.empty((len(numbered), len(sweeps), len(plan.layout.rows), 2))
    for done, chains.iteration in enumerate(sweeps):
        if done or (start and (plan.passive or plan.gates)):
            chains.design.refresh()  # every sweep starts from the cross-products that a resumed chain has
        for position, step in enumerate(plan.sweep):
            chains.impute(step)
            tick((done + (position + 1) / len(plan.sweep)) / len(sweeps))
        for j, name in enumerate(plan.layout.rows):
            trace[:, done, j] = _mean_and_variance(chains.design.cells[name])
    chains.iteration = sweeps.stop - 1
    states, parameters = chains.states(), chains.close()
    return [
        Finished(
            replace(state, cache=chains.caches[i]),
            {name: cells[i] for name, cells in chains.design.cells.items()},
            trace[i],
            chains.logs[i],
            [] if i else parameters,
        )
        for i, state in enumerate(states)
    ]


class Chains:
    """Chains that are being advanced together, by their imputations' numbers from 0."""

    def __init__(self, plan: Plan, states: dict[int, ChainState], *, start: bool) -> None:
        self.plan, self.numbers, self.iteration, self.closing = plan, list(states), 0, False
        self.begun = begun = list(states.values())
        self.rngs = [_generator(state) for state in begun]
        self.fixed_uniforms = np.array(
            [rng.random() if one.uniform is None else one.uniform for one, rng in zip(begun, self.rngs, strict=True)]
        )
        self.memories = {step.key: [dict(one.memory.get(step.key, ())) for one in begun] for step in plan.steps}
        self.caches = [dict(one.cache) for one in begun]
        self.logs: list[list[LogEntry]] = [[] for _ in begun]
        cells = {
            name: np.array([one.cells[name] for one in begun])
            if name in begun[0].cells
            else np.full((len(begun), len(rows)), np.nan)
            for name, rows in plan.layout.rows.items()
        }
        if start:
            self._draw_starting_values(cells)
        self.design = DesignMatrices(plan.layout, cells, len(begun))
        if start:
            self._complete_the_start()

    def impute(self, step: Step) -> Update:
        """Impute one step, and write its values."""

        def log(chain: int, name: Hashable, message: str, *, changed: bool = False) -> None:
            concern: Concern = "changed" if changed else "model"
            entry = LogEntry(name, message, step.method.name, concern, self.iteration, self.numbers[chain] + 1)
            self.logs[chain].append(entry)

        memories = self.memories[step.key]
        update = Update(step, self.design, self.rngs, memories, self.caches, self.fixed_uniforms, self.closing, log)
        try:
            drawn = step.method.impute(update).reshape(len(self.rngs), len(step.rows), len(step.targets))
        except Exception as error:
            if not isinstance(error, InputError):
                error.add_note(f"While imputing {quoted(step.target.name)} by {step.method.name!r}.")
            raise
        for k, (target, (in_column, in_step)) in enumerate(zip(step.targets, step.places, strict=True)):
            if not len(target.rows):
                continue
            values = adjusted(drawn[:, in_step, k], target, update, self.plan)
            if self.closing and step is self.plan.closing[-1]:  # nothing reads the design again
                self.design.cells[target.name][:, in_column] = values
                continue
            current = update.recipients if len(step.targets) == 1 else self.design.matrix.take(target.rows, axis=1)
            for chain, term in self.design.write(target.name, in_column, values, current):
                log(chain, target.name, f"{term.labels[0]} is not finite for some imputed values, and took its mean")
        return update

    def states(self) -> list[ChainState]:
        """The chains as they stand, with the working values that closing will replace."""
        closed = {target.name for step in self.plan.closing for target in step.targets}
        working = {name: cells.copy() for name, cells in self.design.cells.items() if name in closed}
        return [
            replace(
                state,
                generator=rng.bit_generator.state,
                uniform=float(self.fixed_uniforms[i]),
                cells={name: cells[i] for name, cells in working.items()},
                memory={key: dict(memories[i]) for key, memories in self.memories.items() if memories[i]},
            )
            for i, (state, rng) in enumerate(zip(self.begun, self.rngs, strict=True))
        ]

    def close(self) -> list[Any]:
        """Impute the steps that follow the last sweep, and return the parameters that their methods kept.

        They draw from a side stream, so that a chain can go on as if they had not happened.
        """
        if self.plan.closing:
            self.closing = True
            self.rngs = [np.random.default_rng(side_stream(state.seed, CLOSING)) for state in self.begun]
            self.design.refresh()
        kept = [self.impute(step).parameters for step in self.plan.closing]
        return [parameters for parameters in kept if parameters is not None]

    def _draw_starting_values(self, cells: dict[Hashable, Floats]) -> None:
        for step in self.plan.steps:
            for target, (in_column, _) in zip(step.targets, step.places, strict=True):
                if len(target.rows) and not step.method.derived:
                    values = resample(target.observed, uniforms(self.rngs, len(target.rows)))
                    cells[target.name][:, in_column] = values if target.bounds is None else values.clip(*target.bounds)

    def _complete_the_start(self) -> None:
        """Compute the passive columns, and empty the cells that do not apply."""
        for step in self.plan.passive:
            self.impute(step)
        for name, (gate, codes) in self.plan.gates.items():
            if name in self.design.cells:
                rows = self.plan.layout.rows[name]
                values = np.where(np.isin(self.design.column(gate)[:, rows], codes), self.design.cells[name], np.nan)
                self.design.write(name, slice(None), values, self.design.matrix.take(rows, axis=1))


@cache
def _keep_temporaries_in_the_heap() -> None:
    """Spare each update the page faults of fresh memory, which can be a third of its time.

    glibc returns a freed block to the system unless it has seen a larger one freed; see M_MMAP_THRESHOLD in
    mallopt(3). This block is never touched, so it costs nothing there or under another allocator.
    """
    np.empty(16 << 20, dtype=np.uint8)


def _generator(state: ChainState) -> np.random.Generator:
    rng = np.random.Generator(np.random.PCG64(state.seed))
    if state.generator is not None:
        rng.bit_generator.state = state.generator  # type: ignore[assignment]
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
