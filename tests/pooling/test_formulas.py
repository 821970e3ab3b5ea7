import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

from ctimpute import ImputationWarning, InputError
from ctimpute.analysis import completed
from ctimpute.columns.kinds import describe
from ctimpute.imputations.record import Imputations
from ctimpute.pooling import analyse, pool
from tests.pooling.helpers import frames, hot_deck, trial

DATA = trial()
IMPUTED = hot_deck(DATA)


def table(formula, family=None, data=None, **options):
    return pool(analyse(IMPUTED if data is None else hot_deck(data), formula, family, **options)).pooled


def with_cells(data, **cells):
    """Imputations given by hand, as codes."""
    columns = {name: describe(values) for name, values in data.items()}
    rows = {name: np.flatnonzero(data[name].isna()) for name in cells}
    cells = {name: np.array(codes, dtype=float) for name, codes in cells.items()}
    return Imputations(data, columns, rows, cells, len(next(iter(cells.values()))))


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x * arm + np.log(cost) + I(dose ** 2)",
        "y ~ C(dose) + C(arm, Treatment('high')) + C(sex, Sum)",
        "y ~ 0 + arm + x:sex",
        "y ~ grade + center(z)",
    ],
)
def test_statsmodels_spelling_gives_its_names_and_numbers(formula):
    ours, theirs = table(formula), table(lambda d: smf.ols(formula, d).fit())
    pd.testing.assert_frame_equal(ours, theirs, check_like=True, atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "family"),
    [("y ~ x + arm + offset(z)", None), ("event ~ x", "binomial"), ("count ~ x", "quasipoisson")],
)
def test_analyses_are_the_statsmodels_results_behind_the_table(formula, family):
    fits = analyse(IMPUTED, formula, family)
    assert len(fits) == len(list(fits)) == 5
    pd.testing.assert_frame_equal(pool(list(fits)).pooled, pool(fits).pooled, rtol=1e-3)
    np.testing.assert_allclose(fits.estimates.loc[2], fits.analyses[1].params, rtol=1e-6)


@pytest.mark.parametrize("name", ["dose (mg/kg)", "2nd visit", "it's", 'a"b', "print(1/0)", "T", "log", 7, "x.1"])
def test_odd_names_are_only_names(name):
    data = DATA[["y", "x"]].rename(columns={"x": name})
    for formula in (f"y ~ `{name}`", "y ~ ."):
        found = table(formula, data=data)
        assert found.index[1] == str(name)
        np.testing.assert_array_equal(found, table("y ~ x", data=DATA[["y", "x"]]))


def test_dotted_and_quoted_names():
    data = DATA.rename(columns={"x": "bmi.0", "z": "a b"})
    np.testing.assert_array_equal(table("y ~ bmi.0 + Q('a b')", data=data), table("y ~ x + z"))


def test_declared_order_gives_the_reference_and_unused_levels_are_dropped():
    data = DATA.assign(arm=DATA["arm"].cat.set_categories(["none", "low", "placebo", "high"], ordered=True))
    assert list(table("y ~ arm", data=data).index) == ["Intercept", "arm[T.placebo]", "arm[T.high]"]
    np.testing.assert_allclose(table("y ~ I(arm > 'placebo')", data=data), table("y ~ I(arm == 'high')"))


@pytest.mark.parametrize("dtype", ["category", "string", object, "boolean", "Int64", float])
def test_the_second_level_is_the_event(dtype):
    labels = {"well": "a", "ill": "b"} if dtype in ("category", "string", object) else {"well": 0, "ill": 1}
    data = DATA.assign(event=DATA["event"].astype(object).map(labels).astype(dtype))
    np.testing.assert_allclose(table("event ~ x", "binomial", data), table("I(event == 'ill') ~ x", "binomial"))


