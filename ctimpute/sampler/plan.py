"""The plan: a model applied to a table, as the steps of a sweep. It holds arrays only."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctimpute.columns.table import Table
from ctimpute.errors import counted
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Model
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.methods.contract import Method
from ctimpute.methods.design_matrices import Layout
from ctimpute.methods.step import Step, Target
from ctimpute.sampler.capacity import require_room_for_design
from ctimpute.sampler.cells import Cells, find_cells
from ctimpute.sampler.restrictions import require_groups
from ctimpute.sampler.split import split
from ctimpute.sampler.terms import TermSet

_PORTABLE_CELLS = 16_000_000  # of a design matrix: 128 MB on each worker


@dataclass(frozen=True, eq=False)
class Plan:
    """A step may come several times in `sweep`, and in the other sequences too."""

    layout: Layout
    steps: tuple[Step, ...]
    sweep: tuple[Step, ...]
    passive: tuple[Step, ...]  # each after its inputs
    closing: tuple[Step, ...]  # after the last sweep
    post: Mapping[Hashable, Callable[[Any], Any]]
    gates: Mapping[Hashable, tuple[Hashable, Floats]]

    @property
    def portable(self) -> bool:
        """Whether it may move to workers unasked: not with users' code, nor if each would need much memory."""
        small = len(self.layout.training) * len(self.layout.labels) <= _PORTABLE_CELLS
        return small and not self.post and not any(s.method.users_code or s.method.costly_setup for s in self.steps)


def make_plan(
    table: Table, model: Model, where: Mapping[Hashable, Bools], only: Bools | None = None
) -> tuple[Plan, list[LogEntry]]:
    """Plan to impute the cells in `where`. With `only`, the cells of other rows keep the values they have."""
    log_entries: list[LogEntry] = []
    require_groups({name for names in model.by.values() for name in names}, table)
    cells = find_cells(table, model, where, log_entries)
    to_fill = {name: rows if only is None else rows[only[rows]] for name, rows in cells.rows.items()}
    imputed = list(_imputed_together(model, {name for name, rows in to_fill.items() if len(rows)}))

    terms = TermSet(table, model, log_entries)
    modelled = [(block, names, method) for block, names, method in imputed if not method.derived]
    clusters = {names: terms.cluster(block, names, method) for block, names, method in modelled}
    predictors = {names: terms.predicting(block, names, method) for block, names, method in modelled}
    own = {name: terms.own(name) for names in predictors for name in names}
    layout = Layout(table.columns, table.codes, cells.rows, table.training, terms.all())
    require_room_for_design(len(table.training), len(layout.labels))

    by_block: dict[Hashable, list[Step]] = {block: [] for block in model.visit_sequence}
    numbers = Counter[Hashable]()
    for block, names, method in imputed:
        targets = tuple(
            _target(name, method, to_fill, layout.positions(own.get(name, [])), table, model, cells, log_entries)
            for name in names
        )
        roles = predictors.get(names, {})
        whole = Step(method, layout, targets, tuple(roles), tuple(roles.values()), clusters.get(names))
        parts = [whole] if method.derived else split(whole, model.by[block], table, cells, model.optional, log_entries)
        for part in parts:
            step = replace(part, number=numbers[names[0]]) if numbers[names[0]] else part
            numbers[names[0]] += 1
            step.method.check(step)
            by_block[block].append(step)
    steps = tuple(step for own_steps in by_block.values() for step in own_steps)
    sweep = tuple(step for block in model.visit_sequence for step in by_block[block])
    passive = tuple(step for name in cells.passive for step in steps if step.target.name == name)
    closing = tuple(step for step in steps if step.method.closes and not step.method.derived) + passive
    return Plan(layout, steps, sweep, passive, closing, model.post, cells.gates), list(dict.fromkeys(log_entries))


def _imputed_together(model: Model, active: set[Hashable]) -> Iterator[tuple[Hashable, tuple[Hashable, ...], Method]]:
    """The block, columns and method of each model that has cells to fill: a joint block's, or one column's."""
    for block in dict.fromkeys(model.visit_sequence):
        members = model.blocks[block]
        first = model.methods[members[0]]
        for names in [tuple(members)] if first and first.joint else [(name,) for name in members]:
            if (method := model.methods[names[0]]) and not active.isdisjoint(names):
                yield block, names, method


def _target(
    name: Hashable,
    method: Method,
    to_fill: Mapping[Hashable, Ints],
    own: Ints,
    table: Table,
    model: Model,
    cells: Cells,
    log_entries: list[LogEntry],
) -> Target:
    codes, fit, bounds = table.codes[name], table.training & ~table.missing[name], model.bounds.get(name)
    if (unusable := method.unusable(table.columns[name], codes)) is not None:
        fit &= ~unusable
    if name in cells.gates:
        gate, open_codes = cells.gates[name]
        # A value shows that its gate is open, unless the data also record values where it is shut.
        applying = np.isin(table.codes[gate], open_codes)
        if (fit & ~applying & ~table.missing[gate]).any():
            fit &= applying
    if bounds and (n := np.count_nonzero((codes < bounds[0]) | (codes > bounds[1]))):
        message = f"has {counted(int(n), 'observed value')} outside its bounds, kept as observed"
        log_entries.append(LogEntry(name, message, method.name, "doubtful"))
    return Target(table.columns[name], codes, fit, to_fill.get(name, np.empty(0, dtype=np.intp)), own, bounds)
