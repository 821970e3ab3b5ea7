"""The fixed and random effects of a step, from the codes in its row of the predictor matrix."""

from dataclasses import dataclass

import numpy as np

from ctimpute.errors import listing
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.random_effects import Clustered, State, effects_with_new_clusters
from ctimpute.kernels.regression import Regression, regress
from ctimpute.kernels.scaling import means_and_cross
from ctimpute.methods.linear import log_screening
from ctimpute.methods.multilevel.clusters import ClusterRows, cluster_numbers, grouped, rows_to_average
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update

RANDOM_SLOPE = (2, 4)
CLUSTER_MEAN = (3, 4)
ENOUGH_DF = 3  # with fewer degrees of freedom a variance rests mostly on its prior


@dataclass(frozen=True, eq=False)
class Structure:
    """What is the same at every update."""

    fit: ClusterRows
    rows: Ints  # those that fit, by cluster, and then those to fill
    clusters: Ints  # of each of `rows`
    new: int  # how many clusters have rows to fill and none that fit
    places: Ints  # of each row to fill, among the fitted clusters followed by the new
    slopes: Ints  # the predictors with a random slope
    averaged: Ints  # the predictors whose cluster mean predicts too
    members: ClusterRows  # the rows that give those means


def find_structure(step: Step) -> Structure:
    numbers = cluster_numbers(step)
    fit = grouped(numbers, step.target.fit)
    new = np.setdiff1d(numbers[step.rows], fit.clusters)
    places = np.empty(numbers.max() + 1, dtype=np.intp)
    places[np.concatenate([fit.clusters, new])] = np.arange(len(fit.clusters) + len(new))
    rows = np.concatenate([fit.rows, step.rows])
    terms = [term for term, role in zip(step.terms, step.term_roles, strict=True) if role in CLUSTER_MEAN]
    slopes, averaged = (np.flatnonzero(np.isin(step.roles, roles)) for roles in (RANDOM_SLOPE, CLUSTER_MEAN))
    members = rows_to_average(step, numbers, terms) if terms else fit
    return Structure(fit, rows, numbers[rows], len(new), places[numbers[step.rows]], slopes, averaged, members)


@dataclass(frozen=True, eq=False)
class Effects:
    """An update's design: chains by effects by `structure.rows`. A predictor that was left out is zero.

    `x` is whitened: over the n rows that fit, X'X is n times the identity, unless `line` had to be shrunk.
    """

    structure: Structure
    line: Regression  # the fit that disregards the clusters
    x: Floats
    z: Floats

    @property
    def x_fit(self) -> Floats:
        return self.x[:, :, : self.line.n]

    def clustered(self, y: Floats, penalty: Floats, shift: Floats) -> Clustered:
        """The rows that fit, with this response and this prior for the fixed effects."""
        d = np.empty((len(self.x), self.x.shape[1] + 1, self.line.n))
        d[:, :-1], d[:, -1] = self.x_fit, y
        return Clustered(d, self.z[:, :, : self.line.n].copy(), self.structure.fit.sizes, penalty, shift)

    def predict(self, state: State, update: Update) -> Floats:
        """X beta + Z b in the rows to fill."""
        random = effects_with_new_clusters(state, self.structure.new, update.rngs)
        x, z = self.x[:, :, self.line.n :], self.z[:, :, self.line.n :]
        fixed = (state["fixed"][:, None] @ x)[:, 0]
        return fixed + (z * random.mT.take(self.structure.places, axis=2)).sum(axis=1)

    def degrees_of_freedom(self) -> tuple[Ints, Ints]:
        """What each chain has left to estimate the variances between and within clusters."""
        fit = self.structure.fit
        totals = np.add.reduceat(self.x_fit, fit.starts, axis=2) / np.sqrt(fit.sizes * self.line.n)
        # An eigenvalue is the share of a direction's sum of squares that lies between clusters.
        level_two = (np.linalg.eigvalsh(totals @ totals.mT) > 1 - 1e-6).sum(axis=1)
        level_one = 1 + self.line.kept.sum(axis=1) - level_two
        spare = np.maximum(fit.sizes - self.z.shape[1], 0).sum()
        return len(fit.sizes) - level_two, spare - level_one


def build_effects(update: Update, y: Floats) -> Effects:
    """Screen the predictors, and log what that took. `y` goes with `structure.fit.rows`."""
    step, matrix = update.step, update.design.matrix
    structure: Structure = step.prepared["structure"]
    p, n = len(step.predictors), len(y)
    table = np.zeros((len(matrix), len(structure.rows), p + len(structure.averaged) + 1))
    table[:, :, :p] = matrix.take(step.predictors, axis=2).take(structure.rows, axis=1)
    if len(structure.averaged):
        columns = step.predictors[structure.averaged]
        table[:, :, p:-1] = structure.members.means(matrix, columns, structure.clusters)
    table[:, :n, -1] = y
    line = regress(*means_and_cross(table[:, :n]), n)
    _log_screening(update, structure, line)
    z = np.ones((len(matrix), 1 + len(structure.slopes), len(structure.rows)))
    z[:, 1:] = table.take(structure.slopes, axis=2).mT * line.kept[:, structure.slopes, None]
    x = np.ascontiguousarray(line.whiten(table[:, :, :-1]).mT) * np.sqrt(n)
    return Effects(structure, line, x, z)


def _log_screening(update: Update, structure: Structure, line: Regression) -> None:
    p = len(update.step.predictors)
    for task in update.tasks():
        kept = line.kept[task.chain]
        log_screening(task, kept[:p], line.shrunk[task.chain])
        if not kept[p:].all():
            dropped = [update.step.labels[j] for j in structure.averaged[~kept[p:]]]
            task.log(f"left out the cluster mean of {listing(dropped)}: constant or collinear")
