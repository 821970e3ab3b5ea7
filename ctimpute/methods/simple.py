"""Methods that use no predictors."""

from dataclasses import dataclass

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.streams import resample
from ctimpute.methods.contract import NUMBERS, Method
from ctimpute.methods.update import Update


class Sample(Method):
    """A random observed value. Improper, and it weakens every association."""

    name = "sample"
    proper = False
    needs_variation = False

    def impute(self, update: Update) -> Floats:
        return resample(update.step.target.observed, update.uniforms(len(update.step.rows)))


@dataclass(frozen=True)
class Shares(Method):
    """Draw the shares of a category's levels from their posterior, and then the values.

    The sampler uses it where the rows of a group all have one level, which no regression can fit. The prior is worth
    one row, spread evenly over the levels that other rows show: for two levels, it is Jeffreys'.
    """

    name = "shares"
    needs_variation = False

    levels: tuple[float, ...]

    def impute(self, update: Update) -> Floats:
        counts = (update.step.target.observed[:, None] == self.levels).sum(axis=0) + 1 / len(self.levels)
        size = len(update.step.rows)
        return np.array([rng.choice(self.levels, size, p=rng.dirichlet(counts)) for rng in update.rngs])


class Mean(Method):
    """The observed mean. Improper, and it shrinks the variance and every association."""

    name = "mean"
    proper = False
    kinds = NUMBERS

    def impute(self, update: Update) -> Floats:
        return np.full((len(update.rngs), len(update.step.rows)), update.step.target.observed.mean())
