"""One arm of a causal forest, as the draws that a result keeps."""

from dataclasses import dataclass

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.bart.forest import Surface
from ctimpute.kernels.margins import Line, Margin, NormalMargin, ProbitMargin, joint_line
from ctimpute.kernels.outcome_models import OutcomeModel, Rows


@dataclass(frozen=True, eq=False)
class ForestModel(OutcomeModel):
    """Each imputation has some draws of the surface, which are the same draws in every arm. It imputed by the last."""

    common = ("binary",)

    surfaces: tuple[tuple[Surface, ...], ...]
    propensities: Floats  # see `Surface.at`
    sigma: Floats
    binary: bool

    def margin(self, rows: Rows) -> Margin:
        chains = list(zip(self.surfaces, rows.x, self.propensities, strict=True))
        mean = np.array([draws[-1].at(x, propensities) for draws, x, propensities in chains])
        if self.binary:
            return ProbitMargin(mean, np.zeros((len(mean), 1)), np.array([0.0, 1.0]))

        def line() -> Line:
            drawn = np.array([[one.at(x, propensities) for one in draws] for draws, x, propensities in chains])
            centre = drawn.mean(axis=1)
            return joint_line(centre, (drawn - centre[:, None]).mT)

        return NormalMargin(mean, self.sigma[:, None], line)
