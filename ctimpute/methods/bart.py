"""Bayesian trees: the method `bart`, and SPC's model "trees". A chain carries its forests from sweep to sweep."""

from dataclasses import dataclass

import numpy as np

from ctimpute.columns.coding import Kind
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.bart.growing import stochtree
from ctimpute.kernels.bart.margin import ForestModel
from ctimpute.kernels.bart.regression import CAUSAL_PROGNOSIS, PROGNOSIS, ForestRegression
from ctimpute.kernels.normal import truncated
from ctimpute.kernels.outcome_models import OutcomeModel
from ctimpute.methods.contract import ChainMethod
from ctimpute.methods.linear import log_screening
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task, Update

FEWEST_ROWS = 3  # from which stochtree can grow a tree
# The iterations of a causal forest: after its trees were first grown, and then before each draw.
_BURN_IN, _THINNING = 40, 8
_KEPT = 4  # draws of a normal outcome's surface in each imputation, from which patients' intervals get its doubt


@dataclass(frozen=True)
class BART(ChainMethod):
    """Bayesian additive regression trees with a linear part, for a number or two levels. Needs the extra `trees`.

    Args:
        ntree: The number of trees.
        burn: The sampler's iterations in a chain's first sweep, after the trees were first grown.
        iterations: Those in each later sweep, which goes on from the last one's forest.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.BART(ntree=20)}, m=2, maxit=2, seed=1)
        >>> int(imp.complete(1)["x"].count())
        80

    References:
        Chipman, George and McCulloch (2010), Annals of Applied Statistics 4, 266-298.
    """

    name = "bart"
    kinds = frozenset({Kind.NUMERIC, Kind.BINARY})

    ntree: int = PROGNOSIS.trees
    burn: int = 30
    iterations: int = 10

    def check(self, step: Step) -> None:
        stochtree()
        if step.target.n_fit < FEWEST_ROWS:
            raise self.refusal(step, f"trees need {FEWEST_ROWS} observed values. Use 'pmm' or 'sample'.")

    def draw(self, task: Task) -> Floats:
        target, x, (values, classes) = task.target, task.x_fit, task.target.classes
        log_screening(task, np.ptp(x, axis=0) > 0, shrunk=False)
        binary = target.column.kind is Kind.BINARY
        y, prior = classes.astype(float) if binary else target.observed, PROGNOSIS._replace(trees=self.ntree)
        chain = ForestRegression(x, y, np.zeros_like(classes), task.rng, task.memory, binary=binary, prognosis=prior)
        if chain.warm:
            chain.advance(self.iterations)
        else:
            chain.start(self.burn)
        task.memory.update(chain.held())
        mean = chain.surfaces()[0].at(np.insert(task.x_fill, 0, 1.0, axis=1), chain.propensities)
        noise = task.rng.standard_normal(len(mean))
        if binary:
            return np.where(mean + noise > 0, values[-1], values[0])
        return truncated(mean, chain.sigma, noise, target.bounds)


def causal_forests(update: Update, *, binary: bool) -> list[OutcomeModel]:
    """Each arm's part of one forest for each chain."""
    targets = update.step.targets
    y = np.concatenate([target.observed for target in targets])
    rows = np.concatenate([np.flatnonzero(target.fit) for target in targets])
    arm = np.repeat(np.arange(len(targets)), [target.n_fit for target in targets])
    surfaces, propensities, sigma = [], [], []
    for task in update.tasks():
        chain = ForestRegression(task.x[rows], y, arm, task.rng, task.memory, binary=binary, prognosis=CAUSAL_PROGNOSIS)
        if not chain.warm:
            chain.start(_BURN_IN)
        draws = []
        kept = _KEPT if update.closing and not binary else 1
        for _ in range(kept):
            chain.advance(_THINNING * _KEPT // kept if update.closing else _THINNING)
            draws.append(chain.surfaces())
        if not update.closing:
            task.memory.update(chain.held())
        surfaces.append(list(zip(*draws, strict=True)))
        propensities.append(chain.propensities)
        sigma.append(chain.sigma)
    return [
        ForestModel(tuple(own[k] for own in surfaces), np.array(propensities), np.array(sigma)[:, k], binary)
        for k in range(len(targets))
    ]
