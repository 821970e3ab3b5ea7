"""The time of one EM iteration, beside scikit-learn's."""

import warnings

import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks.measure import best_time
from benchmarks.tables import Row, Rows
from ctimpute.kernels.gmcg.model import Form, make_cohort, posterior
from ctimpute.kernels.gmcg.search import SearchOptions, choose
from ctimpute.kernels.gmcg.steps import maximise

VALUES, STATES, COMPONENTS, ITERATIONS = 90, 5, 4, 5


def iteration() -> Rows:
    """90 values, five states and four components; processor time on one thread, best of three."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-learn is stopped before it converges
        yield from (_timed(n) for n in (2_500, 10_000, 40_000))


def _timed(n: int) -> Row:
    rng = np.random.default_rng(1)
    centres, loadings = 3 * rng.standard_normal((COMPONENTS, STATES)), rng.standard_normal((STATES, VALUES))
    x = (centres[rng.integers(COMPONENTS, size=n)] + rng.standard_normal((n, STATES))) @ loadings
    x = (x + rng.standard_normal(x.shape)) / x.std()
    form, ones = Form(np.full(VALUES, 1e-8), np.full(VALUES, np.inf)), np.ones((n, 1))
    few = make_cohort(x[:1000], ones[:1000])
    start = choose(few, form.least_noise, form.most_noise, SearchOptions(STATES, COMPONENTS))[0].parameters
    assert (start.states, start.components) == (STATES, COMPONENTS)

    def ours(missing: float) -> float:
        cohort = make_cohort(np.where(rng.random(x.shape) < missing, np.nan, x), ones)
        return best_time(lambda: maximise(start, posterior(start, cohort, form), cohort, form))

    def theirs(count: int) -> float:
        mixture = GaussianMixture(COMPONENTS, max_iter=count, tol=0, init_params="random_from_data", random_state=1)
        return best_time(lambda: mixture.fit(x))

    complete, holed, peer = ours(0), ours(0.3), (theirs(1 + ITERATIONS) - theirs(1)) / ITERATIONS
    return {
        "patients": f"{n:,}",
        "GMCG, ms": 1e3 * complete,
        "with 30% missing, ms": 1e3 * holed,
        "GaussianMixture, ms": 1e3 * peer,
        "times as fast": peer / complete,
    }
