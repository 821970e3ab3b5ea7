"""What becomes of R's missing values when reticulate or rpy2's own converter hands a frame over."""

import sys
import traceback
from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ctimpute.errors import counted

_R_INTEGER_NA = -(2**31)


def with_rs_missing_values(data: pd.DataFrame) -> tuple[pd.DataFrame, dict[Hashable, str]]:
    """The frame, which is the same object if nothing changed, and what to log for each column."""
    messages: dict[Hashable, str] = {}
    original, by_reticulate = data, _called_by_reticulate()
    for name, values in original.items():
        mark, found = "-2147483648, which is R's missing integer,", _sentinels(values)
        if by_reticulate and types.infer_dtype(values) == "string":
            mark, found = "'NA', which is how reticulate passes R's missing text,", (values == "NA").to_numpy(bool)
        if by_reticulate and values.dtype == bool:
            messages[name] = "reticulate turns a logical NA into TRUE or FALSE: if it had any, pass it as a factor"
        if n := int(np.count_nonzero(found)):
            data = data.copy() if data is original else data
            if isinstance(values.dtype, pd.CategoricalDtype):
                data[name] = values.cat.remove_categories(_R_INTEGER_NA).array
            else:
                data[name] = (values.convert_dtypes() if values.dtype.kind == "i" else values).mask(found)
            messages[name] = f"{mark} was taken as missing in {counted(n, 'row')}"
    return data, messages


def _called_by_reticulate() -> bool:
    """Whether R called this package with no Python code between. Our own R package calls through rbridge."""
    if "rpycall" not in sys.modules:
        return False
    callers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return all(name.partition(".")[0] in ("ctimpute", "rpytools") for name in callers)


def _sentinels(values: pd.Series) -> Any:
    if values.dtype.kind in "if" and getattr(values.dtype, "itemsize", 8) >= 4:
        return values.to_numpy(dtype=np.float64, na_value=np.nan) == _R_INTEGER_NA
    if isinstance(values.dtype, pd.CategoricalDtype):
        return types.is_numeric_dtype(values.dtype.categories) and values.isin([_R_INTEGER_NA]).to_numpy()
    if types.is_object_dtype(values.dtype) and types.infer_dtype(values) != "string":
        return np.array([isinstance(value, Real) and value == _R_INTEGER_NA for value in values])
    return False
