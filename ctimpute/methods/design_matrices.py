"""The arrays that a group of chains works on: current values, design matrices and their cross-products."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctimpute.columns.coding import Column
from ctimpute.formula.terms import Term
from ctimpute.kernels.arrays import Bools, Floats, Ints

CANCELLATION = 1e-4  # a sum of squares that shrinks by this factor has lost too many digits


@dataclass(frozen=True, eq=False)
class Layout:
    """What all chains share. Column 0 of the design is the intercept, and the terms follow in order."""

    columns: Mapping[Hashable, Column]
    codes: Mapping[Hashable, Floats]  # the data, NaN where missing
    rows: Mapping[Hashable, Ints]  # the rows to impute, for each column that has some
    training: Bools  # the rows that models may learn from
    terms: tuple[Term, ...]

    @cached_property
    def spans(self) -> dict[Hashable, slice]:
        """Each term's design columns, by its key."""
        ends = np.cumsum([1, *(len(term.labels) for term in self.terms)]).tolist()
        return {term.key: slice(ends[i], ends[i + 1]) for i, term in enumerate(self.terms)}

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return ("intercept", *(label for term in self.terms for label in term.labels))

    @cached_property
    def centre(self) -> Floats:
        """A design column is (value - centre) / scale."""
        return np.concatenate([[0.0], *(term.centre for term in self.terms)])

    @cached_property
    def scale(self) -> Floats:
        return np.concatenate([[1.0], *(term.scale for term in self.terms)])

    @cached_property
    def dependents(self) -> dict[Hashable, list[tuple[Term, slice]]]:
        """The terms that change when a column does."""
        found: dict[Hashable, list[tuple[Term, slice]]] = {name: [] for name in self.codes}
        for term in self.terms:
            for name in term.inputs:
                found[name].append((term, self.spans[term.key]))
        return found

    @cached_property
    def overimputed(self) -> dict[Hashable, Bools]:
        """For a column with observed cells among those to impute: which of them these are."""
        observed = {name: ~np.isnan(self.codes[name][rows]) for name, rows in self.rows.items()}
        return {name: mask for name, mask in observed.items() if mask.any()}

    @cached_property
    def all_training(self) -> bool:
        return bool(self.training.all())

    def positions(self, terms: Iterable[Term]) -> Ints:
        """The design columns of these terms."""
        spans = (self.spans[term.key] for term in terms)
        return np.array([j for span in spans for j in range(span.start, span.stop)], dtype=np.intp)


class DesignMatrices:
    """The current state of several chains. Every array has the chain as its first axis.

    `matrix` holds the standardised terms, with zero for a value that is missing. `gram` is its cross-product
    over the training rows, and is kept up to date as cells change. An observed cell that is imputed as well
    keeps its observed value here.
    """

    def __init__(self, layout: Layout, cells: dict[Hashable, Floats], chains: int) -> None:
        self.layout, self.cells, self.chains = layout, cells, chains
        self.matrix = np.empty((chains, len(layout.training), len(layout.labels)))
        self.matrix[0, :, 0] = 1.0
        for term in layout.terms:
            if term.inputs.isdisjoint(cells):
                self.matrix[0, :, layout.spans[term.key]] = _without_nan(term.standardised(layout.codes.__getitem__))
        self.matrix[1:] = self.matrix[0]
        for term in layout.terms:
            if not term.inputs.isdisjoint(cells):
                self.matrix[:, :, layout.spans[term.key]] = _without_nan(term.standardised(self.column))
        self.gram = np.empty((chains, len(layout.labels), len(layout.labels)))
        self.refresh()

    def column(self, name: Hashable, *, chains: slice = slice(None), overimputed: bool = False) -> Floats:
        """A column's current codes, chains by rows. `overimputed` shows imputations over observed cells."""
        codes = self.layout.codes[name]
        if name not in self.cells:
            return np.broadcast_to(codes, (self.chains, len(codes)))[chains]
        rows, cells = self.layout.rows[name], self.cells[name][chains]
        if name in self.layout.overimputed and not overimputed:
            cells = np.where(self.layout.overimputed[name], codes[rows], cells)
        values = np.tile(codes, (len(cells), 1))
        values[:, rows] = cells
        return values

    def refresh(self, chains: Iterable[int] | None = None) -> None:
        """Compute the cross-products afresh, which clears the rounding error of their updates."""
        for chain in range(self.chains) if chains is None else chains:
            rows = self.matrix[chain] if self.layout.all_training else self.matrix[chain, self.layout.training]
            np.matmul(rows.T, rows, out=self.gram[chain])

    def write(self, name: Hashable, slots: Ints | slice, values: Floats, current: Floats) -> list[tuple[int, Term]]:
        """Set the cells at `slots` of a column. `current` is `matrix` at their rows, and is updated too.

        Returns each chain and term for which a new value has no finite result, such as log(-1).
        """
        layout = self.layout
        rows = layout.rows[name][slots]
        self.cells[name][:, slots] = values
        if name in layout.overimputed:
            values = np.where(layout.overimputed[name][slots], layout.codes[name][rows], values)

        def read(other: Hashable) -> Floats:
            return values if other == name else self.column(other)[:, rows]

        squares = self.gram.diagonal(axis1=1, axis2=2)  # a view, which follows the updates
        floor = CANCELLATION * squares
        undefined = []
        for term, span in layout.dependents[name]:
            new = term.standardised(read)
            if np.isnan(new).any():
                undefined += [(int(chain), term) for chain in np.flatnonzero(term.undefined(read).any(axis=1))]
                _without_nan(new)
            change = new - current[:, :, span]
            if not layout.all_training:
                change[:, ~layout.training[rows]] = 0.0
            self._add_change(span, change, current)
            current[:, :, span] = new
            self.matrix[:, rows, span] = new
        if (cancelled := squares < floor).any():
            self.refresh(np.flatnonzero(cancelled.any(axis=1)))
        return undefined

    def _add_change(self, span: slice, change: Floats, before: Floats) -> None:
        """(Z + D)'(Z + D) = Z'Z + D'Z + Z'D + D'D, where D is zero outside `span`."""
        transposed = change.transpose(0, 2, 1)
        cross = transposed @ before
        self.gram[:, span, :] += cross
        self.gram[:, :, span] += cross.transpose(0, 2, 1)
        self.gram[:, span, span] += transposed @ change


def _without_nan(values: Floats) -> Floats:
    np.copyto(values, 0.0, where=np.isnan(values))
    return values
