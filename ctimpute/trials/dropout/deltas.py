"""Delta adjustment: offsets to the values that are imputed from a patient's event on."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ctimpute.checks import finite_number
from ctimpute.errors import InputError, quoted, suggestion
from ctimpute.kernels.arrays import Floats, Ints


def by_arms(given: Any, arms: Sequence[Hashable], argument: str) -> dict[tuple[int, ...], Any]:
    """What was given, by the positions of its arms. Anything but a dict is for every arm but the reference."""
    if not isinstance(given, Mapping):
        return {tuple(range(1, len(arms))): given}
    spelt = {str(arm): k for k, arm in enumerate(arms)}  # R's names are text
    for arm in given:
        if arm not in arms and arm not in spelt:
            raise InputError(f"{argument} names {quoted(arm)}, which is not an arm. {suggestion(arm, arms)}")
    return {(arms.index(arm) if arm in arms else spelt[arm],): value for arm, value in given.items()}


def numbers(given: Any, argument: str) -> Floats:
    """One or more finite numbers."""
    if not (values := np.ravel(np.asarray(given, dtype=object)).tolist()):
        raise InputError(f"{argument} is empty. Give at least one number.")
    return np.array([finite_number(value, argument) for value in values])


def offsets(delta: Any, dlag: Any, onset: Ints, visit: int, visits: int) -> Floats:
    """Each patient's offset at visit j: delta[j], or with lags the sum of delta[t] dlag[t - k] from their onset k."""
    delta = _by_visit(delta, visits, "delta")
    if dlag is None:
        return np.where(onset <= visit, delta[visit], 0.0)
    lags = _by_visit(dlag, visits, "dlag")
    return np.array([delta[k : visit + 1] @ lags[: max(visit + 1 - k, 0)] for k in range(visits + 1)])[onset]


def _by_visit(given: Any, visits: int, argument: str) -> Floats:
    if len(values := numbers(given, argument)) not in (1, visits):
        raise InputError(f"{argument} must be one number, or one for each of the {visits} visits, not {len(values)}.")
    return np.broadcast_to(values, visits)
