"""Methods that use no predictors."""

from dataclasses import dataclass

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.streams import resample
from ctimpute.methods.contract import NUMBERS, Method
from ctimpute.methods.visit import Visit


@dataclass(frozen=True)
class Sample(Method):
    """A random observed value. Improper, and it weakens every association."""

    name = "sample"
    proper = False
    needs_variation = False

    def impute(self, visit: Visit) -> Floats:
        return resample(visit.step.target.observed, visit.uniforms(len(visit.step.rows)))


@dataclass(frozen=True)
class Shares(Method):
    """Draw the shares of a category's levels from their posterior, and then the values.

    The sampler uses it where the rows of a group all have one level, which no regression can fit. The prior is worth
    one row, spread evenly over the levels that other rows show: for two levels, it is Jeffreys'.
    """

    name = "shares"
    needs_variation = False

    levels: tuple[float, ...]

    def impute(self, visit: Visit) -> Floats:
        counts = (visit.step.target.observed[:, None] == self.levels).sum(axis=0) + 1 / len(self.levels)
        return np.array([rng.choice(self.levels, len(visit.step.rows), p=rng.dirichlet(counts)) for rng in visit.rngs])


@dataclass(frozen=True)
class Mean(Method):
    """The observed mean. Improper, and it shrinks the variance and every association."""

    name = "mean"
    proper = False
    kinds = NUMBERS

    def impute(self, visit: Visit) -> Floats:
        return np.full((len(visit.rngs), len(visit.step.rows)), visit.step.target.observed.mean())
