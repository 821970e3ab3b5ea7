"""Data that are not what they seem get a warning and stay as they are. Ordinary data get none."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.columns.missing_codes import suspected_codes
from tests.frames import messages, numeric, quietly, same


def visits(name="id", labels=None):
    """40 patients at four visits, with their sex on the first row only."""
    rng = np.random.default_rng(0)
    ids, visit = np.repeat(np.arange(40), 4), np.tile(np.arange(4), 40)
    sex = pd.Series(rng.choice(["f", "m"], 160)).where(visit == 0)
    patients = ids if labels is None else np.array(labels)[ids]
    return pd.DataFrame(
        {name: patients, "visit": visit, "sex": sex, "y": rng.normal(size=40)[ids] + rng.normal(size=160)}
    )


@pytest.mark.parametrize(
    "data",
    [
        visits(),
        visits("USUBJID", [f"01-{i}" for i in range(40)]).sample(frac=1, random_state=1),
        visits("chick"),
        visits("chick").drop(columns="visit"),
        visits("chick").drop(columns="sex").sort_values("visit").assign(z=[np.nan, *np.linspace(0, 1, 159)]),
        visits().set_index(["id", "visit"]),
        visits("patient").assign(id=range(160)),
    ],
)
def test_long_data_are_noticed(data):
    with pytest.warns(ct.ImputationWarning, match="repeats, with 40 ids in 160 rows.*wide form.*2l methods"):
        ct.mice(data, m=2, maxit=1, seed=1)


def test_the_remedy_for_long_data_works():
    data = visits()
    predictors = pd.DataFrame(1, data.columns, data.columns).assign(id=-2)
    imp = quietly(ct.mice, data, method={"sex": "2lonly.pmm"}, predictor_matrix=predictors, seed=1)
    assert (imp.complete(1).groupby("id")["sex"].nunique() == 1).all()
    assert messages(imp, "id") == ""


@pytest.mark.parametrize("seed", range(5))
def test_sites_ages_and_stacked_frames_are_not_long_data(seed):
    rng = np.random.default_rng(seed)
    data = numeric(160, seed=seed).assign(age=np.sort(rng.integers(30, 70, 160)), grade=rng.integers(4, size=160))
    data = data.assign(site=np.repeat(range(40), 4), arm=rng.permutation([0, 1] * 80))
    ct.mice(data.set_axis(pd.Index([*range(80)] * 2, name="id")), m=2, maxit=1, seed=1)
    ct.mice(data.assign(subjid=np.arange(160) % 20, usubjid=rng.permutation(160)), m=2, maxit=1, seed=1)


def test_the_long_and_the_wide_real_tables(dataset):
    assert "repeats" in messages(quietly(ct.mice, dataset("antidepressant"), m=1, maxit=1), "PATIENT")
    for name in ("boys", "brandsma", "nhanes2"):
        assert ct.mice(dataset(name), m=1, maxit=1, seed=1).logged_events.empty


def test_a_column_that_is_blank_in_a_whole_group_is_noticed():
    data = numeric(90).assign(visit=["baseline", "week 4", "week 8"] * 30)
    data["change"] = np.where(data["visit"] == "baseline", np.nan, np.random.default_rng(1).normal(size=90))
    with pytest.warns(ct.ImputationWarning, match="'change': never observed where 'visit' is 'baseline'.*applies="):
        ct.mice(data, m=2, seed=1)
    imp = quietly(ct.mice, data, m=2, seed=1, applies={"change": {"visit": ["week 4", "week 8"]}})
    assert imp.complete(1)["change"].isna().sum() == 30
    assert "never observed" not in messages(imp, "change")


@pytest.mark.parametrize("alive", ["N", None])
def test_a_day_of_death_for_survivors_is_noticed(alive):
    data = numeric(120).assign(died=["Y"] * 16 + [alive] * 104, day=[np.nan, *range(10, 160, 10), *[np.nan] * 104])
    assert "never observed where 'died' is" in messages(quietly(ct.mice, data, m=1, seed=1), "day")


def test_an_outcome_that_all_dropouts_lack_is_ordinary(dataset):
    data = numeric(120, missing=0).assign(status=["completed"] * 80 + ["adverse event", "lost"] * 20)
    data.loc[80:, "a"] = np.nan
    for frame, name in ((data, "a"), (dataset("actg175"), "cd496")):
        assert "never observed" not in messages(quietly(ct.mice, frame, m=1, maxit=1, seed=1), name)


RNG = np.random.default_rng(3)
PRESSURES, AGES = RNG.normal(130, 15, 60).round(), np.append(RNG.integers(20, 80, 59), 77)


@pytest.mark.parametrize(
    ("values", "codes", "shown"),
    [
        (PRESSURES, [999] * 5, "999"),
        (PRESSURES, [9999], "9999"),
        (PRESSURES, [-99, 998, 999], "-99, 998, 999"),
        (PRESSURES, [-9], "-9"),
        (PRESSURES, [-1, -1], "-1"),
        (PRESSURES - 130, [-999], "-999"),
        (PRESSURES.astype("float32"), np.float32([999.9]), "999.9"),
        (AGES, [99] * 4, "99"),
        (np.append(AGES, 88), [999], "999"),
        (np.arange(60) % 5 + 1, [9, 9], "9"),
        (np.arange(60) % 2, [99], "99"),
    ],
)
def test_a_code_for_missing_is_named_and_kept(values, codes, shown):
    column = np.append(values, codes)
    data = numeric(len(column)).assign(sbp=column)
    with pytest.warns(ct.ImputationWarning, match=rf"'sbp': has {shown} in {len(codes)} row.*na=") as caught:
        imp = ct.mice(data, m=2, maxit=1, seed=1)
    assert len(caught) == 1
    assert imp.complete(1)["sbp"].equals(data["sbp"])


def test_ordinary_numbers_are_seldom_taken_for_codes():
    rng = np.random.default_rng(1)
    columns = [
        *rng.lognormal(3, 1, (300, 60)).round(),
        *rng.negative_binomial(1, 0.4, (300, 60)),
        *rng.normal(0, 4, (300, 60)).round(),
        *rng.normal(95, 3, (100, 60)).round().clip(0, 99),
    ]
    assert len(suspected_codes(pd.DataFrame(np.column_stack(columns)))) <= 3
    coded = {"dose": [0, 1, 3, 9] * 15, "contrast": [-1, 1] * 30, "day": [-1, 1, 8, 15] * 15, "id": range(40, 100)}
    assert suspected_codes(pd.DataFrame(coded)) == {}


@pytest.mark.parametrize("name", ["actg175", "boys", "brandsma", "cdisc_adsl", "cdisc_adtte", "toenail", "ihdp_1"])
def test_real_tables_have_no_codes(name, dataset):
    assert suspected_codes(dataset(name)) == {}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["f", "m", ""] * 20, "has '' in 20 rows"),
        (["f", "m", "nan"] * 20, "has 'nan' in 20 rows"),
        ([f"{i % 20 / 4}" for i in range(60)], "holds numbers as text"),
        (["Y", ""] * 30, None),
        ([f"{i % 20:03}" for i in range(60)], None),
    ],
)
def test_text_that_is_no_category(values, message):
    found = messages(quietly(ct.mice, numeric(60).assign(text=values), m=1, maxit=1, seed=1), "text")
    assert message in found if message else not found


def test_a_passive_formula_in_the_wrong_units_is_noticed(dataset):
    boys = dataset("boys")[["hgt", "wgt", "bmi"]]
    ct.mice(boys, method={"bmi": "~ I(wgt / (hgt / 100)^2)"}, m=1, seed=1)
    with pytest.warns(ct.ImputationWarning, match="'bmi': its formula does not give the observed value in 727 of"):
        ct.mice(boys, method={"bmi": "~ I(wgt / hgt^2)"}, m=1, seed=1)


def test_what_changed_the_data_comes_first_and_in_full():
    data = numeric(60).assign(**{f"constant {i}": i for i in range(12)})
    changed = {f"from R {i}": np.where(np.arange(60) <= i, -(2**31), np.arange(60) * 7 % (11 + i)) for i in range(9)}
    with pytest.warns(ct.ImputationWarning) as caught:
        imp = ct.mice(data.assign(**changed), method={"a": "norm"}, post={"a": np.abs}, bounds={"b": (None, 9)}, seed=1)
    lines = str(caught[0].message).splitlines()[1:]
    assert [line.split(":")[0].strip() for line in lines[:9]] == [repr(name) for name in changed]
    assert "constant" in lines[-1]
    assert imp.logged_events["column"].iloc[0] == "from R 0"


def test_a_change_during_the_sweeps_comes_before_dropped_predictors():
    data = numeric(60).assign(**{f"constant {i}": i for i in range(6)}, n=pd.array([None, 1, 2, 5] * 15, "Int64"))
    with pytest.warns(ct.ImputationWarning, match=r"logged_events\):\n  'n': imputed values were rounded"):
        ct.mice(data, method="norm", seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": {"a": ""}, "blots": {"a": {"donors": 3}}}, "its entry in blots is not used"),
        ({"method": {"a": ""}, "formulas": ["a ~ b"]}, "its entry in formulas is not used"),
        ({"formulas": ["a ~ b + a:c"]}, "cannot predict itself"),
    ],
)
def test_an_argument_that_is_not_used_is_named(options, message):
    with pytest.warns(ct.ImputationWarning, match=message):
        ct.mice(numeric(), m=1, seed=1, **options)


class TestFilter:
    data = numeric(200).assign(arm=["p", "a"] * 100, age=np.linspace(20, 80, 200))
    data["level"] = pd.cut(data["c"], [-9, 0, 9], labels=["low", "high"])
    imp = quietly(ct.mice, data.drop(columns="c"), m=3, seed=1)

    @pytest.mark.parametrize(
        ("rows", "name"),
        [
            (lambda d: d.a > 0, "a"),
            (lambda d: (d.b.abs() < 1) & (d.arm == "p"), "b"),
            (lambda d: d.level != "low", "level"),
            (data.a > 0, "a"),
            ((data.a <= 0).to_numpy(), "a"),
            ((data.a > 0) & (data.arm == "p"), "a"),
            ((data.a > 0) | (data.age > 70), "a"),
            (data.level == "high", "level"),
            (imp.complete(1).a > 0, "a"),
        ],
    )
    def test_a_subgroup_on_an_imputed_column_warns(self, rows, name):
        with pytest.warns(ct.ImputationWarning, match=f"depend on '{name}'.*within each imputation"):
            self.imp.filter(rows)

    def test_a_missing_condition_is_refused_with_the_remedy(self):
        with pytest.raises(ct.InputError, match="within each imputation"):
            self.imp.filter(self.data.a.astype("Float64") > 0)

    @pytest.mark.parametrize(
        "rows",
        [
            lambda d: d.arm == "p",
            lambda d: d.a.notna(),
            lambda d: d.notna().all(axis=1),
            data.age > 50,
            data.a.isna(),
            data.a.notna() & (data.arm == "p"),
        ],
    )
    def test_other_subgroups_do_not(self, rows):
        assert 0 < len(self.imp.filter(rows).data) < 200

    def test_saved_parts_of_one_run_bind_without_a_warning(self, tmp_path):
        first, second = (self.imp.filter(rows) for rows in (self.data.index < 90, self.data.index >= 90))
        ct.save(first, tmp_path / "first.ct")
        assert same(ct.rbind(ct.load(tmp_path / "first.ct"), second), self.imp)
        with pytest.warns(ct.ImputationWarning, match="same random numbers"):
            ct.rbind(first.resume(), second.resume())
