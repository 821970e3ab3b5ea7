"""Random arrays whose first axis is the chain, each row from that chain's own generator."""

from collections.abc import Sequence

import numpy as np

from ctimpute.kernels.arrays import Floats

Generators = Sequence[np.random.Generator]  # one for each chain


def uniforms(rngs: Generators, *shape: int) -> Floats:
    return np.array([rng.random(shape) for rng in rngs])


def normals(rngs: Generators, *shape: int) -> Floats:
    return np.array([rng.standard_normal(shape) for rng in rngs])


def resample(values: Floats, chances: Floats) -> Floats:
    """One of `values` for each uniform in `chances`."""
    return values[(chances * len(values)).astype(np.intp)]
