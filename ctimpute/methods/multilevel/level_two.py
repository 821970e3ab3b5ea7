"""Regression among clusters, for a column that has one value in each, such as a centre's size."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ctimpute.columns.coding import Kind
from ctimpute.errors import counted, quoted
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.matching import match
from ctimpute.kernels.regression import Regression, canonical_weights, regress
from ctimpute.kernels.scaling import means_and_cross
from ctimpute.methods.contract import NUMBERS, Method
from ctimpute.methods.linear import log_screening, units
from ctimpute.methods.multilevel.clusters import ClusterRows, cluster_numbers, grouped, rows_to_average, training_first
from ctimpute.methods.norm import with_noise
from ctimpute.methods.pmm import Matching
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update

_DRAW = -1
_ROUNDING = 1e-9  # values closer than this share of the column's range are one value


@dataclass(frozen=True, eq=False)
class Sources:
    """Where each row to fill gets its value."""

    values: Floats  # of the clusters that fit the model
    clusters: Ints  # those, followed by the clusters whose value is drawn
    members: ClusterRows  # the rows that give the clusters' predictors
    copied: Ints  # for each row to fill, the row of its cluster that it copies, or _DRAW
    places: Ints  # for each row that copies none, its cluster's place among those drawn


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
        competing = elsewhere & (training | ~np.isin(numbers, numbers[step.rows[training[step.rows]]]))
        if n := int(np.isin(drawn, numbers[competing]).sum()):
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
    fit = regress(*_moments(x[:, : y.shape[1]], y[:, :, None]), y.shape[1])
    for task in update.tasks():
        log_screening(task, fit.kept[task.chain], fit.shrunk[task.chain])
    return fit


def _moments(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Of the predictors followed by the responses, which the chains may share."""
    table = np.empty((*x.shape[:2], x.shape[2] + y.shape[-1]))
    table[:, :, : x.shape[2]], table[:, :, x.shape[2] :] = x, y
    return means_and_cross(table)


def _predict(x: Floats, coefficients: Floats) -> Floats:
    return coefficients[:, :1] + (x * coefficients[:, None, 1:]).sum(axis=2)


class ClusterNorm(LevelTwo):
    """Bayesian linear regression with one row for each cluster."""

    name = "2lonly.norm"
    kinds = NUMBERS

    def draw_clusters(self, update: Update, x: Floats, y: Floats) -> Floats:
        centre, scale = units(update, update.step.target)
        sigma, coefficients = _fit(update, x, ((y - centre) / scale)[None]).draw(update.rngs)
        return with_noise(update, centre + scale * _predict(x[:, len(y) :], coefficients[:, 1]), sigma)


@dataclass(frozen=True)
class ClusterPMM(LevelTwo, Matching):
    """Predictive mean matching with one row for each cluster, for a column such as a centre's size.

    Args:
        donors: How many of the nearest clusters to choose among.
        matchtype: 1 predicts donors by the estimated coefficients and recipients by drawn ones. 0 estimates both, which
            is improper, and 2 draws both.

    Examples:
        >>> data = ct.simulate.trial(80, seed=1).data.assign(centre=np.arange(80) % 8)
        >>> data["x"] = data["centre"].map({0: 120, 1: 450, 2: 80, 3: 300, 4: 210, 5: 95, 6: 640})
        >>> roles = pd.DataFrame(0, index=data.columns, columns=data.columns)
        >>> roles.loc["x", ["y", "centre"]] = 1, -2  # a predictor, and the cluster
        >>> method = {"x": ct.methods.ClusterPMM(donors=3)}
        >>> imp = ct.mice(data, method=method, predictor_matrix=roles, m=2, maxit=1, seed=1)
        >>> imp.complete(1).query("centre == 7")["x"].nunique()  # one value for the whole centre
        1
    """

    name = "2lonly.pmm"

    def check(self, step: Step) -> None:
        super().check(step)
        if not step.target.within_bounds(step.target.observed).any():
            raise self.refusal(step, "no observed value lies within its bounds. Widen them, or use '2lonly.norm'.")

    def draw_clusters(self, update: Update, x: Floats, y: Floats) -> Floats:
        scores = _scores(x[:, : len(y)], y, update.step.target.column.kind)
        _, coefficients = _fit(update, x, scores).draw(update.rngs)
        for_donors, for_recipients = self.lines(coefficients)
        offered, wanted = _predict(x[:, : len(y)], for_donors), _predict(x[:, len(y) :], for_recipients)
        barred = np.flatnonzero(~update.step.target.within_bounds(y))
        return y.take(match(offered, barred, wanted, self.donors, update.uniforms(wanted.shape[1])))


def _scores(x: Floats, y: Floats, kind: Kind) -> Floats:
    """Numbers and ordered levels on a unit scale, and nominal levels by their best-predicted scoring."""
    if kind is not Kind.NOMINAL:
        return ((y - y.min()) / np.ptp(y))[None]
    indicators = (y[:, None] == np.unique(y)[1:]).astype(float)
    crosses = _moments(x, indicators)[1]
    return np.array([indicators @ canonical_weights(cross, x.shape[2], len(y)) for cross in crosses])
