"""Choose the model's form from the data: the state's size, how the doses act, and the number of components."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.gmcg.exposure import make_exposure, untried
from ctimpute.kernels.gmcg.fitting import MOST_ITERATIONS, Fit, coefficients_used, fit
from ctimpute.kernels.gmcg.model import ADDITIVE, Form, Parameters, Sample, posterior
from ctimpute.kernels.gmcg.starts import first_start, mixture_starts, with_new_state, without_weakest_state
from ctimpute.kernels.gmcg.steps import dosed_prior, dosed_regressions, maximise, moments

MOST_STATES = 12
MOST_COMPONENTS = 6
# What a parameter must add to the log-likelihood. A state that is left out biases every prediction, and a spare one
# costs little, so its price is near AIC's 1. A curve in the dose makes extrapolation much noisier.
# Components pay BIC's price.
_PRICE = 1.25
_CURVE_PRICE = 2.0
_ROUGH = 40  # iterations for a fit that is only compared
_WEAK = 10.0  # a precision of the products that hardly shrinks them
_SHRINKS = 10.0 ** np.arange(0, 5.1, 0.5)


@dataclass(frozen=True)
class Wishes:
    """What the user has set. None is chosen from the data."""

    states: int | None = None
    components: int | None = None
    multiply: bool | None = None
    curved: bool | None = None
    most: int = MOST_ITERATIONS


class Candidate(NamedTuple):
    fit: Fit
    log_likelihood: float
    size: float  # the effective number of parameters, apart from those of further components
    mixing: float  # what those components cost
    sizes: Floats  # of the components, in patients

    def cost(self, price: float = _PRICE) -> float:
        return price * self.size + self.mixing - self.log_likelihood


def choose(sample: Sample, least_noise: Floats, most_noise: Floats, wishes: Wishes) -> tuple[Fit, list[str]]:
    """The fit with the least penalised deviance that a stepwise search finds, and what the user should know of it."""
    form = Form(least_noise, most_noise)
    single = _with_doses(sample, form, wishes) if len(sample.times) else _first(sample, form, wishes)
    best = _by_components(single, sample, wishes)
    if best.fit.parameters.components > 1:  # they may differ in a direction that one normal took for noise
        best = _grown(best, sample, wishes)
    final = fit(best.fit.parameters, sample, best.fit.form, most=wishes.most)
    # The last digits may come slowly on a ridge of the likelihood, where they change no prediction.
    final = replace(final, converged=final.converged or bool(len(final.trace) > 50 and np.ptp(final.trace[-50:]) < 0.5))
    return final, _notes(final, sample, wishes)


def rival(chosen: Fit, sample: Sample, wishes: Wishes) -> Fit | None:
    """A freer fit, for the doubt that refits of the chosen form cannot show, or None if nothing can be freed.

    Its products are hardly shrunk. A dose that no one is without at some time gets its square, because the course
    without that dose rests on the curve's shape; but not if the doses given are too few to determine a square.
    """
    assert chosen.form.exposure is not None
    least = np.where(sample.followed[:, :, None], sample.doses, np.inf).min(axis=0)
    pairs = [(int(a), int(b)) for a, b in chosen.form.exposure.pairs]
    lacking = np.flatnonzero((np.isfinite(least) & (least > 0)).any(axis=0)).tolist()
    squares = [(a, a) for a in lacking if (a, a) not in pairs and wishes.curved is not False]
    form = _dosed(chosen.form, sample, list(chosen.form.bends), pairs + squares)
    assert form.exposure is not None
    if untried(form.exposure, chosen.parameters.bend, sample.doses, sample.followed, 0 * sample.doses[:1]).any():
        form = chosen.form
    if form.shrink < ADDITIVE:
        form = replace(form, shrink=min(form.shrink, _WEAK))
    if (_features(form), form.shrink) == (_features(chosen.form), chosen.form.shrink):
        return None
    start = maximise(chosen.parameters, posterior(chosen.parameters, sample, chosen.form), sample, form)
    return fit(start, sample, form, most=wishes.most)


def _notes(final: Fit, sample: Sample, wishes: Wishes) -> list[str]:
    notes, found = [], final.parameters
    if not final.converged:
        notes.append(f"EM did not converge in {wishes.most} iterations; raise max_iter, or set fewer states")
    if wishes.components and found.components < wishes.components:
        notes.append(
            f"a component collapsed onto too few patients, so {found.components} of {wishes.components} remain"
        )
    if wishes.states is None and found.states == MOST_STATES < sample.values.shape[1] - 1:
        notes.append(f"the state reached {MOST_STATES} dimensions, where the search stops; set states to try more")
    return notes


def _judged(result: Fit, sample: Sample) -> Candidate:
    (n, z), q, k = sample.known.shape, result.parameters.states, result.parameters.components
    post = posterior(result.parameters, sample, result.form)
    size = coefficients_used(result, sample).sum() - q * (q - 1) / 2 + len(result.form.bends)
    mixing = (k - 1) * (z + z * q + q * (q + 1) / 2) * np.log(n) / 2
    return Candidate(result, post.log_likelihood, size, mixing, post.shares.sum(axis=1))


def _rough(start: Parameters, sample: Sample, form: Form, wishes: Wishes) -> Candidate:
    """A fit that is close enough to compare. The prior on the products is estimated on the way.

    That starts from a weak prior each time. Under a strong one the states absorb the products, which then look small.
    """
    if form.shrink < ADDITIVE:
        form = replace(form, shrink=_WEAK)
        start = fit(start, sample, form, tolerance=0.5, most=min(8, wishes.most)).parameters
        form = replace(form, shrink=_likeliest_shrink(start, sample, form))
    return _judged(fit(start, sample, form, tolerance=0.5, most=min(_ROUGH, wishes.most)), sample)


def _likeliest_shrink(parameters: Parameters, sample: Sample, form: Form) -> float:
    """Empirical Bayes: the precision under which the M-step's regressions have the greatest marginal likelihood."""
    sums = moments(posterior(parameters, sample, form, penalised=True), sample)
    system = dosed_regressions(sums, sample, parameters.noise, form, parameters.bend)
    j, f, d = parameters.dose.shape
    heights = []
    for shrink in _SHRINKS:
        trial = system._replace(prior=dosed_prior(sums, sample.known.shape[1], f + 1, shrink))
        volume = np.linalg.slogdet(trial.matrix)[1].sum() - j * f * (d - 1) * np.log(shrink)
        heights.append(trial.height() - volume / 2)
    return float(_SHRINKS[np.argmax(heights)])


