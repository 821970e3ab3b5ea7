"""The kinds of fault seen in other tools, tried on every method that fits a model.

Lone holes, repeated index labels, the units of predictors and the grouping of chains are in test_contract.py.
The faults that arise before any method is called are in tests/sampler/test_known_faults.py.
"""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.methods.registry import METHODS
from tests.frames import quietly

ANY_KIND = ["pmm", "cart", "rf", "miceforest", "mpmm", "2lonly.pmm"]
NORMAL = ["norm", "norm.nob", "norm.boot", "lasso.norm", "lasso.select.norm", "mnar.norm", "mvn", "gmcg"]
FOR_NUMBERS = ["bart", "midastouch", "quadratic", *NORMAL, "2l.norm", "2l.pan", "2lonly.norm", *ANY_KIND]
FOR_LEVELS = ["lda", "polyreg", "polr", *ANY_KIND]
LOGISTIC = ["logreg", "logreg.boot", "lasso.logreg", "lasso.select.logreg", "mnar.logreg", "2l.bin"]
FOR_TWO_LEVELS = ["bart", "midastouch", *LOGISTIC, *FOR_LEVELS]
CASES = [(name, False) for name in FOR_NUMBERS] + [(name, True) for name in FOR_TWO_LEVELS]
every_method = pytest.mark.parametrize(("name", "binary"), CASES)


@pytest.fixture(autouse=True)
def installed(request, extra):
    if "miceforest" in request.node.name:
        extra("miceforest")
    if "bart" in request.node.name:
        extra("stochtree")


def sited(name, data):
    """A clustered method gets five sites. Among clusters it gets one for each row, to face the same problem."""
    if not METHODS[name].clustered:
        return data
    return data.assign(site=np.arange(len(data)) % (len(data) if name.startswith("2lonly") else 5))


def impute(name, data, column="y", outcome="x0", where=None, **more):
    data = sited(name, data)
    options = {"quadratic": {"quad_outcome": outcome}, "mnar.norm": {"ums": 0}, "mnar.logreg": {"ums": 0}}
    given = {"method": {column: name}, "blots": {column: {"nfolds": 3} if "lasso" in name else options.get(name, {})}}
    if METHODS[name].clustered:
        given["predictor_matrix"] = pd.DataFrame(1, data.columns, data.columns).assign(site=0)
        given["predictor_matrix"].loc[column, "site"] = -2
    if where is not None:
        given["where"] = data.isna().assign(**where)
    return quietly(ct.mice, data, **{"m": 2, "maxit": 1, "seed": 3, "n_jobs": 1, **given, **more})


def frame(n, p, holes, binary=False):
    rng = np.random.default_rng(11)
    data = pd.DataFrame(rng.normal(size=(n, p + 1)), columns=["y", *(f"x{j}" for j in range(p))])
    data["y"] += data["x0"] if p else 0
    if binary:
        data["y"] = pd.Categorical(np.where(data["y"] > data["y"][holes:].median(), "yes", "no"))
    data.loc[: holes - 1, "y"] = np.nan
    return data


def assert_plausible(imp):
    """Complete, varying, and not run away."""
    drawn, observed = imp.imp["y"], imp.data["y"].dropna()
    assert drawn.notna().all(axis=None)
    assert len(set(drawn.to_numpy().ravel())) > 1
    if observed.dtype == float:
        assert np.median(np.abs(drawn - observed.mean())) < 6 * observed.std()


def test_no_method_escapes():
    """2l.lmer is 2l.pan by another name, and spc and mtal have their own tests. The rest fit or draw nothing."""
    exempt = {"2l.lmer", "spc", "mtal", "sample", "mean", "norm.predict", "2lonly.mean"}
    assert set(METHODS) - exempt == {name for name, _ in CASES}


@pytest.mark.parametrize(("name", "binary"), [case for case in CASES if case[0] != "quadratic"])
def test_no_predictors(name, binary):
    assert_plausible(impute(name, frame(40, 0, 15, binary)))


@every_method
@pytest.mark.parametrize("everywhere", [False, True])
def test_more_predictors_than_rows(name, binary, everywhere):
    data = frame(15, 50, 5, binary)
    where = {"y": True} if everywhere else None
    assert_plausible(impute(name, data, where=where, m=3))


@every_method
def test_every_cell_in_where(name, binary):
    data = frame(40, 2, 8, binary)
    imp = impute(name, data, where=dict.fromkeys(data, True), maxit=2)
    assert len(imp.imp["y"]) == 40
    assert_plausible(imp)


@every_method
@pytest.mark.parametrize("observed", [2, 3, 4])
def test_tiny_samples(name, binary, observed):
    refused = (name, observed) == ("bart", 2)
    with pytest.raises(ct.InputError, match="trees need 3") if refused else nullcontext():
        assert_plausible(impute(name, frame(observed + 10, 2, 10, binary), m=6))


@every_method
def test_constant_and_collinear_predictors(name, binary):
    data = frame(60, 2, 15, binary)
    data = data.assign(copy=2 * data["x0"], flat=1.0, lost=np.where(data["y"].isna(), data["x1"], 0.0))
    imp = impute(name, data)
    assert_plausible(imp)
    assert imp.logged_events["message"].str.contains("left out .*'lost'").any()


@pytest.mark.parametrize("name", FOR_NUMBERS)
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_nearly_collinear_pair_stays_on_its_line(name, noise):
    data = frame(100, 2, 10)
    data["y"] = (2 * data["x0"] + noise * data["x1"]).where(data["y"].notna())
    data.loc[90:, "x0"] = np.nan
    done = impute(name, data.drop(columns="x1"), maxit=3).complete(1)
    assert np.median(np.abs(done["y"] - 2 * done["x0"])[:10]) < 0.4  # a random donor is 1.9 away


