"""What the joint methods `mvn`, `mpmm` and `gmcg` share."""

from itertools import combinations

import numpy as np

from ctimpute.errors import quoted
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.methods.contract import Method
from ctimpute.methods.donors import within_bounds
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Task

MOST_REDRAWS = 100  # of a row that breaks a bound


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


def varying_columns(step: Step) -> list[int]:
    """The positions of the targets that have more than one observed value."""
    return [j for j, target in enumerate(step.targets) if np.ptp(target.observed) > 0]


def constants_filled(task: Task, varying: list[int]) -> Floats:
    """The step's rows by its targets, with the constant ones filled and logged. The caller draws the `varying`."""
    step = task.step
    for j, target in enumerate(step.targets):
        if j not in varying and len(target.rows):
            task.log("has one observed value, which fills every missing cell", target, changed=True)
    return np.tile([target.observed[0] for target in step.targets], (len(step.rows), 1))


def out_of_bounds(targets: list[Target], values: Floats, given: Bools) -> Bools:
    """The rows in which a cell that was drawn, not `given`, breaks its column's bounds."""
    inside = np.column_stack([within_bounds(target, column) for target, column in zip(targets, values.T, strict=True)])
    return np.logical_not((inside | given).all(axis=1))
