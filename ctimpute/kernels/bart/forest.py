"""A sum of trees as two plain arrays, which predict without the library that grew them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints

LEAF = -1
_ROWS = 4096  # predicted at one time, each against every node of a level


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes level by level: all the roots, then the left and right child of each root that splits, and so on."""

    features: Ints  # the predictor that a node splits on, or LEAF
    values: Floats  # a leaf's value, or the largest value of the predictor that goes left

    @classmethod
    def joined(cls, forests: Sequence[Self], weights: Floats) -> Self:
        """The forest that predicts the weighted sum of these."""
        if not forests:
            return cls(np.empty(0, dtype=np.intp), np.empty(0))
        depths = [np.full(part.stop - part.start, depth) for one in forests for depth, part in enumerate(one.levels())]
        order = np.concatenate(depths).argsort(kind="stable")
        values = [one.values * np.where(one.splits, 1, weight) for one, weight in zip(forests, weights, strict=True)]
        return cls(np.concatenate([one.features for one in forests])[order], np.concatenate(values)[order])

    @property
    def splits(self) -> Bools:
        return self.features != LEAF

    @property
    def trees(self) -> int:
        return len(self.features) - 2 * int(self.splits.sum())

    def levels(self) -> Iterator[slice]:
        level, splits = slice(0, self.trees), self.splits
        while level.stop > level.start:
            yield level
            level = slice(level.stop, level.stop + 2 * int(splits[level].sum()))

    def predict(self, x: Floats) -> Floats:
        """`x` is rows by predictors."""
        total, splits = np.zeros(len(x)), self.splits
        for rows in (slice(first, first + _ROWS) for first in range(0, len(x), _ROWS)):
            columns = np.ascontiguousarray(x[rows].T)
            reached = np.ones((self.trees, columns.shape[1]), dtype=bool)  # a level's nodes by rows
            for level in self.levels():
                inner, values = splits[level], self.values[level]
                total[rows] += np.einsum("n,nr->r", values[~inner], reached[~inner])
                left, parents = columns[self.features[level][inner]] <= values[inner, None], reached[inner]
                reached = np.stack([parents & left, parents & ~left], axis=1).reshape(-1, columns.shape[1])
        return total


class Surface(NamedTuple):
    """One draw of one arm's mean, or of its probit: (1, x)'coefficients + forest(x, propensities)."""

    coefficients: Floats
    forest: Forest

    def at(self, x: Floats, propensities: Floats) -> Floats:
        """`x` is rows of (1, predictors), and `propensities` the matrix that takes it to those."""
        return x @ self.coefficients + self.forest.predict(np.hstack([x[:, 1:], x @ propensities]))
