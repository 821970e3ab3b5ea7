"""Read linear contrasts of a model's terms."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import finite_number, is_number
from ctimpute.errors import InputError, counted, listing, quoted, suggestion
from ctimpute.formula.grammar import SUBTRACTED, Call, Literal, Name, Node, parse
from ctimpute.formula.limits import shown
from ctimpute.kernels.arrays import Floats


def contrast_weights(contrast: Any, terms: Sequence[Hashable]) -> tuple[list[Hashable], Floats]:
    """The label of each contrast, and its weights: contrasts by terms."""
    rows = _rows(contrast)
    if not rows:
        raise InputError(f"The contrast is empty. Give weights to some of {listing(terms)}.")
    weights = np.array([_weights(row, terms) for _, row in rows])
    if not weights.any(axis=1).all():
        raise InputError("A contrast has only weights of zero. Give a weight to at least one term.")
    labels = [
        _label(vector, terms) if label is None else label for (label, _), vector in zip(rows, weights, strict=True)
    ]
    if len(set(labels)) < len(labels):
        raise InputError(f"The contrasts {listing(labels)} repeat a label. Give each one once.")
    return labels, weights


def _rows(contrast: Any) -> list[tuple[Hashable, Any]]:
    if isinstance(contrast, pd.DataFrame):
        return list(contrast.iterrows())
    if isinstance(contrast, Mapping) and not any(is_number(value) for value in contrast.values()):
        return list(contrast.items())
    several = _is_sequence(contrast) and not any(is_number(value) for value in contrast)
    return [(row if isinstance(row, str) else None, row) for row in (contrast if several else [contrast])]


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _weights(row: Any, terms: Sequence[Hashable]) -> Floats:
    if isinstance(row, str):
        return _from_text(row, terms)
    if isinstance(row, Mapping | pd.Series):
        weights = np.zeros(len(terms))
        for term, weight in row.items():
            if term not in terms:
                raise InputError(f"The contrast names {quoted(term)}, which is no term. {suggestion(term, terms)}")
            weights[terms.index(term)] += finite_number(weight, f"The weight of {quoted(term)}")
        return weights
    if not _is_sequence(row) or len(row) != len(terms):
        raise InputError(
            f"A contrast is text, a dict of term to weight, or {counted(len(terms), 'weight')}: "
            f"one for each of {listing(terms)}."
        )
    return np.array([finite_number(weight, "A contrast's weight") for weight in row])


def _from_text(text: str, terms: Sequence[Hashable]) -> Floats:
    """Terms hold brackets and signs of their own, so each gives way to a plain name before parsing."""
    positions = {str(term): position for position, term in enumerate(terms)}
    longest_first = "|".join(re.escape(name) for name in sorted(positions, key=len, reverse=True))
    plain = re.sub(
        rf"(?<![\w.])({longest_first})(?![\w.\[:])|`({longest_first})`",
        lambda match: f" __{positions[match[1] or match[2]]} ",
        text,
    )
    names = {f"__{position}": unit for position, unit in enumerate(np.eye(len(terms)))}
    try:
        with np.errstate(all="ignore"):
            weights = _linear(parse(plain, names), names)
    except InputError:
        weights = None
    if not isinstance(weights, np.ndarray) or not np.isfinite(weights).all():
        raise InputError(
            f"Cannot read {shown(text)} as a weighted sum of the terms {listing(terms, 20)}. "
            "Write it like 'a - b' or '(a + b) / 2', with no constant."
        )
    return weights


def _linear(node: Node, names: Mapping[Any, Floats]) -> Any:
    """Weights for a sum of terms, a float for a number, and None for anything else."""
    if isinstance(node, Name):
        return names[node.column]
    if isinstance(node, Literal):
        return node.value if isinstance(node.value, float) else None
    assert isinstance(node, Call)
    if node.keywords:
        return None
    parts = [_linear(argument, names) for argument in node.arguments]
    if any(part is None for part in parts):
        return None
    match node.function, [isinstance(part, float) for part in parts]:
        case "(" | "+", [_]:
            return parts[0]
        case sign, [_] if sign in ("-", SUBTRACTED):
            return -parts[0]
        case "+", numbers if len(set(numbers)) == 1:
            return sum(parts)
        case "*", [left, right] if left or right:
            return parts[0] * parts[1]
        case "/", [_, True] if parts[1] != 0:
            return parts[0] / parts[1]
    return None


def _label(weights: Floats, terms: Sequence[Hashable]) -> str:
    parts = [
        ("- " if weight < 0 else "+ ") + ("" if abs(weight) == 1 else f"{abs(weight):g} * ") + str(term)
        for weight, term in zip(weights, terms, strict=True)
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")