@pytest.mark.parametrize("name", FOR_NUMBERS)
@pytest.mark.parametrize(("scale", "origin"), [(1e7, 1e10), (1e-12, 0), (1e150, 0)])
def test_the_units_of_the_column_do_not_matter(name, scale, origin):
    data = frame(60, 2, 15)
    scaled = impute(name, data.assign(y=data["y"] * scale + origin)).imp["y"]
    np.testing.assert_allclose((scaled - origin) / scale, impute(name, data).imp["y"], atol=1e-5)


@pytest.mark.parametrize("name", FOR_NUMBERS)
def test_bounds(name):
    imp = impute(name, frame(80, 2, 30), bounds={"y": (-0.5, 1.0)})
    assert imp.imp["y"].stack().between(-0.5, 1.0).all()
    clipped = imp.logged_events["message"].str.contains("nearest bound").any()
    assert clipped == (name in ("cart", "rf", "miceforest"))


@pytest.mark.parametrize("name", FOR_NUMBERS)
def test_dates_odd_names_and_one_new_row(name):
    data = frame(50, 2, 10)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.round(50 * data.pop("y")), unit="D")
    data["2nd visit (it's late)"] = days
    imp = impute(name, data, column="2nd visit (it's late)")
    new = quietly(imp.impute_new, imp.data.iloc[:1]).complete(1)
    assert new.notna().all(axis=None)
    assert new.dtypes.equals(imp.data.dtypes)


@pytest.mark.parametrize("name", FOR_TWO_LEVELS)
def test_perfect_prediction(name):
    y = ["no"] * 80 + [None] * 40 + ["no", "yes"] * 40 + [None] * 40
    data = pd.DataFrame({"y": y, "x0": ["A"] * 120 + ["B"] * 120})
    yes = impute(name, data, m=5).imp["y"].to_numpy() == "yes"
    assert yes[:40].mean(axis=0).max() <= 0.15
    assert (np.abs(yes[40:].mean(axis=0) - 0.5) < 0.35).all()


@pytest.mark.parametrize("name", FOR_TWO_LEVELS)
def test_complete_separation(name):
    data = frame(100, 1, 30)
    truth = data["x0"] > 0
    data["y"] = truth.astype("boolean").mask(data["y"].isna())
    drawn = impute(name, data, m=3).imp["y"].to_numpy(bool)
    assert (drawn == truth.to_numpy()[:30, None]).mean() > 0.75


@pytest.mark.parametrize("name", FOR_TWO_LEVELS)
def test_a_class_seen_once_stays_rare(name):
    data = frame(100, 2, 40).assign(y=[None] * 40 + ["yes"] + ["no"] * 59)
    assert (impute(name, data, m=4).imp["y"] == "yes").mean(axis=None) < 0.15


@pytest.mark.parametrize("name", FOR_LEVELS)
def test_levels_seen_once_or_never(name):
    labels = [None] * 45 + ["twice"] * 2 + ["once"] + ["a", "b", "c"] * 34
    data = frame(150, 2, 45).assign(y=pd.Categorical(labels, ["never", "a", "b", "c", "once", "twice"]))
    imp = impute(name, data, m=3)
    assert {"a", "b", "c"} <= set(imp.imp["y"].to_numpy().ravel()) <= set(labels[45:])
    assert imp.complete(1)["y"].dtype == data["y"].dtype


@pytest.mark.parametrize("name", FOR_NUMBERS)
def test_a_predictor_that_stays_missing_leaves_no_holes(name):
    data = frame(60, 2, 10)
    data.loc[6:12, "x0"] = np.nan
    imp = impute(name, data, where={"x0": False})
    assert_plausible(imp)
    assert imp.logged_events["message"].str.contains("without 'x0'").any()


@every_method
def test_names_an_empty_column_and_a_date_change_no_value(name, binary):
    data = frame(40, 2, 10, binary)
    data["x1"] = np.round(50 * data["x1"])
    odd = data.assign(x1=pd.Timestamp("2020-01-01") + pd.to_timedelta(data["x1"], unit="D"), empty=np.nan)
    odd.columns = ["dose (mg/kg)", "2nd visit", "it's", "empty"]
    imp = impute(name, odd, column="dose (mg/kg)", outcome="2nd visit")
    pd.testing.assert_frame_equal(imp.imp["dose (mg/kg)"], impute(name, data).imp["y"])
    assert imp.complete(1)["empty"].isna().all()


@pytest.mark.parametrize("name", FOR_NUMBERS)
def test_nullable_integers_and_the_missing_integer_of_r(name):
    data = frame(40, 2, 10)
    data["y"] = np.round(10 * data["y"]).astype("Int64")
    data.loc[0, "y"] = -(2**31)
    done = impute(name, data).complete(1)["y"]
    assert done.dtype == "Int64"
    assert done.notna().all()
    assert done.abs().max() < 100


@pytest.mark.parametrize("name", FOR_TWO_LEVELS)
def test_one_new_row_gets_a_valid_label(name):
    imp = impute(name, frame(50, 2, 10, binary=True))
    done = quietly(imp.impute_new, imp.data.iloc[:1].assign(y=np.nan)).complete(1)
    assert done["y"].item() in ("yes", "no")
    assert done.dtypes.equals(imp.data.dtypes)
