"""What the joint methods `mvn`, `mpmm` and `gmcg` share."""

from abc import abstractmethod
from collections.abc import Callable
from itertools import combinations

import numpy as np

from ctimpute.errors import quoted
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.methods.contract import NUMBERS, ChainMethod, Method
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Task

_MOST_REDRAWS = 100  # after which the sampler clips the row to its bounds


def require_overlap(method: Method, step: Step) -> None:
    """Refuse columns that no row has together: any correlation between them would be an accident."""
    for one, other in combinations(step.targets, 2):
        if not (one.fit & other.fit).any():
            raise method.refusal(
                step,
                f"{quoted(one.name)} and {quoted(other.name)} are never observed together, so the data do not "
                "say how they correlate. State that with 'spc', or split the block.",
            )


def cells_to_fill(step: Step) -> Bools:
    """The step's rows by its targets."""
    return np.column_stack([np.isin(step.rows, target.rows) for target in step.targets])


class NumericBlock(ChainMethod):
    """A model for a block of numbers. This class fills the constant columns, and keeps the draws within bounds."""

    kinds = NUMBERS
    joint = True

    @abstractmethod
    def predictive(self, task: Task, targets: list[Target], given: Bools) -> Callable[[Ints], Floats]:
        """Draw the parameters, and return what draws the `targets` in some of the step's rows, given those cells."""

    def check(self, step: Step) -> None:
        require_overlap(self, step)
        observed = np.column_stack([~np.isnan(target.codes[step.rows]) for target in step.targets])
        step.prepared["given"] = observed & ~cells_to_fill(step)
        step.prepared["varying"] = [j for j, target in enumerate(step.targets) if np.ptp(target.observed) > 0]

    def draw(self, task: Task) -> Floats:
        step, varying = task.step, task.step.prepared["varying"]
        for j, target in enumerate(step.targets):
            if j not in varying and len(target.rows):
                task.log("has one observed value, which fills every missing cell", target, changed=True)
        values = np.tile([target.observed[0] for target in step.targets], (len(step.rows), 1))
        if not varying:
            return values
        targets, given = [step.targets[j] for j in varying], step.prepared["given"][:, varying]
        predictive, pending = self.predictive(task, targets, given), np.flatnonzero(~given.all(axis=1))
        for _ in range(_MOST_REDRAWS):  # a row that breaks a bound is drawn again, which truncates it exactly
            values[np.ix_(pending, varying)] = drawn = predictive(pending)
            inside = np.column_stack([one.within_bounds(column) for one, column in zip(targets, drawn.T, strict=True)])
            if not len(pending := pending[~(inside | given[pending]).all(axis=1)]):
                break
        return values
