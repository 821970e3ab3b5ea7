"""Repair a column that was recorded in only some of each cluster's rows."""

import numpy as np

from ctimpute.columns.coding import Kind
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.contract import Method
from ctimpute.methods.multilevel.clusters import cluster_numbers, grouped, training_first
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update


class ClusterMean(Method):
    """The cluster's observed mean, its median ordered level, or its commonest label.

    Improper, unless the column is constant within clusters and each shows its value. A cluster that shows
    none gets the same summary of the other clusters' values.
    """

    name = "2lonly.mean"
    proper = False
    clustered = True

    def check(self, step: Step) -> None:
        target, training, numbers = step.target, step.layout.training, cluster_numbers(step)
        seen = grouped(numbers, training_first(numbers, ~np.isnan(target.codes), training))
        summaries = np.full(numbers.max() + 1, np.nan)
        parts = np.split(target.codes[seen.rows], seen.starts[1:])
        summaries[seen.clusters] = [_summary(part, target.column.kind) for part in parts]

        own, taught = numbers[step.rows], seen.clusters[training[seen.firsts]]
        lacking = np.isnan(summaries[own]) | (training[step.rows] & ~np.isin(own, taught))
        overall = _summary(summaries[np.unique(numbers[target.fit])], target.column.kind)
        step.prepared.update(values=np.where(lacking, overall, summaries[own]), lacking=lacking.any())

    def impute(self, update: Update) -> Floats:
        if update.step.prepared["lacking"]:
            for task in update.tasks():
                task.log(
                    "clusters with no observed value got the average of the others, which understates "
                    "uncertainty; '2lonly.norm' and '2lonly.pmm' draw one"
                )
        return np.tile(update.step.prepared["values"], (len(update.rngs), 1))


def _summary(codes: Floats, kind: Kind) -> float:
    """Ties go to the earlier level."""
    if kind is Kind.NUMERIC:
        return float(codes[0] + (codes - codes[0]).mean())  # exact where they are all equal
    if kind is Kind.ORDERED:
        return float(np.sort(codes)[(len(codes) - 1) // 2])
    return float(np.bincount(codes.astype(np.intp)).argmax())
