"""A column that enters the analysis together with its square."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ctimpute.checks import known_column
from ctimpute.columns.coding import Kind
from ctimpute.errors import listing, quoted
from ctimpute.kernels import parabola
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.scaling import in_standard_units
from ctimpute.methods.contract import NUMBERS, ChainMethod
from ctimpute.methods.donors import matched, require_donors
from ctimpute.methods.linear import fit_arrays
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task

_DONORS = 5
_FLAT = 1e-10  # a slope between standardised columns that is rounding error


@dataclass(frozen=True)
class Quadratic(ChainMethod):
    """Match on the combination b1 y + b2 y^2, then draw one of its two roots.

    If the data hold the square too, impute it passively, by "~ I(y^2)".

    Args:
        quad_outcome: The outcome of the analysis `outcome ~ y + y^2`. It must predict this column.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.Quadratic("y")}, m=2, maxit=1, seed=1)
        >>> int(imp.complete(1)["x"].isna().sum())
        0

    References:
        Vink and van Buuren (2013), Sociological Methods & Research 42, 598-607.
    """

    name = "quadratic"
    kinds = NUMBERS

    quad_outcome: Hashable

    def check(self, step: Step) -> None:
        require_donors(self, step)
        name = known_column(self.quad_outcome, step.layout.columns, "quad_outcome")
        if step.layout.columns[name].kind not in (Kind.NUMERIC, Kind.BINARY):
            raise self.refusal(step, f"its quad_outcome {quoted(name)} must be numeric or binary. Recode it.")
        terms = [term for term in step.terms if term.inputs == {name} and len(term.labels) == 1]
        # Rows in which the outcome stays missing come as a step of their own, without it.
        lacking = name != step.target.name and np.isnan(step.layout.codes[name]).any()
        if not terms and not lacking:
            raise self.refusal(step, f"its quad_outcome {quoted(name)} must be among its predictors. Add it.")
        step.prepared["outcome"] = np.isin(step.predictors, step.layout.positions(terms[:1]))

    def draw(self, task: Task) -> Floats:
        target, is_outcome = task.target, task.step.prepared["outcome"]
        y, centre, scale = in_standard_units(target.observed)
        matcher = _Matcher(task, _without_the_square(task, y, is_outcome))
        if not is_outcome.any():
            task.log(f"imputed by plain matching where {quoted(self.quad_outcome)} cannot predict it")
            return target.observed[matcher.donors(y, target.rows)]
        outcome = task.x[:, is_outcome][:, 0]

        linear, quadratic = _outcome_slopes(task, matcher, y, outcome)
        if max(abs(linear), abs(quadratic)) < _FLAT:
            task.log(f"imputed by plain matching, since {quoted(self.quad_outcome)} does not vary with it")
            return target.observed[matcher.donors(y, target.rows)]
        combination = linear * y + quadratic * y**2
        donors = matcher.donors(combination, target.rows)
        if abs(quadratic) < _FLAT:
            return target.observed[donors]

        # One root is the donor's own value, and the other is its mirror image in the vertex. Beyond the data,
        # a mirror image would turn any error in the vertex into a biased curvature. Rows with such an image
        # have no choice of root, so they must not teach the model of that choice either.
        vertex = -linear / (2 * quadratic)
        right, mirrored = y > vertex, 2 * vertex - y
        images = centre + scale * mirrored
        two_roots = (y.min() <= mirrored) & (mirrored <= y.max()) & target.within_bounds(images)
        two_roots &= target.within_bounds(target.observed)
        if len(np.unique(right[two_roots])) < 2:
            return target.observed[donors]
        outcomes = np.append(outcome[target.fit][two_roots], outcome[target.rows])
        combinations = np.append(combination[two_roots], combination[donors])
        sides = parabola.draw_sides(right[two_roots], outcomes, combinations, task.rng)
        return np.where(two_roots[donors] & (sides != right[donors]), images[donors], target.observed[donors])


class _Matcher:
    """Predictive mean matching of functions of the target, on the predictors in `use`."""

    def __init__(self, task: Task, use: Bools) -> None:
        self.task, self.x = task, task.x[:, use]
        self.labels = [task.step.labels[j] for j in np.flatnonzero(use)]

    def donors(self, values: Floats, rows: Ints) -> Ints:
        task, x = self.task, self.x[self.task.target.fit]
        eligible = task.target.within_bounds(task.target.observed)
        fit = fit_arrays(task, x, values, labels=self.labels)
        return matched(fit, x, self.x[rows], eligible, _DONORS, task.rng)


def _without_the_square(task: Task, y: Floats, is_outcome: Bools) -> Bools:
    """A square that predicted its own root would hold each chain at its starting values."""
    squares = parabola.determined_by(y, task.x_fit) & ~is_outcome
    if squares.any():
        names = listing(task.step.labels[j] for j in np.flatnonzero(squares))
        task.log(f"left out {names}: a square must not predict its own root")
    return ~squares


def _outcome_slopes(task: Task, matcher: _Matcher, y: Floats, outcome: Floats) -> tuple[float, float]:
    """Regress the outcome on y and its square, after imputing these two as if they were unrelated."""
    target = task.target
    holes = target.rows[task.step.layout.training[target.rows] & ~target.fit[target.rows]]
    terms = [np.append(term, term[matcher.donors(term, holes)]) if len(holes) else term for term in (y, y**2)]
    return parabola.slopes(np.append(outcome[target.fit], outcome[holes]), *terms)
