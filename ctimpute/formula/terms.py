"""Predictors: each term turns one or more columns into columns of a design matrix."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Protocol

import numpy as np

from ctimpute.columns.coding import Categories, Column, distinct
from ctimpute.formula.bases import NaturalSpline
from ctimpute.formula.expression import Reader
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.scaling import centre_and_scale


class Factor(Protocol):
    """One multiplicand of a term. Its values have a last axis, one entry for each label."""

    @property
    def inputs(self) -> tuple[Hashable, ...]: ...
    @property
    def labels(self) -> tuple[str, ...]: ...
    @property
    def key(self) -> Hashable: ...
    def __call__(self, read: Reader) -> Floats: ...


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

    inner: Factor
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

    def reduced(self) -> "Indicators":
        """Without the first value, which an intercept stands for."""
        return replace(self, values=self.values[1:], labels=self.labels[1:])


@dataclass(frozen=True, eq=False)
class Spline:
    """A natural cubic spline of a column. The first and last knots are its boundary."""

    name: Hashable
    knots: Floats

    @property
    def inputs(self) -> tuple[Hashable, ...]:
        return (self.name,)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"ns({self.name})[{number}]" for number in range(1, len(self.knots)))

    @property
    def key(self) -> Hashable:
        return "ns", self.name, tuple(self.knots.tolist())

    def __call__(self, read: Reader) -> Floats:
        return np.stack(list(NaturalSpline().apply(read(self.name), self.knots).values()), axis=-1)


@dataclass(frozen=True, eq=False)
class Term:
    """A product of factors. In the design it is standardised, so that no result depends on units."""

    factors: tuple[Factor, ...]
    centre: Any = 0.0
    scale: Any = 1.0

    @cached_property
    def inputs(self) -> frozenset[Hashable]:
        return frozenset(name for factor in self.factors for name in factor.inputs)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(":".join(parts) for parts in product(*(factor.labels for factor in self.factors)))

    @cached_property
    def key(self) -> Hashable:
        """Equal only for terms that give the same columns. Labels would not do: odd names can make two alike."""
        return tuple(factor.key for factor in self.factors)

    def raw(self, read: Reader) -> Floats:
        """The values in the data's own units, NaN where an input is missing."""
        values = self.factors[0](read)
        for factor in self.factors[1:]:
            pairs = values[..., :, None] * factor(read)[..., None, :]
            values = pairs.reshape(*pairs.shape[:-2], -1)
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


def indicators(column: Column, codes: Floats) -> Indicators:
    """An indicator for each level among `codes`; or for every level, in a column that is yet to be computed."""
    assert isinstance(column, Categories)
    values = np.arange(float(len(column.levels))) if np.isnan(codes).all() else distinct(codes)
    names = column.levels[values.astype(int)]
    return Indicators(Number(column.name), values, tuple(f"{column.name}[{name}]" for name in names))


def main_effect(column: Column, codes: Floats) -> Term:
    """A column as a predictor: its number, or an indicator for each level seen after the first."""
    if isinstance(column, Categories):
        return Term((indicators(column, codes).reduced(),))
    return Term((Number(column.name),))


def unseen_levels(codes: Floats, training: Bools) -> Bools:
    """The rows whose level no training row has."""
    return ~np.isnan(codes) & ~np.isin(codes, distinct(codes[training]))
