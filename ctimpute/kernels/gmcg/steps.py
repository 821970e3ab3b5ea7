"""The M-step; Ahn and Vashist, eq. 40-44, with each component's own moments in eq. 41-42 and a diagonal eq. 44."""

from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.gmcg.model import Cohort, Form, Parameters, Posterior, log_softmax, posterior

# Weak priors, on standardised data. They keep the likelihood bounded and every system solvable.
VAGUE = 0.01  # the precision of the predictors' coefficients and of the doses' shifts
GATE = 0.1  # the precision of the log odds of a component, for each predictor
SCATTER = 0.01  # added to each measurement's residual sum of squares


class StateMoments(NamedTuple):
    """Weighted sums of u = (z, s) under the posterior; eq. 38-39."""

    expected: Floats  # patients by u, not weighted
    second: Floats  # of u u', for each pattern
    total: Floats  # of u u'
    dosed: Floats  # of x u, dosed measurements by patterns by u


class Equations(NamedTuple):
    """Each measurement's normal equations, and the prior precision of its coefficients."""

    gram: Floats
    cross: Floats
    prior: Floats
    noise: Floats

    @property
    def matrix(self) -> Floats:
        return self.gram + self.noise[:, None, None] * self.prior

    def solve(self) -> Floats:
        return np.asarray(np.linalg.solve(self.matrix, self.cross[:, :, None])[:, :, 0], dtype=float)

    def explained(self, coefficients: Floats) -> Floats:
        """The fall in each sum of squares."""
        return np.einsum("ja,ja->j", coefficients, 2 * self.cross - (self.gram @ coefficients[:, :, None])[:, :, 0])

    def height(self) -> float:
        """The expected log posterior at the solution, up to a constant."""
        return float(np.einsum("ja,ja->j", self.solve(), self.cross) @ (0.5 / self.noise))


def log_prior(parameters: Parameters) -> float:
    """The weak priors. That on the products is part of the penalised E-step."""
    z = parameters.gate.shape[1]
    squares = np.square(parameters.base[:, :z]).sum() + np.square(parameters.dose[:, :, 0]).sum()
    return -(VAGUE * squares + GATE * np.square(parameters.gate[:, 1:]).sum() + (SCATTER / parameters.noise).sum()) / 2


def moments(post: Posterior, cohort: Cohort) -> StateMoments:
    """The sufficient statistics of the M-step."""
    z, weights = cohort.known.shape[1], cohort.weights
    state = np.einsum("kn,kna->na", post.shares, post.means)
    expected = np.hstack([cohort.known, state])
    weighted, shares = expected * weights[:, None], post.shares * weights
    second = _outer_by_pattern(weighted[:, None], expected[:, None], cohort)
    second[:, z:, z:] += np.einsum("gk,kgab->gab", cohort.by_pattern(shares.T), post.covariances)
    if len(shares) > 1:
        offsets = (post.means - state).swapaxes(0, 1)
        second[:, z:, z:] += _outer_by_pattern(offsets * shares.T[:, :, None], offsets, cohort)
    dosed = _outer_by_pattern(cohort.values[:, None, cohort.undosed :], weighted[:, None], cohort)
    return StateMoments(expected, second, second.sum(axis=0), dosed.swapaxes(0, 1))


def _outer_by_pattern(left: Floats, right: Floats, cohort: Cohort) -> Floats:
    """Sums of outer products over the first two axes, patients and components, within each pattern."""
    if len(cohort.first) == 1:
        rows = left.shape[0] * left.shape[1]
        return (left.reshape(rows, left.shape[2]).T @ right.reshape(rows, -1))[None]
    if left.shape[1] == 1:
        return cohort.by_pattern(np.einsum("na,nb->nab", left[:, 0], right[:, 0]))
    return cohort.by_pattern(left.swapaxes(1, 2) @ right)


