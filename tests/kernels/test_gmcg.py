"""GMCG's kernel against dense normal algebra, and against the paper's equations as printed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, null_space
from scipy.special import softmax
from scipy.stats import multivariate_normal, norm

from ctimpute.kernels.gmcg.courses import Normals, courses, lognormal_differences, unchanged
from ctimpute.kernels.gmcg.exposure import Exposure, make_exposure, scaled
from ctimpute.kernels.gmcg.fitting import fit
from ctimpute.kernels.gmcg.model import ADDITIVE, Form, Parameters, make_cohort, posterior
from ctimpute.kernels.gmcg.search import SearchOptions, choose
from ctimpute.kernels.gmcg.starts import first_start, mixture_starts, with_new_state
from ctimpute.kernels.gmcg.steps import log_prior, maximise
from ctimpute.kernels.mixtures import quantile

PAST, LATER, STATES = 2, 4, 4
ONE_DOSE = Exposure(np.array([[-1.0], [1.0]]), np.empty((0, 2), dtype=int), np.ones((1, 1, 1)), np.zeros(1, dtype=bool))
TIMES = np.zeros(LATER, dtype=int)


def limits(p):
    return np.full(p, 1e-8), np.full(p, np.inf)


def random_parameters(rng, noise, components=3):
    """The dose shifts the later measurements. The only predictor is the intercept."""
    dose = np.zeros((LATER, 1, 1 + STATES))
    dose[:, 0, 0] = rng.normal(size=LATER)
    return Parameters(
        base=np.column_stack([np.zeros(PAST + LATER), rng.normal(size=(PAST + LATER, STATES))]),
        dose=dose,
        noise=np.full(PAST + LATER, noise),
        gate=rng.normal(size=(components, 1)),
        means=rng.normal(size=(components, 1, STATES)),
        roots=np.tril(rng.normal(0, 0.4, (components, STATES, STATES)), -1) + np.eye(STATES),
        bend=np.zeros(1),
    )


@pytest.mark.parametrize("n", [7, 300], ids=["patterns", "each patient alone"])
def test_the_likelihood_is_that_of_the_dense_mixture(n):
    rng = np.random.default_rng(n)
    found = random_parameters(rng, rng.uniform(0.2, 1, PAST + LATER))
    found = found._replace(dose=rng.normal(0, 0.5, found.dose.shape))
    values, doses = rng.normal(size=(n, PAST + LATER)), rng.normal(size=(n, 1, 1))
    values[:, 1:][rng.random((n, PAST + LATER - 1)) < 0.3] = np.nan
    expected = np.empty((3, n))
    for i, seen in enumerate(~np.isnan(values)):
        w = (found.base + np.pad(doses[i, 0, 0] * found.dose[:, 0], [(PAST, 0), (0, 0)]))[seen]
        for k, (mean, root) in enumerate(zip(found.means[:, 0], found.roots, strict=True)):
            covariance = w[:, 1:] @ root @ root.T @ w[:, 1:].T + np.diag(found.noise[seen])
            expected[k, i] = multivariate_normal.pdf(values[i, seen], w[:, 0] + w[:, 1:] @ mean, covariance)
    expected *= softmax(found.gate)
    post = posterior(found, make_cohort(values, np.ones((n, 1)), doses, TIMES), Form(*limits(6), ONE_DOSE))
    assert post.log_likelihood == pytest.approx(np.log(expected.sum(axis=0)).sum(), rel=1e-10)
    np.testing.assert_allclose(post.shares, expected / expected.sum(axis=0), atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_without_noise_a_redrawn_course_is_eq_14_to_19(seed):
    rng = np.random.default_rng(seed)
    found, given_dose, asked = random_parameters(rng, 1e-9), 0.3, -0.9
    loadings, shifts = found.base[:, 1:], np.pad(found.dose[:, 0, 0], (PAST, 0))
    # The paper's state has the dose too, as the last coordinate. Here it depends on the past: a confounded trial.
    w = np.block([[loadings, shifts[:, None]], [np.eye(STATES + 1)[-1:]]])
    joint = np.eye(STATES + 1)
    joint[-1, :-1] = rng.normal(size=PAST) @ loadings[:PAST]
    mus = [joint @ np.append(mean, 0.5) for mean in found.means[:, 0]]
    sigmas = [joint @ block_diag(root @ root.T, 2.0) @ joint.T for root in found.roots]
    s_f = np.append(rng.normal(size=STATES), given_dose)
    x_f, held = w @ s_f, w[[*range(PAST), -1]]

    delta, n = np.linalg.pinv(held) @ np.append(np.zeros(PAST), asked - given_dose), null_space(held)  # eq. 14
    shares, means, variances = [], [], []
    for pi, mu, sigma in zip(softmax(found.gate[:, 0]), mus, sigmas, strict=True):
        c = np.linalg.inv(n.T @ np.linalg.solve(sigma, n))  # eq. 16
        m = c @ n.T @ np.linalg.solve(sigma, mu - s_f - delta)  # eq. 17
        shares.append(pi * multivariate_normal.pdf(n @ m + s_f + delta, mu, sigma) * np.linalg.det(c) ** 0.5)  # eq. 18
        means.append((x_f + w @ (delta + n @ m))[:-1])  # eq. 19
        variances.append(np.diag(w @ n @ c @ n.T @ w.T)[:-1])

    cohort = make_cohort(x_f[None, :-1], np.ones((1, 1)), np.full((1, 1, 1), given_dose), TIMES)
    ours = courses(found, Form(*limits(6), ONE_DOSE), cohort, [np.full((1, 1, 1), asked)], np.arange(6), redraw=True)
    normals = ours.normals()  # its components pair those of the factual state, which is known, with the new state's
    np.testing.assert_allclose(normals.shares.reshape(3, 3).sum(axis=0), shares / np.sum(shares), atol=1e-5)
    np.testing.assert_allclose(normals.means[0, :3, 0], means, atol=1e-4)
    np.testing.assert_allclose(normals.covariances[0, 0, :3, 0], variances, atol=1e-4)
    np.testing.assert_allclose(ours.mean()[0, 0], np.average(means, axis=0, weights=shares), atol=1e-4)


def test_a_schedule_that_returns_to_the_patients_own_has_still_departed():
    given, asked = np.array([[[1.0], [1], [1]]]), np.array([[[1.0], [0], [1]]])
    assert unchanged(given, asked).tolist() == [[True, False, False]]


def test_a_seen_measurement_keeps_its_noise_and_an_unseen_one_gets_new_noise():
    rng, n = np.random.default_rng(0), 8000
    found = random_parameters(rng, 4.0, components=1)
    values, doses = np.tile([0.5, -1, 2, 0, 1, np.nan], (n, 1)), np.zeros((n, 1, 1))
    cohort = make_cohort(values, np.ones((n, 1)), doses, TIMES)
    drawn = courses(found, Form(*limits(6), ONE_DOSE), cohort, [doses], np.arange(6), redraw=False).draw(rng)[0]
    np.testing.assert_allclose(drawn[:, :5], values[:, :5], atol=1e-9)
    factor = found.base[:, 1:] @ found.roots[0]
    precision = np.linalg.inv(factor @ factor.T + 4 * np.eye(6))
    assert drawn[:, 5].var() == pytest.approx(1 / precision[5, 5], rel=0.05)


def trial(rng, n=120, missing=0.2):
    """Two kinds of patient, a predictor, and a dose that saturates and multiplies the state."""
    known = np.column_stack([np.ones(n), rng.normal(size=n)])
    state = rng.normal(size=(n, 2)) + 3 * (rng.random((n, 1)) < 0.4) + known[:, 1:] / 2
    doses = np.repeat(rng.random((n, 1, 1)), 3, axis=1)
    values = state @ rng.normal(size=(2, 8)) + rng.normal(0, 0.3, (n, 8))
    values[:, 5:] += doses[:, :, 0] / (doses[:, :, 0] + 0.2) * (2 + state[:, :1])
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    values[rng.random(values.shape) < missing] = np.nan
    return make_cohort(values, known, doses, np.arange(3))


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.3]), st.sampled_from([3.0, ADDITIVE]), st.integers(1, 3))
def test_the_likelihood_never_falls(seed, missing, shrink, components):
    cohort = trial(np.random.default_rng(seed), missing=missing)
    form = Form(*limits(8), make_exposure(cohort.doses, cohort.followed, np.array([True])), (0,), shrink)
    start = with_new_state(first_start(cohort, form), cohort, form)
    found = start = mixture_starts(start, cohort, form, components)[0] if components > 1 else start
    heights = []
    for _ in range(20):
        post = posterior(found, cohort, form, penalised=True)
        heights.append(post.log_likelihood + log_prior(found))
        found = maximise(found, post, cohort, form)
    for trace in (np.array(heights), fit(start, cohort, form, max_iter=20).trace):
        assert np.diff(trace).min() > -1e-5
        assert trace[-1] > trace[0]


def test_the_search_finds_the_form_of_the_truth():
    found, notes = choose(trial(np.random.default_rng(1), 1000), *limits(8), SearchOptions())
    assert (found.parameters.states, found.parameters.components, notes) == (2, 2, [])
    assert found.form.shrink < ADDITIVE
    assert 1 / np.expm1(found.parameters.bend[0]) == pytest.approx(0.2, abs=0.08)


def test_a_short_fit_and_a_collapsed_component_are_noted():
    cohort = trial(np.random.default_rng(1), 40)
    assert "did not converge" in choose(cohort, *limits(8), SearchOptions(max_iter=2))[1][0]
    assert any("collapsed" in note for note in choose(cohort, *limits(8), SearchOptions(2, 8))[1])


@given(st.floats(-3, 7))
def test_the_dose_scale_rises_everywhere_and_keeps_its_ends(bend):
    values = scaled(np.linspace(-2, 3, 51), np.array([bend]))
    assert (np.diff(values) > 0).all()
    np.testing.assert_allclose(values[[20, 30]], [0, 1], atol=1e-9)


def test_quantiles_of_mixtures():
    rng = np.random.default_rng(1)
    shares, means, sds = rng.dirichlet([1, 1, 1], 50).T, rng.normal(0, 3, (3, 50)), rng.uniform(0.1, 2, (3, 50))
    found = quantile(means, sds, 0.9, shares)
    np.testing.assert_allclose((shares * norm.cdf(found, means, sds)).sum(axis=0), 0.9, atol=1e-6)


def test_quantiles_of_a_difference_of_lognormals():
    mean, covariance = np.array([1.0, 0.5]), np.array([[0.3, 0.2], [0.2, 0.25]])
    draws = np.exp(np.random.default_rng(1).multivariate_normal(mean, covariance, 400_000)) @ [1, -1]
    normals = Normals(np.ones((1, 1, 1)), mean.reshape(2, 1, 1, 1), covariance.reshape(2, 2, 1, 1, 1))
    found = lognormal_differences(normals, [0.025, 0.975]).ravel()
    np.testing.assert_allclose(np.searchsorted(np.sort(draws), found) / len(draws), [0.025, 0.975], atol=0.005)
