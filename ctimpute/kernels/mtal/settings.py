"""What training one head needs: the networks' design, the penalties, and the group's patients."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ctimpute.kernels.arrays import Floats, Ints

BATCH = 32
ROUND = 100  # the steps in one compiled call


class Penalties(NamedTuple):
    """The elastic net of eq. 1 as a strength and a mix, and beta of eq. 3. An infinite strength leaves a constant."""

    penalty: float
    l1_ratio: float
    adversary: float

    @property
    def lasso(self) -> float:
        """The paper's alpha."""
        return self.penalty * self.l1_ratio

    @property
    def ridge(self) -> float:
        """The paper's lambda."""
        return self.penalty * (1 - self.l1_ratio)


@dataclass(frozen=True)
class Architecture:
    """The hidden layers' widths, whether the selection layer is trained, and the number of steps if it is fixed."""

    layers: tuple[int, ...]
    selection: bool
    steps: int | None
    activation: str = "elu"
    dropout: float = 0.0  # the chance that a hidden unit is left out, for one patient in one step

    def steps_for(self, patients: int) -> int:
        """By default each patient is seen about 128 times, within limits."""
        return ROUND * math.ceil((self.steps or min(max(4 * patients, 200), 6000)) / ROUND)


@dataclass(frozen=True, eq=False)
class Group:
    """One group's view of the trial. `own` and `others` are rows of `x`."""

    design: Architecture
    x: Floats  # standardised predictors
    own: Ints  # the patients with an outcome in this group
    y: Floats  # those outcomes: standardised, or 0 and 1
    others: Ints  # the trial's other patients
    other_weights: Floats  # their shares in a batch, equal for each group
    binary: bool

    def constant(self, weights: Floats) -> float:
        """The output that ignores the covariates. Half a response and half a failure keep log odds finite."""
        n, mean = np.count_nonzero(weights), np.average(self.y, weights=weights)
        return float(logit((n * mean + 0.5) / (n + 1)) if self.binary else mean)

    def mean(self, outputs: Floats) -> Floats:
        """The expected outcomes."""
        return expit(outputs) if self.binary else outputs

    def losses(self, outputs: Floats) -> Floats:
        """Each own patient's squared error, or deviance."""
        return 2 * (np.logaddexp(0, outputs) - self.y * outputs) if self.binary else (outputs - self.y) ** 2
