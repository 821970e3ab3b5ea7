"""A multivariate normal model for a block of numbers."""

from dataclasses import dataclass

import numpy as np

from ctimpute.checks import whole_number
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.joint_normal import (
    Parameters,
    draw_parameters,
    draw_unknown,
    fit_factors,
    monotone_cover,
    starting_parameters,
)
from ctimpute.kernels.patterns import patterns
from ctimpute.methods.blocks import (
    MOST_REDRAWS,
    cells_to_fill,
    constants_filled,
    out_of_bounds,
    require_overlap,
    varying_columns,
)
from ctimpute.methods.contract import NUMBERS, ChainMethod
from ctimpute.methods.linear import log_screening
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Task


@dataclass(frozen=True)
class MVN(ChainMethod):
    """Regress a block on its predictors, and draw each row's holes given the cells that it has.

    n_iter: the rounds of data augmentation in each visit. A monotone pattern, such as dropout, needs none.

    Schafer (1997), chapters 5 and 6.
    """

    name = "mvn"
    kinds = NUMBERS
    joint = True

    n_iter: int = 10

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_iter", whole_number(self.n_iter, "n_iter"))

    def check(self, step: Step) -> None:
        require_overlap(self, step)
        varying = varying_columns(step)
        step.prepared["order"] = sorted(varying, key=lambda j: -step.targets[j].n_fit)
        missing = np.column_stack([np.isnan(target.codes[step.rows]) for target in step.targets])
        step.prepared["given"] = ~missing & ~cells_to_fill(step)

    def draw(self, task: Task) -> Floats:
        step, order = task.step, task.step.prepared["order"]
        values = constants_filled(task, order)
        if order:
            targets = [step.targets[j] for j in order]
            parameters = self._parameters(task, targets)
            values[:, order] = _values(task, targets, parameters, step.prepared["given"][:, order])
        return values

    def _parameters(self, task: Task, targets: list[Target]) -> Parameters:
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


def _remembered(task: Task, width: int, columns: int) -> Parameters | None:
    if np.shape(task.memory.get("coefficients", ())) != (width, columns):
        return None
    return Parameters(task.memory["coefficients"], task.memory["covariance"])


def _values(task: Task, targets: list[Target], parameters: Parameters, given: Bools) -> Floats:
    """Draws in the columns' units. A row that breaks a bound is drawn again, which truncates it exactly."""
    own, layout = np.concatenate([target.own for target in targets]), task.step.layout
    x, y = task.x_fill, task.update.recipients[task.chain][:, own]
    pending = np.flatnonzero(~given.all(axis=1))
    for _ in range(MOST_REDRAWS):
        if not len(pending):
            break
        y[pending] = draw_unknown(parameters, x[pending], y[pending], patterns(given[pending]), task.rng)
        values = layout.centre[own] + layout.scale[own] * y[pending]
        pending = pending[out_of_bounds(targets, values, given[pending])]
    return layout.centre[own] + layout.scale[own] * y
