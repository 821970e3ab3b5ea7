"""Invent nothing: a cell that the data cannot fill stays missing, or the call is refused."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from tests.frames import messages, mixed, numeric, quietly

N = 60
SOME = np.arange(N) < 3
CONSTANTS = {
    "flag": pd.Series("Y", range(N)),
    "one": pd.Series(1.0, range(N)),
    "true": pd.Series(True, range(N), dtype="boolean"),
    "declared": pd.Series(pd.Categorical(["yes"] * N, ["no", "yes"])),
    "date": pd.Series(pd.Timestamp("2020-01-01"), range(N)),
}


@pytest.mark.parametrize("kind", CONSTANTS)
@pytest.mark.parametrize("options", [{}, {"method": "pmm"}, {"default_method": ["cart"] * 4}, {"formulas": "died ~ a"}])
def test_a_column_with_one_value_stays_missing(kind, options):
    data = numeric(N).assign(died=CONSTANTS[kind].where(SOME))
    with pytest.warns(ct.ImputationWarning, match="""'died': left missing.*a blank may mean "no\""""):
        imp = ct.mice(data, m=2, maxit=1, seed=1, **options)
    for done in (imp.complete(2), quietly(imp.resume).complete(2), quietly(imp.impute_new, data).complete(2)):
        assert done["died"].count() == 3
        assert done[["a", "b", "c"]].notna().all(axis=None)
    assert imp.method["died"] == ""
    assert imp.logged_events["column"].tolist() == ["died"]


def test_a_joint_method_for_all_leaves_it_missing_too():
    data = numeric(N).assign(died=CONSTANTS["one"].where(np.arange(N) < 20))
    done = quietly(ct.mice, data, blocks={"all": list(data)}, method="mvn", seed=1).complete(1)
    assert done.count().tolist() == [N, N, N, 20]


def test_a_named_method_and_the_transformer_fill_it():
    data = numeric(N).assign(died=CONSTANTS["flag"].where(SOME), id=[None, *map("p{}".format, range(1, N))])
    with pytest.warns(ct.ImputationWarning, match=r":\n  'died': has one observed value, which fills"):
        assert (ct.mice(data, method={"died": "logreg"}, seed=1).complete(1)["died"] == "Y").all()
    assert quietly(ct.MiceImputer(random_state=1).fit_transform, data).notna().all(axis=None)


def test_the_deaths_of_the_cdisc_pilot(dataset):
    adsl = dataset("cdisc_adsl")
    with pytest.warns(ct.ImputationWarning) as caught:
        done = ct.mice(adsl, m=2, seed=1).complete(2)
    assert done[["DTHFL", "DISCONFL", "WEIGHTBL", "BMIBL"]].count().tolist() == [3, 144, 254, 254]
    assert str(caught[0].message).splitlines()[1].startswith("  'DISCONFL', 'DSRAEFL', 'DTHFL': left missing")


def test_what_exists_only_under_a_flag_stays_missing():
    days = pd.Series(pd.date_range("2020", periods=N))
    data = numeric(N).assign(died=CONSTANTS["flag"], day=days, cause=["heart", "lung"] * 30)
    data.loc[12:, ["died", "day", "cause"]] = None
    data.loc[0, "day"] = None
    imp = quietly(ct.mice, data.assign(visit=days.mask(SOME)), seed=1)
    assert imp.complete(1)[["day", "cause", "visit"]].count().tolist() == [11, 12, N]
    assert "blank wherever 'died' is" in messages(imp, "day")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("who", [f"P{i}" for i in range(N)]),
        ("who", pd.Categorical([f"P{i}" for i in range(N)])),
        ("who", np.arange(1001.0, 1001 + N)),
        ("id", np.arange(float(N))),
        ("Nr", np.arange(float(N))),
        ("Patient no.", pd.array(np.arange(N) * 37 % 1009, dtype="Int64")),
        ("USUBJID", [f"P{i // 4}" for i in range(N)]),
        ("siteId", np.arange(N) // 4.0),
        ("who", [f"P{i}" for i in range(8)]),
        ("remark", [None, "moved away", "felt unwell", "felt unwell", "no reason given", *[None] * 55]),
    ],
)
def test_ids_and_free_text_stay_missing(name, values):
    data = numeric(len(values), missing=0).assign(**{name: values})
    data.loc[0, [name, "a"]] = None
    imp = quietly(ct.mice, data, m=2, seed=1)
    assert imp.complete(1)[name].equals(data[name])
    assert imp.complete(1)["a"].notna().all()
    assert "left missing: it looks like an id or free text" in messages(imp, name)
    assert "without" not in messages(imp, "a")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lipid", np.arange(N) * 1.5),
        ("rank", np.arange(float(N))),
        ("platelets", np.random.default_rng(1).integers(150_000, 400_000, N).astype(float)),
        ("race_id", np.arange(N) % 4.0),
        ("patient", np.arange(N) % 2.0),
        ("country", [*"ABCDEFGHIJK", *"ABCDEFGHI"]),
        ("smoker", ["never smoked", "gave up", "still smokes"] * 20),
    ],
)
def test_measurements_and_categories_are_not_taken_for_ids(name, values):
    data = numeric(len(values)).assign(**{name: values})
    data.loc[0, name] = None
    assert quietly(ct.mice, data, m=2, seed=1).complete(1).notna().all(axis=None)


