"""A model's columns: learned once, and then built for any rows."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, pairwise
from math import inf, prod
from typing import Any, Self

import numpy as np
import pandas as pd

from ctimpute.columns.coding import Categories, Column, distinct
from ctimpute.errors import InputError, counted
from ctimpute.formula.contrasts import reductions
from ctimpute.formula.evaluate import Evaluator, Reader, Value, arrays_of
from ctimpute.formula.expansion import Formula
from ctimpute.formula.functions import numeric
from ctimpute.formula.grammar import Name, Node
from ctimpute.formula.labels import Categorised, Levels
from ctimpute.formula.limits import MOST_COEFFICIENTS, shown
from ctimpute.formula.new_rows import NewRows
from ctimpute.formula.terms import Computed, Factor, Term, main_effect
from ctimpute.kernels.arrays import Floats

_OTHER_MODELS = "For any other model or transformation, pass with_ a function of the completed frame."
_FEWER = "Use fewer terms and interactions, or merge levels."


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """The terms of a model, with the levels and bases that they learned. It keeps no rows.

    Make one with `of_formula` or `of_columns`. Then `matrix` gives its columns for the rows of a reader, which
    `new_rows` makes of any frame.
    """

    terms: tuple[Term, ...]
    intercept: bool
    evaluator: Evaluator
    levels: Mapping[Node, Levels]  # of each categorical variable, those that occurred
    offsets: Sequence[Node] = ()
    outcome_levels: Levels | None = None  # likewise, of a categorical outcome

    @classmethod
    def of_formula(
        cls,
        formula: Formula,
        columns: Mapping[Hashable, Column],
        training: Sequence[Reader],
        outcomes: Sequence[Node] = (),
    ) -> Self:
        """The model as R's `lm` codes it, with statsmodels' labels.

        `columns` has the coding of `formula.inputs`. `training` is one reader of a frame, or readers that together
        give each imputation once, in order; a basis's constants are averaged over them. A level is dropped unless it
        occurs in a row that has every variable, and each of `outcomes`.
        """
        evaluator = Evaluator(columns, _OTHER_MODELS)
        variables = dict.fromkeys([*outcomes, *formula.variables, *formula.offsets])
        values = evaluator.learn(variables, training[0], partial(_samples, evaluator, training))
        evaluator.require_defined(variables, training[0])
        levels = _occurring_levels(evaluator, values, training)
        n = max((arrays_of(value)[0].shape[-1] for value in values.values()), default=1)
        for node in formula.variables:
            if node in levels and len(levels[node]) in (1, n):
                raise InputError(
                    f"{node.text!r} has {counted(len(levels[node]), 'level')} in {counted(n, 'row')}, so its "
                    "effect cannot be estimated. Leave it out of the formula."
                )
        terms = formula_terms(formula, values, levels, partial(Computed.coded, evaluator), rows=n)
        crossed = tuple(Term(factors, first_fastest=True) for factors in terms)
        own = {node: levels[node] for node in formula.variables if node in levels}
        made = cls(crossed, formula.intercept, evaluator, own, formula.offsets, levels.get(formula.left))
        if len(set(made.labels)) < len(made.labels):
            raise InputError(
                f"Two coefficients of {shown(formula.source)} would have the same name. Rename a column or a level."
            )
        return made

    @classmethod
    def of_columns(cls, columns: Sequence[Column], read: Reader, *, intercept: bool = True) -> Self:
        """Each column's number, or an indicator for each level among these rows. An intercept replaces the first."""
        terms, levels = [], dict[Node, Levels]()
        for column in columns:
            codes = read(column.name)
            if isinstance(column, Categories):
                seen = {i: column.levels[i] for i in distinct(codes).astype(int).tolist()}
                if not seen:
                    continue
                levels[Name(column.name, str(column.name))] = seen
            terms.append(main_effect(column, codes, reduced=intercept))
        return cls(tuple(terms), intercept, Evaluator({column.name: column for column in columns}), levels)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The names of the columns."""
        return (*(["Intercept"] if self.intercept else []), *(label for term in self.terms for label in term.labels))

    @cached_property
    def slices(self) -> dict[Term, slice]:
        """Each term's columns."""
        edges = accumulate((len(term.labels) for term in self.terms), initial=int(self.intercept))
        return {term: slice(*ends) for term, ends in zip(self.terms, pairwise(edges), strict=True)}

    @cached_property
    def inputs(self) -> frozenset[Hashable]:
        """The columns of the data that `matrix` reads."""
        return frozenset().union(*(term.inputs for term in self.terms))

    def matrix(self, read: Reader, shape: tuple[int, ...]) -> Floats:
        """`shape`, which is that of the reader's arrays, by `labels`. NaN where a term has no finite value."""
        x = np.ones((*shape[:-1], len(self.labels), shape[-1])).swapaxes(-1, -2)  # each column is one run of memory
        for term, columns in self.slices.items():
            x[..., columns] = term.raw(read)
        return x

    def offset(self, read: Reader, shape: tuple[int, ...]) -> Floats:
        """The sum of the offsets."""
        return sum((self.evaluator.numbers(node, read) for node in self.offsets), np.zeros(shape))

    def new_rows(self, frame: pd.DataFrame) -> Reader:
        """A reader of the frame, which refuses a level that the model never saw."""
        return NewRows(frame, self.evaluator.columns, self.levels)


