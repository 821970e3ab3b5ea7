"""A term that is constant within clusters has the clusters' degrees of freedom."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from ctimpute.pooling import D1, D2, analyse, pool, pool_scalar
from tests.pooling.helpers import hot_deck, reloaded

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")


def sites():
    """8 sites that are randomised whole, each with 3 wards of 8 patients, in no order."""
    rng = np.random.default_rng(2)
    ward = rng.permutation(np.arange(192) % 24)
    site, x = ward // 3, rng.normal(size=192)
    y = rng.normal(size=8)[site] * (1 + x) + rng.normal(size=8)[site] + rng.normal(size=24)[ward] + rng.normal(size=192)
    data = pd.DataFrame(
        {"site": site, "ward": ward, "arm": site % 2, "beds": rng.normal(size=24)[ward], "x": x, "y": y}
    )
    data = data.assign(ill=(rng.logistic(size=192) < y / 3) * 1, time=rng.exponential(size=192))
    return data.assign(y=data["y"].mask(rng.random(192) < 0.03))


IMPUTED = hot_deck(sites(), m=3)
TERMS = "y ~ arm * x"
SITES = {"site": "0 + C(site)"}
WARDS = {"re_formula": "1", "vc_formula": {"ward": "0 + C(ward)"}}


def robust(d):
    return {"cov_type": "cluster", "cov_kwds": {"groups": d["site"]}}


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (lambda d: smf.mixedlm(TERMS, d, groups="site").fit(), [6, 6, 186, 186]),
        (lambda d: smf.mixedlm(TERMS, d, groups="site", re_formula="~ x").fit(), [6, 6, 6, 6]),
        (lambda d: smf.mixedlm("y ~ arm + beds + x", d, groups="site", **WARDS).fit(), [6, 6, 21, 185]),
        (lambda d: smf.ols("y ~ I(1e4 + arm) + I(x / 1e6)", d).fit(**robust(d)), [6, 6, 7]),
        (lambda d: smf.mixedlm("y ~ a", d.assign(a=d["arm"] ^ (d.index == 0)), groups="site").fit(), [6, 6]),
        (lambda d: smf.mixedlm("y ~ arm + x", d.assign(all=1), groups="all", vc_formula=SITES).fit(), [6, 6, 187]),
        (lambda d: smf.gee(TERMS, "site", d).fit(), [6, 6, 7, 7]),
        (
            lambda d: smf.gee(TERMS, "site", d, cov_struct=sm.cov_struct.Exchangeable()).fit(cov_type="naive"),
            [6, 6, 188, 188],
        ),
        (lambda d: smf.ols(TERMS, d).fit(**robust(d)), [6, 6, 7, 7]),
        (lambda d: smf.ols("y ~ 0 + C(arm):C(x > 0)", d).fit(**robust(d)), [6, 6, 6, 6]),
        (lambda d: smf.ols("y ~ beds", d).fit(cov_type="cluster", cov_kwds={"groups": d[["ward", "site"]]}), [7, 7]),
        (lambda d: smf.logit("ill ~ arm + x", d).fit(disp=0, **robust(d)), [6, 6, 7]),
        (lambda d: smf.phreg("time ~ arm + x", d, status="ill").fit(groups=d["site"]), [6, 7]),
    ],
)
def test_each_term_counts_the_units_that_it_varies_between(model, expected):
    assert pool(analyse(hot_deck(sites(), m=2), model)).pooled["dfcom"].tolist() == expected


def test_a_balanced_trial_has_the_t_test_of_its_site_means():
    d = IMPUTED.frame(0)
    means = d.groupby("site")[["y", "arm"]].mean()
    exact = stats.ttest_ind(*(means["y"][means["arm"] == arm] for arm in (1, 0)))
    found = pool([smf.mixedlm("y ~ arm", d, groups="site").fit() for _ in range(2)])
    assert (found.summary().loc["arm", "statistic"], found.dfcom) == pytest.approx(
        (exact.statistic, exact.df), rel=1e-3
    )


@pytest.mark.parametrize("keep", [lambda result: result, reloaded])
def test_every_figure_uses_the_terms_own_degrees_of_freedom(keep):
    def mixed(formula):
        return analyse(IMPUTED, lambda d: smf.mixedlm(formula, d, groups="site").fit())

    fits = mixed("y ~ arm + x")
    result = keep(pool(keep(fits)))
    for term, dfcom in (("arm", 6), ("x", 187)):
        alone = pool_scalar(fits.estimates[term], [fit.bse[term] ** 2 for fit in fits], dfcom=dfcom)
        for figures in (type(result).summary, type(result).monte_carlo_error):
            np.testing.assert_allclose(figures(result).loc[term], figures(alone).iloc[0])
            np.testing.assert_allclose(figures(result.contrast(term)), figures(alone))
        without = keep(mixed("y ~ x" if term == "arm" else "y ~ arm"))
        assert D1(keep(fits), without).df2 == D1(fits, without, dfcom=dfcom).df2
        assert D2(keep(fits), without).df2 < dfcom
    assert result.contrast(["arm + x", "2 * x"]).pooled["dfcom"].tolist() == [6, 187]
    assert pool(fits, dfcom=50).pooled["dfcom"].tolist() == [50] * 3
