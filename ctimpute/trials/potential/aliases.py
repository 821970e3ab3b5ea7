"""The types of the arguments that `spc`, `mtal` and their result share."""

from collections.abc import Hashable, Sequence
from typing import Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike


class Distribution(Protocol):
    """A frozen distribution of scipy.stats, such as `beta(7, 3)`."""

    def ppf(self, q: ArrayLike, /) -> ArrayLike: ...


Rho: TypeAlias = float | ArrayLike | pd.DataFrame | Distribution
Contrast: TypeAlias = Sequence[Hashable] | None  # (arm, reference)