def undosed_regressions(sums: StateMoments, cohort: Cohort, noise: Floats) -> Equations:
    p, d = cohort.undosed, len(sums.total)
    gram = (cohort.seen[cohort.first, :p].T @ sums.second.reshape(-1, d * d)).reshape(p, d, d)
    cross = cohort.values[:, :p].T @ (sums.expected * cohort.weights[:, None])
    return Equations(gram, cross, np.diag(VAGUE * (np.arange(d) < cohort.known.shape[1])), noise[:p])


def dosed_regressions(sums: StateMoments, cohort: Cohort, noise: Floats, form: Form, bend: Floats) -> Equations:
    """The regressions on u times each of 1 and the features."""
    assert form.exposure is not None
    features = form.exposure.features(cohort.doses[cohort.first], bend)
    j, patterns, f, d = len(cohort.times), len(cohort.first), features.shape[2] + 1, len(sums.total)
    design = np.ones((j, f, patterns))
    design[:, 1:] = features.swapaxes(1, 2)[cohort.times]
    seen = np.multiply(design, cohort.seen[cohort.first, cohort.undosed :].T[:, None], order="C")
    gram, second = np.empty((j, f, d, f, d)), sums.second.reshape(patterns, -1)
    for a in range(f):  # the blocks are symmetric, so half of them suffice
        blocks = ((seen[:, a, None] * design[:, a:]).reshape(-1, patterns) @ second).reshape(j, -1, d, d)
        gram[:, a:, :, a] = blocks
        gram[:, a, :, a:] = blocks.swapaxes(1, 2)
    prior = dosed_prior(sums, cohort.known.shape[1], f, form.shrink)
    return Equations(gram.reshape(j, f * d, -1), (design @ sums.dosed).reshape(j, -1), prior, noise[cohort.undosed :])


def regressions(parameters: Parameters, cohort: Cohort, form: Form) -> list[Equations]:
    """The M-step's systems at these parameters: the undosed measurements', and the dosed ones' if there are any."""
    sums = moments(posterior(parameters, cohort, form, penalised=True), cohort)
    systems = [undosed_regressions(sums, cohort, parameters.noise)]
    if form.exposure is not None:
        systems.append(dosed_regressions(sums, cohort, parameters.noise, form, parameters.bend))
    return systems


def dosed_prior(sums: StateMoments, z: int, blocks: int, shrink: float) -> Floats:
    """The prior precision: vague for the doses' shifts, and `shrink` times u's covariance for their products with u."""
    second, d = sums.total / sums.total[0, 0], len(sums.total)
    products = shrink * (second - second[0] * second[0][:, None])
    products[0, 0] = VAGUE
    prior = np.zeros((blocks, d, blocks, d))
    prior[range(1, blocks), :, range(1, blocks)] = products
    prior[0, range(z), 0, range(z)] = VAGUE
    return prior.reshape(blocks * d, -1)


def maximise(parameters: Parameters, post: Posterior, cohort: Cohort, form: Form) -> Parameters:
    """Parameters with a higher expected log posterior, each group given the others (Meng and Rubin's ECM)."""
    sums = moments(post, cohort)
    undosed = undosed_regressions(sums, cohort, parameters.noise)
    base, dose, bend = undosed.solve(), np.empty((0, 0, len(sums.total))), parameters.bend
    explained = undosed.explained(base)
    if form.exposure is not None:
        bend, dosed = _bent(sums, cohort, parameters.noise, form, bend)
        solved = dosed.solve()
        explained = np.concatenate([explained, dosed.explained(solved)])
        solved = solved.reshape(len(solved), -1, len(sums.total))
        base, dose = np.vstack([base, solved[:, 0]]), solved[:, 1:]
    scatter = cohort.weights @ np.square(cohort.values) - explained + SCATTER
    noise = np.clip(scatter / (cohort.weights @ cohort.seen), form.least_noise, form.most_noise)
    means, covariances = _components(parameters.means, post, cohort)
    gate = _gate(parameters.gate, post.shares, cohort)
    return _standardised(Parameters(base, dose, noise, gate, means, covariances, bend), sums.total)


