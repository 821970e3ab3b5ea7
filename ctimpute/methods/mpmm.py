"""Multivariate predictive mean matching."""

from dataclasses import dataclass

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.patterns import patterns
from ctimpute.kernels.regression import canonical_weights
from ctimpute.kernels.scaling import centred
from ctimpute.methods.blocks import cells_to_fill, require_overlap
from ctimpute.methods.contract import ChainMethod
from ctimpute.methods.donors import matched, require_donors
from ctimpute.methods.linear import fit_arrays
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task


@dataclass(frozen=True)
class MPMM(ChainMethod):
    """Fill all of a row's holes in a block from one donor.

    Rows are matched on the best-predicted combination of the columns to fill, so that squares, sums and other ties
    among these survive. The cells that a row has in the block stay, and join its predictors.

    Args:
        donors: How many of the nearest rows to choose among.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> method = {"both": ct.methods.MPMM(donors=3)}
        >>> imp = ct.mice(data, blocks={"both": ["x", "y"]}, method=method, m=2, maxit=1, seed=1)
        >>> bool(imp.complete(1)["x"].isin(data["x"].dropna()).all())  # only observed values
        True

    References:
        Cai, van Buuren and Vink (2022).
    """

    name = "mpmm"
    joint = True

    donors: int = 5

    def check(self, step: Step) -> None:
        require_overlap(self, step)
        require_donors(self, step)
        step.prepared["fill"] = cells_to_fill(step)

    def draw(self, task: Task) -> Floats:
        step, block = task.step, _Block(task)
        fill = step.prepared["fill"]
        states = np.hstack([fill, ~fill & ~np.isnan(block.codes[step.rows])])
        values = np.zeros(fill.shape)
        # Rows with fewer holes go first, because once completed they donate to the rows with more.
        for state, members in sorted(patterns(states), key=lambda group: group[0][: fill.shape[1]].sum()):
            wanted, given = np.split(state, 2)
            donors = self._donors(task, block, wanted, given, step.rows[members])
            values[members] = block.codes[donors]
            block.copy(donors, step.rows[members], wanted)
        return values

    def _donors(self, task: Task, block: "_Block", wanted: Bools, given: Bools, recipients: Ints) -> Ints:
        """Any row that observed a wanted column may donate: complete rows alone are biased under dropout."""
        rows = np.flatnonzero(block.fit[:, wanted].any(axis=1) & ~np.isnan(block.codes[:, wanted | given]).any(axis=1))
        targets = [(j, task.step.targets[j]) for j in np.flatnonzero(wanted)]
        eligible = np.all([target.within_bounds(block.codes[rows, j]) for j, target in targets], axis=0)
        if not eligible.any():
            raise self.refusal(
                task.step,
                "no row has all the values that another needs, within the bounds. Split the block, or use 'mvn'.",
            )
        predictors = np.concatenate([task.step.predictors, block.own(given)])
        both = block.design[np.ix_(rows, np.concatenate([predictors, block.own(wanted)]))]
        p, deviations = len(predictors), centred(both)[1]
        combination = deviations[:, p:] @ canonical_weights(deviations.T @ deviations, p, len(rows))
        fit = fit_arrays(task, both[:, :p], combination, labels=[task.step.layout.labels[j] for j in predictors])
        x = block.design[np.ix_(recipients, predictors)]
        return rows[matched(fit, both[:, :p], x, eligible, self.donors, task.rng)]


class _Block:
    """One chain's codes for the block, and its design, kept up to date as rows are filled."""

    def __init__(self, task: Task) -> None:
        self.targets = task.step.targets
        self.fit = np.column_stack([target.fit for target in self.targets])
        self.codes = np.column_stack([task.column(target.name) for target in self.targets])
        self.design = task.update.design.matrix[task.chain].copy()

    def own(self, columns: Bools) -> Ints:
        """The design columns of these targets."""
        return np.array([j for k in np.flatnonzero(columns) for j in self.targets[k].own], dtype=np.intp)

    def copy(self, donors: Ints, recipients: Ints, columns: Bools) -> None:
        """Give the recipients their donors' values. An observed cell that is imputed too keeps its own."""
        for k in np.flatnonzero(columns):
            own, holes = self.targets[k].own, np.isnan(self.targets[k].codes[recipients])
            self.codes[recipients[holes], k] = self.codes[donors[holes], k]
            self.design[np.ix_(recipients[holes], own)] = self.design[np.ix_(donors[holes], own)]
