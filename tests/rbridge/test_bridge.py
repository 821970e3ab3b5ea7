"""R from Python, through rpy2."""

import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import ctimpute as ct
import rbridge
from tests import generated
from tests.frames import mixed, numeric, quietly, same


@pytest.fixture(scope="module", autouse=True)
def run(r, extra):
    """`run(code, *objects)` calls an R function of x and y."""
    extra("rpy2")
    rbridge.to_r(pd.DataFrame({"start": [1]}))
    from rpy2 import robjects

    return lambda code, *objects: robjects.r(f"function(x, y) {{ {code} }}")(*objects)


def test_every_frame_of_mice_survives_both_ways(run):
    frames = run("Filter(is.data.frame, as.list(asNamespace('mice')$.__NAMESPACE__.$lazydata))")
    assert len(frames) > 20
    for name, original in frames.items():
        frame = rbridge.from_r(original)
        assert run("identical(x, y)", rbridge.to_r(frame), original)[0], name
        pd.testing.assert_frame_equal(rbridge.from_r(rbridge.to_r(frame)), frame, check_exact=True)
        pd.testing.assert_frame_equal(rbridge.data(name, "mice"), frame)


@given(generated.frames())
def test_a_generated_frame_survives_both_ways(run, frame):
    in_r = rbridge.to_r(frame)
    pd.testing.assert_frame_equal(rbridge.from_r(in_r), frame, check_exact=True)
    bare = run("attr(x, 'pandas') <- NULL; x", in_r)
    assert run("identical(x, y)", rbridge.to_r(rbridge.from_r(bare)), bare)[0]


def test_rs_own_details_survive(run):
    original = run(
        """d <- data.frame(a = c(NaN, NA, -Inf), `b c` = c("NA", NA, "\\u00e9\\u4e2d"), n = c(1L, NA, -5L),
             day = as.Date(c(NA, "1950-01-31", "2024-02-29")), at = as.POSIXct("2024-01-01") + c(NA, 1 / 3, 9),
             span = as.difftime(c(1.5, NA, 2), units = "days"), flag = NA,
             row.names = c(9L, 4L, 7L), check.names = FALSE)
           attr(d$a, "label") <- "A"; class(d) <- c("mine", "data.frame"); d"""
    )
    frame = rbridge.from_r(original)
    assert run("identical(x, y)", rbridge.to_r(frame), original)[0]
    assert frame.isna().sum().tolist() == [2, 1, 1, 1, 1, 1, 3]
    assert (frame.loc[7, "day"], frame.loc[7, "b c"]) == (pd.Timestamp("2024-02-29"), "é中")


def test_what_r_changes_is_not_undone(run):
    frame = pd.DataFrame({"n": np.int8([1, 2, 3]), "f": pd.Categorical([3, 1, 2])}, index=["a", "a", "b"])
    back = rbridge.from_r(run("x$n <- x$n / 2; levels(x$f)[1] <- 'one'; x[3:1, ]", rbridge.to_r(frame)))
    assert back.to_dict("list") == {"n": [1.5, 1, 0.5], "f": ["2", "one", "3"]}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([2**53 + 1], "would round"),
        (["a\0"], "cannot hold"),
        ([pd.Timestamp("2024-01-01 00:00:00.000000001")], "finer"),
    ],
)
def test_what_r_cannot_hold_is_refused(values, words):
    with pytest.raises(ct.InputError, match=words):
        rbridge.to_r(pd.DataFrame({"x": values}))


def pooled_in_r(run, imp, formula):
    table = rbridge.from_r(run("mice::pool(lapply(mice::complete(x, 'all'), lm, formula = y))$pooled", imp, formula))
    return table[["estimate", "ubar", "b", "t", "df", "fmi"]]


def test_each_side_pools_the_others_imputations_alike(run):
    ours = ct.mice(rbridge.data("nhanes2", "mice"), seed=1)
    theirs = run("mice::mice(mice::nhanes2, printFlag = FALSE, seed = 1)")
    for in_python, in_r in ((ours, rbridge.to_r(ours)), (rbridge.from_r(theirs), theirs)):
        expected = pooled_in_r(run, in_r, "chl ~ age + hyp + bmi")
        np.testing.assert_allclose(
            ct.pool(in_python.with_("chl ~ age + hyp + bmi")).pooled[expected.columns], expected, rtol=1e-8
        )


