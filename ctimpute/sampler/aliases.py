"""The types of the arguments that `mice` shares with the functions that are built on it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ctimpute.kernels.arrays import ArrayLike
from ctimpute.methods.contract import Method

OneMethod: TypeAlias = str | Method | Callable[..., ArrayLike]
Methods: TypeAlias = OneMethod | Mapping[Any, OneMethod | None] | Sequence[OneMethod | None]
Options: TypeAlias = Mapping[Any, Mapping[str, object]]  # by column or block
Formulas: TypeAlias = str | Sequence[str] | Mapping[Any, str]
Limit: TypeAlias = float | str | pd.Timestamp | pd.Timedelta | None
Bounds: TypeAlias = Mapping[Any, tuple[Limit, Limit]]
Post: TypeAlias = Mapping[Any, Callable[..., ArrayLike]]
Columns: TypeAlias = Hashable | Sequence[Hashable]
Seed: TypeAlias = int | np.random.Generator | None
