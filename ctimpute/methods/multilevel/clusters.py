"""How a step's rows fall into clusters. None of this changes between sweeps."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctimpute.formula.terms import Term
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.methods.step import Step

_ROUNDING = 1e-10  # means of a standardised column that differ by less are equal


@dataclass(frozen=True, eq=False)
class ClusterRows:
    """Some rows, sorted by cluster."""

    rows: Ints
    clusters: Ints  # those that have any of the rows, ascending
    sizes: Ints

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def firsts(self) -> Ints:
        """One row of each cluster."""
        return self.rows[self.starts]

    def means(self, matrix: Floats, columns: Ints, clusters: Ints) -> Floats:
        """The means of design columns over these rows: chains by `clusters` by columns."""
        values = matrix.take(columns, axis=2).take(self.rows, axis=1)
        means = np.add.reduceat(values, self.starts, axis=1) / self.sizes[:, None]
        means = means.take(self.clusters.searchsorted(clusters), axis=1)
        # A predictor that is balanced in every cluster has one mean, and its rounding error predicts nothing.
        return np.where(np.abs(means - means[:, :1]) < _ROUNDING, means[:, :1], means)


def cluster_numbers(step: Step) -> Ints:
    """Each row's cluster, counted from 0."""
    assert step.cluster is not None
    return np.unique(step.layout.codes[step.cluster.name], return_inverse=True)[1]


def grouped(numbers: Ints, mask: Bools) -> ClusterRows:
    rows = np.flatnonzero(mask)
    return ClusterRows(rows[numbers[rows].argsort(kind="stable")], *np.unique(numbers[rows], return_counts=True))


def training_first(numbers: Ints, mask: Bools, training: Bools) -> Bools:
    """Of the rows in `mask`, a cluster's training rows if it has some, and otherwise all of its rows."""
    return mask & (training | ~np.isin(numbers, numbers[mask & training]))


def rows_to_average(step: Step, numbers: Ints, terms: Iterable[Term]) -> ClusterRows:
    """The rows that give the cluster means of these terms, whether or not the target is observed in them."""
    layout = step.layout
    usable = np.ones(len(numbers), dtype=bool)
    for name in {name for term in terms for name in term.inputs}:
        present = ~np.isnan(layout.codes[name])
        present[layout.rows.get(name, [])] = True
        usable &= present
    usable |= step.target.fit
    usable[step.rows] = True
    return grouped(numbers, training_first(numbers, usable, layout.training))