def test_a_mids_survives_both_ways(run, r):
    r("1", packages=["nnet", "MASS"])
    data = mixed().assign(day=pd.to_datetime(np.arange(150), unit="D"), flag=pd.array([True, False, None] * 50), one=1)
    data = data.assign(day=data["day"].mask(data.index < 5)).rename(columns={"number": "stop('run') é"})
    ours = quietly(ct.mice, data, method={"ordered": ct.methods.PMM(donors=3)}, ignore=data.index > 140, m=2, seed=1)
    back = rbridge.from_r(rbridge.to_r(ours))
    assert same(back, ours)
    assert (back.method, back.seed, back.iteration) == (ours.method, 1, 5)
    for name in ("chain_mean", "chain_var", "where", "predictor_matrix", "logged_events"):
        pd.testing.assert_frame_equal(getattr(back, name), getattr(ours, name), rtol=1e-12)
    theirs = run("mice::mice(mice::boys, m = 2, maxit = 1, printFlag = FALSE, seed = 1)")
    parts = "c('data', 'm', 'where', 'nmis', 'method', 'predictorMatrix', 'chainMean', 'chainVar', 'blocks')"
    again = rbridge.to_r(rbridge.from_r(theirs))
    assert list(run(f"all.equal(unclass(x)[{parts}], unclass(y)[{parts}])", again, theirs)) == [True]
    assert run("identical(mice::complete(x, 'long'), mice::complete(y, 'long'))", again, theirs)[0]


def test_a_method_that_we_lack_converts_but_does_not_resume(run):
    data = rbridge.to_r(numeric())
    imp = rbridge.from_r(run("mice::mice(x, method = 'ri', m = 1, maxit = 1, printFlag = FALSE, seed = 1)", data))
    assert imp.complete(1).notna().all(axis=None)
    with pytest.raises(ct.InputError, match="ri"):
        imp.resume()


def test_rs_methods_run_in_our_sampler_from_our_seed(run, r):
    r("1", packages=["nnet"])
    methods = {"number": rbridge.method("pmm", donors=1), "nominal": rbridge.method("polyreg")}
    before = run("set.seed(1); .Random.seed")
    first, again, other = (ct.mice(mixed(), method=methods, m=1, maxit=1, seed=seed) for seed in (1, 1, 2))
    assert same(first, again)
    assert not first.imp["number"].equals(other.imp["number"])
    assert first.complete(1)["number"].corr(mixed()["complete"]) > 0.5
    assert run("identical(x, .Random.seed)", before)[0]


def test_a_two_level_method_gets_its_clusters():
    data = numeric(60, "ab").assign(site=list("pqr") * 20, size=[1.0, 2, 3] * 19 + [np.nan] * 3)
    matrix = pd.DataFrame(1, data.columns, data.columns).assign(site=0)
    matrix.loc["size", "site"] = -2
    imp = ct.mice(data, method={"size": rbridge.method("2lonly.mean")}, predictor_matrix=matrix, m=1, maxit=1, seed=1)
    assert imp.imp["size"][1].tolist() == [1, 2, 3]


def test_polr_is_warned_of_only_where_mice_reorders_the_levels(r):
    code = "levels(mice:::augment(ordered(c('b', 'a', 'c'), c('b', 'a', 'c')), rep(TRUE, 3), cbind(1:3), FALSE)$y)"
    reorders = r(code, packages=["nnet", "MASS"]) != ["b", "a", "c"]
    warned = pytest.warns(ct.ImputationWarning, match="alphabetical order, which is wrong for 'ordered'")
    with warned if reorders else nullcontext():  # any other warning is an error
        rbridge.mice(mixed(100), m=1, maxit=1, seed=1)


def test_declared_missing_codes_are_missing(run):
    labelled = "structure(c(1, 99, -9, NA), na_values = 99, na_range = c(-Inf, -1), class = 'haven_labelled_spss')"
    frame = rbridge.from_r(run(f"d <- data.frame(n = 1:4); d$y <- {labelled}; d"))
    assert frame["y"].isna().tolist() == [False, True, True, True]


def test_mice_mids_warns_of_what_did_not_cross(run):
    ours = ct.mice(numeric(), bounds={"a": (-9, 9)}, m=2, seed=1)
    said = run("tryCatch(mice::mice.mids(x, printFlag = FALSE), warning = conditionMessage)", rbridge.to_r(ours))
    assert "leaves out bounds for a" in said[0]