def test_numbers_imputed_as_categories_stay_numbers():
    data = pd.DataFrame({"y": [1.0, 3, 2, 7, 5], "dose": [10, 20, np.nan, 40, 10]})
    columns = {"y": describe(data["y"]), "dose": describe(data["dose"], categorical=True)}
    imputed = Imputations(data, columns, {"dose": np.array([2])}, {"dose": np.array([[0.0], [2.0]])}, 2)
    expected = [np.polyfit(d["dose"], d["y"], 1)[0] for d in frames(imputed)]
    np.testing.assert_allclose(analyse(imputed, "y ~ dose").estimates["dose"], expected)


@settings(max_examples=15)
@given(st.integers(-40, 40), st.sampled_from([0, 1e8]), st.sampled_from([("y", None), ("event", "binomial")]))
def test_units_and_origin_change_no_test(power, origin, model):
    formula, family = f"{model[0]} ~ x + z + arm", model[1]
    moved = table(formula, family, DATA.assign(x=(DATA["x"] + origin) * 10.0**power))
    plain = table(formula, family)
    np.testing.assert_allclose(moved["df"][1:], plain["df"][1:], rtol=1e-5)
    np.testing.assert_allclose(moved.loc["x", "estimate"] * 10.0**power, plain.loc["x", "estimate"], rtol=1e-6)


def test_the_units_of_the_outcome_do_not_stop_a_fit_early():
    family = sm.families.Gaussian(sm.families.links.Log())
    small = table("cost ~ x", family, DATA.assign(cost=DATA["cost"] * 1e-8))
    np.testing.assert_allclose(small.loc["x"], table("cost ~ x", family).loc["x"], rtol=1e-6)


def test_a_family_that_another_model_has_used():
    family = sm.families.Binomial()
    smf.glm("died + dose ~ z", DATA[:99], family=family).fit()
    assert table("event ~ x", family).equals(table("event ~ x", "binomial"))
    assert len(family.n) == 99


def test_dates_count_in_days():
    data = DATA.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["dose"], "D"))
    np.testing.assert_allclose(table("y ~ day", data=data).iloc[1], table("y ~ dose").iloc[1])


@pytest.mark.parametrize("basis", ["poly(x, 2)", "bs(x, df=5)", "ns(x, 3)", "scale(x)", "I(x - median(x))"])
def test_a_basis_is_the_same_in_every_imputation(basis):
    fits = analyse(IMPUTED, f"y ~ {basis}")
    observed = DATA["x"].notna().to_numpy()
    first, last = (fits.analyses[i].model.exog[observed] for i in (0, -1))
    np.testing.assert_array_equal(first, last)
    assert "averaged over the imputations" in repr(pool(fits))


@pytest.mark.parametrize(("formula", "family"), [("y ~ ns(x, 2) * arm", None), ("event ~ x * sex", "binomial")])
def test_chunks_and_workers_change_no_bit(formula, family, monkeypatch):
    together = table(formula, family)
    np.testing.assert_array_equal(table(formula, family, n_jobs=2), together)
    monkeypatch.setattr(completed, "_CELLS", 1)
    np.testing.assert_array_equal(table(formula, family), together)


@pytest.mark.parametrize(("outcome", "family"), [("time", None), ("died", "binomial"), ("time", "gamma")])
def test_rows_that_stay_incomplete_are_left_out_with_a_warning(outcome, family):
    with pytest.warns(ImputationWarning, match=f"left out {DATA['sex'].isna().sum()} rows .* every imputation"):
        fits = analyse(hot_deck(DATA, skip=["sex"]), f"{outcome} ~ z + sex", family)
    expected = table(f"{outcome} ~ z + sex", family, DATA.dropna(subset="sex"))
    pd.testing.assert_frame_equal(pool(fits).pooled, expected)
    assert "left out" in repr(pool(fits))


