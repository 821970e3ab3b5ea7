"""The left side of a formula, as numbers that suit the family."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ctimpute.analysis.families import is_quasi, kind
from ctimpute.errors import InputError, counted, listing
from ctimpute.formula.evaluate import Evaluator, Reader, arrays_of
from ctimpute.formula.grammar import Call, Node
from ctimpute.formula.labels import Categorised
from ctimpute.kernels.arrays import Bools, Floats


def response_parts(side: Node, family: Any) -> tuple[Node, ...]:
    """The outcome, or the successes and failures of `cbind(successes, failures)`."""
    match side:
        case Call("cbind", (_, _) as parts) if kind(family) == "Binomial":
            return parts
        case Call("cbind"):
            raise InputError("cbind(successes, failures) needs family='binomial'. Fit other outcomes one by one.")
        case Call("Surv"):
            raise InputError(
                "A formula cannot fit a survival model. Pass a function instead: "
                "lambda d: smf.phreg('time ~ x', d, status='event', ties='efron').fit()."
            )
    return (side,)


def outcome_of(evaluator: Evaluator, parts: Sequence[Node], event: int | None, read: Reader) -> tuple[Floats, Floats]:
    """The outcome, and its weight: the number of trials. `event` is that of a categorical outcome."""
    if event is not None:
        codes = arrays_of(evaluator.variable(parts[0], read))[0]
        return np.where(np.isnan(codes), np.nan, codes == event), np.ones(codes.shape)
    y, *failures = (evaluator.numbers(node, read) for node in parts)
    if not failures:
        return y, np.ones(y.shape)
    trials = y + failures[0]
    return y / np.where(trials == 0, 1, trials), trials


def event_of(node: Node, value: Categorised, occurring: Sequence[int]) -> int:
    """The position of the level that is the event: the second of two, as in R."""
    levels = occurring if len(value.levels) > 2 else range(len(value.levels))
    if len(levels) != 2:
        raise InputError(
            f"A binomial outcome needs two levels, but {node.text!r} has "
            f"{listing(value.levels[i] for i in levels)}. Name the event, as in I(y == 'yes'), or pass a "
            "function that fits MNLogit or OrderedModel."
        )
    return levels[0] if value.levels[levels[1]] == value.reference else levels[1]


def require_in_range(y: Floats, trials: Floats, family: Any, name: str, imputations: Sequence[int]) -> None:
    """Refuse outcomes that the family cannot produce. A row that is left out has no trials."""
    bad: Bools
    match kind(family):
        case "Binomial":
            bad, need = (y < 0) | (y > 1), "0 and 1, two categories, or cbind(successes, failures)"
            if not is_quasi(family):
                bad |= np.abs(y * trials - np.rint(y * trials)) > 1e-6
        case "Poisson" | "NegativeBinomial" | "Tweedie":
            bad, need = y < 0, "values of zero or more"
        case "Gamma" | "InverseGaussian":
            bad, need = y <= 0, "positive values"
        case _:
            return
    counts = (bad & (trials != 0) | (trials < 0)).sum(axis=1)
    if counts.any():
        first = int(np.flatnonzero(counts)[0])
        raise InputError(
            f"The {kind(family).lower()} family needs {need}, but {name!r} is something else in "
            f"{counted(counts[first], 'row')} of imputation {imputations[first] + 1}. Recode the outcome: "
            "1 and 2 become `y == 2`, for instance. If only imputed values are at fault, impute it by pmm."
        )
