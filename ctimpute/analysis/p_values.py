"""Note the p-values that a function is given while it runs, to see whether it returns one as a variance.

No number shows that it is the p-value of a rank test or an exact test. Nor does calling a test show it: a function
may take a correlation from `pearsonr`, and return a true variance with it.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

import numpy as np

from ctimpute.kernels.arrays import Floats

_LIBRARIES = ("scipy.stats", "statsmodels", "lifelines", "pingouin")
_P_VALUE = re.compile(r"(?<![a-z])p[-_ ]?val", re.IGNORECASE)
_DECIMALS = (3, 4, 5, 6)  # to which p-values are commonly rounded


@contextmanager
def watched(p_values: list[float]) -> Iterator[None]:
    """Add those that the libraries' tests return. It stands aside for a profiler, whose hook it would need."""

    def note(frame: FrameType, event: str, value: Any) -> None:
        if event == "return" and str(frame.f_globals.get("__name__")).startswith(_LIBRARIES):
            with suppress(Exception):  # the value may be anything, even an object that is half built
                p_values.extend(np.asarray(_p_value(frame, value), dtype=float).ravel().tolist())

    if sys.getprofile() is not None:
        yield
        return
    sys.setprofile(note)
    try:
        yield
    finally:
        sys.setprofile(None)


def _p_value(frame: FrameType, value: Any) -> Any:
    if _P_VALUE.search(frame.f_code.co_name):
        return value
    if type(value) is tuple and _P_VALUE.search(str(frame.f_code.co_consts[0])):  # by the function's docstring
        return value[1]
    return getattr(value, "pvalue", getattr(value, "p_value", ()))


def are_among(variances: Floats, p_values: list[float]) -> bool:
    """Whether each is one of the p-values: as it came, halved or rounded."""
    rounded = np.concatenate([np.round(p_values, decimals) for decimals in _DECIMALS])
    return bool(np.isin(variances, [*p_values, *np.divide(p_values, 2), *rounded[rounded > 0]]).all())
