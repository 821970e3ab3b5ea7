"""A multivariate normal model for a block of numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.joint_normal import (
    JointNormal,
    draw_parameters,
    draw_unknown,
    fit_factors,
    monotone_cover,
    starting_parameters,
)
from ctimpute.kernels.patterns import patterns
from ctimpute.methods.blocks import NumericBlock
from ctimpute.methods.linear import log_screening
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Task


@dataclass(frozen=True)
class MVN(NumericBlock):
    """Regress a block on its predictors, and draw each row's holes given the cells that it has.

    Args:
        n_iter: The rounds of data augmentation in each update. A monotone pattern, such as dropout, needs none.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> method = {"both": ct.methods.MVN(n_iter=5)}
        >>> imp = ct.mice(data, blocks={"both": ["x", "y"]}, method=method, m=2, maxit=1, seed=1)
        >>> int(imp.complete(1)["x"].isna().sum())
        0

    References:
        Schafer (1997), Analysis of Incomplete Multivariate Data, chapters 5 and 6.
    """

    name = "mvn"

    n_iter: int = 10

    def check(self, step: Step) -> None:
        super().check(step)
        step.prepared["varying"].sort(key=lambda j: -step.targets[j].n_fit)  # the order in which dropout is monotone

    def predictive(self, task: Task, targets: list[Target], given: Bools) -> Callable[[Ints], Floats]:
        parameters, own = self._parameters(task, targets), np.concatenate([target.own for target in targets])
        x, y = task.x_fill, task.update.recipients[task.chain][:, own]
        centre, scale = task.step.layout.centre[own], task.step.layout.scale[own]
        return lambda rows: centre + scale * draw_unknown(parameters, x[rows], y[rows], patterns(given[rows]), task.rng)

    def _parameters(self, task: Task, targets: list[Target]) -> JointNormal:
        """A posterior draw, by a chain that goes on from the last sweep's."""
        known = np.column_stack([target.fit for target in targets])
        rows = known.any(axis=1)
        own = np.concatenate([target.own for target in targets])
        x, y, known = task.x[rows], task.update.design.matrix[task.chain][np.ix_(rows, own)], known[rows]
        groups = [(p, members) for p, members in patterns(known) if (monotone_cover(p[None]) != p).any()]
        parameters = _remembered(task, 1 + x.shape[1], len(targets))
        if parameters is None and groups:
            parameters = starting_parameters(x, y, known, task.rng)
        for _ in range(self.n_iter if groups else 1):
            if parameters is not None:
                y = draw_unknown(parameters, x, y, groups, task.rng)
            fits = fit_factors(x, y, known)
            parameters = draw_parameters(fits, task.rng)
        assert parameters is not None
        task.memory.update(parameters._asdict())
        for j, (fit, target) in enumerate(zip(fits, targets, strict=True)):
            labels = [*task.step.labels, *(str(t.name) for t in targets[:j])]
            log_screening(task, fit.kept[0], fit.shrunk[0], target=target, labels=labels)
        return parameters


def _remembered(task: Task, width: int, columns: int) -> JointNormal | None:
    if np.shape(task.memory.get("coefficients", ())) != (width, columns):
        return None
    return JointNormal(task.memory["coefficients"], task.memory["covariance"])
