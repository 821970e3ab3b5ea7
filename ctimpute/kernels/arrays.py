"""Names for the array types that the package passes around."""

from typing import TYPE_CHECKING, NewType, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from numpy.typing import ArrayLike as ArrayLike
else:  # help() would spell NumPy's out, in 400 characters each time
    ArrayLike = NewType("ArrayLike", object)

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
