import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ctimpute as ct
from ctimpute.diagnostics import CompleteRandomisation, Minimisation, Rerandomisation, adversarial_balance
from ctimpute.diagnostics.balance.audited_trial import AuditedTrial
from ctimpute.diagnostics.balance.baseline import read_baseline
from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.diagnostics.balance.randomisation import randomisation_test
from tests.diagnostics.balance import oracle


def chance(x, assignment, p, weights, burn_in=0):
    """The probability of an assignment under algorithm 2, with the rows arriving in order."""
    rows, total = x.to_numpy(), 1.0
    for i, arm in enumerate(assignment):
        lead = (2 * np.array(assignment[:i]) - 1) @ (rows[:i] == rows[i])
        own, other = (np.abs(lead + sign * (2 * arm - 1)) @ weights for sign in (1, -1))
        total *= 0.5 if own == other or i < burn_in else p if own < other else 1 - p
    return total


def test_minimisation_follows_algorithm_2_in_the_stated_order():
    x, arrival = oracle.trial(6, ("binary", "text"))[1], [3, 0, 5, 1, 4, 2]
    design = Minimisation(p=0.75, weights={"x1": 2}, burn_in=2, order=np.argsort(arrival) * 1.5)
    counts = np.bincount(design.draw(x, size=20000, seed=1)[:, arrival] @ 2 ** np.arange(5, -1, -1), minlength=64)
    chances = [chance(x.iloc[arrival], one, 0.75, [1, 2], 2) for one in itertools.product((0, 1), repeat=6)]
    assert stats.chisquare(counts, 20000 * np.array(chances)).pvalue > 0.001


def test_minimisation_keeps_an_unequal_share():
    drawn = Minimisation(share=2 / 3).draw(oracle.trial(300)[1], size=20, seed=1)
    assert np.abs(drawn.sum(axis=1) - 200).max() <= 6


def test_rerandomisation_is_uniform_over_the_balanced_assignments():
    x, every = oracle.trial(10)[1], oracle.every_assignment(10, 4)
    scores = oracle.imbalance(x, every, "smd_linf")
    limit = np.quantile(scores, 0.2) + 1e-9
    drawn = Rerandomisation(threshold=limit, score="smd_linf").draw(x, size=3000, n_treated=4, seed=1)
    seen, counts = np.unique(drawn, axis=0, return_counts=True)
    assert np.array_equal(seen, np.unique(every[scores <= limit], axis=0))
    assert stats.chisquare(counts).pvalue > 0.001


def test_acceptance_is_a_share_of_the_random_assignments():
    x = oracle.trial(80, ("normal", "skewed"))[1]
    designs = (Rerandomisation(acceptance=0.05), CompleteRandomisation())
    kept, free = (oracle.imbalance(x, design.draw(x, size=3000, seed=1), "smd_l1") for design in designs)
    assert np.mean(free <= kept.max()) == pytest.approx(0.05, abs=0.015)


def test_an_order_of_arrival_is_found_whenever_there_is_one():
    x, outcomes = oracle.trial(5, ("binary", "count"), 2)[1], set()
    for assignment in oracle.every_assignment(5, 2).astype(int):
        found = Minimisation(p=1).arrival_order(x, assignment, seed=1)
        orders = map(list, itertools.permutations(range(5)))
        assert found.reached == any(chance(x.iloc[o], assignment[o], 1, [1, 1]) for o in orders)
        assert found.reached == (chance(x.iloc[found.order], assignment[found.order], 1, [1, 1]) > 0)
        outcomes.add(found.reached)
    assert outcomes == {True, False}


