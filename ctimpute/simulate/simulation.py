"""What a simulation returns."""

from dataclasses import dataclass

import pandas as pd

from ctimpute.display import as_html

MOST_GROUPS = 1000  # arms or tumour types
MOST_VALUES = 50_000_000  # patients times their arms, times or covariates: 400 MB for each such table


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`data` is what a trial would show, and `truth` what only a simulation knows. `seed` repeats them."""

    data: pd.DataFrame
    truth: pd.DataFrame
    seed: int

    def __repr__(self) -> str:
        return f"<{self.headline()}>"

    def _repr_html_(self) -> str:
        return as_html(self.headline(), self.data.head(), ())

    def headline(self) -> str:
        return f"Simulation of {len(self.data):,} rows by {self.data.shape[1]} columns, seed {self.seed}"