def test_rows_that_differ_between_imputations_warn():
    data = pd.DataFrame({"y": [1.0, 3, 2, 7, 5], "x": [1, 2, np.nan, 4, 3]})
    with pytest.warns(ImputationWarning, match=r"different rows \(4 to 5 rows\)"):
        assert pool(analyse(with_cells(data, x=[[3], [np.nan]]), "y ~ x")).dfcom == 2


@pytest.mark.parametrize("levels", [["a", "b", "c"], ["c", "a", "b"]])
@pytest.mark.parametrize("order", [1, -1])
def test_a_level_that_one_imputation_lacks_is_refused(levels, order):
    data = pd.DataFrame({"y": [1.0, 3, 2, 7, 5], "g": pd.Categorical(["a", "a", None, "b", "b"], levels)})
    imputed = with_cells(data, g=[[levels.index("c")], [levels.index("a")]][::order])
    with pytest.raises(InputError, match=rf"In imputation {2 if order == 1 else 1}, the term 'g\[T"):
        analyse(imputed, "y ~ g")


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("I(z > 0) ~ z", "binomial"),
        ("I(died & arm != 'low') ~ arm + x", "binomial"),
        ("I(died & arm != 'placebo') ~ arm", sm.families.Binomial(sm.families.links.Probit())),
        ("I(count * (arm != 'low')) ~ arm", "poisson"),
        ("I(z > 99) ~ x", "binomial"),
    ],
)
def test_separation_warns(formula, family):
    with pytest.warns(ImputationWarning, match="separate the outcome in every imputation"):
        analyse(IMPUTED, formula, family)


def test_a_rare_event_or_a_strong_predictor_is_not_separation():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    data = pd.DataFrame({"x": x, "sharp": rng.logistic(size=3000) < 40 * x, "rare": np.arange(3000) < 4})
    assert 25 < table("sharp ~ x", "binomial", data).loc["x", "estimate"] < 60
    assert abs(table("rare ~ x", "binomial", data).loc["x", "estimate"]) < 2


def test_a_fit_that_does_not_converge_warns(monkeypatch):
    monkeypatch.setattr("ctimpute.analysis.solvers._MOST_STEPS", 2)
    with pytest.warns(ImputationWarning, match="did not converge"):
        analyse(IMPUTED, "count ~ x", "poisson")


@pytest.mark.parametrize("outcome", ["I(2 * x + 1)", "I(0 * x + 0.1)"])
def test_a_perfect_fit_warns(outcome):
    with pytest.warns(ImputationWarning, match="fits perfectly"):
        analyse(IMPUTED, f"{outcome} ~ x")


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("y ~ doze", None, "Did you mean 'dose'"),
        ("y", None, "needs an outcome"),
        ("~ x", None, "needs an outcome"),
        ("", None, "ends too soon"),
        ("y ~ (x + z", None, "ends too soon"),
        ("y ~ x z", None, "'z' is out of place"),
        ("y ~ x^2", None, r"write I\(x\^2\)"),
        ("y ~ 2 * x", None, "inside I"),
        ("y ~ 0", None, "nothing to estimate"),
        ("y ~ x + y", None, "both sides"),
        ("y ~ x + (1 | centre)", None, "random effect"),
        ("Surv(time, died) ~ x", None, "survival"),
        ("y ~ eval('1')", None, "no function 'eval'"),
        ("y ~ exp(x, z)", None, "does not take these arguments"),
        ("y ~ I(3)", None, "not a variable"),
        ("y ~ log(x)", None, r"'log\(x\)' is infinite or undefined in \d+ rows of imputation 1"),
        ("y ~ poly(log(count), 2)", None, "infinite or undefined"),
        ("y ~ log(arm)", None, "needs numbers"),
        ("y ~ I(arm == 'hgih')", None, "no level 'hgih'"),
        ("y ~ I(arm > 'low')", None, "no order"),
        ("y ~ poly(dose, 4)", None, "distinct values"),
        ("y ~ cut(x, c(-1, 0, 1))", None, "outside the breaks"),
        ("y ~ factor(dose, levels=c(1, 2))", None, "leaves out 3"),
        ("y ~ factor(z)", None, "150 levels"),
        ("y ~ I(z > 99)", None, "1 level"),
        ("y ~ x + z + I(x - z)", None, r"'I\(x - z\)' .* follows from"),
        ("y ~ I(0 * x + 0.1)", None, "is constant"),
        ("y ~ factor(centre) * factor(dose) * grade", None, "160 coefficients"),
        ("event ~ x", None, "family='binomial'"),
        ("arm ~ x", "binomial", "two levels"),
        ("I(died + 1) ~ x", "binomial", "needs 0 and 1"),
        ("I(died / 2) ~ x", "binomial", "needs 0 and 1"),
        ("z ~ x", "poisson", "zero or more"),
        ("count ~ x", "gamma", "positive"),
        ("y ~ x", "binomal", "Did you mean 'binomial'"),
        (3, None, "must be a formula"),
        (len, "binomial", "family goes with a formula"),
    ],
)
def test_bad_input(formula, family, message):
    with pytest.raises(InputError, match=message):
        analyse(IMPUTED, formula, family)


