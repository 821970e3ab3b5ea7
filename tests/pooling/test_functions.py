"""Analyses that the user writes as a function."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from ctimpute import ImputationWarning, InputError
from ctimpute.pooling import analyse, pool
from tests.pooling.helpers import frames, hot_deck, trial

DATA = trial()
IMPUTED = hot_deck(DATA, m=3)
PAIR = ["x", "y"]
POISSON = sm.families.Poisson()


def table(function, **options):
    return pool(analyse(IMPUTED, function, **options)).pooled


@pytest.mark.parametrize(
    ("function", "terms"),
    [
        (lambda d: (d["x"].mean(), d["x"].var() / 150), ["estimate"]),
        (lambda d: (d[PAIR].mean(), d[PAIR].cov() / 150), PAIR),
        (lambda d: (d[PAIR].mean(), d[PAIR[::-1]].cov() / 150), PAIR),
        (lambda d: (d[PAIR].mean(), d[PAIR[::-1]].var() / 150), PAIR),
        (lambda d: (d[PAIR].mean().to_dict(), (d[PAIR].var() / 150).to_dict()), PAIR),
        (lambda d: (d[PAIR].mean().to_numpy(), d[PAIR].cov().to_numpy() / 150), [0, 1]),
    ],
)
def test_pairs(function, terms):
    found = table(function)
    assert list(found.index) == terms
    means, variances = np.array([(d["x"].mean(), d["x"].var() / 150) for d in frames(IMPUTED)]).T
    expected = [means.mean(), variances.mean() + 4 / 3 * means.var(ddof=1), np.inf]
    np.testing.assert_allclose(found.iloc[0][["estimate", "t", "dfcom"]], expected)


def test_terms_are_matched_by_name():
    first, second = pd.Series({"a": 1.0, "b": 10}), pd.Series({"b": 20.0, "a": 2})
    pooled = pool([(first, first), (second, second)]).pooled
    assert pooled["estimate"].to_dict() == pooled["ubar"].to_dict() == {"a": 1.5, "b": 15}


def test_terms_that_differ_are_refused():
    first, second = pd.Series({"a": 1.0, "b": 10}), pd.Series({"a": 2.0})
    with pytest.raises(InputError, match="'b' is absent from imputation 2 of 2"):
        pool([(first, first), (second, second)])


def test_a_function_may_change_its_frame_and_reuse_its_arrays():
    buffer = np.zeros(1)

    def careless(d):
        d["z"] += 1
        buffer[0] = (d["x"] + d["z"]).mean()
        return buffer, 1.0

    assert table(careless).equals(table(lambda d: ((d["x"] + (d["z"] + 1)).mean(), 1.0)))


def test_workers_and_plain_lists_give_the_same_bits():
    def model(d):
        return smf.glm("count ~ x + arm", d, family=sm.families.Poisson()).fit()

    assert table(model, n_jobs=2).equals(table(model))
    np.testing.assert_allclose(pool([model(d) for d in frames(IMPUTED)]).pooled, table(model), rtol=1e-10)


@pytest.mark.parametrize(
    ("function", "dfcom"),
    [
        (lambda d: smf.gee("died ~ x", "centre", d, family=sm.families.Binomial()).fit(), 9),
        (lambda d: smf.ols("y ~ x", d).fit(cov_type="cluster", cov_kwds={"groups": d["centre"]}), 9),
        (lambda d: smf.ols("y ~ x", d).fit(cov_type="HC3"), 148),
        (lambda d: sm.OLS(d["y"].to_numpy(), d[["x", "z"]].to_numpy()).fit(), 148),
        (lambda d: smf.logit("died ~ x", d).fit(disp=0), 148),
        (lambda d: smf.negativebinomial("I(count * dose) ~ x", d).fit(disp=0), 147),
        (lambda d: smf.rlm("y ~ x", d).fit(), 148),
        (lambda d: smf.quantreg("y ~ x", d).fit(), 148),
        (lambda d: smf.mnlogit("dose ~ x", d).fit(disp=0), 144),
        (lambda d: sm.PHReg(d["time"], d[["x", "z"]], d["died"]).fit(), DATA["died"].sum() - 2),
        (lambda d: sm.PHReg(d["time"], d[["x", "z"]], d["died"]).fit(groups=d["centre"]), 9),
        (lambda d: smf.poisson("count ~ x + z", d).fit_constrained("x = z", disp=0), 148),
        (lambda d: smf.glm("count ~ x + z", d, family=sm.families.Poisson()).fit_constrained("x = z"), 148),
    ],
)
def test_statsmodels_results_keep_their_own_standard_errors(function, dfcom):
    fits = analyse(IMPUTED, function)
    pooled = pool(fits).pooled
    for column, own in (("estimate", lambda fit: fit.params), ("ubar", lambda fit: fit.bse**2)):
        np.testing.assert_allclose(pooled[column], np.mean([np.ravel(own(fit), "F") for fit in fits], axis=0))
    assert (pooled["dfcom"] == dfcom).all()


def test_multinomial_terms_name_their_outcome():
    found = table(lambda d: sm.MNLogit(d["arm"], sm.add_constant(d["x"])).fit(disp=0))
    assert list(found.index) == ["low:const", "low:x", "high:const", "high:x"]


# statsmodels has warnings of its own for some of these, which a worker would swallow.
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda d: smf.ols("y ~ w", d.assign(w=DATA["x"])).fit(), f"left out {DATA['x'].isna().sum()} rows"),
        (lambda d: sm.OLS(d["y"], DATA["x"], missing="drop").fit(), "left out"),
        (lambda d: smf.ols("y ~ z", d[d["x"] > 0]).fit(), "different rows"),
        (lambda d: smf.ols("y ~ bs(x, df=5)", d).fit(), "mean something different"),
        (lambda d: smf.ols("y ~ center(x)", d).fit(), "mean something different"),
        (lambda d: smf.phreg("time ~ x", d.assign(CNSR=1 - d["died"]), status="CNSR").fit(), "CNSR is 1 for"),
        (lambda d: smf.glm("count ~ x + z", d, family=POISSON).fit_constrained("x = z", maxiter=1), "did not converge"),
        (lambda d: smf.ols("y ~ I(dose^2)", d).fit(), "exclusive or"),
        (lambda d: smf.glm("event ~ x", d, family=sm.families.Binomial()).fit(), "first level"),
        (lambda d: smf.ols("I(2 * x) ~ x", d).fit(), "fits perfectly"),
        (lambda d: smf.logit("died ~ x", d).fit(maxiter=1, disp=0), "did not converge"),
        (lambda d: smf.glm("count ~ x", d, family=sm.families.Poisson()).fit(maxiter=1), "did not converge"),
        (
            lambda d: smf.glm("I(died * (dose > 1)) ~ C(dose)", d, family=sm.families.Binomial()).fit(),
            "separate",
        ),
    ],
)
def test_doubtful_fits_warn(function, message):
    with pytest.warns(ImputationWarning, match=message):
        analyse(IMPUTED, function)


@pytest.mark.filterwarnings("ignore", "error::ctimpute.ImputationWarning")
def test_a_cox_model_that_diverges_does_not_pass_in_silence():
    """Some versions of statsmodels stop at a huge estimate, and others at NaN."""
    with pytest.raises((ImputationWarning, InputError), match=r"converge|missing or infinite"):
        analyse(IMPUTED, lambda d: smf.phreg("time ~ I(dose == 1)", d, status=d["died"] * (d["dose"] > 1)).fit())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda d: None, "It is a NoneType"),
        (lambda d: smf.ols("y ~ x", d), r"Call its fit\(\)"),
        (lambda d: stats.ttest_1samp(d["x"], 0), "test statistic"),
        (lambda d: stats.pearsonr(d["x"], d["y"]), "test statistic"),
        (lambda d: (fit := smf.ols("y ~ x", d).fit(), fit.remove_data())[0], r"remove_data\(\) has emptied"),
        (lambda d: ([1, 2], [1, 2, 3]), "shape"),
        (lambda d: ([1, 2], [[1, 3], [3, 1]]), "no covariance matrix"),
        (lambda d: (d[PAIR].mean(), d[["x", "z"]].cov()), "same labels"),
        (lambda d: (pd.Series([1, 2], ["a", "a"]), [1, 1]), "repeat a name"),
        (lambda d: (np.nan, 1), "missing or infinite in every imputation"),
        (lambda d: smf.ols("y ~ x + I(2 * x)", d).fit(), r"'I\(2 \* x\)' is constant or follows"),
        (lambda d: smf.ols("y ~ arm", d[d["arm"] != "low"]).fit(), r"arm\[T.low\]"),
        (lambda d: smf.ols("y ~ I(1e17 * x)", d).fit(), "differ so much in size"),
        (lambda d: smf.glm("y ~ I(1e14 * x)", d).fit(), "differ so much in size"),
    ],
)
def test_bad_results(function, message):
    with pytest.raises(InputError, match=message):
        analyse(IMPUTED, function)


def test_an_error_in_the_function_names_its_imputation():
    with pytest.raises(KeyError) as caught:
        analyse(IMPUTED, lambda d: d["nothing"])
    assert caught.value.__notes__ == ["Raised by the analysis of imputation 1."]


def test_a_cox_status_of_1_and_2_warns_and_counts_the_events_that_the_fit_saw():
    with pytest.warns(ImputationWarning, match="other than 0 and 1"):
        found = table(lambda d: smf.phreg("time ~ x", d, status=d["died"] + 1).fit())
    assert found.loc["x", "dfcom"] == (DATA["died"] == 0).sum() - 1
    remedied = table(lambda d: smf.phreg("time ~ x", d.assign(CNSR=1 - d["died"]), status=d["died"] + 1 == 2).fit())
    pd.testing.assert_frame_equal(remedied, table(lambda d: smf.phreg("time ~ x", d, status="died").fit()))


def test_different_kinds_of_model_in_one_list_warn():
    one, other = frames(IMPUTED)[:2]
    with pytest.warns(ImputationWarning, match="different kinds"):
        pool([smf.logit("died ~ x", one).fit(disp=0), smf.probit("died ~ x", other).fit(disp=0)])
