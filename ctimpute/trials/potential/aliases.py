"""The type of the argument that the methods of `PotentialOutcomes` share."""

from collections.abc import Hashable, Sequence
from typing import TypeAlias

Contrast: TypeAlias = Sequence[Hashable] | None  # (arm, reference)
