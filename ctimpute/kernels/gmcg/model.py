"""The model and its E-step; Ahn and Vashist, eq. 1-3 and 36-39.

Patient i has known predictors z, whose first is 1, and a state s. With u = (z, s), measurement j is

    x_ij = (base_j + sum_f feature_ijf dose_jf) . u + noise,    s | z ~ sum_k pi_k(z) N(z means_k, Sigma_k).

So the doses' features shift a measurement, and multiply the state. Measurements are standardised.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.gmcg.exposure import Exposure
from ctimpute.kernels.patterns import distinct_patterns

ADDITIVE = 1e8  # a `Form.shrink` at which the doses only shift the measurements
_STIFF = 1e5  # with more information than this, multiplying by its inverse loses digits, so the E-step solves
_MOST_PATTERNS = 128  # with more, each patient is a pattern of their own


class Parameters(NamedTuple):
    """The paper's Q. The measurements that doses can change come last."""

    base: Floats  # measurements by (predictors + states)
    dose: Floats  # dosed measurements by features by (predictors + states)
    noise: Floats  # each measurement's variance, the diagonal of Psi
    gate: Floats  # components by predictors: pi(z) is the softmax of gate z
    means: Floats  # components by predictors by states
    roots: Floats  # components by states by states: Sigma = root root'
    bend: Floats  # each treatment's scale; see `exposure.scaled`

    @property
    def states(self) -> int:
        return self.roots.shape[1]

    @property
    def components(self) -> int:
        return len(self.roots)


@dataclass(frozen=True, eq=False)
class Form:
    """What EM holds fixed."""

    least_noise: Floats  # limits on each measurement's variance, which are equal where the user set it
    most_noise: Floats
    exposure: Exposure | None = None
    bends: tuple[int, ...] = ()  # the treatments whose scale is fitted
    shrink: float = ADDITIVE  # the prior precision of the products of features and u


@dataclass(frozen=True, eq=False)
class Cohort:
    """Patients, grouped by pattern: those with the same cells seen and the same doses share a posterior covariance."""

    values: Floats  # patients by measurements, 0 where unseen
    seen: Floats  # 1 or 0
    known: Floats  # z
    weights: Floats
    doses: Floats  # patients by times by treatments
    times: Ints  # the time of each dosed measurement
    pattern: Ints  # each patient's
    first: Ints  # a patient of each pattern
    members: Floats | None  # patterns by patients, or None if each patient is a pattern

    @property
    def undosed(self) -> int:
        """The number of measurements that come before any dose."""
        return self.values.shape[1] - len(self.times)

    @property
    def followed(self) -> Bools:
        """Patients by times: whether anything was measured."""
        return self.seen[:, self.undosed :] @ np.eye(self.doses.shape[1])[self.times] > 0

    def by_pattern(self, rows: Floats) -> Floats:
        """Sums over each pattern's patients, who run down the first axis."""
        if self.members is None:
            return rows
        return (self.members @ rows.reshape(len(rows), -1)).reshape(len(self.first), *rows.shape[1:])

    def by_patient(self, rows: Floats, axis: int = 0) -> Floats:
        """Each patient's entry, from those of the patterns."""
        return rows if self.members is None else rows.take(self.pattern, axis=axis)


class Posterior(NamedTuple):
    """Each patient's state given what was seen of them; eq. 29."""

    shares: Floats  # components by patients; eq. 36
    means: Floats  # components by patients by states; eq. 37
    covariances: Floats  # components by patterns by states by states; the paper's M
    log_likelihood: float


def make_cohort(values: Floats, known: Floats, doses: Floats | None = None, times: Ints | None = None) -> Cohort:
    """`values` has NaN where unseen. Its last columns are measured at `times`, which index the doses' second axis."""
    n, seen = len(values), ~np.isnan(values)
    doses = np.empty((n, 0, 0)) if doses is None else doses
    times = np.empty(0, dtype=np.intp) if times is None else times
    first, pattern, _ = distinct_patterns(seen, doses.reshape(n, -1))
    members = None
    if len(first) <= _MOST_PATTERNS:
        members = (np.arange(len(first))[:, None] == pattern).astype(float)
    else:
        first = pattern = np.arange(n)
    filled = np.where(seen, values, 0.0)
    return Cohort(filled, seen.astype(float), known, np.ones(n), doses, times, pattern, first, members)


def dosed_loadings(parameters: Parameters, exposure: Exposure, doses: Floats, times: Ints) -> Floats:
    """The dosed measurements' coefficients under these doses: measurements by patients by (predictors + states)."""
    features = exposure.features(doses, parameters.bend)[times]
    return parameters.base[-len(times) :, None] + features @ parameters.dose


def log_softmax(scores: Floats) -> tuple[Floats, Floats]:
    """Log shares down the first axis, and the log of their total. SciPy's costs more than a small E-step."""
    top = scores.max(axis=0)
    total = top + np.log(np.exp(scores - top).sum(axis=0))
    return scores - total, total


