"""The time limit of one call."""

import math
import time
from typing import Any

from ctimpute.checks import is_number
from ctimpute.errors import InputError, quoted

SEARCH_SHARE = 0.98  # of an audit's time; the rest is for building its result


class Deadline:
    """A moment on the wall clock. `missed` records whether it, or a share of it, cut any work short."""

    def __init__(self, seconds: float, whole: "Deadline | None" = None, *, used: float = 1.0) -> None:
        self._end, self._whole = time.monotonic() + used * seconds, whole
        self.seconds, self.missed = seconds, False

    @property
    def remaining(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def passed(self) -> bool:
        """Whether time is up. Ask only while there is work left, because a yes counts as a miss."""
        if self.remaining > 0:
            return False
        self.miss()
        return True

    def miss(self) -> None:
        self.missed = True
        if self._whole is not None:
            self._whole.miss()

    def share(self, fraction: float) -> "Deadline":
        """A deadline for one stage, which leaves the rest of the time to later ones."""
        return Deadline(fraction * self.remaining, self)


def read_time_limit(seconds: Any) -> float:
    if not is_number(seconds) or not 0 < seconds < math.inf:
        raise InputError(f"time_limit must be a finite number of seconds above 0, not {quoted(seconds)}.")
    return float(seconds)