PIECES = ["x", "arm", "dose", ".", "1", "2", "'a'", "+", "-", "*", ":", "^", "/", "(", ")", ",", "==", "%in%"]
CALLS = [
    "I",
    "log",
    "poly",
    "bs",
    "ns",
    "factor",
    "C",
    "c",
    "scale",
    "cut",
    "offset",
    "ifelse",
    "relevel",
    "!",
]
expressions = st.recursive(
    st.sampled_from(PIECES[:7]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from([*PIECES[7:13], *PIECES[-2:]]), inner)
        | st.builds("{}({})".format, st.sampled_from(CALLS), st.lists(inner, max_size=3).map(", ".join))
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(expressions | st.lists(st.sampled_from(PIECES), max_size=6).map(" ".join))
def test_any_text_is_fitted_or_refused_by_name(right):
    try:
        found = table(f"y ~ {right}")
    except InputError:
        return
    assert np.isfinite(found).all(axis=None)


def test_a_row_with_no_trials_is_not_reported_as_missing():
    data = pd.DataFrame({"x": [1.0, 2, 3, 4, 5], "ill": [1, 0, 2, 4, 3], "well": [4, 0, 3, 2, 1]})
    formula = "cbind(ill, well) ~ x"
    pd.testing.assert_frame_equal(table(formula, "binomial", data), table(formula, "binomial", data.drop(1)))
    with pytest.warns(ImputationWarning, match="left out 1 row with missing"):
        analyse(hot_deck(data.assign(x=[1, 2, 3, 4, np.nan]), skip=["x"]), formula, "binomial")


@pytest.mark.parametrize("origin", [20240100, 1 + 1e-9])
def test_breaks_that_agree_in_six_digits_keep_their_groups(origin):
    step = 7 if origin > 2 else 1e-8
    group = np.arange(40) % 4
    data = pd.DataFrame({"day": origin + step * (group + 0.5), "y": group**2 + np.sin(np.arange(40))})
    breaks = ", ".join(repr(origin + step * i) for i in range(5))
    estimates = analyse(hot_deck(data, m=2), f"y ~ 0 + cut(day, c({breaks}))").estimates.iloc[0]
    np.testing.assert_allclose(estimates, data["y"].groupby(group).mean())


def test_levels_or_columns_that_are_written_alike_are_refused():
    data = pd.DataFrame({"y": np.arange(12.0), "site": pd.Categorical([1, "1", "2"] * 4), 1: 0.0, "1": 1.0})
    with pytest.raises(InputError, match="written alike"):
        analyse(hot_deck(data, m=2), "y ~ site")
    with pytest.raises(InputError, match="More than one column"):
        analyse(hot_deck(data, m=2), "y ~ `1`")
