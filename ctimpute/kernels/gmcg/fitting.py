"""The EM loop, its acceleration, and refits for parameter uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.gmcg.model import Cohort, Form, Parameters, Posterior, posterior
from ctimpute.kernels.gmcg.shifts import shifted
from ctimpute.kernels.gmcg.steps import log_prior, maximise, regressions
from ctimpute.kernels.scaling import means_and_cross

TOLERANCE = 0.01  # of log-likelihood over `_WINDOW` iterations; one standard error of a parameter is worth 0.5
MOST_ITERATIONS = 500
_SETTLED = 0.005  # of log-likelihood: the doses' shifts are then within a tenth of a standard error of their best
_MOST_REFIT_ITERATIONS = 200  # without doses
_REFIT_SHARE = 0.002  # such a refit stops once its last iterations add less than this share of its gain
_WINDOW = 5  # iterations over which the gain is judged, since an extrapolated step may gain little by chance
_MEMORY = 12  # the iterations that Anderson's extrapolation combines


@dataclass(frozen=True, eq=False)
class MixtureFit:
    """`trace` is the penalised log-likelihood at the start and after each iteration."""

    parameters: Parameters
    form: Form
    trace: Floats
    converged: bool


def whitener(predictors: Floats) -> Floats:
    """The matrix that turns (1, predictors) into z: 1, and uncorrelated columns of variance 1 with the same span."""
    centre, cross = means_and_cross(predictors)
    variances, axes = np.linalg.eigh(cross / len(predictors))
    kept = variances > 1e-8
    rotation = axes[:, kept] / np.sqrt(variances[kept])
    return np.block([[np.ones((1, 1)), -centre[None] @ rotation], [np.zeros((len(centre), 1)), rotation]])


def fit(
    start: Parameters,
    cohort: Cohort,
    form: Form,
    *,
    tolerance: float = TOLERANCE,
    share: float = 0.0,
    max_iter: int = MOST_ITERATIONS,
) -> MixtureFit:
    """EM with Anderson's extrapolation, which is kept only where it gains.

    It stops when the last few iterations gain less than `tolerance`, or than this `share` of the whole gain.
    """
    parameters = start
    post, height = _evaluate(parameters, cohort, form)
    trace, metric = [height], _metric(start)
    images: list[Floats] = []
    moves: list[Floats] = []
    for _ in range(max_iter):
        stepped = maximise(parameters, post, cohort, form)
        images = [*images[-_MEMORY:], _flat(stepped)]
        moves = [*moves[-_MEMORY:], (images[-1] - _flat(parameters)) * metric]
        for leap in _leaps(np.array(images), np.array(moves)):
            parameters = _shaped(leap, stepped, form)
            post, height = _evaluate(parameters, cohort, form)
            if height > trace[-1]:
                break
        else:
            parameters = stepped
            post, height = _evaluate(parameters, cohort, form)
        trace.append(height)
        if len(trace) > _WINDOW and height - trace[-1 - _WINDOW] < max(tolerance, share * (height - trace[0])):
            return MixtureFit(parameters, form, np.array(trace), True)
    return MixtureFit(parameters, form, np.array(trace), False)


def settled_fit(start: Parameters, cohort: Cohort, form: Form, max_iter: int) -> MixtureFit:
    """EM in turns with `shifted`, until neither gains. Without doses it is EM alone."""
    if form.exposure is None:
        return fit(start, cohort, form, max_iter=max_iter)
    (parameters, _), trace = _shifted_if_better(start, cohort, form), list[float]()
    while True:
        result = fit(parameters, cohort, form, max_iter=max_iter - len(trace))
        trace += list(result.trace)
        parameters, gain = _shifted_if_better(result.parameters, cohort, form)
        if gain < _SETTLED or len(trace) >= max_iter:
            return replace(result, trace=np.array(trace), converged=result.converged and gain < _SETTLED)


def _shifted_if_better(parameters: Parameters, cohort: Cohort, form: Form) -> tuple[Parameters, float]:
    """The step and its gain. With almost no noise it can lose its digits, and is then not taken."""
    post, before = _evaluate(parameters, cohort, form)
    moved = shifted(parameters, post, cohort, form)
    gain = float(_evaluate(moved, cohort, form)[1] - before)
    return (moved, gain) if gain > 0 else (parameters, 0.0)


def refit(full: MixtureFit, cohort: Cohort, rng: np.random.Generator, max_iter: int = MOST_ITERATIONS) -> MixtureFit:
    """A draw of the parameters: the fit to a Bayesian bootstrap sample, started from the full fit.

    A bootstrap misses the uncertainty of coefficients that only the prior determines. So normal noise is added to
    them, with the variance C P C, where P is the prior precision and C the posterior covariance.
    """
    weights = rng.standard_exponential(len(cohort.weights))
    cohort = replace(cohort, weights=weights / weights.mean())
    start = _loosened(full, cohort)
    if full.form.exposure is None:
        max_iter = min(max_iter, _MOST_REFIT_ITERATIONS)
        result = fit(start, cohort, full.form, tolerance=3 * TOLERANCE, share=_REFIT_SHARE, max_iter=max_iter)
    else:
        result = settled_fit(start, cohort, full.form, max_iter)
    shifts, parameters = [], result.parameters
    for system in regressions(parameters, cohort, full.form):
        variances, axes = np.linalg.eigh(system.prior)
        pull = rng.standard_normal(system.cross.shape) * np.sqrt(variances.clip(0)) @ axes.T
        shifts.append(system._replace(cross=pull * system.noise[:, None]).solve())
    base, dose = shifts[0], parameters.dose
    if len(shifts) > 1:
        dosed = shifts[1].reshape(len(dose), -1, dose.shape[2])
        base, dose = np.vstack([base, dosed[:, 0]]), dose + dosed[:, 1:]
    return replace(result, parameters=parameters._replace(base=parameters.base + base, dose=dose))


def _loosened(full: MixtureFit, cohort: Cohort) -> Parameters:
    """EM cannot move a component in a direction in which it has no variance, so a refit starts with a little."""
    found = full.parameters
    if found.components == 1:
        return found
    blur = posterior(found, cohort, full.form).covariances.mean(axis=(0, 1)) / 4 + 1e-10 * np.eye(found.states)
    return found._replace(roots=np.linalg.cholesky(found.roots @ found.roots.swapaxes(1, 2) + blur))


def coefficients_used(result: MixtureFit, cohort: Cohort) -> Floats:
    """Each measurement's effective number of coefficients: the trace of its hat matrix."""
    systems = regressions(result.parameters, cohort, result.form)
    return np.concatenate([np.trace(np.linalg.solve(one.matrix, one.gram), axis1=1, axis2=2) for one in systems])


