"""The notes on a verdict that the seed could decide, and on an infinite interval."""

import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ctimpute as ct
from benchmarks.seed import shares
from ctimpute.kernels.monte_carlo import t_margins

SEED = "Monte Carlo error could move p across 0.05"


def spread(centre, m, between=0.5):
    """Estimates with exactly this mean and variance."""
    scores = stats.norm.ppf((np.arange(m) + 0.5) / m)
    return centre + np.sqrt(between) * np.random.default_rng(0).permutation(scores) / scores.std(ddof=1)


def pooled(centre, m=20, **options):
    return ct.pool_scalar(spread(centre, m), np.full(m, 0.5), **options)


def test_the_risk_is_that_of_the_posterior_of_the_estimate_and_its_variance():
    rng = np.random.default_rng(0)
    between = 0.5 * 9 / rng.chisquare(9, 200_000)
    reversed_ = np.abs(rng.normal(2.5, np.sqrt(between / 10))) < 1.96 * np.sqrt(0.5 + between)
    risk = t_margins(spread(2.5, 10)[:, None], np.full((10, 1), 0.5), np.inf, 0.05).risk()
    assert risk == pytest.approx(reversed_.mean(), abs=0.003)


@pytest.mark.parametrize("m", [5, 20])
def test_a_run_without_a_note_is_seldom_on_the_wrong_side(m):
    rng = np.random.default_rng(m)
    assert max(shares(m, 0.5, p, rng, 1000)[1] for p in (0.02, 0.045, 0.055, 0.1)) < 0.04
    assert max(shares(m, 0.2, p, rng, 300)[0] for p in (0.5, 1e-6)) < 0.05


def test_the_m_that_is_advised_settles_most_fresh_runs():
    m, rng = int(re.search(r"m = (\d+)", pooled(2.3).cautions[0])[1]), np.random.default_rng(0)
    assert 20 < m <= 500
    assert shares(m, 0.5, 2 * stats.norm.sf(2.3), rng, 200)[0] < 0.2
    assert "borderline" in pooled(1.961, 2000).cautions[0]


def test_the_note_is_wherever_the_result_is_read(tmp_path):
    result = pooled(2)
    ct.save(result, tmp_path / "result.ct")
    ct.report(result, tmp_path / "report.html")
    table = pickle.loads(pickle.dumps(result.summary().round(3)))
    texts = [repr(result), result._repr_html_(), str(table), table._repr_html_(), repr(ct.load(tmp_path / "result.ct"))]
    texts += [repr(result.contrast([2])), (tmp_path / "report.html").read_text(encoding="utf-8")]
    assert [text.count(SEED) for text in texts] == [1] * len(texts)
    assert "across 0.01 " in repr(pooled(2.7).summary(conf_level=0.99))


def test_no_wolf_is_cried():
    nothing_missing = ct.pool_scalar([1.96] * 5, [1] * 5)
    for result in (pooled(0.5), pooled(4), nothing_missing, ct.pool_scalar([2, 2], [0, 0], dfcom=9)):
        assert result.cautions == ()
        assert type(result.summary()) is pd.DataFrame


@pytest.mark.parametrize("test", [ct.D1, ct.D2])
@pytest.mark.parametrize(("centre", "between", "noted"), [(1.75, 0.5, 1), (0.3, 0.5, 0), (4, 0.5, 0), (1.22, 0, 0)])
def test_tests_of_several_terms(test, centre, between, noted):
    a = spread(centre, 20, between)
    fits = [({"a": one, "b": other}, np.eye(2) / 2) for one, other in zip(a, a[::-1], strict=True)]
    assert repr(test(fits)).count(SEED) == noted


def test_the_likelihood_ratio_agrees_with_the_wald_test_on_what_is_unsettled():
    data = ct.simulate.trial(100, seed=1).data
    data.loc[::3, "y"] = np.nan
    imp = ct.mice(data, method="norm", m=10, maxit=1, seed=1)
    row = ct.pool(imp.with_("y ~ arm + x")).summary().loc["arm"]
    for z, noted in ((2, True), (0.1, False), (8, False)):
        outcome = f"I(y + ({z * row['std_error'] - row['estimate']:.5f}) * arm)"
        assert (SEED in repr(ct.D3(imp.with_(f"{outcome} ~ arm + x"), imp.with_(f"{outcome} ~ x")))) == noted


@pytest.mark.parametrize(
    ("variance", "dfcom", "words"),
    [(1e-9, 10, "is infinite because almost all"), (0.01, 10, "almost infinite"), (1, 0.01, "dfcom is below 1")],
)
def test_an_infinite_interval_says_why_and_the_remedy_works(variance, dfcom, words):
    result = ct.pool_scalar([1, 2, 3], [variance] * 3, dfcom=dfcom)
    assert words in repr(result)
    assert words in repr(result.summary())
    assert "infinite" not in repr(ct.pool_scalar([1, 2, 3], [variance] * 3, dfcom=math.inf))


def test_a_ratio_that_overflows_says_why():
    assert "without exponentiate" in repr(ct.pool_scalar([1, 2, 3], [1e8] * 3).summary(exponentiate=True))