def test_minimisation_can_reach_a_worst_assignment():
    y, x = oracle.trial(200, ("binary", "text", "count"))
    worst = adversarial_balance(y, x, score="pocock_simon", tolerance=0.1, seed=1).worst_assignment.to_numpy()
    found = Minimisation(p=1).arrival_order(x, worst, seed=1)
    assert sorted(found.order) == list(range(200))
    assert chance(x.iloc[found.order], worst[found.order], 1, [1, 1, 1]) > 0
    assert found.path[200] == pytest.approx(oracle.imbalance(x, worst, "pocock_simon"))
    levels, coins = pd.get_dummies(x.astype(str)).to_numpy(float), np.random.default_rng(0).choice([-1, 1], (4000, 200))
    assert found.path[0] == pytest.approx(np.abs(coins @ levels).sum(axis=1).mean(), rel=0.03)


def p_value(x, outcome, real, design, seed, draws=39):
    """The test for a trial with one outcome each, without the imputation and the search around it."""
    baseline = read_baseline(x, None, 4, [])
    case = AuditedTrial(np.empty(0), outcome, baseline, baseline, real == 1, int(real.sum()), x.index)
    return randomisation_test(case, design, draws, np.random.default_rng(seed), Deadline(60), []).p_value


@pytest.mark.parametrize("design", [CompleteRandomisation(), Rerandomisation(threshold=0.25), Minimisation()])
def test_p_values_are_uniform_even_when_the_treatment_reverses_the_prognosis(design):
    x = oracle.trial(48, ("normal", "skewed"))[1]
    outcomes = (x["x0"].to_numpy() - 50) * [[-1], [1]] + [[0], [30]]
    drawn = design.draw(x, size=120, seed=1)
    values = [p_value(x, np.choose(real, outcomes), real, design, seed) for seed, real in enumerate(drawn)]
    assert stats.kstest(values, "uniform").pvalue > 0.01


def test_a_tilt_that_leaves_the_means_balanced_is_caught_whatever_the_row_order():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(300, 4)))
    real = (rng.random(300) < np.where(x[0] ** 2 > 0.45, 0.75, 0.25)) * 1
    outcome, design, rows = (
        (x[0] ** 2 + x[1] + real + rng.normal(size=300)).to_numpy(),
        CompleteRandomisation(),
        real.argsort(),
    )
    first = p_value(x, outcome, real, design, 1, draws=4000)
    assert first < 0.01
    assert p_value(x.iloc[rows], outcome[rows], real[rows], design, 1, draws=4000) == pytest.approx(first)


def test_the_p_value_is_under_the_stated_design():
    y, x = oracle.trial(12, ("normal",))
    every = oracle.every_assignment(12, 6)
    errors, scores = np.abs(oracle.error(y, every)), oracle.imbalance(x, every, "smd_l1")
    design, kept = Rerandomisation(threshold=0.2), np.flatnonzero(scores <= 0.2)
    real = kept[errors[kept].argsort()[len(kept) * 4 // 5]]
    assert adversarial_balance(y, x, every[real], design=design, draws=4000, seed=1).p_value == pytest.approx(
        0.2, abs=0.025
    )
    assert adversarial_balance(y, x, every[real]).p_value > 0.27
    with pytest.warns(ct.ImputationWarning, match="could not have given"):
        assert adversarial_balance(y, x, every[scores.argmax()], design=design).p_value == 0
    with pytest.warns(ct.ImputationWarning, match="does not fit"):
        adversarial_balance(y, x, every[scores.argmax()], design=Minimisation(p=1))


X = oracle.trial(9)[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Minimisation(p=0.3), "p must be"),
        (lambda: Minimisation().draw(X, n_treated=3), "share="),
        (lambda: Minimisation(order=[1, 2]).draw(X), "order needs"),
        (lambda: Minimisation().arrival_order(X, range(9)), "only 0"),
        (lambda: Rerandomisation(acceptance=0), "acceptance"),
        (lambda: Rerandomisation(acceptance=0.1, threshold=1), "not both"),
        (lambda: Rerandomisation(threshold=0).draw(X), "No assignment meets"),
        (lambda: Rerandomisation(threshold=0, covariates=["x0"]).draw(X, time_limit=0.01), "ran out"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(ct.InputError, match=message):
        call()
