import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ctimpute import InputError
from ctimpute.columns.kinds import describe
from ctimpute.imputations.record import Imputations
from ctimpute.kernels import rubin
from ctimpute.pooling import D1, D2, D3, analyse, pool
from tests.pooling.helpers import hot_deck, trial

DATA = trial()
IMPUTED = hot_deck(DATA)


def fit(model, family=None):
    return analyse(IMPUTED, model, family)


def test_with_nothing_imputed_the_tests_are_the_ordinary_ones():
    full, reduced = fit("time ~ z + arm"), fit("time ~ z")
    one, zero = full.analyses[0], reduced.analyses[0]
    f, p, _ = one.compare_f_test(zero)
    assert D1(full, reduced).p_value == pytest.approx(p, rel=0.01)
    assert D1(full, reduced).statistic == D2(full, reduced).statistic == pytest.approx(f)
    assert D2(full, reduced).p_value == pytest.approx(stats.chi2.sf(2 * f, 2))
    assert D3(full, reduced).p_value == pytest.approx(one.compare_lr_test(zero)[1])


@pytest.mark.parametrize(
    "model",
    [
        lambda f, d: smf.mnlogit(f"dose ~ {f}", d).fit(disp=0),
        lambda f, d: smf.phreg(f"time ~ {f}", d, status="died").fit(),
        lambda f, d: smf.probit(f"died ~ {f}", d).fit(disp=0),
        lambda f, d: smf.wls(f"time ~ {f}", d, weights=d["dose"]).fit(),
        lambda f, d: smf.poisson(f"dose ~ {f}", d, exposure=d["centre"] + 1).fit(disp=0),
        lambda f, d: smf.glm(f"died + dose ~ {f}", d, family=sm.families.Binomial()).fit(),
        lambda f, d: smf.ols(f"time ~ {f} - 1", d).fit(),
    ],
)
def test_d3_of_complete_data_is_the_likelihood_ratio(model):
    complete = hot_deck(DATA, m=2)
    full, reduced = (analyse(complete, lambda d, f=f: model(f, d)) for f in ("z + centre", "z"))
    result = D3(full, reduced)
    expected = 2 * (full.analyses[0].llf - reduced.analyses[0].llf)
    assert result.statistic * result.df1 == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("family", ["gamma", sm.families.Gaussian(sm.families.links.Log())])
def test_d3_is_near_d1_when_a_dispersion_is_estimated(family):
    imputed = hot_deck(trial(n=3000), m=10)
    full, reduced = analyse(imputed, "cost ~ x + z + sex", family), analyse(imputed, "cost ~ x", family)
    wald, ratio = D1(full, reduced), D3(full, reduced)
    assert (ratio.statistic, ratio.riv) == pytest.approx((wald.statistic, wald.riv), rel=0.06)


def test_d3_keeps_the_offset():
    with_offset = D3(fit("y ~ x + z + offset(dose)"), fit("y ~ z + offset(dose)"))
    subtracted = D3(fit("I(y - dose) ~ x + z"), fit("I(y - dose) ~ z"))
    pd.testing.assert_frame_equal(with_offset.summary(), subtracted.summary())


def test_a_negative_d2_has_a_p_value_of_one():
    result = D2([(0.0, 1), (0.1, 1), (2.0, 1)])
    assert result.statistic < 0
    assert result.p_value == 1


def test_d1_of_one_term_is_its_t_test():
    fits = fit("y ~ x")
    assert D1(fits).statistic == pytest.approx(pool(fits).summary().loc["x", "statistic"] ** 2)
    assert "floor of 4" in repr(D1(fits))


@pytest.mark.parametrize("test", [D1, D2, D3])
def test_order_and_units_do_not_matter(test):
    plain = test(fit("y ~ x * sex + z + cost"), fit("y ~ x * sex"))
    other = test(fit("y ~ I(z * 1e12) + I(cost / 1e12) + x * sex"), fit("y ~ sex * x"))
    pd.testing.assert_frame_equal(plain.summary(), other.summary(), rtol=1e-8)


def test_without_fit0_intercepts_and_cut_points_are_not_tested():
    ordinal = fit(lambda d: OrderedModel(d["dose"], d[["x", "z"]]).fit(method="newton", disp=0))
    assert D1(ordinal).terms == ("x", "z")
    assert D1(fit(lambda d: smf.mnlogit("dose ~ x", d).fit(disp=0))).terms == ("2:x", "3:x", "4:x")


