"""Choose the model's form from the data: the state's size, how the doses act, and the number of components."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.gmcg.exposure import make_exposure, untried
from ctimpute.kernels.gmcg.fitting import MOST_ITERATIONS, MixtureFit, coefficients_used, fit, settled_fit
from ctimpute.kernels.gmcg.model import ADDITIVE, Cohort, Form, Parameters, posterior
from ctimpute.kernels.gmcg.starts import first_start, mixture_starts, with_new_state, without_weakest_state
from ctimpute.kernels.gmcg.steps import dosed_prior, dosed_regressions, maximise, moments

MOST_STATES = 12
MOST_COMPONENTS = 6
# The penalty for each parameter, in log-likelihood. A missing state biases every prediction and a spare one does
# little harm, so states get a penalty near AIC's 1. Curves in the dose get more, because they make extrapolation
# much noisier. Components get BIC's.
_PENALTY = 1.25
_CURVE_PENALTY = 2.0
_ROUGH = 40  # iterations for a fit that is only compared
_WEAK = 10.0  # a precision of the products that hardly shrinks them
_SHRINKS = 10.0 ** np.arange(0, 5.1, 0.5)  # the precisions that empirical Bayes chooses from


@dataclass(frozen=True)
class SearchOptions:
    """What the user has set. None is chosen from the data."""

    states: int | None = None
    components: int | None = None
    multiply: bool | None = None
    curved: bool | None = None
    max_iter: int = MOST_ITERATIONS


class Candidate(NamedTuple):
    """A fit, with what the search compares it by."""

    fit: MixtureFit
    log_likelihood: float
    size: float  # the effective number of parameters, apart from those of further components
    mixing: float  # BIC's penalty for those components
    sizes: Floats  # of the components, in patients

    def cost(self, penalty: float = _PENALTY) -> float:
        return penalty * self.size + self.mixing - self.log_likelihood


def choose(
    cohort: Cohort, least_noise: Floats, most_noise: Floats, options: SearchOptions
) -> tuple[MixtureFit, list[str]]:
    """The fit with the least penalised deviance that a stepwise search finds, and what the user should know of it."""
    form = Form(least_noise, most_noise)
    single = _with_doses(cohort, form, options) if len(cohort.times) else _first(cohort, form, options)
    best = _by_components(single, cohort, options)
    if best.fit.parameters.components > 1:  # the components may differ along a state that one normal did not need
        best = _grown(best, cohort, options)
    final = settled_fit(best.fit.parameters, cohort, best.fit.form, options.max_iter)
    # The last digits may come slowly on a ridge of the likelihood, where they change no prediction.
    final = replace(final, converged=final.converged or bool(len(final.trace) > 50 and np.ptp(final.trace[-50:]) < 0.5))
    return final, _notes(final, cohort, options)


def freer_fit(chosen: MixtureFit, cohort: Cohort, options: SearchOptions) -> MixtureFit | None:
    """A more flexible fit than the chosen one, or None if there is none. Refits from it cover a wrong choice of form.

    The products of doses and states are hardly shrunk. If at some time every patient takes a treatment, its dose also
    gets a squared term, because the untreated course is then an extrapolation of the dose-response curve. The square
    is left out if the doses given are too few to determine it.
    """
    assert chosen.form.exposure is not None
    least = np.where(cohort.followed[:, :, None], cohort.doses, np.inf).min(axis=0)
    pairs = [(int(a), int(b)) for a, b in chosen.form.exposure.pairs]
    lacking = np.flatnonzero((np.isfinite(least) & (least > 0)).any(axis=0)).tolist()
    squares = [(a, a) for a in lacking if (a, a) not in pairs and options.curved is not False]
    form = _dosed(chosen.form, cohort, list(chosen.form.bends), pairs + squares)
    assert form.exposure is not None
    if untried(form.exposure, chosen.parameters.bend, cohort.doses, cohort.followed, 0 * cohort.doses[:1]).any():
        form = chosen.form
    if form.shrink < ADDITIVE:
        form = replace(form, shrink=min(form.shrink, _WEAK))
    if (_features(form), form.shrink) == (_features(chosen.form), chosen.form.shrink):
        return None
    start = maximise(chosen.parameters, posterior(chosen.parameters, cohort, chosen.form), cohort, form)
    return settled_fit(start, cohort, form, options.max_iter)


def _notes(final: MixtureFit, cohort: Cohort, options: SearchOptions) -> list[str]:
    notes, found = [], final.parameters
    if not final.converged:
        notes.append(f"EM did not converge in {options.max_iter} iterations; raise max_iter, or set fewer states")
    if options.components and found.components < options.components:
        remain = f"{found.components} of {options.components} remain"
        notes.append(f"a component collapsed onto too few patients, so {remain}")
    if options.states is None and found.states == MOST_STATES < cohort.values.shape[1] - 1:
        notes.append(f"the state reached {MOST_STATES} dimensions, where the search stops; set states to try more")
    return notes


def _judged(result: MixtureFit, cohort: Cohort) -> Candidate:
    (n, z), q, k = cohort.known.shape, result.parameters.states, result.parameters.components
    post = posterior(result.parameters, cohort, result.form)
    size = coefficients_used(result, cohort).sum() - q * (q - 1) / 2 + len(result.form.bends)
    mixing = (k - 1) * (z + z * q + q * (q + 1) / 2) * np.log(n) / 2
    return Candidate(result, post.log_likelihood, size, mixing, post.shares.sum(axis=1))


def _rough(start: Parameters, cohort: Cohort, form: Form, options: SearchOptions) -> Candidate:
    """A fit that is close enough to compare. The prior on the products is estimated on the way.

    That starts from a weak prior each time. Under a strong one the states absorb the products, which then look small.
    """
    if form.shrink < ADDITIVE:
        form = replace(form, shrink=_WEAK)
        start = fit(start, cohort, form, tolerance=0.5, max_iter=min(8, options.max_iter)).parameters
        form = replace(form, shrink=_likeliest_shrink(start, cohort, form))
    return _judged(fit(start, cohort, form, tolerance=0.5, max_iter=min(_ROUGH, options.max_iter)), cohort)


def _likeliest_shrink(parameters: Parameters, cohort: Cohort, form: Form) -> float:
    """Empirical Bayes: the precision under which the M-step's regressions have the greatest marginal likelihood."""
    sums = moments(posterior(parameters, cohort, form, penalised=True), cohort)
    system = dosed_regressions(sums, cohort, parameters.noise, form, parameters.bend)
    j, f, d = parameters.dose.shape
    heights = []
    for shrink in _SHRINKS:
        trial = system._replace(prior=dosed_prior(sums, cohort.known.shape[1], f + 1, shrink))
        volume = np.linalg.slogdet(trial.matrix)[1].sum() - j * f * (d - 1) * np.log(shrink)
        heights.append(trial.height() - volume / 2)
    return float(_SHRINKS[np.argmax(heights)])


