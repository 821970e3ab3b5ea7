"""Predictors: each term turns one or more columns into columns of a design matrix."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Self, TypeAlias

import numpy as np

from ctimpute.columns.coding import Categories, Column, distinct
from ctimpute.formula.bases import NaturalSpline
from ctimpute.formula.contrasts import Contrasts, contrasts
from ctimpute.formula.evaluate import Evaluator, Reader, Value
from ctimpute.formula.grammar import Name, Node, columns_in
from ctimpute.formula.labels import Levels
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.scaling import centre_and_scale


@dataclass(frozen=True, eq=False)
class Number:
    """A column's codes as they are."""

    name: Hashable

    @property
    def inputs(self) -> tuple[Hashable, ...]:
        return (self.name,)

    @property
    def labels(self) -> tuple[str, ...]:
        return (str(self.name),)

    @property
    def key(self) -> Hashable:
        return (self.name,)

    def __call__(self, read: Reader) -> Floats:
        return read(self.name)[..., None]


@dataclass(frozen=True, eq=False)
class Indicators:
    """One 0/1 column for each of `values`."""

    inner: Number
    values: Floats
    labels: tuple[str, ...]

    @property
    def inputs(self) -> tuple[Hashable, ...]:
        return self.inner.inputs

    @property
    def key(self) -> Hashable:
        return self.inner.key, tuple(self.values.tolist())

    def __call__(self, read: Reader) -> Floats:
        codes = self.inner(read)
        return np.where(np.isnan(codes), np.nan, codes == self.values)


@dataclass(frozen=True, eq=False)
class Spline(Number):
    """A natural cubic spline of a column. The first and last knots are its boundary."""

    knots: Floats

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"ns({self.name})[{number}]" for number in range(1, len(self.knots)))

    @property
    def key(self) -> Hashable:
        return "ns", self.name, tuple(self.knots.tolist())

    def __call__(self, read: Reader) -> Floats:
        return np.stack(list(NaturalSpline().apply(read(self.name), self.knots).values()), axis=-1)


@dataclass(frozen=True, eq=False)
class Computed:
    """A variable of a formula, coded by its contrasts. What is not finite counts as missing."""

    evaluator: Evaluator
    node: Node
    coding: Contrasts

    @classmethod
    def coded(cls, evaluator: Evaluator, node: Node, value: Value, levels: Levels, reduced: bool) -> Self:
        return cls(evaluator, node, contrasts(node, value, list(levels), reduced=reduced))

    @property
    def inputs(self) -> tuple[Hashable, ...]:
        return tuple(columns_in(self.node))

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.node.text + suffix for suffix in self.coding)

    @property
    def key(self) -> Hashable:
        return self.node, tuple(self.coding)

    def __call__(self, read: Reader) -> Floats:
        value = self.evaluator.variable(self.node, read)
        if not isinstance(value, dict):
            return np.stack([value.lookup(at) for at in self.coding.values()], axis=-1)
        if isinstance(self.node, Name):  # which is finite, and need not be copied
            return value[""][..., None]
        values = np.stack(list(value.values()), axis=-1)
        values[np.isinf(values)] = np.nan
        return values


# One multiplicand of a term. Its values have a last axis, with an entry for each of its `labels`.
Factor: TypeAlias = Number | Indicators | Spline | Computed


@dataclass(frozen=True, eq=False)
class Term:
    """A product of factors. The sampler standardises it, so that no result depends on units."""

    factors: tuple[Factor, ...]
    centre: Any = 0.0
    scale: Any = 1.0
    first_fastest: bool = False  # along its columns, the first factor varies fastest as in R, or else the last

    @cached_property
    def inputs(self) -> frozenset[Hashable]:
        return frozenset(name for factor in self.factors for name in factor.inputs)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        step = -1 if self.first_fastest else 1
        return tuple(":".join(parts[::step]) for parts in product(*(one.labels for one in self.factors[::step])))

    @cached_property
    def key(self) -> Hashable:
        """Equal only for terms that give the same columns. Categorised would not do: odd names can make two alike."""
        return tuple(factor.key for factor in self.factors)

    def raw(self, read: Reader) -> Floats:
        """The values in the data's own units, NaN where an input is missing."""
        values = self.factors[0](read)
        for factor in self.factors[1:]:
            slow, fast = (factor(read), values) if self.first_fastest else (values, factor(read))
            pairs = slow[..., :, None] * fast[..., None, :]
            values = pairs.reshape(*pairs.shape[:-2], slow.shape[-1] * fast.shape[-1])
        return values

    def standardised(self, read: Reader) -> Floats:
        """The values in the design, NaN where an input is missing."""
        return (self.raw(read) - self.centre) / self.scale

    def undefined(self, read: Reader) -> Bools:
        """The rows that have every input, and still no value."""
        lacking = np.any([np.isnan(read(name)) for name in self.inputs], axis=0)
        return np.isnan(self.raw(read)).any(axis=-1) & ~lacking

    def fitted(self, read: Reader) -> "Term":
        """This term, with the mean and standard deviation of the rows that `read` gives."""
        values = self.raw(read)
        values = values[~np.isnan(values).any(axis=1)]
        if not len(values):
            return replace(self, centre=np.zeros(len(self.labels)), scale=np.ones(len(self.labels)))
        centre, scale = centre_and_scale(values)
        return replace(self, centre=centre, scale=scale)


def design_matrix(terms: Sequence[Term], read: Reader, shape: tuple[int, ...]) -> Floats:
    """A 1 and then the standardised terms, on a last axis after `shape`. A missing value takes its mean, 0."""
    matrix = np.concatenate([np.ones((*shape, 1)), *(term.standardised(read) for term in terms)], axis=-1)
    return np.nan_to_num(matrix, copy=False)


def main_effect(column: Column, codes: Floats, *, reduced: bool = True) -> Term:
    """A column as a predictor: its number, or an indicator for each level among `codes`.

    `reduced` leaves out the first, which an intercept stands for. A column that is yet to be computed has every level.
    """
    if not isinstance(column, Categories):
        return Term((Number(column.name),))
    values = (np.arange(float(len(column.levels))) if np.isnan(codes).all() else distinct(codes))[int(reduced) :]
    labels = tuple(f"{column.name}[{name}]" for name in column.levels[values.astype(int)])
    return Term((Indicators(Number(column.name), values, labels),))


def unseen_levels(codes: Floats, training: Bools) -> Bools:
    """The rows whose level no training row has."""
    return ~np.isnan(codes) & ~np.isin(codes, distinct(codes[training]))
