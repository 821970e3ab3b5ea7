import dataclasses
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ctimpute import ImputationWarning, InputError
from ctimpute.pooling import analyse, pool, pool_r_squared, pool_scalar
from ctimpute.pooling.pool import combine
from tests.pooling.helpers import hot_deck, trial


def row(mipo):
    return mipo.pooled.iloc[0].combine_first(mipo.summary().iloc[0])


def test_tables_have_the_promised_columns():
    mipo = pool_scalar([1, 2, 3], [1, 1, 1])
    assert " ".join(mipo.pooled) == "m estimate ubar b t dfcom df riv lambda fmi mcse"
    assert " ".join(mipo.summary()) == "estimate std_error statistic df p_value conf_low conf_high"
    assert mipo.pooled.index.name == mipo.summary().index.name == "term"


def test_infinite_complete_data_df_uses_the_limit():
    found = row(pool_scalar([1, 2, 3], [1, 1, 1]))
    assert list(found[["t", "lambda", "df", "mcse"]]) == pytest.approx([7 / 3, 4 / 7, 6.125, 3**-0.5])
    assert found["conf_high"] == pytest.approx(stats.t.ppf(0.975, 6.125, 2, math.sqrt(7 / 3)))


@pytest.mark.parametrize("dfcom", [20, math.inf])
def test_no_within_variance_leaves_m_minus_one_df(dfcom):
    found = row(combine(np.array([[1.0], [2], [3]]), np.zeros((3, 1, 1)), ["sample"], dfcom))
    assert list(found[["t", "df", "lambda", "fmi", "riv"]]) == pytest.approx([4 / 3, 2, 1, 1, math.inf])


def test_no_between_variance_gives_the_complete_data_answer():
    found = row(pool_scalar([0.1] * 7, [4] * 7))
    assert list(found[["estimate", "b", "riv", "t"]]) == [0.1, 0, 0, 4]
    assert found["conf_high"] == pytest.approx(0.1 + 2 * 1.959964)


def test_no_variance_at_all_gives_a_point():
    assert list(row(pool_scalar([2, 2], [0, 0], dfcom=9))[["conf_low", "conf_high", "p_value"]]) == [2, 2, 0]


def test_vanishing_df_gives_an_unbounded_interval():
    assert row(pool_scalar([1, 2, 3], [1e-9] * 3, dfcom=10))["conf_high"] == math.inf


analyses = st.lists(st.tuples(st.integers(-1000, 1000), st.floats(1, 1e6)), min_size=2, max_size=12)


@given(analyses, st.sampled_from([1e-30, 0.5, 1e30]), st.floats(1, 1e6))
def test_pooling_ignores_units_and_order(pairs, unit, dfcom):
    q, u = np.array(pairs).T
    plain, other = (
        row(pool_scalar(q, u, dfcom=dfcom)),
        row(pool_scalar(q[::-1] * unit, u[::-1] * unit**2, dfcom=dfcom)),
    )
    free = ["df", "fmi", "riv", "p_value"]
    np.testing.assert_allclose(other[free], plain[free], rtol=1e-7)
    assert plain["t"] >= plain["ubar"]
    assert 0 < plain["df"] < dfcom
    assert plain["lambda"] <= plain["fmi"] <= 1


