"""The terms that predict a block, from its row of the predictor matrix or from its formula."""

from collections.abc import Hashable, Sequence

from ctimpute.columns.coding import Column
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.formula.imputation_model import predictor_terms
from ctimpute.formula.terms import Spline, Term, main_effect
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import CLUSTER, Model
from ctimpute.methods.contract import Method


class TermSet:
    """Gathers the terms of all blocks, each once, so that they share one design matrix."""

    def __init__(self, table: Table, model: Model, log_entries: list[LogEntry]) -> None:
        self.table, self.model, self.log_entries = table, model, log_entries
        self._by_key: dict[Hashable, Term] = {}
        self._main: dict[Hashable, list[Term]] = {}

    def all(self) -> tuple[Term, ...]:
        return tuple(self._by_key.values())

    def own(self, name: Hashable) -> list[Term]:
        """The term that stands for a column when it is the one imputed."""
        return [] if self.table.is_identifier(name) else self._main_effect(name)

    def predicting(self, block: Hashable, names: Sequence[Hashable], method: Method) -> dict[Term, int]:
        """The terms that predict these columns of a block, each with its entry in the predictor matrix."""
        members, knots = self.model.blocks[block], self.model.splines.get(block, {})
        row = {name: role for name, role in self.model.roles[block].items() if name not in names and role > 0}
        if block not in self.model.formulas:
            return {
                term: role
                for name, role in row.items()
                for term in (
                    self._add(Term((Spline(name, knots[name]),))) if name in knots else self._main_effect(name)
                )
            }
        given = self._of_formula(self.model.formulas[block], list(row))
        found = [term for term in given if term.inputs.isdisjoint(names)]
        if len(found) < len(given) and len(names) == len(members):
            message = "imputed without the terms of its formula that contain it: a column cannot predict itself"
            self.log_entries.append(LogEntry(names[0], message, method.name))
        # The columns on a formula's left predict each other, or their correlation would be lost.
        found += [term for name in row if name in members for term in self._main_effect(name)]
        return {term: row.get(next(iter(term.inputs)), 1) if len(term.inputs) == 1 else 1 for term in found}

    def cluster(self, block: Hashable, names: Sequence[Hashable], method: Method) -> Column | None:
        """The column that is marked as the cluster, if the method uses one."""
        marked = [name for name, role in self.model.roles[block].items() if role == CLUSTER and name not in names]
        if not method.clustered:
            if marked:
                message = f"imputed without regard to the clusters in {listing(marked)}, which this method cannot use"
                self.log_entries.append(LogEntry(names[0], message, method.name))
            return None
        if len(marked) != 1:
            raise InputError(
                f"The method {method.name!r} needs one cluster column for {listing(names)}, and has {len(marked)}. "
                "Mark it with -2 in that row of predictor_matrix."
            )
        if n := int(self.table.missing[marked[0]].sum()):
            raise InputError(
                f"The cluster column {quoted(marked[0])} is missing in {counted(n, 'row')}. "
                "Fill it in, or drop those rows."
            )
        return self.table.columns[marked[0]]

    def _add(self, term: Term) -> list[Term]:
        """The standardised term, or nothing if it has no columns."""
        if term.labels and term.key not in self._by_key:
            self._by_key[term.key] = term.fitted(self.table.learnt)
        return [self._by_key[term.key]] if term.labels else []

    def _main_effect(self, name: Hashable) -> list[Term]:
        if name not in self._main:
            self._main[name] = self._add(main_effect(self.table.columns[name], self.table.learnt(name)))
        return self._main[name]

    def _of_formula(self, source: str, everything: Sequence[Hashable]) -> list[Term]:
        found = predictor_terms(source, self.table.columns, self.table.learnt, everything)
        for term in found:
            if n := int(term.undefined(self.table.codes.__getitem__).sum()):
                raise InputError(
                    f"In {source!r}, {term.labels[0]} is not finite in {counted(n, 'row')}. Use another transformation."
                )
        return [fitted for term in found for fitted in self._add(term)]
