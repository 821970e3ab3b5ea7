"""What each call of a method imputes, and from which terms."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ctimpute.columns.coding import Column
from ctimpute.columns.imputation_formula import predictor_terms
from ctimpute.columns.table import Table
from ctimpute.columns.terms import Term, main_effect
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.methods.contract import Method
from ctimpute.sampler.events import Event, planned
from ctimpute.sampler.model import CLUSTER, Model


class Unit(NamedTuple):
    """Columns that one call of a method imputes, with their predictors and those predictors' roles."""

    block: Hashable
    names: tuple[Hashable, ...]
    method: Method
    roles: dict[Term, int]
    cluster: Column | None


class TermSet:
    """Gathers the design's terms, each once."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._by_key: dict[Hashable, Term] = {}
        self._main: dict[Hashable, list[Term]] = {}

    def add(self, term: Term) -> list[Term]:
        """The fitted term, or nothing if it has no columns."""
        if term.labels and term.key not in self._by_key:
            self._by_key[term.key] = term.fitted(self.table.learnt)
        return [self._by_key[term.key]] if term.labels else []

    def main(self, name: Hashable) -> list[Term]:
        if name not in self._main:
            self._main[name] = self.add(main_effect(self.table.columns[name], self.table.learnt(name)))
        return self._main[name]

    def own(self, name: Hashable) -> list[Term]:
        return [] if self.table.is_identifier(name) else self.main(name)

    def of_formula(self, source: str, everything: Sequence[Hashable]) -> list[Term]:
        found = predictor_terms(source, self.table.columns, self.table.learnt, everything)
        for term in found:
            if n := int(term.undefined(self.table.codes.__getitem__).sum()):
                raise InputError(
                    f"In {source!r}, {term.labels[0]} is not finite in {counted(n, 'row')}. Use another transformation."
                )
        return [fitted for term in found for fitted in self.add(term)]

    def all(self) -> tuple[Term, ...]:
        return tuple(self._by_key.values())


def make_units(
    block: Hashable, model: Model, active: set[Hashable], terms: TermSet, events: list[Event]
) -> Iterator[Unit]:
    members = model.blocks[block]
    first = model.methods[members[0]]
    for names in [members] if first and first.joint else [(name,) for name in members]:
        method = model.methods[names[0]]
        if method is None or active.isdisjoint(names):
            continue
        if method.derived:
            yield Unit(block, names, method, {}, None)
            continue
        row = {name: role for name, role in model.roles[block].items() if name not in names}
        cluster = _cluster(row, names, method, terms.table, events)
        listed = [name for name, role in row.items() if role > 0]
        if block in model.formulas:
            given = terms.of_formula(model.formulas[block], listed)
            found = [term for term in given if term.inputs.isdisjoint(names)]
            if len(found) < len(given) and len(names) == len(members):
                message = "imputed without the terms of its formula that contain it: a column cannot predict itself"
                events.append(planned(names[0], message, method.name))
            # The columns on a formula's left predict each other, or their correlation would be lost.
            found += [term for name in listed if name in members for term in terms.main(name)]
            roles = {t: max(row.get(next(iter(t.inputs)), 1), 1) if len(t.inputs) == 1 else 1 for t in found}
        else:
            roles = {term: row[name] for name in listed for term in terms.main(name)}
        yield Unit(block, names, method, roles, cluster)


def _cluster(
    row: Mapping[Hashable, int], names: Sequence[Hashable], method: Method, table: Table, events: list[Event]
) -> Column | None:
    marked = [name for name, role in row.items() if role == CLUSTER]
    if not method.clustered:
        if marked:
            message = f"imputed without regard to the clusters in {listing(marked)}, which this method cannot use"
            events.append(planned(names[0], message, method.name))
        return None
    if len(marked) != 1:
        raise InputError(
            f"The method {method.name!r} needs one cluster column for {listing(names)}, and has {len(marked)}. "
            "Mark it with -2 in that row of predictor_matrix."
        )
    if n := int(table.missing[marked[0]].sum()):
        raise InputError(
            f"The cluster column {quoted(marked[0])} is missing in {counted(n, 'row')}. Fill it in, or drop those rows."
        )
    return table.columns[marked[0]]