def test_a_flag_that_never_says_no_stays_missing():
    data = numeric(N).assign(serious=["Y"] * 12 + ["Yes", "U", "U"] + [None] * 45)
    assert quietly(ct.mice, data, seed=1).complete(1)["serious"].count() == 15


@pytest.mark.parametrize("order", [["site", "arm", "y"], ["arm", "site", "y"]])
@pytest.mark.parametrize("method", ["pmm", "norm"])
def test_a_site_with_no_outcome_is_imputed_from_its_arm(order, method):
    data = pd.DataFrame({"site": np.repeat([*"ABCDEFGHIJ"], 20), "arm": np.repeat(["placebo", "treated"], 100)})
    data["y"] = 10 * (data["arm"] == "treated") + np.random.default_rng(3).normal(size=200)
    data.loc[(data["site"] == "I") | (data.index % 17 == 0), "y"] = np.nan
    imp = quietly(ct.mice, data[order], method={"y": method}, m=10, seed=1)
    assert ct.pool(imp.with_("y ~ arm")).summary()["estimate"].iloc[1] == pytest.approx(10, abs=0.4)
    assert "imputed without 'site' in 20 rows" in messages(imp, "y")


def groups(observed, holes=30):
    """The group "small" has these observed values of y, and that many holes."""
    large = np.random.default_rng(0).normal(size=50) if isinstance(observed[0], float) else [observed[0], 1] * 25
    y = [*large, *observed, *[None] * holes]
    return numeric(len(y), "x", 0).assign(y=y, group=["large"] * 50 + ["small"] * (len(y) - 50))


@pytest.mark.parametrize("method", ["pmm", "norm", "sample", "mvn", "cart"])
@pytest.mark.parametrize(("observed", "holes"), [([2.5], 30), ([2.5], 1), ([2.5, 3.5], 30), ([2.5] * 8, 30)])
def test_a_group_with_too_little_data_is_refused(observed, holes, method):
    with pytest.raises(ct.InputError, match=r"'y' has \d observed value.* where 'group' is 'small': too little"):
        ct.mice(groups(observed, holes), by="group", method=method)


def test_a_dose_that_is_constant_in_one_arm_fills_its_few_holes():
    with pytest.warns(ct.ImputationWarning, match="one observed value where 'group' is 'small', which fills"):
        assert (ct.mice(groups([0.0] * 20, 3), by="group", seed=1).imp["y"] == 0).all(axis=None)


@pytest.mark.parametrize("dtype", [float, "category"])
def test_a_category_that_is_constant_in_a_group_gets_proper_draws(dtype):
    """After 9 zeros, Jeffreys' posterior is Beta(0.5, 9.5), and the share of ones in 30 holes is beta-binomial."""
    data = groups([0] * 9).astype({"y": dtype})
    shares = quietly(ct.mice, data, by="group", m=2000, maxit=1, seed=1).imp["y"].astype(float).mean()
    assert shares.mean() == pytest.approx(0.05, abs=0.005)
    assert shares.var() == pytest.approx(0.05 * 0.95 * (10 + 30) / (30 * 11), rel=0.2)


def test_ordinary_groups_raise_nothing():
    ct.mice(mixed(300).assign(arm=["a", "b"] * 150), by="arm", m=2, seed=1)


@pytest.mark.parametrize(
    "options", [{"formulas": ["a + b ~ x"]}, {"blocks": {"ab": ["a", "b"]}, "formulas": {"ab": "~ x"}}]
)
def test_the_columns_of_a_joint_formula_predict_each_other(options):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(2000, 3)), columns=["x", "a", "b"]).eval("b = a + b / 2")
    data[["a", "b"]] = data[["a", "b"]].mask(rng.random((2000, 2)) < 0.3)
    pooled = ct.pool(ct.mice(data, maxit=10, seed=1, **options).with_("b ~ a"))
    assert pooled.summary()["estimate"].iloc[1] == pytest.approx(1, abs=0.05)
