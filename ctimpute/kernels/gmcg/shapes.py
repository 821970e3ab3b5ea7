"""Doubt about the shape of the dose-response curve, for doses beyond those that were tried.

The true curve is the fitted one plus a smooth departure, with a normal prior under which its slope is a random walk in
the dose, as for a cubic smoothing spline. It is the sum of a departure on the dose's own axis and one on an axis that
stretches low doses, where responses rise fastest. It changes each patient's effect in proportion, it shifts all
patients alike, and it may drift over time. The model is linearised in it, so its posterior is normal: the trial's
residuals pin it down where there were doses, and its variance grows with the distance from them.

The fit is not corrected. The departure's mean square is added to the variance of an extrapolated answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import softmax

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.gmcg.exposure import scaled
from ctimpute.kernels.gmcg.fitting import MixtureFit
from ctimpute.kernels.gmcg.model import Cohort, dosed_loadings, posterior

# The prior sd of the change in the curve's slope over the range of the tried doses. As a multiple of the fitted slope,
# it makes a plateau or a reversal ordinary. The shift, in sds of the outcome, serves where the fit is flat.
_PROPORTIONAL, _SHIFT = 2.0, 0.6
# All the tried doses may be on a plateau, which says nothing of the drop from it to dose 0. This is the prior sd of a
# drug's whole effect, in sds of the outcome.
_WHOLE_EFFECT = 1.5
_DRIFTS = (0.01, 0.03, 0.1, 0.3, 1.0)  # the drift's sd as a share of the departure's; equally likely a priori
_HINGES = 8  # places within the tried range at which the slope changes
_LOW = 0.1  # the quantile of the positive doses at which the stretched axis is half way


class Departures(NamedTuple):
    """What the departure adds to some courses: `terms` times `roots` times a vector of standard normals."""

    terms: Floats  # schedules by patients by measurements by basis functions
    roots: Floats  # measurements by basis functions by normals

    def covariances(self, rows: slice) -> Floats:
        """Schedules by schedules by these patients by measurements."""
        terms = self.terms[:, rows].swapaxes(1, 2)
        return np.einsum("sjnm,tjnm->stnj", terms @ (self.roots @ self.roots.swapaxes(1, 2)), terms)

    def draw(self, rng: np.random.Generator) -> Floats:
        """One curve for all: schedules by patients by measurements."""
        return np.einsum("snjm,jm->snj", self.terms, self.roots @ rng.standard_normal(self.roots.shape[2]))

    def of_mean(self, weights: Floats) -> Floats:
        """Measurements by normals, for the patients' mean of a weighted sum over the schedules."""
        return np.einsum("jm,jmk->jk", np.einsum("snj,snjm->jm", weights, self.terms) / weights.shape[1], self.roots)


@dataclass(frozen=True, eq=False)
class ShapeDoubt:
    """The departure's posterior. Only what the model's own coefficients could not have absorbed counts."""

    fit: MixtureFit
    wanted: Ints  # the outcomes' measurements
    absorbed: Floats  # times by (1 and the features) by the columns of `_changes`
    roots: Floats  # the wanted measurements by basis functions by normals

    def terms(self, cohort: Cohort, schedules: Floats) -> Floats:
        """Those of `Departures`, for these patients. What was measured is moved from the patient's own doses."""
        slopes = _slopes(self.fit, _states(self.fit, cohort)[0])
        own = self.under(cohort, cohort.doses, slopes) * cohort.seen[:, self.wanted, None]
        return np.stack([self.under(cohort, doses, slopes) - own for doses in schedules])

    def under(self, cohort: Cohort, doses: Floats, slopes: Floats) -> Floats:
        """Patients by wanted measurements by basis functions. `slopes` are as from `_slopes`."""
        design, changes = _changes(self.fit, doses)
        left = (changes - design @ self.absorbed).reshape(*design.shape, -1)
        terms = np.zeros((len(doses), len(self.wanted), 2 * left.shape[3]))
        for place, j in enumerate(self.wanted - cohort.undosed):
            if j >= 0:
                now = left[cohort.times[j]]
                terms[:, place] = np.hstack([now[:, 0], np.einsum("nf,nfm->nm", slopes[:, j], now[:, 1:])])
        return terms