def posterior(parameters: Parameters, cohort: Cohort, form: Form, *, penalised: bool = False) -> Posterior:
    """The E-step, in the state's dimension by Woodbury's identity. EM climbs the `penalised` likelihood."""
    precision, linear, square = _evidence(parameters, cohort, form)
    if penalised and len(cohort.times):
        _add_shrinkage(parameters, cohort, form.shrink, precision, linear, square)
    roots = parameters.roots
    information = np.eye(parameters.states) + _between(roots.swapaxes(1, 2), precision[None])
    inverse, log_determinant = _invert(information)
    covariances = _between(roots, inverse)

    centres = cohort.known @ parameters.means
    surprise = linear - _times(precision[None], centres, cohort)
    if information.max(initial=0) < _STIFF:
        shift = _times(covariances, surprise, cohort)
    else:
        solved = np.linalg.solve(cohort.by_patient(information, axis=1), (surprise @ roots)[..., None])
        shift = solved[..., 0] @ roots.swapaxes(1, 2)
    distance = square - np.einsum("kna,kna->kn", centres, linear + surprise) - np.einsum("kna,kna->kn", shift, surprise)
    volume = cohort.by_patient(log_determinant, axis=1)
    log_shares, total = log_softmax(log_softmax(parameters.gate @ cohort.known.T)[0] - (distance + volume) / 2)
    return Posterior(np.exp(log_shares), centres + shift, covariances, float(cohort.weights @ total))


def _between(factors: Floats, matrices: Floats) -> Floats:
    """F A F' for each component's F and each pattern's symmetric A, as two large products."""
    (k, q, _), patterns, right = factors.shape, matrices.shape[1], factors.swapaxes(1, 2)
    half = (matrices.reshape(len(matrices), -1, q) @ right).reshape(k, patterns, q, q)
    return (half.swapaxes(2, 3).reshape(k, -1, q) @ right).reshape(k, patterns, q, q)


def _invert(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses and log determinants of positive definite matrices. Many small ones are swept side by side."""
    k, patterns, q, _ = matrices.shape
    if k * patterns < 16 * q:
        return np.asarray(np.linalg.inv(matrices), dtype=float), np.linalg.slogdet(matrices)[1]
    swept, pivots = matrices.reshape(-1, q, q).transpose(1, 2, 0).copy(), np.empty((q, k * patterns))
    for a in range(q):
        pivots[a] = swept[a, a]
        row = swept[a] / pivots[a]
        swept -= swept[a][:, None] * row
        swept[a] = swept[:, a] = row
        swept[a, a] = -1 / pivots[a]
    inverses = np.negative(swept.transpose(2, 0, 1), order="C")
    return inverses.reshape(matrices.shape), np.log(pivots).sum(axis=0).reshape(k, patterns)


def _times(matrices: Floats, vectors: Floats, cohort: Cohort) -> Floats:
    """Each patient's vectors times their pattern's symmetric matrices, for each component."""
    if matrices.shape[1] == 1:
        return vectors @ matrices[:, 0]
    return np.einsum("knab,knb->kna", cohort.by_patient(matrices, axis=1), vectors)


def _evidence(parameters: Parameters, cohort: Cohort, form: Form) -> tuple[Floats, Floats, Floats]:
    """-2 log p(x | s) = s' precision s - 2 linear . s + square, with a precision for each pattern."""
    z, p, q = cohort.known.shape[1], cohort.undosed, parameters.states
    weight, seen = 1 / parameters.noise, cohort.seen[cohort.first]
    loadings = parameters.base[:p, z:]
    weighted = loadings * weight[:p, None]
    residuals = cohort.values[:, :p] - np.dot(cohort.known, parameters.base[:p, :z].T)
    residuals *= cohort.seen[:, :p]
    precision = (seen[:, :p] @ (weighted[:, :, None] * loadings[:, None]).reshape(p, q * q)).reshape(-1, q, q)
    linear = residuals @ weighted
    square = np.square(residuals, out=residuals) @ weight[:p]
    square += cohort.by_patient(seen @ np.log(2 * np.pi * parameters.noise))
    if form.exposure is not None:
        shared = dosed_loadings(parameters, form.exposure, cohort.doses[cohort.first], cohort.times).swapaxes(0, 1)
        precision += (shared[:, :, z:] * (seen * weight)[:, p:, None]).swapaxes(1, 2) @ shared[:, :, z:]
        own = cohort.by_patient(shared)
        residuals = (cohort.values[:, p:] - np.einsum("njz,nz->nj", own[:, :, :z], cohort.known)) * cohort.seen[:, p:]
        linear += ((residuals * weight[p:])[:, None] @ own[:, :, z:])[:, 0]
        square += residuals**2 @ weight[p:]
    return precision, linear, square


def _add_shrinkage(
    parameters: Parameters, cohort: Cohort, shrink: float, precision: Floats, linear: Floats, square: Floats
) -> None:
    """Add the prior on the dose-by-state products, as a pseudo-observation that each patient's effect is the average.

    Unlike a prior on the coefficients, this does not depend on the state's arbitrary units, so EM stays exact.
    """
    z, total = cohort.known.shape[1], cohort.weights.sum()
    products = parameters.dose.reshape(-1, parameters.dose.shape[2])
    penalty = shrink / total * products.T @ products
    centred = cohort.known - cohort.weights @ cohort.known / total
    precision += penalty[z:, z:]
    linear -= np.dot(centred, penalty[:z, z:])
    square += np.einsum("nz,nz->n", np.dot(centred, penalty[:z, :z]), centred)
