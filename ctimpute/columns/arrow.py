"""pandas columns whose Arrow type has no NumPy twin. Only such a column imports pyarrow."""

from typing import Any

import pandas as pd


def is_arrow(dtype: Any, kind: str) -> bool:
    """Whether this is an Arrow "dictionary", "decimal" or "null" dtype."""
    return isinstance(dtype, pd.ArrowDtype) and str(dtype.pyarrow_dtype).startswith(kind)


def as_categorical(values: pd.Series) -> pd.Series:
    """A dictionary column as a pandas categorical, with its levels in their order. Any other comes back as it is."""
    if not is_arrow(values.dtype, "dictionary"):
        return values
    import pyarrow

    return pyarrow.array(values.array).to_pandas().set_axis(values.index).rename(values.name)


def as_dictionary(values: pd.Categorical, dtype: pd.ArrowDtype) -> pd.Series:
    """A pandas categorical as a dictionary column, which keeps the levels that do not occur."""
    import pyarrow

    return pd.Series(pd.arrays.ArrowExtensionArray(pyarrow.array(values).cast(dtype.pyarrow_dtype)))
