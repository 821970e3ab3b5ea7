"""From a formula to the design matrices of any imputations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ctimpute.analysis.families import kind
from ctimpute.analysis.formula.evaluate import Completed
from ctimpute.analysis.formula.response import event_of, numbers_of, require_in_range, response_parts
from ctimpute.analysis.solvers import Arrays
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.formula.contrasts import Contrasts, coded_columns, contrasts, reductions
from ctimpute.formula.evaluate import Value
from ctimpute.formula.expansion import Terms, expand
from ctimpute.formula.grammar import Call, Node, columns_in, parse
from ctimpute.formula.labels import Labels
from ctimpute.formula.limits import MOST_COEFFICIENTS, shown
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Bools, Floats

_COPIES = 3  # of a design matrix and of the covariances, that fitting and pooling hold at once


@dataclass(frozen=True, eq=False)
class Design:
    source: str
    outcome: str
    family: Any
    evaluator: Completed
    response: tuple[Node, ...]
    event: int | None  # for a categorical outcome
    intercept: bool
    blocks: list[dict[Node, Contrasts]]  # one for each term of the formula
    offsets: list[Node]
    notes: tuple[str, ...]
    occurring: dict[Node, list[int]]  # for each categorical variable, the positions of the levels that occur

    @property
    def imputed(self) -> Imputations:
        return self.evaluator.imputed

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The names of the coefficients, as statsmodels would have them, in R's order."""
        names = ["Intercept"] if self.intercept else []
        for block in self.blocks:
            names += map(":".join, crossed([[v.text + s for s in coding] for v, coding in block.items()]))
        return tuple(names)

    @property
    def chunk(self) -> int:
        return self.evaluator.chunk(len(self.terms) + 1)

    def arrays(self, imputations: Sequence[int]) -> Arrays:
        return self.arrays_and_losses(imputations)[0]

    def arrays_and_losses(self, imputations: Sequence[int]) -> tuple[Arrays, list[int]]:
        """The arrays, and how many rows of each imputation are left out for missing values."""
        variables = dict.fromkeys(node for block in self.blocks for node in block)
        values = {node: self.evaluator.variable(node, imputations) for node in variables}
        y, weights = self._outcome(imputations)
        offset = sum((numbers_of(self.evaluator, node, imputations) for node in self.offsets), np.zeros(y.shape))
        x = np.ones((len(imputations), len(self.terms), y.shape[1]))
        position = int(self.intercept)
        for block in self.blocks:
            for parts in crossed([coded_columns(values[node], coding) for node, coding in block.items()]):
                x[:, position] = reduce(np.multiply, parts)
                position += 1
        left_out = np.isnan(x.sum(axis=1) + y + offset)
        if left_out.any():
            x = np.where(left_out[:, None], 0.0, x)
            y, offset, weights = (np.where(left_out, 0.0, each) for each in (y, offset, weights))
        require_in_range(y, weights, self.family, self.outcome, imputations)
        return Arrays(x, y, offset, weights), np.count_nonzero(left_out, axis=1).tolist()

    def _outcome(self, imputations: Sequence[int]) -> tuple[Floats, Floats]:
        """The outcome, and its weight: the number of trials."""
        if self.event is not None:
            value = self.evaluator.variable(self.response[0], imputations)
            assert isinstance(value, Labels)
            y = value.lookup([float(i == self.event) for i in range(len(value.levels))])
            return y, np.ones(y.shape)
        y, *failures = (numbers_of(self.evaluator, node, imputations) for node in self.response)
        if not failures:
            return y, np.ones(y.shape)
        trials = y + failures[0]
        return y / np.where(trials == 0, 1, trials), trials


