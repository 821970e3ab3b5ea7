"""A unit as stages: its method with a step for each stratum of rows."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctimpute.columns.coding import Categories
from ctimpute.columns.design import Layout
from ctimpute.columns.table import Table
from ctimpute.columns.terms import Term, distinct
from ctimpute.errors import InputError, counted, quoted
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.methods.contract import Method
from ctimpute.methods.simple import Sample, Shares
from ctimpute.methods.step import Step, Target
from ctimpute.sampler.cells import Cells
from ctimpute.sampler.events import Concern, Event, planned
from ctimpute.sampler.model import Model
from ctimpute.sampler.strata import Stratum, around_gaps, by_answers, by_groups
from ctimpute.sampler.units import Unit

_FEWEST_IN_A_GROUP = 5  # the donors that pmm chooses among


@dataclass(frozen=True, eq=False)
class Stage:
    """A step with its method."""

    method: Method
    step: Step

    @cached_property
    def slots(self) -> list[Ints | slice]:
        """For each target, the place of its rows among the column's cells."""
        return [_places(self.step.layout.rows.get(t.name, t.rows), t.rows) for t in self.step.targets]

    @cached_property
    def picks(self) -> list[Ints | slice]:
        """For each target, the place of its rows among the step's."""
        return [_places(self.step.rows, target.rows) for target in self.step.targets]


def _places(whole: Ints, part: Ints) -> Ints | slice:
    return slice(None) if len(part) == len(whole) else whole.searchsorted(part)


@dataclass(eq=False)
class Stager:
    """Turns a unit into its stages, one for each stratum."""

    unit: Unit
    table: Table
    model: Model
    cells: Cells
    layout: Layout
    own: Mapping[Hashable, list[Term]]
    events: list[Event]

    def stages(self, only: Bools | None) -> Iterator[Stage]:
        unit, table = self.unit, self.table
        fill = np.zeros(len(table.training), dtype=bool)
        for name in unit.names:
            fill[self.cells.rows.get(name, [])] = True
        whole = Stratum(table.training, fill if only is None else fill & only)
        if unit.method.derived:
            yield self._stage(whole)
            return
        observed = np.logical_or.reduce(list(self._usable.values()))
        dependents = [name for name, (gate, _) in self.cells.gates.items() if gate in unit.names]
        for group in by_groups(whole, table, self.model.by[unit.block]):
            for part in by_answers(group, table, dependents, observed):
                for stratum in around_gaps(self._gate_barred(part), list(unit.roles), self.cells, observed):
                    for names, message in stratum.concessions:
                        if not self.model.optional.issuperset(names):
                            self._log(unit.names[0], message + stratum.place)
                    yield self._stage(stratum)

    def _gate_barred(self, stratum: Stratum) -> Stratum:
        """A gate with one open value is constant in the rows where its column applies."""
        gates = [self.cells.gates[name] for name in self.unit.names if name in self.cells.gates]
        shut = {gate for gate, codes in gates if len(codes) == 1 and len(gates) == len(self.unit.names)}
        return replace(stratum, barred=stratum.barred | shut)

    @cached_property
    def _usable(self) -> dict[Hashable, Bools]:
        """For each target, the rows whose value it may learn from."""
        table, usable = self.table, {}
        for name in self.unit.names:
            rows = ~table.missing[name]
            if (barred := self.unit.method.unusable(table.columns[name], table.codes[name])) is not None:
                rows &= ~barred
            if name in self.cells.gates:
                gate, codes = self.cells.gates[name]
                # A value shows that its gate is open, unless the data also record values where it is shut.
                applying = np.isin(table.codes[gate], codes)
                if (rows & ~applying & ~table.missing[gate] & table.training).any():
                    rows &= applying
            usable[name] = rows
        return usable

    def _stage(self, stratum: Stratum) -> Stage:
        unit, method = self.unit, self.unit.method
        targets = tuple(self._target(name, stratum) for name in unit.names)
        roles = {term: role for term, role in unit.roles.items() if term.inputs.isdisjoint(stratum.barred)}
        if stratum.place and not (stratum.settled or method.derived or method.users_code):
            for target in targets:
                self._require_enough(target, stratum)
        if method.needs_variation and not method.joint and np.ptp(targets[0].observed) == 0:
            method, roles = self._without_variation(targets[0], stratum), {}
        rows = targets[0].rows if len(targets) == 1 else np.flatnonzero(stratum.fill)
        return Stage(method, Step(self.layout, targets, rows, tuple(roles), tuple(roles.values()), unit.cluster))

    def _require_enough(self, target: Target, group: Stratum) -> None:
        """Refuse a group whose few values would stand in for all the others, with too little doubt about them."""
        observed, holes = target.n_fit, len(target.rows)
        if not holes or self.table.is_constant(target.name):
            return
        constant = np.ptp(target.observed) == 0 and self._levels(target) is None
        few, outnumbered = observed < _FEWEST_IN_A_GROUP, observed < holes
        if observed == 1 or (few and outnumbered) or (constant and (few or outnumbered)):
            alike = ", all equal," if constant and observed > 1 else ""
            raise InputError(
                f"Column {quoted(target.name)} has {counted(observed, 'observed value')}{alike}{group.place}: too "
                f"little to impute {counted(holes, 'cell')} from. Merge that group with another, or leave out by=, "
                "so that the groups share one model."
            )

    def _levels(self, target: Target) -> Floats | None:
        """The codes that any group shows, if the column is a category or a number with two values."""
        levels = distinct(target.codes[self.table.training & self._usable[target.name]])
        return levels if isinstance(target.column, Categories) or len(levels) == 2 else None

    def _without_variation(self, target: Target, stratum: Stratum) -> Method:
        """What stands in for a method that needs two different values, in rows that show one."""
        if stratum.settled:
            return Sample()
        levels = None if self.unit.method.clustered else self._levels(target)
        if levels is not None and len(levels) > 1:
            self._log(target.name, f"has one observed level{stratum.place}, so it is drawn there without predictors")
            return Shares(tuple(levels.tolist()))
        self._log(target.name, f"has one observed value{stratum.place}, which fills every missing cell", "changed")
        return Sample()

    def _target(self, name: Hashable, stratum: Stratum) -> Target:
        fit, codes = stratum.fit & self._usable[name], self.table.codes[name]
        if not fit.any() and not self.unit.method.derived:
            raise InputError(
                f"Column {quoted(name)} has no observed value to learn from{stratum.place}. "
                "Impute it over more rows, or give it the method ''."
            )
        rows = self.cells.rows.get(name, np.empty(0, dtype=np.intp))
        inside = stratum.fill[rows]
        bounds = self.model.bounds.get(name)
        if bounds and (n := np.count_nonzero((codes < bounds[0]) | (codes > bounds[1]))):
            self._log(name, f"has {counted(int(n), 'observed value')} outside its bounds, kept as observed", "doubtful")
        own = self.layout.positions(self.own.get(name, []))
        return Target(self.table.columns[name], codes, fit, rows if inside.all() else rows[inside], own, bounds)

    def _log(self, name: Hashable, message: str, concern: Concern = "model") -> None:
        self.events.append(planned(name, message, self.unit.method.name, concern))
