"""Which cells get imputed, and which stay without a value that a model could use."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from ctimpute.columns.coding import encode_values
from ctimpute.columns.table import Table
from ctimpute.errors import counted, listing, quoted
from ctimpute.formula.terms import unseen_levels
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Model
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.methods.contract import Method
from ctimpute.sampler.blocks import in_dependency_order


@dataclass(frozen=True, eq=False)
class Cells:
    """Each dict has only the columns that it concerns."""

    rows: dict[Hashable, Ints]  # to impute
    absent: dict[Hashable, Bools]  # left missing, or with a level that no training row has
    gates: dict[Hashable, tuple[Hashable, Floats]]  # the gate of a conditional column, and its open codes
    passive: list[Hashable]  # each after its inputs


def find_cells(table: Table, model: Model, where: Mapping[Hashable, Bools], log_entries: list[LogEntry]) -> Cells:
    """Narrow the cells asked for to those that can be imputed, and log the others."""
    in_sequence = {name for block in model.visit_sequence for name in model.blocks[block]}
    inputs = {n: m.inputs(table.columns) for n, m in model.methods.items() if m and m.derived}
    gates = {n: (c.gate, encode_values(table.columns[c.gate], c.values, "applies")) for n, c in model.applies.items()}
    needs = {n: (*inputs.get(n, ()), *gates.get(n, ())[:1]) for n in table.columns}
    order = in_dependency_order(needs) if inputs or gates else list(table.columns)

    rows: dict[Hashable, Ints] = {}
    holes: dict[Hashable, Bools] = {}
    absent: dict[Hashable, Bools] = {}
    for name in order:
        method = model.methods[name]
        fill: Bools = where[name]
        expected = table.missing[name]  # the cells that should have had a value
        if name in gates:
            gate, codes = gates[name]
            possible = np.isin(table.codes[gate], codes) | (table.missing[gate] & ~holes.get(gate, False))
            if method and gate in absent and (n := int(np.count_nonzero(fill & absent[gate] & table.missing[gate]))):
                message = f"left missing in {counted(n, 'row')}, where {quoted(gate)} has no value"
                log_entries.append(LogEntry(name, message, method.name, "left missing"))
            fill, expected = np.logical_and(fill, possible), np.logical_and(expected, possible)
        if method is None:
            if n := int(np.count_nonzero(fill & ~table.missing[name])):
                log_entries.append(
                    LogEntry(name, f"keeps {counted(n, 'observed value')} marked in where: it has no method")
                )
            fill = np.zeros_like(fill)
        elif cause := model.left_alone.get(name) or _why_not_imputed(table, name, name in in_sequence, method):
            if fill.any():
                log_entries.append(LogEntry(name, f"left missing: {cause}", method.name, "left missing"))
            fill = np.zeros_like(fill)
        elif lacking := [one for one in inputs.get(name, ()) if one in holes and (fill & holes[one]).any()]:
            stuck = fill & np.any([holes[one] for one in lacking], axis=0)
            message = f"left missing in {counted(int(stuck.sum()), 'row')}, where {listing(lacking)} has no value"
            log_entries.append(LogEntry(name, message, method.name, "left missing"))
            fill = fill & ~stuck
        if fill.any():
            rows[name] = np.flatnonzero(fill)
        if (left := table.missing[name] & ~fill).any():
            holes[name] = left
        unusable = expected & ~fill
        if name in table.levels_seen and not table.training.all():
            unusable |= unseen_levels(table.codes[name], table.training)
        if unusable.any():
            absent[name] = unusable
    in_order = {name: rows[name] for name in table.columns if name in rows}
    return Cells(in_order, absent, gates, [name for name in order if name in inputs])


def _why_not_imputed(table: Table, name: Hashable, in_sequence: bool, method: Method) -> str | None:
    if not in_sequence:
        return "it is not in visit_sequence"
    if not (method.derived or method.joint) and not table.n_observed(name):
        return "it has no observed value to learn from"
    return None