def _bent(sums: StateMoments, cohort: Cohort, noise: Floats, form: Form, bend: Floats) -> tuple[Floats, Equations]:
    """A Newton step for each dose's scale, with the coefficients profiled out. It is halved until it gains."""
    assert form.exposure is not None
    best, width = dosed_regressions(sums, cohort, noise, form, bend), 0.02
    for a in form.bends:
        unit, here = np.eye(len(bend))[a], best.height()
        down, up = (dosed_regressions(sums, cohort, noise, form, bend + h * unit).height() for h in (-width, width))
        slope, curvature = (up - down) / (2 * width), (2 * here - up - down) / width**2
        step = slope / max(curvature, abs(slope), 1e-9)
        for fraction in (1, 0.5, 0.25):
            moved = form.exposure.allowed(bend + fraction * step * unit)
            trial = dosed_regressions(sums, cohort, noise, form, moved)
            if trial.height() >= here:
                bend, best = moved, trial
                break
    return bend, best


def _components(before: Floats, post: Posterior, cohort: Cohort) -> tuple[Floats, Floats]:
    """Eq. 41-42, as a regression on z. What a component's patients cannot determine stays as it was."""
    shares, z = post.shares * cohort.weights, cohort.known
    weighted, anchor = (shares[:, :, None] * z).swapaxes(1, 2), 1e-6
    means = np.linalg.solve(weighted @ z + anchor * np.eye(z.shape[1]), weighted @ post.means + anchor * before)
    offsets = post.means - z @ means
    scatter = (offsets * shares[:, :, None]).swapaxes(1, 2) @ offsets
    scatter += np.einsum("gk,kgab->kab", cohort.by_pattern(shares.T), post.covariances)
    return np.asarray(means, dtype=float), scatter / (shares.sum(axis=1)[:, None, None] + 1e-300)


def _gate(gate: Floats, shares: Floats, cohort: Cohort) -> Floats:
    """Eq. 40; with predictors, a Newton step of the multinomial regression, halved until it gains."""
    (k, z), targets, known = gate.shape, shares * cohort.weights, cohort.known
    if k == 1:
        return gate
    if z == 1:
        return np.log(targets.sum(axis=1, keepdims=True) / targets.sum() + 1e-300)
    ridge = GATE * (np.arange(z) > 0)

    def height(trial: Floats) -> float:
        return (targets * log_softmax(trial @ known.T)[0]).sum() - (ridge * trial**2).sum() / 2

    fitted = np.exp(log_softmax(gate @ known.T)[0])
    variances = (np.eye(k)[:, :, None] - fitted) * (fitted * cohort.weights)[:, None]
    hessian = ((variances[:, :, None] * known.T) @ known).swapaxes(1, 2).reshape(k * z, -1)
    gradient = (targets - fitted * cohort.weights) @ known - ridge * gate
    step = np.linalg.solve(hessian + np.diag(np.tile(ridge + 1e-4, k)), gradient.ravel()).reshape(k, z)
    here = height(gate)
    return next((gate + step / 2**i for i in range(12) if height(gate + step / 2**i) >= here), gate)


def _standardised(raw: Parameters, total: Floats) -> Parameters:
    """The same distribution, with a state that has mean 0 and variance I given z. `raw.roots` holds covariances.

    This is parameter expansion (Liu, Rubin and Wu), which spares EM most of its slow steps.
    """
    z = raw.gate.shape[1]
    slopes = np.linalg.solve(total[:z, :z], total[:z, z:])
    variances, axes = np.linalg.eigh((total[z:, z:] - total[z:, :z] @ slopes) / total[0, 0])
    sds = np.sqrt(np.maximum(variances, 1e-12))
    change, inverse = np.eye(len(total)), axes / sds @ axes.T
    change[z:, :z], change[z:, z:] = slopes.T, axes * sds @ axes.T
    roots = np.linalg.cholesky(inverse @ raw.roots @ inverse + 1e-10 * np.eye(len(sds)))
    return raw._replace(
        base=raw.base @ change, dose=raw.dose @ change, means=(raw.means - slopes) @ inverse, roots=roots
    )