def read_formula(source: str, imputed: Imputations, family: Any) -> Design:
    """Settle the terms, levels and bases of a formula, once for all imputations."""
    columns = imputed.data.columns.tolist()
    tree = parse(source, columns)
    if not isinstance(tree, Call) or tree.function != "~" or len(tree.arguments) != 2:
        raise InputError(f"The formula {shown(source)} needs an outcome and a tilde, as in 'y ~ x' or 'y ~ 1'.")
    left, right = tree.arguments
    response, outcomes = response_parts(left, family), columns_in(left)
    terms = expand(right, [name for name in columns if name not in outcomes])
    _require_sensible(source, left, terms)
    evaluator = Completed(imputed)
    variables = dict.fromkeys([*response, *(node for term in terms.terms for node in term), *terms.offsets])
    values = {node: evaluator.variable(node, [0]) for node in variables}
    occurring = _occurring_levels(evaluator, values)
    event, notes, outcome = None, [], values[response[0]]
    if kind(family) == "Binomial" and len(response) == 1 and isinstance(outcome, Labels):
        event = event_of(left, outcome, occurring[left])
        notes.append(f"The event is {left.text} = {quoted(outcome.levels[event])}.")
    if evaluator.averaged:
        notes.append(f"The constants of {listing(evaluator.averaged)} are averaged over the imputations.")
    blocks = _blocks(source, terms, values, occurring, imputed)
    design = Design(
        source,
        left.text,
        family,
        evaluator,
        response,
        event,
        terms.intercept,
        blocks,
        terms.offsets,
        (*notes,),
        occurring,
    )
    if len(set(design.terms)) < len(design.terms):
        raise InputError(f"Two coefficients of {shown(source)} would have the same name. Rename a column or a level.")
    return design


def _require_sensible(source: str, left: Node, terms: Terms) -> None:
    if not terms.intercept and not terms.terms:
        raise InputError(f"The formula {shown(source)} has nothing to estimate. Add a term, or keep the intercept.")
    if any(left in term for term in terms.terms):
        raise InputError(f"The formula {shown(source)} has {left.text!r} on both sides. Take it off the right.")


def _occurring_levels(evaluator: Completed, first: dict[Node, Value]) -> dict[Node, list[int]]:
    """The levels that occur in a complete row of some imputation. As in R, the others are dropped."""
    seen = {node: np.zeros(len(v.levels), bool) for node, v in first.items() if isinstance(v, Labels)}
    later = ({node: evaluator.variable(node, some) for node in first} for some in evaluator.chunks(len(first)))
    values: dict[Node, Any] | None = first
    while seen and values is not None:
        complete = _complete(values)
        for node, found in seen.items():
            found[values[node].codes[complete].astype(np.intp)] = True
        values = None if all(found.all() for found in seen.values()) else next(later, None)
    if not all(found.any() for found in seen.values()):
        raise InputError("No row is complete in the model's columns. Check that each of them is imputed.")
    return {node: np.flatnonzero(found).tolist() for node, found in seen.items()}


def _complete(values: dict[Node, Value]) -> Bools:
    columns = [v.codes if isinstance(v, Labels) else next(iter(v.values())) for v in values.values()]
    return np.asarray(~np.isnan(columns).any(axis=0))


def _blocks(
    source: str, terms: Terms, values: dict[Node, Value], occurring: dict[Node, list[int]], imputed: Imputations
) -> list[dict[Node, Contrasts]]:
    n = len(imputed.data)
    for node in (node for term in terms.terms for node in term if node in occurring):
        if not 2 <= len(occurring[node]) < n:
            raise InputError(
                f"{node.text!r} has {counted(len(occurring[node]), 'level')} in {counted(n, 'row')}, so its effect "
                "cannot be estimated. Leave it out of the formula."
            )
    reduced = list(reductions(terms, values))
    sizes = {node: len(value) if isinstance(value, dict) else len(occurring[node]) for node, value in values.items()}
    width = terms.intercept + sum(prod(sizes[node] - less for node, less in term.items()) for term in reduced)
    _require_room(source, width, imputed)
    return [
        {node: contrasts(node, values[node], occurring.get(node, ()), reduced=less) for node, less in term.items()}
        for term in reduced
    ]


def _require_room(source: str, k: int, imputed: Imputations) -> None:
    """Refuse a design of k columns before it is built."""
    n = len(imputed.data)
    size = f"{shown(source)} has {counted(k, 'coefficient') if k < 10**12 else 'trillions of coefficients'}"
    remedy = "Use fewer terms and interactions, or merge levels."
    if k > n:
        raise InputError(f"{size}, but the data have only {counted(n, 'row')}. {remedy}")
    if k > MOST_COEFFICIENTS:
        raise InputError(f"{size}, and the limit is {MOST_COEFFICIENTS:,}. {remedy}")
    try:
        np.empty(_COPIES * k * (n + imputed.m * k))  # asks for the memory, and touches none of it
    except MemoryError:
        raise InputError(f"{size} in {counted(n, 'row')}, which is more than memory holds. {remedy}") from None


def crossed(parts: list[list[Any]]) -> list[tuple[Any, ...]]:
    """Every choice of one from each part, with the first part varying fastest."""
    return [choice[::-1] for choice in product(*reversed(parts))]
