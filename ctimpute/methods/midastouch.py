"""Matching in which every observed row can donate, the nearer the likelier."""

from dataclasses import dataclass

import numpy as np

from ctimpute.checks import finite_number
from ctimpute.columns.coding import Kind
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.midas import choose_donors, closeness, left_out_slopes
from ctimpute.kernels.scaling import in_standard_units
from ctimpute.kernels.streams import resample
from ctimpute.methods.contract import ChainMethod
from ctimpute.methods.donors import require_donors
from ctimpute.methods.linear import fit_arrays
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task


@dataclass(frozen=True)
class Midastouch(ChainMethod):
    """Distance-aided matching on a bootstrap sample: every observed row can donate, the nearer the likelier.

    Args:
        midas_kappa: A donor's chance falls with its distance to this power. By default the power grows with R^2.
        outout: Whether each donor is predicted by a model that leaves it out, as the recipients are left out.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.Midastouch(midas_kappa=3)}, m=2, maxit=1, seed=1)
        >>> bool(imp.complete(1)["x"].isin(data["x"].dropna()).all())  # only observed values
        True

    References:
        Siddique and Belin (2008), Statistics in Medicine 27, 83-102.
        Gaffert, Meinfelder and Bosch (2016), Towards an MI-proper predictive mean matching.
    """

    name = "midastouch"
    kinds = frozenset({Kind.NUMERIC, Kind.BINARY, Kind.ORDERED})

    midas_kappa: float | None = None
    outout: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.midas_kappa is not None:
            self.keep("midas_kappa", finite_number(self.midas_kappa, "midas_kappa", least=0))

    def check(self, step: Step) -> None:
        require_donors(self, step)

    def draw(self, task: Task) -> Floats:
        target = task.target
        rows, counts = np.unique(task.rng.integers(target.n_fit, size=target.n_fit), return_counts=True)
        x, y, repeats = task.x_fit[rows], in_standard_units(target.observed)[0][rows], counts.astype(float)
        uniforms = task.rng.random(len(target.rows))
        eligible = target.within_bounds(target.observed[rows])
        if not eligible.any():
            task.log("a bootstrap sample had no value within the bounds, so donors were drawn at random")
            return resample(target.observed[target.within_bounds(target.observed)], uniforms)

        fit = fit_arrays(task, x, y, repeats)
        explained = (fit.whitened**2).sum()
        r_squared = explained / (explained + fit.rss[0]) if explained else 0.0
        kappa = closeness(r_squared) if self.midas_kappa is None else self.midas_kappa
        slopes = left_out_slopes(fit, x, y, repeats) if self.outout else np.tile(fit.estimate()[0, 1:], (len(x), 1))
        donors = choose_donors(x[eligible], slopes[eligible], repeats[eligible], task.x_fill, kappa, uniforms)
        return target.observed[rows[eligible][donors]]
