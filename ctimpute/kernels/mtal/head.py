"""One group's head of the outcome generator, as NumPy arrays."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ctimpute.kernels.arrays import Floats

ACTIVATIONS = ("elu", "relu")


@dataclass(frozen=True, eq=False)
class Head:
    """A one-to-one selection layer, dense layers, and a linear output; Chu et al., section 3.2.1.

    The output is a standardised outcome, or the log odds of a binary one.
    """

    gate: Floats
    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]
    activation: str = "elu"

    def __post_init__(self) -> None:
        if self.activation not in ACTIVATIONS:  # as from a damaged file
            raise ValueError(f"unknown activation {self.activation!r}")

    def __call__(self, x: Floats) -> Floats:
        """The output for each row of standardised predictors."""
        hidden = x * self.gate
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            hidden = hidden @ weight + bias
            hidden = np.maximum(hidden, 0.0 if self.activation == "relu" else np.expm1(np.minimum(hidden, 0.0)))
        return (hidden @ self.weights[-1] + self.biases[-1])[:, 0]


def constant_head(predictors: int, output: float) -> Head:
    """What an infinite penalty leaves: no covariate, and one output for everyone."""
    return Head(np.zeros(predictors), (np.zeros((predictors, 1)),), (np.array([output]),))


def new_head(predictors: int, layers: tuple[int, ...], rng: np.random.Generator, *, extra: int = 0) -> Head:
    """Starting values with every gate open. Each dense layer takes `extra` more inputs than the one before gives."""
    shapes = [(before + extra, after) for before, after in pairwise((predictors, *layers, 1))]
    weights = tuple(rng.standard_normal(shape) / np.sqrt(sum(shape)) for shape in shapes)
    return Head(np.ones(predictors), weights, tuple(np.zeros(after) for _, after in shapes))
