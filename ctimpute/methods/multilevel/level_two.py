"""Regression among clusters, for a column that has one value in each, such as a centre's size."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ctimpute.checks import one_of, whole_number
from ctimpute.columns.coding import Kind
from ctimpute.errors import counted, quoted
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.matching import match
from ctimpute.kernels.normal import truncated
from ctimpute.kernels.regression import Regression, canonical_weights, regress
from ctimpute.kernels.scaling import means_and_cross
from ctimpute.methods.contract import NUMBERS, Method
from ctimpute.methods.linear import log_screening, units
from ctimpute.methods.multilevel.clusters import Groups, cluster_numbers, grouped, rows_to_average, training_first
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update

_DRAW = -1
_ROUNDING = 1e-9  # values closer than this share of the column's range are one value


@dataclass(frozen=True, eq=False)
class Sources:
    """Where each row to fill gets its value."""

    values: Floats  # of the clusters that fit the model
    clusters: Ints  # those, followed by the clusters whose value is drawn
    members: Groups  # the rows that give the clusters' predictors
    copied: Ints  # for each row to fill, the row of its cluster that it copies, or _DRAW
    places: Ints  # for each row that copies none, its cluster's place among those drawn


@dataclass(frozen=True)
class LevelTwo(Method):
    """A cluster that shows its value anywhere keeps it. The others draw one, from the predictors' means."""

    clustered = True

    def check(self, step: Step) -> None:
        numbers = cluster_numbers(step)
        self._require_one_value(step, numbers)
        copied = _rows_to_copy(step, numbers)
        drawn, places = np.unique(numbers[step.rows[copied == _DRAW]], return_inverse=True)
        self._require_one_model(step, numbers, drawn)
        fit = grouped(numbers, step.target.fit)
        clusters, members = np.concatenate([fit.clusters, drawn]), rows_to_average(step, numbers, step.terms)
        step.prepared["sources"] = Sources(step.target.codes[fit.firsts], clusters, members, copied, places)

    def impute(self, update: Update) -> Floats:
        step = update.step
        sources: Sources = step.prepared["sources"]
        values = update.design.column(step.target.name).take(sources.copied, axis=1)
        if len(sources.places):
            x = sources.members.means(update.design.matrix, step.predictors, sources.clusters)
            drawn = self.draw_clusters(update, x, sources.values)
            values[:, sources.copied == _DRAW] = drawn[:, sources.places]
        return values

    @abstractmethod
    def draw_clusters(self, update: Update, x: Floats, y: Floats) -> Floats:
        """Codes for the later clusters in `x` (chains by clusters by predictors). The first have `y`."""

    def _require_one_value(self, step: Step, numbers: Ints) -> None:
        assert step.cluster is not None
        seen = grouped(numbers, ~np.isnan(step.target.codes))
        codes = step.target.codes[seen.rows]
        ranges = np.maximum.reduceat(codes, seen.starts) - np.minimum.reduceat(codes, seen.starts)
        if n := int((ranges > _ROUNDING * np.ptp(codes)).sum()):
            raise self.refusal(
                step,
                f"it varies within {counted(n, 'cluster')} of {quoted(step.cluster.name)}, and must have one "
                "value in each. Correct those values, or use a method such as '2l.pan' or '2l.bin'.",
            )

    def _require_one_model(self, step: Step, numbers: Ints, drawn: Ints) -> None:
        training = step.layout.training
        elsewhere = _imputed_elsewhere(step)
        # An ignored row copies from a training row, so it need not share that row's model.
        rivals = elsewhere & (training | ~np.isin(numbers, numbers[step.rows[training[step.rows]]]))
        if n := int(np.isin(drawn, numbers[rivals]).sum()):
            raise self.refusal(
                step,
                f"the rows of {counted(n, 'cluster')} are split between models, by `by` or by a predictor that "
                "stays incomplete, and would get different values. Impute this column first, in a run of its "
                "own without these.",
            )


def _imputed_elsewhere(step: Step) -> Bools:
    """The target's cells that another step fills, or that were filled before these rows came."""
    mask = np.zeros(len(step.target.fit), dtype=bool)
    mask[step.layout.rows.get(step.target.name, [])] = True
    mask[step.rows] = False
    return mask


