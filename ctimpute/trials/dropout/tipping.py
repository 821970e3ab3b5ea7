"""The deltas at which a trial's conclusion changes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pandas as pd

from ctimpute.kernels.arrays import Floats
from ctimpute.pooling.display import as_html, as_text
from ctimpute.trials.dropout.analysis import Fits


@dataclass(frozen=True, eq=False, repr=False)
class TippingPoint:
    """The effect over a grid of deltas.

    summary: A row for each point of the grid: its deltas, the pooled effect, and whether that is `significant`.
    points: The deltas at which the p-value crosses `alpha`, found between the grid's points along its first axis.
        It is empty if the conclusion is the same everywhere on the grid.
    contrast: The effect's label.
    """

    summary: pd.DataFrame
    points: pd.DataFrame
    contrast: str
    alpha: float

    def __repr__(self) -> str:
        return as_text(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"Tipping point of {self.contrast}, at the {100 * self.alpha:g}% level"
        if self.points.empty:
            verdict = "significant" if self.summary["significant"].all() else "not significant"
            return title, self.summary, [f"The effect is {verdict} at every delta of the grid."]
        return title, self.points, []


def tipping_point(fits: Fits, grids: Mapping[Hashable, Floats], alpha: float) -> TippingPoint:
    """`fits` has one term, and `grids` the ascending deltas of each of its shifts."""
    from scipy.optimize import brentq

    def effect(*deltas: float) -> dict[str, float]:
        columns = fits.pooled(deltas)._inference(slice(None), 1 - alpha)
        return {name: values[0] for name, values in columns.items() if name not in ("statistic", "df")}

    first, *others = grids.values()
    rows, points = [], []
    for rest in product(*others):
        line = [effect(delta, *rest) for delta in first]
        rows += [dict(zip(grids, (delta, *rest), strict=True)) | row for delta, row in zip(first, line, strict=True)]
        for end, ((a, left), (b, right)) in product(("conf_low", "conf_high"), pairwise(zip(first, line, strict=True))):
            if (left[end] > 0) != (right[end] > 0):
                root = brentq(
                    lambda delta, end, *rest: effect(delta, *rest)[end], a, b, (end, *rest), xtol=1e-9 * (b - a)
                )
                points.append([root, *rest])
    summary = pd.DataFrame(rows)
    summary["significant"] = summary["p_value"] < alpha
    crossings = pd.DataFrame(np.reshape(points, (-1, len(grids))), columns=list(grids))
    return TippingPoint(summary, crossings, fits.terms[0], alpha)
