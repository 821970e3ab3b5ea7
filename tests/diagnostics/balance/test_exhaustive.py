"""The audit, and the search that large trials use, against a list of every assignment."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctimpute as ct
from ctimpute.diagnostics.balance import programme, search
from ctimpute.diagnostics.balance.baseline import read_baseline
from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.kernels.balance.assignments import error_slopes
from ctimpute.kernels.balance.imbalance import Goal
from tests.diagnostics.balance import oracle

kinds = st.lists(st.sampled_from(oracle.KINDS), min_size=1, max_size=4)
scores, seeds = st.sampled_from(oracle.SCORES), st.integers(0, 10**6)
sizes = st.integers(4, 16).flatmap(lambda n: st.tuples(st.just(n), st.integers(1, n - 1)))


def check_against_every_assignment(n, n1, kinds, score, alpha, seed, **options):
    y, x = oracle.trial(n, kinds, seed)
    weights = {"x0": 2.5} if seed % 2 else None
    every = oracle.every_assignment(n, n1)
    errors, imbalances = oracle.error(y, every), oracle.imbalance(x, every, score, weights)
    real = seed % len(every)
    audit = ct.diagnostics.adversarial_balance(
        y, x, every[real], score=score, alpha=alpha, weights=weights, seed=seed, **options
    )
    admissible = errors[imbalances <= audit.threshold + 1e-9]
    assert audit.minimum_imbalance == pytest.approx(imbalances.min(), abs=1e-9)
    assert audit.minimum_imbalance_bound <= imbalances.min() + 1e-9
    assert audit.sigma == pytest.approx(errors.std())
    assert audit.xi == pytest.approx(np.ptp(admissible) / (2 * errors.std()), abs=1e-6)
    assert audit.xi_bound == pytest.approx(audit.xi, abs=1e-5)
    assert audit.worst_assignment.sum() == n1
    assert oracle.imbalance(x, audit.worst_assignment, score, weights) <= audit.threshold + 1e-9
    assert audit.worst_error == pytest.approx(oracle.error(y, audit.worst_assignment))
    assert abs(audit.worst_error) == pytest.approx(np.abs(admissible).max())
    worst = np.abs(errors[imbalances <= imbalances[real] + 1e-9]).max()
    assert audit.deviation_index == pytest.approx(abs(errors[real]) / worst)
    assert audit.p_value == pytest.approx(np.mean(np.abs(errors) >= abs(errors[real]) - 1e-9))
    return audit, errors, imbalances


@given(sizes, kinds, scores, st.sampled_from([0, 0.02, 0.3]), seeds)
def test_small_trials_equal_exhaustive_search(size, kinds, score, alpha, seed):
    audit, errors, imbalances = check_against_every_assignment(*size, kinds, score, alpha, seed)
    assert audit.threshold == pytest.approx(imbalances.min() + alpha * imbalances.mean(), abs=1e-9)
    for row in audit.frontier.itertuples():
        within = errors[imbalances <= row.imbalance + 1e-9]
        assert (row.error_low, row.error_high) == pytest.approx((within.min(), within.max()))
    for lam, objective in audit.lambda_form([-3, 0, 0.5])["objective"].items():
        assert objective == pytest.approx((lam * errors - imbalances).max(), abs=1e-9)


@pytest.mark.parametrize("score", oracle.SCORES)
def test_every_allocation_of_sixteen_patients(score):
    for n1 in range(1, 16):
        check_against_every_assignment(16, n1, ("skewed", "binary", "text"), score, 0.02, n1)


@pytest.mark.parametrize("score", oracle.SCORES)
@pytest.mark.parametrize(("n", "n1"), [(13, 6), (14, 4), (12, 9)])
def test_the_search_for_large_trials_finds_the_same(monkeypatch, score, n, n1):
    for name, value in {"_ALWAYS_LISTED": 0, "_MOST_LISTED": 0, "_WALKS_BEFORE_BRANCHING": 1, "_SWAPS": 3}.items():
        monkeypatch.setattr(search, name, value)
    audit, errors, imbalances = check_against_every_assignment(
        n, n1, ("normal", "count", "text"), score, 0.2, n, tolerance=0
    )
    assert audit.mean_imbalance == pytest.approx(imbalances.mean(), rel=0.03)
    assert audit.lambda_form(-2)["objective"].item() == pytest.approx((-2 * errors - imbalances).max())


@given(sizes, kinds, scores, st.floats(0, 1), st.sampled_from([0, 0, 0.3]), seeds)
def test_bounds_hold_for_any_multipliers_and_match_the_relaxation(size, kinds, score, quantile, price, seed):
    (n, n1), rng = size, np.random.default_rng(seed)
    y, x = oracle.trial(n, kinds, seed)
    imbalance, every = read_baseline(x, None, 4, []).imbalance(score, n1), oracle.every_assignment(n, n1)
    imbalances, gain = oracle.imbalance(x, every, score), error_slopes(y.to_numpy(), n1)
    ceiling = np.inf if price else np.quantile(imbalances, quantile**4, method="lower")
    goal = Goal(gain, every[imbalances.argmin()], ceiling, price)
    best = (every @ gain - price * imbalances)[imbalances <= ceiling + 1e-12].max()
    assert imbalance.floor <= imbalances.min() + 1e-9
    assert imbalance.bound(goal, rng.normal(size=imbalance.z.shape[1]), rng.random()) >= best - 1e-9

    model = programme.build(imbalance, Deadline(60))
    relaxed = model.relax(goal, Deadline(60))
    bound = imbalance.bound(goal, relaxed.multipliers, relaxed.shadow_price)
    solution = model._highs.getSolution().col_value
    assert bound >= best - 1e-9
    assert bound <= gain @ relaxed.shares - price * solution[-1] * imbalance.unit + 1e-6


@pytest.mark.parametrize("score", oracle.SCORES)
@pytest.mark.parametrize("nodes", [1, 10**6])
def test_branching_that_stops_early_still_gives_a_true_bound(score, nodes):
    y, x = oracle.trial(16, ("normal", "skewed", "binary"), 3)
    imbalance, every = read_baseline(x, None, 4, []).imbalance(score, 7), oracle.every_assignment(16, 7)
    gain, imbalances = error_slopes(y.to_numpy(), 7), imbalance(every)
    goal = Goal(gain, every[imbalances.argmin()], np.quantile(imbalances, 0.01, method="lower"))
    task = search._Task(imbalance, goal, np.zeros(imbalance.z.shape[1]), np.random.default_rng(0))
    model, gap = programme.build(imbalance, Deadline(60)), 0.3
    task.relax(model, Deadline(60))
    task.branch(model, nodes, gap, Deadline(60))
    assert task.value - 1e-9 <= (every @ gain)[imbalances <= goal.ceiling + 1e-12].max() <= task.bound + 1e-9
    assert nodes == 1 or task.gap <= gap + 1e-9
