import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ctimpute as ct
from tests.frames import messages, quietly, same

DATA = ct.simulate.trial(150, arms=3, categorical=True, missing=0.1, effect=0.2, seed=1).data
DATA = DATA.assign(arm=pd.Categorical.from_codes(DATA["arm"], ["placebo", "low", "high"])).set_axis(np.arange(150) // 2)


def impute(data=DATA, **options):
    given = {
        "outcome": "y",
        "treatment": "arm",
        "covariates": ["x", "group"],
        "rho": 0.5,
        "model": "separate",
        "m": 6,
        "maxit": 3,
        "seed": 1,
    }
    return ct.spc(data, **given | options)


@pytest.fixture(scope="module")
def po():
    return impute()


def test_the_imputations_hold_each_arms_outcome(po):
    done = po.imputations.complete(1)
    assert list(done) == ["x", "group", "arm", "y_placebo", "y_low", "y_high"]
    assert done.index.equals(DATA.index)
    assert done.notna().all(axis=None)
    np.testing.assert_array_equal(done.filter(like="y_").to_numpy()[np.arange(150), DATA["arm"].cat.codes], DATA["y"])
    assert po.imputations.predictor_matrix["arm"].tolist() == [0, 1, 1, 0]
    assert po.ate().pooled.index.tolist() == ["low - placebo"]
    assert "150 patients, rho = 0.5" in repr(po)
    assert "high - placebo" in po._repr_html_()


def test_the_average_effect_is_rubins(po):
    effects = [done["y_high"] - done["y_low"] for done in po.imputations]
    means = [effect.mean() for effect in effects]
    expected = ct.pool_scalar(means, [effect.var() / 150 for effect in effects], dfcom=149)
    np.testing.assert_allclose(po.ate(("high", "low")).pooled, expected.pooled)
    sample = po.ate(("high", "low"), estimand="sample").pooled.iloc[0]
    assert (sample["t"], sample["df"]) == pytest.approx((7 / 6 * np.var(means, ddof=1), 5))


def test_directions(po):
    forward, backward, lower = po.ite(), po.ite(("placebo", "low")), impute(higher_is_better=False)
    np.testing.assert_allclose(backward[["mean", "lower", "upper"]], -forward[["mean", "upper", "lower"]], atol=1e-7)
    np.testing.assert_allclose(lower.ite()["mean"], forward["mean"])
    np.testing.assert_allclose(lower.ite(margin=0.3)["p_benefit"], po.ite(("placebo", "low"), margin=0.3)["p_benefit"])
    assert (lower.recommend()["best"] != po.recommend()["best"]).all()


@pytest.mark.parametrize("higher", [True, False])
def test_two_arms_recommend_by_the_effect(higher):
    po = impute(arms=["high", "low"], higher_is_better=higher)
    table, patients = po.recommend(), po.ite()
    np.testing.assert_allclose(table["p_low"], patients["p_benefit"])
    assert (table["best"] == "low").equals((patients["mean"] > 0) == higher)


def test_rows_out_of_sample_fit_nothing_and_get_every_outcome():
    data = DATA.assign(arm=DATA["arm"].mask(np.arange(150) < 10))
    po = impute(data, arms=["low", "high"])
    outside = ~po.in_trial.to_numpy()
    assert outside.sum() == (~data["arm"].isin(["low", "high"])).sum()
    assert po.imputations.complete(1).drop(columns="arm").notna().all(axis=None)
    assert po.imputations.complete(1)["arm"].equals(data["arm"])
    other = impute(data.assign(x=data["x"] + 50 * outside, y=data["y"] + 50 * outside), arms=["low", "high"])
    pd.testing.assert_frame_equal(other.ate().pooled, po.ate().pooled)


def test_predict_treats_new_patients_as_out_of_sample():
    data = DATA.dropna()
    po = impute(data, arms=["low", "high"], m=300)
    new = data[data["arm"] == "placebo"]
    np.testing.assert_allclose(po.predict(new[["group", "x"]]), po.ite()[~po.in_trial.to_numpy()], atol=0.03)
    assert po.predict(new).index.equals(new.index)
    assert np.isfinite(po.predict(pd.DataFrame({"x": [np.nan], "group": [None]}))).all(axis=None)
    with pytest.warns(ct.ImputationWarning, match="level that the model never saw"):
        assert np.isfinite(po.predict(pd.DataFrame({"x": [1, 2], "group": ["a", "new"]}))).all(axis=None)
    with pytest.raises(ct.InputError, match="lacks the covariates 'group'"):
        po.predict(new[["x"]])


def test_no_covariates():
    po = impute(covariates=[], m=50)
    means = DATA.groupby("arm", observed=True)["y"].mean()
    assert po.predict(pd.DataFrame(index=[7]))["mean"].item() == pytest.approx(means["low"] - means["placebo"])


def test_sensitivity_equals_imputing_again(po):
    result, other = po.sensitivity(rho=[0.9, 0, 0.5]), impute(rho=0.9)
    assert result.summary.index.tolist() == [0, 0.5, 0.9]
    for rho, run in ((0.5, po), (0.9, other)):
        columns = ["estimate", "std_error", "conf_low", "conf_high"]
        np.testing.assert_allclose(result.summary.loc[rho, columns], run.ate().summary().iloc[0][columns])
        np.testing.assert_allclose(result.effects[rho], run.ite()["mean"])
        assert result.summary.loc[rho, "p_benefit"] == pytest.approx(run.ite()["p_benefit"].mean())
    assert "turned" in repr(result)


def test_a_recommendation_turns_where_it_is_said_to(po):
    patients = po.sensitivity(rho=[0, 0.4, 1]).patients.reset_index(drop=True)
    turning = patients.dropna()
    assert 0 < len(turning) < 150
    for row, patient in turning.head(3).iterrows():
        before, after = (impute(rho=patient["turns"] + step).recommend()["best"].iloc[row] for step in (-1e-6, 1e-6))
        assert (before, after) == (patient["best"], patient["turns_to"])
    steady = patients["turns"].isna().to_numpy()
    assert impute(rho=1).recommend()["best"][steady].tolist() == patients["best"][steady].tolist()


def test_a_labelled_matrix_is_put_in_the_arms_order():
    matrix = np.array([[1, 0.7, 0.2], [0.7, 1, 0.5], [0.2, 0.5, 1]])
    labelled = pd.DataFrame(matrix, *[["placebo", "low", "high"]] * 2).iloc[::-1, ::-1]
    assert same(impute(rho=labelled).imputations, impute(rho=matrix).imputations)


def test_the_block_in_mice_is_the_same_thing(po):
    imp = po.imputations
    options = {"blocks": imp.blocks, "predictor_matrix": imp.predictor_matrix, "m": 6, "maxit": 3, "seed": 1}
    assert same(ct.mice(imp.data, method=imp.method, **options), imp)
    passive = imp.data.assign(gain=np.nan)
    done = ct.mice(
        passive,
        blocks={"po": ["y_placebo", "y_low", "y_high"]},
        method={"po": "spc", "gain": "~ y_low - y_placebo"},
        blots={"po": {"rho": 0.9}},
        formulas={"po": "~ x + group", "x": "~ group + arm + y_low + y_placebo + y_high"},
        predictor_matrix=imp.predictor_matrix.rename({"potential outcomes": "po"}).assign(gain=0),
        seed=1,
    ).complete(1)
    np.testing.assert_allclose(done["gain"], done["y_low"] - done["y_placebo"])


def test_a_covariate_that_one_arm_does_not_vary_is_logged():
    data = DATA.assign(rare=np.where((DATA["arm"] == "low") & (np.arange(150) % 4 == 0), "first", "usual"))
    with pytest.warns(ct.ImputationWarning, match=r"'y_placebo': left out 'rare\[usual\]'"):
        po = impute(data, covariates=["x", "rare"])
    assert po.ite()["sd"].max() < 2


def test_arms_keep_their_plain_names():
    data = DATA.assign(arm=DATA["arm"].cat.codes.mask(np.arange(150) == 0).to_numpy() * 10)
    assert list(impute(data).imputations.data)[-3:] == ["y_0", "y_10", "y_20"]
    assert impute(data.assign(arm=data["arm"] > 5)).arms == [False, True]


def test_a_binary_outcome_is_not_taken_for_normal_in_silence():
    po = quietly(impute, DATA.assign(y=(DATA["y"] > 0).astype(int)))
    assert "only two values" in messages(po.imputations, "y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "Y"}, "outcome names 'Y'.*Did you mean 'y'"),
        ({"treatment": "trt"}, "treatment names 'trt'"),
        ({"covariates": ["x", "age"]}, "covariates names 'age'"),
        ({"covariates": ["x", "y"]}, "'y' is the outcome"),
        ({"covariates": ["arm"]}, "'arm' is the treatment"),
        ({"covariates": None}, "covariates must list"),
        ({"outcome": "group", "covariates": ["x"]}, "'group' must be numeric"),
        ({"arms": ["low", "hihg"]}, "Did you mean 'high'"),
        ({"arms": ["low"]}, "needs 2 to"),
        ({"arms": ["low", "low"]}, "twice"),
        ({"rho": 1.1}, "between -1 and 1"),
        ({"rho": -0.6}, "among 3 arms must lie between -0.5 and 1"),
        ({"rho": np.nan}, "rho is nan"),
        ({"rho": None}, "rho must be a number"),
        ({"rho": [0, 0.5]}, "sensitivity"),
        ({"rho": stats.norm(0.5, 0.1)}, "distribution from -inf to inf"),
        ({"rho": np.eye(2)}, "2 by 2, but there are 3 arms"),
        ({"rho": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "not positive semi-definite"),
        ({"rho": np.triu(np.ones((3, 3)))}, "symmetric"),
        ({"rho": pd.DataFrame(np.eye(3), list("abc"), list("abc"))}, "labelled 'a'"),
        ({"family": "weibull"}, "family"),
        ({"m": 1}, "at least 2"),
        ({"higher_is_better": "no"}, "True or False"),
        ({"method": {"y": "norm"}}, "method names 'y'"),
        ({"data": DATA.assign(y=DATA["y"].mask(DATA["arm"] == "high"))}, "Arm 'high' of 'arm' has too few outcomes"),
        ({"data": DATA.iloc[:14]}, "too few outcomes"),
        ({"data": DATA.assign(y=DATA["y"].mask(DATA["arm"] == "low", 1))}, "'y_low' never varies"),
        ({"data": DATA.assign(y=np.inf)}, "'y' is infinite"),
        ({"data": DATA.assign(x=-np.inf)}, "'x' is infinite"),
        ({"data": DATA.assign(y_low=1), "covariates": ["y_low"]}, "'y_low' is the name"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ct.InputError, match=message):
        impute(**options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda po: po.ate(("low", "none")), "'none', which is not an arm"),
        (lambda po: po.ate(("low", "low")), "with itself"),
        (lambda po: po.ate("low"), "must be a pair"),
        (lambda po: po.ate(estimand="treated"), "estimand"),
        (lambda po: po.ite(level=95), "level"),
        (lambda po: po.sensitivity(rho=[0, -0.9]), "among 3 arms"),
        (lambda po: po.sensitivity(rho=[]), "must list"),
    ],
)
def test_bad_questions(po, call, message):
    with pytest.raises(ct.InputError, match=message):
        call(po)


def test_partial_correlation():
    assert ct.partial_correlation(0.8, 0.5, 0.5) == pytest.approx(0.55 / 0.75)
    whole = np.corrcoef(np.random.default_rng(0).normal(size=(4, 9)))
    precision = np.linalg.inv(whole)
    ours = ct.partial_correlation(whole[0, 1], whole[0, 2:], whole[1, 2:], among=whole[2:, 2:])
    assert ours == pytest.approx(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]))
    for arguments in ((-0.9, 0.9, 0.9), (1.2, 0, 0), (0.5, 1, 0.5), (0.5, [0.1, 0.2], [0.1, 0.2])):
        with pytest.raises(ct.InputError):
            ct.partial_correlation(*arguments)
