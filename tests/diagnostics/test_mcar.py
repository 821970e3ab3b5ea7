import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ctimpute import ImputationWarning, InputError
from ctimpute.diagnostics import homogeneity
from ctimpute.diagnostics.little import little_test
from ctimpute.diagnostics.mcar import mcar
from ctimpute.sampler import mice
from tests.diagnostics.frames import awkward, normal


def holed(complete, sizes):
    """Successive runs of rows lose successive columns."""
    data, start = complete.copy(), 0
    for column, size in enumerate(sizes):
        data.iloc[start : start + size, column] = np.nan
        start += size
    return data


def test_agrees_with_r_on_the_same_imputations(r):
    rng = np.random.default_rng(3)
    data = holed(normal(200, 4, rng), [45, 35, 12, 6])
    frames = [data.fillna(scale * normal(200, 4, rng)) for scale in (0.5, 0.8, 1, 1.2, 1.4, 1.6)]
    code = """set.seed(1); frames <- split(long, rep(1:6, each = 200))
    exact <- mcar(x, imputed = frames, method = "hawkins", use_chisq = 2)
    ranks <- mcar(x, imputed = frames, method = "nonparametric")
    c(exact[c("hawk_chisq", "hawk_df", "hawk_p", "removed_rows")], ranks[c("ad_value", "ad_p")],
      list(simulated = mcar(x, imputed = frames, method = "hawkins")$hawk_p))"""
    expected = r(code, x=data, long=pd.concat(frames))
    result = mcar(data, imputed=frames, use_chisq=2)
    each = result.by_imputation
    assert result.removed_rows.tolist() == expected["removed_rows"]
    for key in ("hawk_chisq", "hawk_df", "hawk_p", "ad_value"):
        np.testing.assert_allclose(each[key], expected[key], rtol=1e-6)
    # mice reads the p-value from a table that spans 0.01 to 0.25.
    tabled = each["ad_p"].between(0.01, 0.25)
    assert tabled.any()
    np.testing.assert_allclose(each["ad_p"][tabled], np.array(expected["ad_p"])[tabled], rtol=0.05)
    simulated = mcar(data, imputed=frames, seed=1).by_imputation["hawk_p"]
    np.testing.assert_allclose(simulated, expected["simulated"], atol=0.015)


def test_anderson_darling_p_values_match_permutations_and_the_known_limit():
    rng = np.random.default_rng(0)
    groups = np.repeat([0, 1, 2], [60, 25, 15])
    p_values = [homogeneity.anderson_darling_test(rng.random(100), groups)[1] for _ in range(300)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    # With two groups the limit is that of the one-sample statistic, whose 5% and 1% points are known.
    sd = np.sqrt(2 * (np.pi**2 - 9) / 3)
    tails = [homogeneity._limiting_tail((point - 1) / sd, 1) for point in (2.492, 3.878)]
    assert tails == pytest.approx([0.05, 0.01], rel=2e-3)


@pytest.mark.parametrize("df", [1, 4, 50, 5000])
def test_the_limiting_tail_falls_from_one_to_zero(df):
    tails = np.array([homogeneity._limiting_tail(z, df) for z in [-200, -20, *np.linspace(-5, 9, 15), 50, 1e4]])
    assert (np.diff(tails) <= 1e-9).all()
    assert tails[[0, 1, -1]] == pytest.approx([1, 1, 0])


def test_little_has_its_closed_form_when_one_of_two_columns_is_incomplete():
    values = holed(normal(80, 2, np.random.default_rng(1)), [30]).to_numpy()
    x = values[:, 1]
    between = 30 * (x[:30].mean() - x.mean()) ** 2 + 50 * (x[30:].mean() - x.mean()) ** 2
    assert little_test(values)[:2] == pytest.approx((between / x.var(), 1))


def test_little_gives_the_known_value_for_airquality(r):
    data = pd.DataFrame(r("airquality"), dtype=float)
    assert little_test(data.to_numpy()) == pytest.approx((35.1, 14, 0.00142), rel=5e-3)


def test_error_rates():
    rng = np.random.default_rng(5)
    null = [mcar(holed(normal(150, 3, rng), [35, 35]), seed=seed).tests["p_value"] for seed in range(40)]
    assert ((pd.DataFrame(null) < 0.05).mean() <= 0.12).all()
    assert 0.4 < pd.DataFrame(null)["little"].mean() < 0.6

    data = normal(400, 3, rng)
    spread = mcar(data.assign(x0=data["x0"].mask(data["x1"].abs() > 1)), seed=1)
    assert "Anderson-Darling test rejects MCAR" in spread.conclusion
    shifted = mcar(data.assign(x0=data["x0"].mask(data["x1"] + rng.normal(size=400) > 0)), seed=1)
    assert "Little's test rejects MCAR" in shifted.conclusion


def test_a_rejection_on_skewed_data_comes_with_a_caution():
    data = holed(np.exp(normal(200, 3, np.random.default_rng(0))), [30, 30])
    with pytest.warns(ImputationWarning, match="reject too often"):
        assert "'x2'" in mcar(data, seed=1).conclusion


def test_any_columns_in_any_units():
    data = awkward(400, holes=0.06)
    imp = mice(data, m=2, maxit=2, seed=1)
    result = mcar(data, imputed=imp, seed=1)
    assert result.tests["p_value"].between(0.001, 1).all()
    assert "hawkins" in result._repr_html_()

    def changed(frame):
        return frame.assign(age=1e9 + 1e6 * frame["age"], _site=frame["_site"].replace("_b", "!"))

    again = mcar(changed(data), imputed=[changed(frame) for frame in imp], seed=1)
    pd.testing.assert_frame_equal(again.tests, result.tests, rtol=1e-5)
    assert mcar(data, seed=2).tests.equals(mcar(data, seed=2).tests)
    assert data.equals(awkward(400, holes=0.06))


def test_little_is_withheld_when_its_model_cannot_be_fitted():
    complete = normal(40, 4, np.random.default_rng(0))
    with pytest.warns(ImputationWarning, match="Little"):
        result = mcar(holed(complete, [37]), imputed=[complete], min_n=2, seed=1)
    assert np.isnan(result.tests.loc["little", "p_value"])


def test_bad_input_is_refused():
    complete = normal(60, 3, np.random.default_rng(0))
    data = holed(complete, [20])
    twice = {"twice": 2 * complete["x1"]}
    for x, options, message in [
        (complete, {}, "at least 2 patterns"),
        (data.assign(one=1), {}, "no variation to test in 'one'"),
        (data, {"imputed": complete}, "list of completed"),
        (data, {"imputed": [complete[::-1].reset_index(drop=True)]}, "differs from x"),
        (data, {"imputed": [complete[:30]]}, "rows and columns of x"),
        (data, {"imputed": [data]}, "still has missing values in 'x0'"),
        (
            data.assign(**twice),
            {"imputed": [complete.assign(**twice)]},
            "'twice' is constant or is determined",
        ),
        (data, {"method": "little"}, "'hawkins'"),
        (data, {"min_n": 1}, "at least 2"),
    ]:
        with pytest.raises(InputError, match=message):
            mcar(x, **options)