def _evaluate(parameters: Parameters, cohort: Cohort, form: Form) -> tuple[Posterior, float]:
    post = posterior(parameters, cohort, form, penalised=True)
    return post, post.log_likelihood + log_prior(parameters)


def _leaps(images: Floats, moves: Floats) -> list[Floats]:
    """Anderson's extrapolation, and a quarter of it. `images` are recent results of EM, and `moves` their steps."""
    if len(images) < 2:
        return []
    changes = moves[:-1] - moves[-1]
    gram = changes @ changes.T
    gram[np.diag_indices_from(gram)] = gram.diagonal() * (1 + 1e-8) + 1e-30
    leap = np.linalg.solve(gram, changes @ moves[-1]) @ (images[-1] - images[:-1])
    leap /= max(1.0, np.abs(leap).max())
    return [images[-1] + leap, images[-1] + leap / 4]


def _flat(parameters: Parameters) -> Floats:
    return np.concatenate([part.ravel() for part in parameters._replace(noise=np.log(parameters.noise))])


def _shaped(flat: Floats, like: Parameters, form: Form) -> Parameters:
    parts, end = [], 0
    for part in like:
        parts.append(flat[end : (end := end + part.size)].reshape(part.shape))
    raw = Parameters(*parts)
    noise = np.clip(np.exp(raw.noise), form.least_noise, form.most_noise)
    return raw._replace(noise=noise, bend=form.exposure.allowed(raw.bend) if form.exposure else raw.bend)


def _metric(parameters: Parameters) -> Floats:
    """For `_leaps`: weights that put the parameters' moves roughly in standard errors."""
    weights, scale = Parameters(*(np.ones(part.shape) for part in parameters)), parameters.noise**-0.5
    base, dose = weights.base * scale[:, None], weights.dose * scale[len(scale) - len(weights.dose) :, None, None]
    return np.concatenate([part.ravel() for part in weights._replace(base=base, dose=dose, gate=0.3 * weights.gate)])
