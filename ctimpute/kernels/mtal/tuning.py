"""Choose a head's penalties by cross-validation on its group's observed outcomes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctimpute.errors import import_extra
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.mtal.head import Head, constant_head
from ctimpute.kernels.mtal.settings import Group, Penalties

FOLDS = 5
FEWEST = 10  # with fewer outcomes, held-out patients cannot tell a network from chance


class Candidates(NamedTuple):
    """The values to choose from, each ascending."""

    penalty: tuple[float, ...]
    l1_ratio: tuple[float, ...]
    adversary: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class CrossFit:
    """A head for each fold, trained without that fold's patients."""

    penalties: Penalties
    folds: Ints  # of the group's own patients
    heads: tuple[Head, ...]

    def held_out(self, group: Group) -> Floats:
        """Each own patient's output from the head that did not see them."""
        outputs = np.empty(len(self.folds))
        for fold, head in enumerate(self.heads):
            outputs[self.folds == fold] = head(group.x[group.own[self.folds == fold]])
        return outputs


def fit_head(group: Group, weights: Floats, penalties: Penalties, rng: np.random.Generator) -> Head:
    """A trained head, or the constant that an infinite penalty leaves."""
    if math.isinf(penalties.penalty):
        return constant_head(group.x.shape[1], group.constant(weights))
    for module in ("jax", "optax"):
        import_extra(module, "mtal")
    from ctimpute.kernels.mtal.training import train

    return train(group, weights, penalties, rng)


def tune(group: Group, candidates: Candidates, rng: np.random.Generator) -> CrossFit:
    """Search one setting at a time: the penalty, then its mix, then the adversary's weight.

    The mix and the adversary leave their starting values only for a gain of one standard error, so that a
    choice among equals does not flatter the held-out error.
    """
    search, n = _Search(group, rng), len(group.own)
    finite = [value for value in candidates.penalty if math.isfinite(value)]
    mix = min(candidates.l1_ratio, key=lambda value: abs(value - 0.5))
    constant = Penalties(math.inf, mix, 0.0)
    if n < FEWEST or not finite or not group.x.shape[1] or np.ptp(group.y) == 0:
        return search.fit(constant)
    start = min(finite, key=lambda value: abs(value * n - 2) / (value * n + 2))
    best = search.walk(Penalties(start, mix, candidates.adversary[0]), "penalty", finite, 0.0)
    if math.inf in candidates.penalty and not search.beats(best, constant, 0.0):
        return search.fit(constant)
    best = search.walk(best, "l1_ratio", candidates.l1_ratio, 1.0)
    return search.fit(search.walk(best, "adversary", candidates.adversary, 1.0))


class _Search:
    """Cross-fits on one split. Each fold has one random stream, so that candidates differ only in their settings."""

    def __init__(self, group: Group, rng: np.random.Generator) -> None:
        n = len(group.own)
        count = n if n < FEWEST else FOLDS
        self.group, self.seeds = group, rng.integers(2**53, size=count)
        self.folds = np.empty(n, dtype=np.intp)
        order = rng.permutation(n)
        if group.binary:  # responders are spread evenly
            order = order[np.argsort(group.y[order], kind="stable")]
        self.folds[order] = np.arange(n) % count
        self.fits: dict[Penalties, CrossFit] = {}

    def fit(self, penalties: Penalties) -> CrossFit:
        if penalties not in self.fits:
            heads = [
                fit_head(self.group, (self.folds != fold) * 1.0, penalties, np.random.default_rng(seed))
                for fold, seed in enumerate(self.seeds)
            ]
            self.fits[penalties] = CrossFit(penalties, self.folds, tuple(heads))
        return self.fits[penalties]

    def beats(self, one: Penalties, other: Penalties, errors: float) -> bool:
        """Whether its held-out loss is lower, by more than this many standard errors of the paired difference."""
        mine, theirs = (self.group.losses(self.fit(each).held_out(self.group)) for each in (one, other))
        return bool(np.mean(theirs - mine) > errors * np.std(theirs - mine, ddof=1) / np.sqrt(len(mine)))

    def walk(self, start: Penalties, setting: str, values: Sequence[float], errors: float) -> Penalties:
        """Step along one setting's values, each way, for as long as that helps."""
        best, place = start, values.index(getattr(start, setting))
        for path in (values[:place][::-1], values[place + 1 :]):
            here = start
            for value in path:
                if not self.beats(there := start._replace(**{setting: value}), here, errors):
                    break
                here = there
            best = here if self.beats(here, best, 0.0) else best
        return best