def shape_doubt(fit: MixtureFit, cohort: Cohort, wanted: Ints, outcomes: Sequence[Ints]) -> ShapeDoubt:
    """Learn a departure for each of the `outcomes`, which are positions in `wanted`."""
    assert fit.form.exposure is not None
    parameters, z, p = fit.parameters, cohort.known.shape[1], cohort.undosed
    pairs = zip(*_changes(fit, cohort.doses), cohort.followed.T, strict=True)
    absorbed = np.array([np.linalg.lstsq(x[rows], y[rows], rcond=1e-6)[0] for x, y, rows in pairs])
    doubt = ShapeDoubt(fit, wanted, absorbed, np.empty(0))

    expected, within, between = _states(fit, cohort)
    loadings = dosed_loadings(parameters, fit.form.exposure, cohort.doses, cohort.times).swapaxes(0, 1)
    residuals = cohort.values[:, p:] - np.einsum("nja,na->nj", loadings, expected)
    terms = doubt.under(cohort, cohort.doses, _slopes(fit, expected))
    # A product with the state has a second part in its score, from the state's posterior variance.
    spread = np.einsum("nja,jfa->njf", loadings[:, :, z:] @ (within + between), parameters.dose[:, :, z:])
    correction = doubt.under(cohort, cohort.doses, spread)
    correction[:, :, : terms.shape[2] // 2] = 0

    drift = legvander(np.linspace(-1, 1, cohort.doses.shape[1]), min(2, cohort.doses.shape[1] - 1)).astype(float)
    size = drift.shape[1] * terms.shape[2]
    roots = np.zeros((len(wanted), terms.shape[2], len(outcomes), size))
    for number, every in enumerate(outcomes):
        places = every[wanted[every] >= p]
        j = wanted[places] - p
        trend, own, weights = drift[cohort.times[j]], terms[:, places], cohort.seen[:, p + j] / parameters.noise[p + j]
        score = trend.T @ np.einsum("nj,njm->jm", weights, residuals[:, j, None] * own - correction[:, places])
        information = _information(own, trend, weights, loadings[:, j, z:], within)
        root = _second_moment_root(score.ravel(), information, np.arange(size) >= terms.shape[2])
        roots[places, :, number] = np.einsum("jt,tmk->jmk", trend, root.reshape(len(score), -1, size))
    return replace(doubt, roots=roots.reshape(*roots.shape[:2], -1))


def _information(terms: Floats, trend: Floats, weights: Floats, loadings: Floats, covariances: Floats) -> Floats:
    """For the coefficients of trend x terms: that if the states were known, less what their uncertainty takes away."""
    size, weighted = trend.shape[1] * terms.shape[2], terms * weights[:, :, None]
    grams = weighted.transpose(1, 2, 0) @ terms.swapaxes(0, 1)
    known_states = np.einsum("js,jt,jab->satb", trend, trend, grams).reshape(size, size)
    paths = np.einsum("nja,jt->natj", loadings, trend).reshape(len(terms), -1, len(trend))
    through = (paths @ weighted).reshape(len(terms), -1, size)
    return known_states - through.reshape(-1, size).T @ (covariances @ through).reshape(-1, size)


def _second_moment_root(score: Floats, information: Floats, drifting: Bools) -> Floats:
    """A root of the posterior mean of b b', averaged over the sizes of the drift by their marginal likelihoods."""
    heights, moments = [], []
    for drift in _DRIFTS:
        sds = np.where(drifting, drift, 1.0)
        gains, axes = np.linalg.eigh(information * sds * sds[:, None])
        root = sds[:, None] * axes / np.sqrt(1 + gains.clip(0))
        pull = score @ root
        heights.append((pull @ pull - np.log1p(gains.clip(0)).sum()) / 2)
        moments.append(root @ root.T + np.outer(root @ pull, root @ pull))
    variances, axes = np.linalg.eigh(np.tensordot(softmax(heights), moments, 1))
    return np.asarray(axes * np.sqrt(variances.clip(0)) @ axes.T)  # the symmetric root is unique, so draws repeat


def _states(fit: MixtureFit, cohort: Cohort) -> tuple[Floats, Floats, Floats]:
    """Each patient's expected u = (z, s), and the state's covariance within the components and between them."""
    post = posterior(fit.parameters, cohort, fit.form)
    mean = np.einsum("kn,kna->na", post.shares, post.means)
    within = np.einsum("kn,knab->nab", post.shares, cohort.by_patient(post.covariances, axis=1))
    between = np.einsum("kn,kna,knb->nab", post.shares, post.means - mean, post.means - mean)
    return np.hstack([cohort.known, mean]), within, between


def _slopes(fit: MixtureFit, expected: Floats) -> Floats:
    """Each patient's response to the features: patients by dosed measurements by features."""
    return np.einsum("jfa,na->njf", fit.parameters.dose, expected)


def _changes(fit: MixtureFit, doses: Floats) -> tuple[Floats, Floats]:
    """Times by patients by: 1 and the features; and for each of those, how every basis function changes it."""
    exposure, bend = fit.form.exposure, fit.parameters.bend
    assert exposure is not None
    straight, no_bend = replace(exposure, usual=scaled(exposure.usual, bend)), np.zeros(len(bend))
    features, on_scale, changes = exposure.features(doses, bend), scaled(doses, bend), []
    for a, unit in enumerate(np.diag(np.ptp(straight.usual, axis=0))):
        for function in _basis(doses[:, :, a], exposure.usual[:, a]):
            # The features are at most quadratic in the scaled doses, so a central difference is exact.
            up, down = (straight.features(on_scale + sign * function[:, :, None] * unit, no_bend) for sign in (1, -1))
            changes.append(np.dstack([_SHIFT * function.T, _PROPORTIONAL * (up - down) / 2]))
        if (axis := _stretched(doses[:, :, a], exposure.usual[:, a])) is not None:
            below = np.maximum(axis[1].min() - axis[0], 0) / axis[1].max()
            changes.append(np.dstack([_WHOLE_EFFECT * below.T, np.zeros(features.shape)]))
    design = np.dstack([np.ones(features.shape[:2]), features])
    return design, np.stack(changes, axis=3).reshape(*design.shape[:2], -1)


def _basis(doses: Floats, usual: Floats) -> list[Floats]:
    """Functions of one treatment's dose, whose coefficients are standard normal a priori. `usual` were tried."""
    functions = _walk(doses, usual, np.ptp(usual))
    if (axis := _stretched(doses, usual)) is not None:
        functions += _walk(*axis, axis[1].max())  # its unit reaches to dose 0
    return functions


def _stretched(doses: Floats, usual: Floats) -> tuple[Floats, Floats] | None:
    """Both on the axis that stretches low doses. There is none if some tried doses are negative."""
    if usual.min() < 0:
        return None
    half = np.quantile(usual[usual > 0], _LOW, method="lower")
    return doses / (np.abs(doses) + half), usual / (usual + half)


def _walk(values: Floats, tried: Floats, unit: float) -> list[Floats]:
    """A curve whose slope is standard normal amid the tried values, and walks from there with variance 1 a `unit`."""
    width = np.ptp(tried) / unit
    x, knots = (values - tried.min()) / unit - width / 2, width * ((np.arange(_HINGES) + 0.5) / _HINGES - 0.5)
    within = [np.maximum((x - knot) * np.sign(knot), 0) * np.sqrt(width / _HINGES) for knot in knots]
    # At a distance r beyond either end, the integral of the slope's further walk has the variance r^3 / 3.
    return [x, *within, *(np.sqrt(np.maximum(side * x - width / 2, 0) ** 3 / 3) for side in (1, -1))]
