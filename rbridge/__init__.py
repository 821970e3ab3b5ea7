"""R from Python: its data sets, its frames and `mids` objects, and mice itself. Needs R and the extra `r`."""

from rbridge.functions import data, from_r, method, mice, to_r
from rbridge.session import RError

__all__ = ["RError", "data", "from_r", "method", "mice", "to_r"]
