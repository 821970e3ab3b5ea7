"""The deltas at which a trial's conclusion changes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pandas as pd

from ctimpute.display import as_html, as_text
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.monte_carlo import t_margins
from ctimpute.pooling.cautions import seed_cautions, width_cautions
from ctimpute.trials.dropout.ancova import AncovaFits

# Times its sign, an end of the interval is positive when the interval leaves out 0 on that side.
_SIDES = {"conf_low": 1, "conf_high": -1}
_MOST_EXAMINED = 2000  # points of a grid, for their Monte Carlo error


@dataclass(frozen=True, eq=False, repr=False)
class TippingPoint:
    """The effect over a grid of deltas.

    Attributes:
        summary: A row for each point of the grid: its deltas, the pooled effect, and whether that is `significant`.
        points: The deltas at which the p-value crosses `alpha`, found between the grid's points along its first axis.
            They ascend, or descend if the grid was given so. It is empty if the conclusion never changes that way.
        contrast: The effect's label.
        alpha: The level of the test.
        crossings: The same points, each with the `estimate` there, and whether `significance` is "lost" or "gained"
            in going on along the grid.
        cautions: Where on the grid Monte Carlo error could change the conclusion, and why an interval is infinite.
    """

    summary: pd.DataFrame
    points: pd.DataFrame
    contrast: str
    alpha: float
    crossings: pd.DataFrame
    cautions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self.headline(), self.crossings if len(self.points) else self.summary, [*self.notes, *self.cautions]

    def headline(self) -> str:
        return f"Tipping point of {self.contrast}, at the {100 * self.alpha:g}% level"

    @property
    def notes(self) -> list[str]:
        """Why `points` is empty, if it is."""
        if len(self.points):
            return []
        significant = self.summary["significant"]
        if significant.nunique() > 1 and len(self.points.columns) > 1:
            first, second = self.points.columns
            return [f"The conclusion changes only with {second}. Give it before {first} in deltas."]
        verdict = "significant" if significant.all() else "not significant"
        return [f"The effect is {verdict} at every delta of the grid."]


def tipping_point(fits: AncovaFits, grids: Mapping[Hashable, Floats], alpha: float) -> TippingPoint:
    """`fits` has one term, and `grids` the deltas of each of its shifts."""
    from scipy.optimize import brentq

    def effect(*deltas: float) -> dict[str, float]:
        columns = fits.pooled(deltas).record.inference(1 - alpha)
        return {name: values[0] for name, values in columns.items() if name not in ("statistic", "df")}

    def clearance(delta: float, end: str, *rest: float) -> float:
        return _SIDES[end] * effect(delta, *rest)[end]

    first, *others = map(np.unique, grids.values())
    ascending = [bool(grid[0] <= grid[-1]) for grid in grids.values()]
    rows, found = [], []
    for rest in product(*others):
        line = [effect(delta, *rest) for delta in first]
        rows += [dict(zip(grids, (delta, *rest), strict=True)) | row for delta, row in zip(first, line, strict=True)]
        for end, ((a, left), (b, right)) in product(_SIDES, pairwise(zip(first, line, strict=True))):
            if (before := _SIDES[end] * left[end] > 0) != (_SIDES[end] * right[end] > 0):
                root = brentq(clearance, a, b, (end, *rest), xtol=1e-9 * (b - a))
                change = "lost" if before == ascending[0] else "gained"
                found.append([root, *rest, effect(root, *rest)["estimate"], change])
    summary = pd.DataFrame(rows)
    summary["significant"] = summary["p_value"] < alpha
    crossings = pd.DataFrame(found, columns=[*grids, "estimate", "significance"])
    crossings = crossings.astype(dict.fromkeys([*grids, "estimate"], float))
    crossings = crossings.sort_values(list(grids)[::-1], ascending=ascending[::-1], ignore_index=True)
    cautions = _cautions(fits, summary, list(grids), alpha)
    return TippingPoint(summary, crossings[list(grids)].copy(), fits.terms[0], alpha, crossings, cautions)


def _cautions(fits: AncovaFits, summary: pd.DataFrame, names: list[Hashable], alpha: float) -> tuple[str, ...]:
    """Only the points nearest to the threshold are examined, since a grid may be large."""
    deltas = summary[names].to_numpy()
    widest = fits.pooled(deltas[summary["conf_high"].sub(summary["conf_low"]).argmax()])
    notes = width_cautions(widest.record.moments(), widest.record.dfcom, widest.record.inference(1 - alpha), fits.terms)
    if widest.m == 1:
        return tuple(notes)
    distances = np.minimum(summary["conf_low"].abs(), summary["conf_high"].abs()) / summary["std_error"]
    nearest = np.argsort(distances.to_numpy())[:_MOST_EXAMINED]
    records = [fits.pooled(point).record for point in deltas[nearest]]
    estimates = np.hstack([one.estimates for one in records])
    variances = np.hstack([one.covariances[:, 0] for one in records])
    margins = t_margins(estimates, variances, widest.dfcom, alpha)
    if len(unsettled := deltas[nearest[margins.unsettled()]]):
        spans = zip(names, unsettled.min(axis=0), unsettled.max(axis=0), strict=True)
        where = " and ".join(f"{name} is {a:g}" + (f" to {b:g}" if a < b else "") for name, a, b in spans)
        notes += seed_cautions(margins, f" where {where}")
    return tuple(notes)
