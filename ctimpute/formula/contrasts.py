"""Code the variables of each term as columns of a design matrix."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ctimpute.checks import level_text
from ctimpute.errors import InputError
from ctimpute.formula.evaluate import Value
from ctimpute.formula.expansion import Formula
from ctimpute.formula.grammar import Node
from ctimpute.formula.labels import Categorised
from ctimpute.kernels.arrays import Floats

Contrasts: TypeAlias = dict[str, Any]  # by suffix of the name: a column's value at each level, or None for numbers


def reductions(formula: Formula, values: Mapping[Node, Value]) -> Iterator[dict[Node, bool]]:
    """For each term, whether each variable loses a level: it does if the term without it is already spanned.

    Chambers and Hastie (1992), section 2.4.1. Without an intercept, the first factor stands in for one.
    """
    has_constant = formula.intercept
    earlier: dict[Node, list[frozenset[Node]]] = defaultdict(list)  # the terms so far that hold each variable
    for term in formula.terms:
        reduced = dict.fromkeys(term, False)
        for node in term:
            if isinstance(values[node], Categorised):
                rest = frozenset(term) - {node}
                candidates = min((earlier[other] for other in rest), key=len, default=[])
                reduced[node] = any(rest <= one for one in candidates) if rest else has_constant
                has_constant |= not rest
        whole = frozenset(term)
        for node in term:
            earlier[node].append(whole)
        yield reduced


def contrasts(node: Node, value: Value, levels: Sequence[int], *, reduced: bool) -> Contrasts:
    """The columns of a variable. `levels` are the positions of those that occur, if it is categorical."""
    if not isinstance(value, Categorised):
        return dict.fromkeys(value)
    positions = np.arange(len(value.levels))

    def indicator(level: int) -> Floats:
        return (positions == level).astype(float)

    reference = levels[0] if value.reference is None else value.position(value.reference)
    if reference not in levels:
        raise InputError(f"The reference level of {node.text!r} does not occur. Choose another.")
    names = {level: level_text(value.levels[level]) for level in levels}
    if len(set(names.values())) < len(names):
        raise InputError(
            f"Two levels of {node.text!r} are written alike, such as 1 and '1'. Merge them, or rename one."
        )
    if not reduced:
        return {f"[{names[level]}]": indicator(level) for level in levels}
    if value.sum_to_zero:
        return {f"[S.{names[level]}]": indicator(level) - indicator(levels[-1]) for level in levels[:-1]}
    return {f"[T.{names[level]}]": indicator(level) for level in levels if level != reference}