def _most_states(sample: Sample) -> int:
    spare = int(np.median(sample.seen.sum(axis=0))) - sample.known.shape[1]
    return max(1, min(MOST_STATES, sample.values.shape[1] - 1, spare // 4))


def _first(sample: Sample, form: Form, wishes: Wishes) -> Candidate:
    """One component, with as many states as pay or as were asked for."""
    best = _rough(first_start(sample, form), sample, form, wishes)
    while best.fit.parameters.states < (wishes.states or 0):
        best = _larger(best, sample, wishes)
    return _grown(best, sample, wishes)


def _larger(old: Candidate, sample: Sample, wishes: Wishes) -> Candidate:
    return _rough(with_new_state(old.fit.parameters, sample, old.fit.form), sample, old.fit.form, wishes)


def _grown(best: Candidate, sample: Sample, wishes: Wishes) -> Candidate:
    """Add states while they pay."""
    while wishes.states is None and best.fit.parameters.states < _most_states(sample):
        trial = _larger(best, sample, wishes)
        if trial.cost() >= best.cost() or _collapsed(trial, sample):
            break
        best = trial
    return best


def _pruned(best: Candidate, sample: Sample, wishes: Wishes) -> Candidate:
    """Drop states that stood in for something that the model now has."""
    while wishes.states is None and best.fit.parameters.states > 1:
        trial = _rough(without_weakest_state(best.fit.parameters), sample, best.fit.form, wishes)
        if trial.cost() >= best.cost():
            break
        best = trial
    return best


def _with_doses(sample: Sample, plain: Form, wishes: Wishes) -> Candidate:
    """Start from fitted scales and products with the state, and keep only what pays."""
    given = sample.doses[sample.followed].T
    graded = [a for a, doses in enumerate(given) if len(np.unique(doses)) > 2 and wishes.curved is not False]
    bends, pairs = [a for a in graded if given[a].min() >= 0], list[tuple[int, int]]()
    form = replace(plain, shrink=ADDITIVE if wishes.multiply is False else _WEAK)
    best = _first(sample, _dosed(form, sample, bends, pairs), wishes)
    for a in tuple(bends) if wishes.curved is None else ():
        fewer = [other for other in bends if other != a]
        trial = _changed(best, sample, _dosed(best.fit.form, sample, fewer, pairs), wishes)
        if trial.cost(_CURVE_PRICE) < best.cost(_CURVE_PRICE):
            best, bends = trial, fewer
    for a, b in combinations_with_replacement(range(len(given)), 2):  # a dose's square, or two doses' product
        form = _dosed(best.fit.form, sample, bends, [*pairs, (a, b)])
        if (a != b or a in graded) and _features(form) > _features(best.fit.form):
            trial = _changed(best, sample, form, wishes)
            if trial.cost(_CURVE_PRICE) < best.cost(_CURVE_PRICE):
                best, pairs = _pruned(trial, sample, wishes), [*pairs, (a, b)]
    if wishes.multiply is None:
        # Without products every patient has one effect, with false confidence, so they stay on modest evidence:
        # a likelihood ratio two standard deviations above what chance gives.
        additive = _changed(best, sample, replace(best.fit.form, shrink=ADDITIVE), wishes)
        df = max(best.size - additive.size, 1)
        if 2 * (best.log_likelihood - additive.log_likelihood) < df + 2 * np.sqrt(2 * df):
            return additive
    return best


def _features(form: Form) -> int:
    return form.exposure.size if form.exposure else 0


def _dosed(form: Form, sample: Sample, bends: list[int], pairs: list[tuple[int, int]]) -> Form:
    marked = np.isin(np.arange(sample.doses.shape[2]), bends)
    return replace(form, exposure=make_exposure(sample.doses, sample.followed, marked, pairs), bends=tuple(bends))


def _changed(old: Candidate, sample: Sample, form: Form, wishes: Wishes) -> Candidate:
    """A fit in which the doses act in another way, started from the old fit's states."""
    found = old.fit.parameters
    straightened = found._replace(bend=found.bend * np.isin(np.arange(len(found.bend)), form.bends))
    return _rough(maximise(straightened, posterior(found, sample, old.fit.form), sample, form), sample, form, wishes)


def _collapsed(candidate: Candidate, sample: Sample) -> bool:
    """Whether a component has too few patients for its mean and covariance."""
    needed = 2 * (sample.known.shape[1] + candidate.fit.parameters.states) + 1
    return len(candidate.sizes) > 1 and bool(candidate.sizes.min() < needed)


def _mixed(single: Candidate, sample: Sample, components: int, wishes: Wishes) -> Candidate | None:
    """The best of several starts with this many components, or None if a component collapses from each."""
    form = single.fit.form
    starts = mixture_starts(single.fit.parameters, sample, form, components)
    begun = [fit(start, sample, form, most=min(5, wishes.most)) for start in starts]
    for one in sorted(begun, key=lambda one: -one.trace[-1]):
        trial = _judged(fit(one.parameters, sample, form, tolerance=0.5, most=min(_ROUGH, wishes.most)), sample)
        if not _collapsed(trial, sample):
            return trial
        if wishes.components is None:
            break
    return None


def _by_components(single: Candidate, sample: Sample, wishes: Wishes) -> Candidate:
    if wishes.components:
        counts = range(min(wishes.components, len(sample.values) // 5), 1, -1)
        return next(filter(None, (_mixed(single, sample, count, wishes) for count in counts)), single)
    best = single
    for components in range(2, MOST_COMPONENTS + 1):
        trial = _mixed(single, sample, components, wishes)
        if trial is None or trial.cost() >= best.cost():
            break
        best = trial
    return best