def test_exponentiate_changes_only_the_estimate_and_its_interval():
    mipo = pool_scalar([1, 2, 3], [1, 1, 1])
    expected = mipo.summary(conf_level=0.9)
    expected[["estimate", "conf_low", "conf_high"]] = np.exp(expected[["estimate", "conf_low", "conf_high"]])
    pd.testing.assert_frame_equal(mipo.summary(conf_level=0.9, exponentiate=True), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pool_scalar([1], [1]), "at least 2 imputations"),
        (lambda: pool([]), "at least 2 imputations"),
        (lambda: pool_scalar([1, 2], [1]), "shapes"),
        (lambda: pool_scalar(["a", "b"], [1, 1]), "only numbers"),
        (
            lambda: pool_scalar([1, None, 2], [1, 1, 1]),
            "estimate is missing or infinite in imputation 2 of 3",
        ),
        (lambda: pool_scalar([1, 2], [1, math.inf]), "variance is missing"),
        (lambda: pool_scalar([1, 2], [1, -1]), "negative"),
        (lambda: pool_scalar([1, 2], [1, 1], dfcom=0), "dfcom"),
        (lambda: pool_scalar([1, 2], [1, 1], dfcom=math.nan), "dfcom"),
        (lambda: pool_scalar([1, 2], [1, 1]).summary(conf_level=95), "conf_level"),
        (lambda: pool_scalar([1, 2], [1, 1]).monte_carlo_error(), "at least 3"),
        (lambda: pool("y ~ x"), "result of with_"),
        (lambda: combine(np.ones((2, 2)), np.ones((2, 2)), ["a", "b"], 5), "shape"),
        (lambda: pool_r_squared([(1, 1), (2, 1)]), "linear model"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_results_are_frozen_and_escape_their_text():
    fits = analyse(hot_deck(trial().rename(columns={"event": "<b>", "x": "<i>"})), "`<b>` ~ `<i>`", "binomial")
    mipo = pool(fits)
    for result in (fits, mipo):
        html = result._repr_html_()
        assert "<b>" not in html
        assert "<i>" not in html
        assert "&lt;i&gt;" in html
        assert len(repr(result).splitlines()) == 5
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.notes = ()
    table = mipo.pooled
    table["estimate"] = 0.0
    pd.testing.assert_frame_equal(pool(pickle.loads(pickle.dumps(fits))).pooled, mipo.pooled)


@pytest.fixture(scope="module")
def arms():
    return hot_deck(trial())


@pytest.mark.parametrize(
    "contrast",
    [
        "arm[T.high] - arm[T.low]",
        "-(2 * `arm[T.low]` - arm[T.high] * 2) / 2",
        {"arm[T.high]": 1, "arm[T.low]": -1},
        pd.Series({"arm[T.high]": 1, "arm[T.low]": -1}),
        pd.DataFrame({"arm[T.high]": [1], "arm[T.low]": [-1]}),
        {"high against low": "arm[T.high]-arm[T.low]"},
        [0, 0, -1, 1],
        np.array([[0, 0, -1, 1]]),
    ],
)
def test_a_contrast_equals_a_change_of_reference(arms, contrast):
    expected = pool(analyse(arms, "y ~ x + relevel(arm, 'low')")).pooled.iloc[[-1]]
    np.testing.assert_allclose(pool(analyse(arms, "y ~ x + arm")).contrast(contrast).pooled, expected)


def test_contrasts_tell_a_term_from_its_interactions(arms):
    mipo = pool(analyse(arms, "y ~ x * arm"))
    found = mipo.contrast(["x + x:arm[T.low]", {"x": -0.5}]).pooled["estimate"]
    beta = mipo.pooled["estimate"]
    assert found.to_dict() == pytest.approx(
        {"x + x:arm[T.low]": beta["x"] + beta["x:arm[T.low]"], "- 0.5 * x": -beta["x"] / 2}
    )


@pytest.mark.parametrize(
    "contrast",
    ["x * z", "x + 1", "x = z", "log(x)", "xx", "x / 0", "x - x", {"w": 1}, [1, 2], [], {"x": np.nan}],
)
def test_bad_contrasts(arms, contrast):
    with pytest.raises(InputError):
        pool(analyse(arms, "y ~ x + z")).contrast(contrast)


def test_a_contrast_does_not_take_unknown_covariances_for_zero():
    mipo = pool([([1, 2], [1, 1]), ([2, 4], [1, 1])])
    assert list(mipo.contrast([[2, 0], [0, 1]]).pooled["ubar"]) == [4, 1]
    for call in (lambda: mipo.contrast([1, -1]), lambda: mipo.contrast([[2, 0], [0, 1]]).contrast([1, 1])):
        with pytest.raises(InputError, match="only variances"):
            call()


def test_monte_carlo_error_is_the_spread_over_repeats():
    rng = np.random.default_rng(1)
    terms, m = range(400), 40  # each term is one repeat
    mipo = combine(rng.normal(2, 0.7, (m, 400)), np.tile(np.eye(400), (m, 1, 1)), terms, 100)
    errors = mipo.monte_carlo_error()
    np.testing.assert_allclose(errors["estimate"], mipo.pooled["mcse"])
    np.testing.assert_allclose(np.sqrt((errors**2).mean()), mipo.summary()[errors.columns].std(), rtol=0.12)


def test_the_imputations_needed_reach_the_precision_asked_for():
    rng = np.random.default_rng(2)
    pilot = pool_scalar(rng.normal(size=2000), np.ones(2000))  # half the information is missing
    m = pilot.imputations_needed(cv=0.05).item()
    errors = [pool_scalar(rng.normal(size=m), np.ones(m)).summary()["std_error"].item() for _ in range(300)]
    assert 0.042 < np.std(errors) / np.mean(errors) < 0.054
    assert pool_scalar([-1, 0, 1], [4 / 3] * 3).imputations_needed().item() > 2 * m  # a small pilot is wary


def test_a_weak_r_squared_has_an_interval_from_zero(arms):
    fits = analyse(arms, "y ~ dose")
    assert pool_r_squared(fits).summary()["conf_low"].item() == 0
    with pytest.warns(ImputationWarning, match="counts there as zero"):
        assert 0 <= pool_r_squared(fits, adjusted=True).pooled["estimate"].item() < 0.01


def test_with_no_variance_between_imputations_the_degrees_of_freedom_are_barnard_and_rubins_limit():
    assert pool_scalar([1, 1, 1], [1, 1, 1], dfcom=23).pooled["df"].item() == pytest.approx(23 * 24 / 26, rel=1e-12)
    assert pool_scalar([1, 1, 1], [1, 1, 1]).pooled[["df", "fmi"]].iloc[0].tolist() == [np.inf, 0]


def test_labelled_scalars_are_matched_by_imputation():
    estimates, variances = {1: 1.2, 2: 0.7, 3: 1.9}, {3: 5.0, 1: 0.3, 2: 2.0}
    expected = pool_scalar([1.2, 0.7, 1.9], [0.3, 2.0, 5.0]).monte_carlo_error()
    for kind in (dict, pd.Series):
        pd.testing.assert_frame_equal(pool_scalar(kind(estimates), kind(variances)).monte_carlo_error(), expected)
    with pytest.raises(InputError, match="same labels"):
        pool_scalar(estimates, {2: 1, 3: 1, 4: 1})


def test_a_significance_level_in_place_of_a_confidence_level_warns():
    result = pool_scalar([1, 2, 3], [1, 1, 1])
    result.summary(conf_level=0.5)
    with pytest.warns(ImputationWarning, match="pass 0.95"):
        result.summary(conf_level=0.05)