def _rows_to_copy(step: Step, numbers: Ints) -> Ints:
    """A training row copies only an observed training row. Others may copy what a training row was given."""
    training, elsewhere = step.layout.training, _imputed_elsewhere(step)
    shown = ~np.isnan(step.target.codes) & ~elsewhere
    shown[step.rows] = False

    def find(mask: Bools) -> Ints:
        groups, found = grouped(numbers, mask), np.full(numbers.max() + 1, _DRAW)
        found[groups.clusters] = groups.firsts
        return found[numbers[step.rows]]

    observed = find(training_first(numbers, shown, training))
    for_others = np.where(observed == _DRAW, find(elsewhere & training), observed)
    return np.where(training[step.rows], find(shown & training), for_others)


def _fit(update: Update, x: Floats, y: Floats) -> Regression:
    """Regress y (chains by clusters) on the first clusters of x."""
    n = y.shape[1]
    table = np.empty((len(x), n, x.shape[2] + 1))
    table[:, :, :-1], table[:, :, -1] = x[:, :n], y
    fit = regress(*means_and_cross(table), n)
    for task in update.tasks():
        log_screening(task, fit.kept[task.chain], fit.shrunk[task.chain])
    return fit


def _predict(x: Floats, coefficients: Floats) -> Floats:
    return coefficients[:, :1] + (x * coefficients[:, None, 1:]).sum(axis=2)


@dataclass(frozen=True)
class ClusterNorm(LevelTwo):
    """Bayesian linear regression with one row for each cluster."""

    name = "2lonly.norm"
    kinds = NUMBERS

    def draw_clusters(self, update: Update, x: Floats, y: Floats) -> Floats:
        centre, scale = units(update, update.step.target)
        sigma, coefficients = _fit(update, x, ((y - centre) / scale)[None]).draw(update.rngs)
        mean = centre + scale * _predict(x[:, len(y) :], coefficients[:, 1])
        return truncated(mean, scale * sigma[:, None], update.normals(mean.shape[1]), update.step.target.bounds)


@dataclass(frozen=True)
class ClusterPMM(LevelTwo):
    """Predictive mean matching with one row for each cluster. The options are those of `PMM`.

    donors: how many of the nearest clusters to choose among.
    matchtype: 1 predicts donors by the estimated coefficients and recipients by drawn ones. 0 estimates
        both, which is improper, and 2 draws both.
    """

    name = "2lonly.pmm"

    donors: int = 5
    matchtype: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "donors", whole_number(self.donors, "donors"))
        object.__setattr__(self, "matchtype", int(one_of(self.matchtype, (0, 1, 2), "matchtype")))

    def check(self, step: Step) -> None:
        super().check(step)
        if _out_of_bounds(step, step.target.observed).all():
            raise self.refusal(step, "no observed value lies within its bounds. Widen them, or use '2lonly.norm'.")

    def draw_clusters(self, update: Update, x: Floats, y: Floats) -> Floats:
        scores = _scores(x[:, : len(y)], y, update.step.target.column.kind)
        _, coefficients = _fit(update, x, scores).draw(update.rngs)
        offered = _predict(x[:, : len(y)], coefficients[:, int(self.matchtype == 2)])
        wanted = _predict(x[:, len(y) :], coefficients[:, int(self.matchtype != 0)])
        barred = np.flatnonzero(_out_of_bounds(update.step, y))
        return y.take(match(offered, barred, wanted, self.donors, update.uniforms(wanted.shape[1])))


def _out_of_bounds(step: Step, codes: Floats) -> Bools:
    low, high = step.target.bounds or (-np.inf, np.inf)
    return (codes < low) | (codes > high)


def _scores(x: Floats, y: Floats, kind: Kind) -> Floats:
    """Numbers and ordered levels on a unit scale, and nominal levels by their best-predicted scoring."""
    if kind is not Kind.NOMINAL:
        return ((y - y.min()) / np.ptp(y))[None]
    indicators = (y[:, None] == np.unique(y)[1:]).astype(float)
    table = np.empty((len(x), len(y), x.shape[2] + indicators.shape[1]))
    table[:, :, : x.shape[2]], table[:, :, x.shape[2] :] = x, indicators
    crosses = means_and_cross(table)[1]
    return np.array([indicators @ canonical_weights(cross, x.shape[2], len(y)) for cross in crosses])