@pytest.mark.parametrize("m", [2, 3, 4, 5, 6, 50])
@pytest.mark.parametrize("k", [1, 2, 5])
def test_d1_degrees_of_freedom_are_always_possible(m, k):
    rng = np.random.default_rng(0)
    for dfcom in (1, 4, 9, 30, 1e4, math.inf):
        for spread in (0, 0.05, 1, 20):
            test = rubin.d1(spread * rng.normal(size=(m, k)), np.tile(np.eye(k), (m, 1, 1)), dfcom)
            assert 0 < test.df2 <= dfcom


def proper_imputations(rng, n=60, m=10):
    """y depends on x alone, and is missing at random given x. Imputed by Bayesian regression."""
    x = np.column_stack([np.ones(n), rng.normal(size=(n, 3))])
    y = x[:, 1] + rng.normal(size=n)
    missing = rng.logistic(size=n) < x[:, 1] - 1
    seen = x[~missing]
    beta, squares, *_ = np.linalg.lstsq(seen, y[~missing])
    sigma = np.sqrt(squares / rng.chisquare(len(seen) - 4, (m, 1)))
    draws = beta + sigma * rng.multivariate_normal(np.zeros(4), np.linalg.inv(seen.T @ seen), m)
    cells = draws @ x[missing].T + sigma * rng.normal(size=(m, missing.sum()))
    data = pd.DataFrame({"y": np.where(missing, np.nan, y), "x": x[:, 1], "a": x[:, 2], "b": x[:, 3]})
    columns = {name: describe(values) for name, values in data.items()}
    return Imputations(data, columns, {"y": np.flatnonzero(missing)}, {"y": cells}, m)


@pytest.mark.filterwarnings("ignore:D3 estimates a negative")
def test_intervals_cover_and_tests_hold_their_level():
    rng = np.random.default_rng(3)
    covered, rejected = [], []
    for _ in range(400):
        imputed = proper_imputations(rng)
        full, reduced = analyse(imputed, "y ~ x + a + b"), analyse(imputed, "y ~ x")
        found, truth = pool(full).summary(), [0, 1, 0, 0]
        covered.append((found["conf_low"] < truth) & (truth < found["conf_high"]))
        rejected.append([test(full, reduced).p_value < 0.05 for test in (D1, D2, D3)])
    assert 0.933 < np.mean(covered) < 0.967
    np.testing.assert_allclose(np.mean(rejected, axis=0), 0.05, atol=0.03)


@pytest.mark.parametrize("test", [D1, D2, D3])
@pytest.mark.parametrize(
    ("reduced", "message"),
    [
        (lambda: fit("count ~ sex"), "not nested"),
        (lambda: fit("count ~ x + z + arm"), "larger model first"),
        (lambda: fit("count ~ z + x"), "nothing to test"),
        (lambda: fit("y ~ x"), "differ in the outcome"),
        (lambda: fit("count ~ x + offset(dose)"), "the offset"),
        (lambda: fit("count ~ x", "poisson"), "different kinds"),
        (lambda: analyse(hot_deck(DATA, seed=9), "count ~ x"), "same imputations"),
        (lambda: analyse(hot_deck(DATA, m=4), "count ~ x"), "5 imputations and fit0 has 4"),
        (lambda: analyse(hot_deck(DATA[:99]), "count ~ x"), "150 rows and fit0 uses 99"),
    ],
)
def test_models_that_cannot_be_compared(test, reduced, message):
    with pytest.raises(InputError, match=message):
        test(fit("count ~ x + z"), reduced())


@pytest.mark.parametrize(
    ("model", "family"),
    [
        ("count ~ x", "quasipoisson"),
        (lambda d: smf.glm("count ~ x", d, family=sm.families.Poisson()).fit(scale="X2"), None),
        (lambda d: smf.ols("y ~ x", d).fit(cov_type="HC3"), None),
        (lambda d: smf.gee("y ~ x", "centre", d).fit(), None),
        (lambda d: smf.quantreg("y ~ x", d).fit(), None),
        (lambda d: (d["x"].mean(), 1), None),
    ],
)
def test_d3_needs_a_likelihood(model, family):
    with pytest.raises(InputError, match="Use D1"):
        D3(fit(model, family))


@pytest.mark.parametrize("test", [D1, D2])
@pytest.mark.parametrize(
    ("spread", "message"),
    [([1, 1], "only variances"), (np.ones((2, 2)), "singular"), (np.zeros((2, 2)), "singular")],
)
def test_wald_tests_need_a_whole_covariance_matrix(test, spread, message):
    with pytest.raises(InputError, match=message):
        test([([1, 2], spread), ([2, 1], spread)])
