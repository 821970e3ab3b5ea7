import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ctimpute as ct
from ctimpute.diagnostics import StratifiedBlocks, adversarial_balance
from ctimpute.diagnostics.balance.audited_trial import AuditedTrial, Enrolled
from ctimpute.diagnostics.balance.baseline import read_baseline
from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.diagnostics.balance.randomisation import randomisation_test
from tests.diagnostics.balance import oracle


def patients(n, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"site": rng.choice(list("abc"), n), "x": rng.normal(size=n), "day": rng.permutation(n)})


def prognosis(x):
    return (3 * (x["site"] == "a") + x["x"] + x["day"] / 20).to_numpy()


def p_value(x, real, design, seed):
    """For one outcome each, without the imputation and the search around the test."""
    baseline, real, everyone = read_baseline(x, None, 4, []), real == 1, np.ones(len(x), dtype=bool)
    observed, enrolled = prognosis(x) * (1 + real), Enrolled.of(x, everyone, everyone, real)
    trial = AuditedTrial(np.empty(0), observed, baseline, baseline, real, real.sum(), x.index, enrolled=enrolled)
    return randomisation_test(trial, design, 39, np.random.default_rng(seed), Deadline(60), []).p_value


def test_every_list_is_as_likely_and_a_last_block_may_be_unfinished():
    x = pd.DataFrame({"site": list("aabaa"), "day": [5, 1, 2, 3, 4]})
    drawn = StratifiedBlocks("site", size=3, share=2 / 3, order="day").draw(x, size=9000, seed=1)
    assert (drawn[:, [1, 3, 4]].sum(axis=1) == 2).all()
    found = pd.DataFrame(drawn).value_counts().sort_index()
    chances = [(1 + one[0]) * (1 + one[2]) / 27 for one in found.index]
    assert len(found) == 12
    assert stats.chisquare(found, 9000 * np.array(chances)).pvalue > 0.001


def test_with_both_outcomes_the_p_value_counts_the_shuffles_within_blocks():
    y, x = oracle.trial(11, ("normal",))
    real, blocks = np.array([1, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1]), np.arange(11) // 4
    y = y.add(5 * y.std().mean() * (blocks == 0), axis=0)  # a drift, which only the blocks balance
    every = np.array([one for one in itertools.product((0, 1), repeat=11) if (np.bincount(blocks, one) == 2).all()])
    exact = np.mean(np.abs(oracle.error(y, every)) >= abs(oracle.error(y, real)) - 1e-9)
    audit = adversarial_balance(y, x, real, design=StratifiedBlocks([]), draws=9999, seed=1)
    assert audit.p_value == pytest.approx(exact, abs=0.015)


@pytest.mark.parametrize(("options", "stated"), [({}, "day"), ({"size": 6, "share": 2 / 3}, "day"), ({}, None)])
def test_p_values_are_uniform(options, stated):
    values = []
    for seed in range(40):
        x = patients(70, seed)
        real = StratifiedBlocks("site", order="day", **options).draw(x, seed=seed + 1000)
        x = x if stated else x.assign(day=x["x"].rank())  # without the order, there must be no trend in time
        values.append(p_value(x, real, StratifiedBlocks("site", order=stated, size=options.get("size", 4)), seed))
    assert stats.kstest(values, "uniform").pvalue > 0.01


@pytest.fixture(scope="module")
def three_arms():
    rng, x = np.random.default_rng(1), patients(100).set_axis(range(200, 100, -1))
    for _, own in x.sort_values("day").groupby("site"):
        x.loc[own.index, "arm"] = rng.permuted(np.tile(list("ppqqrr"), (10, 1)), axis=1).ravel()[: len(own)]
    return x.assign(y=prognosis(x))


def audit_of(data, design, **options):
    noisy = data.assign(y=data["y"] + np.random.default_rng(0).normal(size=len(data)))
    po = ct.spc(noisy, outcome="y", treatment="arm", covariates=["x"], rho=0.5, m=2, seed=1, shrinkage=True)
    return adversarial_balance(po, design=design, tolerance=0.5, draws=199, seed=1, **options)


def test_blocks_hold_all_the_arms_and_a_sound_trial_leads_with_that(three_arms):
    shuffled = three_arms.sample(frac=1, random_state=0)
    audit = audit_of(three_arms, StratifiedBlocks(shuffled["site"], size=6, order=shuffled["day"]), contrast=("r", "p"))
    first, *_, last = audit.conclusion
    assert audit.logged_events.empty
    assert first.startswith("The test finds no sign")
    assert "stratified blocks" in first
    assert last.startswith("For scale only")
    assert "'r' minus 'p'" in " ".join(audit.conclusion)
    assert "deviation index" not in " ".join(audit.conclusion)


@pytest.mark.parametrize(("by_arm", "words"), [(False, "not the order"), (True, "in any order")])
def test_a_design_that_does_not_fit_comes_first(three_arms, by_arm, words):
    design = StratifiedBlocks(three_arms["arm" if by_arm else "site"], size=6)
    with pytest.warns(ct.ImputationWarning, match=words):
        assert words in audit_of(three_arms, design, contrast=("r", "p")).conclusion[0]


def test_picking_the_better_patients_of_each_block_is_caught():
    x = patients(120)
    arm = (x["x"].groupby(np.arange(120) // 4).rank() > 2) * 1
    audit = audit_of(x.assign(arm=arm, y=2 * x["x"]), StratifiedBlocks([]))
    assert audit.p_value < 0.001
    assert audit.conclusion[0].startswith("An arm may have been favoured")
    smd = (x["x"][arm == 1].mean() - x["x"][arm == 0].mean()) / x["x"].std()
    assert f"{smd:+.2f}, in 'x'" in audit.conclusion[1]


X = patients(12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: StratifiedBlocks("site", size=1), "size"),
        (lambda: StratifiedBlocks("site", size=3).draw(X), "not a whole number"),
        (lambda: StratifiedBlocks("centre").draw(X), "give its values"),
        (lambda: StratifiedBlocks("x").draw(X), "12 strata of 12"),
        (lambda: StratifiedBlocks(X["site"][:5]).draw(X), "5 rows"),
        (lambda: StratifiedBlocks("site").draw(X.assign(site=X["site"][1:])), "missing for 1 patient"),
        (lambda: StratifiedBlocks("site", order="site").draw(X), "order must hold"),
        (lambda: StratifiedBlocks("site", order=[1, 2]).draw(X), "order needs one value"),
        (lambda: StratifiedBlocks("site").draw(X, n_treated=6), "share="),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ct.InputError, match=words):
        call()
