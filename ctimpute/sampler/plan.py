"""The plan: a model applied to a table, as the steps of a sweep. It holds arrays only."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from ctimpute.columns.design import Layout
from ctimpute.columns.table import Table
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.sampler.capacity import require_room_for_design
from ctimpute.sampler.cells import find_cells
from ctimpute.sampler.events import Event
from ctimpute.sampler.model import Model
from ctimpute.sampler.restrictions import require_groups
from ctimpute.sampler.stages import Stage, Stager
from ctimpute.sampler.units import TermSet, make_units

_PORTABLE_CELLS = 16_000_000  # of a design matrix


@dataclass(frozen=True, eq=False)
class Plan:
    """`sweep`, `passive` and `closing` are positions in `stages`."""

    layout: Layout
    stages: tuple[Stage, ...]
    sweep: tuple[int, ...]
    passive: tuple[int, ...]  # each after its inputs
    closing: tuple[int, ...]
    post: Mapping[Hashable, Callable[[Any], Any]]
    gates: Mapping[Hashable, tuple[Hashable, Floats]]

    @property
    def portable(self) -> bool:
        """Whether it may move to workers unasked: not with users' code, nor if each would need much memory."""
        small = len(self.layout.training) * len(self.layout.labels) <= _PORTABLE_CELLS
        return small and not self.post and not any(s.method.users_code or s.method.costly_setup for s in self.stages)


def make_plan(
    table: Table, model: Model, where: Mapping[Hashable, Bools], only: Bools | None = None
) -> tuple[Plan, list[Event]]:
    """Plan to impute the cells in `where`. With `only`, the cells of other rows keep the values they have."""
    events: list[Event] = []
    require_groups({name for names in model.by.values() for name in names}, table)
    cells = find_cells(table, model, where, events)
    active = {name for name, rows in cells.rows.items() if only is None or only[rows].any()}
    terms = TermSet(table)
    units = [unit for block in dict.fromkeys(model.visits) for unit in make_units(block, model, active, terms, events)]
    own = {name: terms.own(name) for unit in units for name in unit.names if not unit.method.derived}
    layout = Layout(table.columns, table.codes, cells.rows, table.training, terms.all())
    require_room_for_design(len(table.training), len(layout.labels))

    stages: list[Stage] = []
    by_block: dict[Hashable, list[int]] = {block: [] for block in model.blocks}
    for unit in units:
        for stage in Stager(unit, table, model, cells, layout, own, events).stages(only):
            stage.method.check(stage.step)
            by_block[unit.block].append(len(stages))
            stages.append(stage)
    sweep = tuple(i for block in model.visits for i in by_block[block])
    passive = tuple(i for name in cells.passive for i, s in enumerate(stages) if s.step.target.name == name)
    closing = tuple(i for i, s in enumerate(stages) if s.method.closes and not s.method.derived) + passive
    return Plan(layout, tuple(stages), sweep, passive, closing, model.post, cells.gates), list(dict.fromkeys(events))