def test_by_bounds_and_applies_come_back_from_r_or_are_warned_of(run):
    data = numeric(120, "ab").assign(arm=["u", "v"] * 60, smokes=["yes", "yes", "no"] * 40)
    data["packs"] = pd.Series(np.arange(120) % 11 + 0.5).where((data["smokes"] == "yes") & (data.index > 9))
    data["a"] = data["a"].rank(pct=True) / 10
    ours = ct.mice(data, method="norm", by="arm", bounds={"a": (0, 0.1)}, applies={"packs": {"smokes": "yes"}}, seed=1)
    back = rbridge.from_r(rbridge.to_r(ours))
    assert back.record.model.by == ours.record.model.by
    more = back.resume(2)
    assert more.imp["a"].stack().between(0, 0.1).all()
    assert more.complete(1)["packs"].isna().equals(data["smokes"] == "no")
    with pytest.warns(ct.ImputationWarning, match="lost the by, bounds, applies or splines of 'a'"):
        rbridge.from_r(run("mice::filter(x, arm == 'u')", rbridge.to_r(ours)))


def test_rs_mice_checks_ours(r):
    r("1", packages=["nnet", "MASS"])
    data = mixed(1500).rename(columns={"complete": "stop('run')"})
    data["ordered"] = data["ordered"].cat.rename_categories(["1 low", "2 mid", "3 high"])
    options = {"method": {"number": "norm"}, "m": 10, "maxit": 2, "seed": 1}
    theirs = rbridge.mice(data, **options)
    assert theirs.method["number"] == "norm"
    assert theirs.complete(1).dtypes.equals(data.dtypes)
    a, b = (ct.pool(imp.with_("number ~ binary + ordered")).summary() for imp in (theirs, ct.mice(data, **options)))
    np.testing.assert_array_less((a["estimate"] - b["estimate"]).abs(), 0.7 * a["std_error"])
    small = {"blocks": {"v": ["a", "b"]}, "m": 1, "maxit": 1, "seed": 1}
    assert same(rbridge.mice(numeric(), **small), rbridge.mice(numeric(), **small))
    assert rbridge.mice(numeric(), formulas=["a ~ b * c"], m=1).formulas["a"] == "a ~ b * c"


def test_errors_are_rs_own_and_names_are_never_code(run):
    run("assign('mice.impute.broken', function(...) stop('no luck'), globalenv())")
    with pytest.raises(rbridge.RError, match="no luck"):
        ct.mice(numeric(), method=rbridge.method("broken"))
    with pytest.raises(rbridge.RError, match=r"no function mice\.impute\.pmm; quit\(\)"):
        rbridge.method("pmm; quit()")
    with pytest.raises(ct.InputError, match="Did you mean 'nhanes'"):
        rbridge.data("nhanis", "mice")
    with pytest.raises(ImportError, match=r"install\.packages\('absent'\).*ct\.datasets\.load\('actg175'\)"):
        rbridge.data("ACTG175", "absent")


def test_speff2trials_data(run, dataset, tmp_path):
    expected, source = dataset("actg175"), tmp_path / "source"
    (source / "data").mkdir(parents=True)
    expected.to_csv(source / "data" / "ACTG175.txt", sep=" ", na_rep="NA", index=False)
    (source / "NAMESPACE").touch()
    (source / "DESCRIPTION").write_text(
        "Package: speff2trial\nVersion: 0.0\nTitle: Data\nDescription: Data.\nLicense: MIT\n"
    )
    subprocess.run(["R", "CMD", "INSTALL", "-l", tmp_path, source], check=True, capture_output=True)
    before = run("before <- .libPaths(); .libPaths(c(x, before)); before", str(tmp_path))
    try:
        pd.testing.assert_frame_equal(rbridge.data("ACTG175", "speff2trial").astype(float), expected.astype(float))
    finally:
        run(".libPaths(x)", before)


@pytest.mark.parametrize(
    ("setup", "words"), [("sys.modules['rpy2'] = None", '".[r]"'), ("os.environ['R_HOME'] = 'absent'", "Install R")]
)
def test_without_r_the_error_says_what_to_install(setup, words):
    code = f"import os, sys; {setup}; import rbridge; rbridge.data('nhanes', 'mice')"
    assert words in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr.splitlines()[-1]


def test_workers_still_start_after_r_has():
    code = "import os, rbridge; a = os.getenv('LD_LIBRARY_PATH'); rbridge.data('nhanes', 'mice'); import rpy2.robjects"
    subprocess.run([sys.executable, "-c", f"{code}; assert os.getenv('LD_LIBRARY_PATH') == a"], check=True)