def formula_terms(
    formula: Formula,
    values: Mapping[Node, Value],
    levels: Mapping[Node, Levels],
    factor: Callable[[Node, Value, Levels, bool], Factor],
    *,
    rows: float = inf,
    widest_term: float = inf,
) -> list[tuple[Factor, ...]]:
    """The factors of each term. A model that is too wide, or wider than its `rows`, is refused before it is built."""
    terms = list(reductions(formula, values))
    sizes = {node: len(value if isinstance(value, dict) else levels[node]) for node, value in values.items()}
    widths = [prod(sizes[node] - reduced for node, reduced in term.items()) for term in terms]
    if max(widths, default=0) > widest_term:
        raise InputError(f"A term of {shown(formula.source)} has {max(widths)} columns. Merge levels, or leave it out.")
    k = formula.intercept + sum(widths)
    size = f"{shown(formula.source)} has {counted(k, 'coefficient') if k < 10**12 else 'trillions of coefficients'}"
    if k > rows:
        raise InputError(f"{size}, but the data have only {counted(int(rows), 'row')}. {_FEWER}")
    if k > MOST_COEFFICIENTS:
        raise InputError(f"{size}, and the limit is {MOST_COEFFICIENTS:,}. {_FEWER}")
    return [
        tuple(factor(node, values[node], levels.get(node, {}), reduced) for node, reduced in term.items())
        for term in terms
    ]


def _samples(evaluator: Evaluator, training: Sequence[Reader], node: Node) -> Iterator[Floats]:
    first = 0
    for read in training:
        evaluator.require_defined([node], read, first)
        values = np.atleast_2d(numeric(evaluator.value(node, read)))
        first += len(values)
        yield from (row[~np.isnan(row)] for row in values)


def _occurring_levels(evaluator: Evaluator, first: dict[Node, Value], training: Sequence[Reader]) -> dict[Any, Levels]:
    """The levels that occur in a complete row of some imputation. As in R, the others are dropped."""
    levels = {node: value.levels for node, value in first.items() if isinstance(value, Categorised)}
    seen = {node: np.zeros(len(own), bool) for node, own in levels.items()}
    for read in training:
        if all(found.all() for found in seen.values()):
            break
        values = {n: arrays_of(first[n] if read is training[0] else evaluator.variable(n, read))[0] for n in first}
        complete = ~np.isnan(list(values.values())).any(axis=0)
        for node, found in seen.items():
            found[values[node][complete].astype(np.intp)] = True
    if not all(found.any() for found in seen.values()):
        raise InputError("No row is complete in the model's columns. Check that each of them is imputed.")
    return {node: {i: levels[node][i] for i in np.flatnonzero(found).tolist()} for node, found in seen.items()}