def _most_states(cohort: Cohort) -> int:
    spare = int(np.median(cohort.seen.sum(axis=0))) - cohort.known.shape[1]
    return max(1, min(MOST_STATES, cohort.values.shape[1] - 1, spare // 4))


def _first(cohort: Cohort, form: Form, options: SearchOptions) -> Candidate:
    """One component, with the states that were asked for, or else as many as lower the cost."""
    best = _rough(first_start(cohort, form), cohort, form, options)
    while best.fit.parameters.states < (options.states or 0):
        best = _larger(best, cohort, options)
    return _grown(best, cohort, options)


def _larger(old: Candidate, cohort: Cohort, options: SearchOptions) -> Candidate:
    return _rough(with_new_state(old.fit.parameters, cohort, old.fit.form), cohort, old.fit.form, options)


def _grown(best: Candidate, cohort: Cohort, options: SearchOptions) -> Candidate:
    """Add states while that lowers the cost."""
    while options.states is None and best.fit.parameters.states < _most_states(cohort):
        trial = _larger(best, cohort, options)
        if trial.cost() >= best.cost() or _collapsed(trial, cohort):
            break
        best = trial
    return best


def _pruned(best: Candidate, cohort: Cohort, options: SearchOptions) -> Candidate:
    """Drop states while that lowers the cost, as it may once a new dose term explains what they did."""
    while options.states is None and best.fit.parameters.states > 1:
        trial = _rough(without_weakest_state(best.fit.parameters), cohort, best.fit.form, options)
        if trial.cost() >= best.cost():
            break
        best = trial
    return best


def _with_doses(cohort: Cohort, plain: Form, options: SearchOptions) -> Candidate:
    """Start from curved dose scales and dose-by-state products, then drop or add each term that lowers the cost."""
    given = cohort.doses[cohort.followed].T
    graded = [a for a, doses in enumerate(given) if len(np.unique(doses)) > 2 and options.curved is not False]
    bends, pairs = [a for a in graded if given[a].min() >= 0], list[tuple[int, int]]()
    form = replace(plain, shrink=ADDITIVE if options.multiply is False else _WEAK)
    best = _first(cohort, _dosed(form, cohort, bends, pairs), options)
    for a in tuple(bends) if options.curved is None else ():
        fewer = [other for other in bends if other != a]
        trial = _changed(best, cohort, _dosed(best.fit.form, cohort, fewer, pairs), options)
        if trial.cost(_CURVE_PENALTY) < best.cost(_CURVE_PENALTY):
            best, bends = trial, fewer
    for a, b in combinations_with_replacement(range(len(given)), 2):  # a dose's square, or two doses' product
        form = _dosed(best.fit.form, cohort, bends, [*pairs, (a, b)])
        if (a != b or a in graded) and _features(form) > _features(best.fit.form):
            trial = _changed(best, cohort, form, options)
            if trial.cost(_CURVE_PENALTY) < best.cost(_CURVE_PENALTY):
                best, pairs = _pruned(trial, cohort, options), [*pairs, (a, b)]
    if options.multiply is None:
        # Wrongly dropping the products gives every patient the same effect, with too short an interval. So they are
        # kept if the likelihood-ratio statistic is just two standard deviations above its null mean.
        additive = _changed(best, cohort, replace(best.fit.form, shrink=ADDITIVE), options)
        df = max(best.size - additive.size, 1)
        if 2 * (best.log_likelihood - additive.log_likelihood) < df + 2 * np.sqrt(2 * df):
            return additive
    return best


def _features(form: Form) -> int:
    return form.exposure.size if form.exposure else 0


def _dosed(form: Form, cohort: Cohort, bends: list[int], pairs: list[tuple[int, int]]) -> Form:
    marked = np.isin(np.arange(cohort.doses.shape[2]), bends)
    return replace(form, exposure=make_exposure(cohort.doses, cohort.followed, marked, pairs), bends=tuple(bends))


def _changed(old: Candidate, cohort: Cohort, form: Form, options: SearchOptions) -> Candidate:
    """A fit in which the doses act in another way, started from the old fit's states."""
    found = old.fit.parameters
    straightened = found._replace(bend=found.bend * np.isin(np.arange(len(found.bend)), form.bends))
    return _rough(maximise(straightened, posterior(found, cohort, old.fit.form), cohort, form), cohort, form, options)


def _collapsed(candidate: Candidate, cohort: Cohort) -> bool:
    """Whether a component has too few patients for its mean and covariance."""
    needed = 2 * (cohort.known.shape[1] + candidate.fit.parameters.states) + 1
    return len(candidate.sizes) > 1 and bool(candidate.sizes.min() < needed)


def _mixed(single: Candidate, cohort: Cohort, components: int, options: SearchOptions) -> Candidate | None:
    """The best of several starts with this many components, or None if a component collapses from each."""
    form = single.fit.form
    starts = mixture_starts(single.fit.parameters, cohort, form, components)
    begun = [fit(start, cohort, form, max_iter=min(5, options.max_iter)) for start in starts]
    for one in sorted(begun, key=lambda one: -one.trace[-1]):
        trial = _judged(
            fit(one.parameters, cohort, form, tolerance=0.5, max_iter=min(_ROUGH, options.max_iter)), cohort
        )
        if not _collapsed(trial, cohort):
            return trial
        if options.components is None:
            break
    return None


def _by_components(single: Candidate, cohort: Cohort, options: SearchOptions) -> Candidate:
    if options.components:
        counts = range(min(options.components, len(cohort.values) // 5), 1, -1)  # a component needs five patients
        return next(filter(None, (_mixed(single, cohort, count, options) for count in counts)), single)
    best = single
    for components in range(2, MOST_COMPONENTS + 1):
        trial = _mixed(single, cohort, components, options)
        if trial is None or trial.cost() >= best.cost():
            break
        best = trial
    return best
