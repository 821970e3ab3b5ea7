"""The same imputations, analysed and pooled here and in R's mice."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ctimpute.pooling import D1, D2, D3, analyse, pool, pool_r_squared, pool_scalar
from tests.pooling.helpers import R_FIT, assert_pooled_like, hot_deck, long, trial

LINEAR = [
    "y ~ 1",
    "z ~ dose",  # nothing imputed
    "y ~ x * arm + sex",
    "y ~ I(dose^2) + I(-dose^2 / 3 + x) + log(cost) + sqrt(count) + log(time, 2)",
    "y ~ (x + arm + sex)^2",
    "y ~ (x + z + arm + sex)^3 - x:z:arm",
    "y ~ arm * grade - 1",
    "y ~ 0 + x + sex + arm",
    "y ~ -1 + arm:sex",
    "y ~ arm / x + z %in% sex",
    "y ~ sex:x + arm:z + z",
    "y ~ arm + arm:sex",
    "y ~ . - centre - time",
    "y ~ factor(dose) + relevel(arm, ref = 'high') + relevel(factor(centre), 3)",
    "y ~ factor(dose, levels = c(4, 3, 2, 1)) + as.numeric(arm) + C(grade, contr.sum)",
    "y ~ poly(z, 3) + poly(x, 2, raw = TRUE) + scale(time) + I(dose - mean(dose))",
    "y ~ splines::bs(z, df = 5) + splines::ns(time, df = 3)",
    "y ~ splines::bs(z, knots = c(-1, 0.5), degree = 1) + splines::ns(time, 2):sex",
    "y ~ splines::ns(x, knots = c(-0.5, 0.5), Boundary.knots = c(-1, 1))",
    "y ~ (x > 0) + I(arm == 'low' & z < 1 | !died) + I(dose %in% 2:3) + ifelse(sex == 'm', z, 0)",
    "y ~ cut(x, c(-Inf, -1, 1, Inf)) + cut(dose, c(1, 2, 4), include.lowest = TRUE) + pmax(z, 0)",
    "log(cost) ~ x + I(dose %% 2) + I(centre %/% 3) + offset(z / 10)",
]
GENERALISED = [
    ("event ~ x + arm", "binomial", "binomial"),
    ("sex ~ x + z", "binomial", "binomial"),
    ("y > 2 ~ x * arm", "binomial", "binomial"),
    ("cbind(count, dose) ~ x + arm", "binomial", "binomial"),
    ("cbind(count, dose) ~ x + arm", "quasibinomial", "quasibinomial"),
    ("event ~ x + arm", sm.families.Binomial(sm.families.links.Probit()), "binomial('probit')"),
    ("event ~ x + sex", sm.families.Binomial(sm.families.links.CLogLog()), "binomial('cloglog')"),
    ("count ~ x + arm + offset(log(dose))", "poisson", "poisson"),
    ("count ~ 0 + x + arm", "quasipoisson", "quasipoisson"),
    ("cost ~ x + arm", "Gamma", "Gamma"),
    ("cost ~ x + arm", sm.families.Gamma(sm.families.links.Log()), "Gamma('log')"),
    ("cost ~ x + arm", sm.families.Gaussian(sm.families.links.Log()), "gaussian('log')"),
    ("cost ~ sex", "inverse.gaussian", "inverse.gaussian"),
]
NESTED = [
    ("y ~ x + arm + sex", "y ~ x", None),
    ("y ~ x + z", "y ~ z", None),
    ("y ~ x * sex + z", "y ~ sex + z", None),
    ("y ~ x + arm", None, None),
    ("event ~ x + arm + sex", "event ~ x", "binomial"),
    ("event ~ x + arm", None, "binomial"),
    ("count ~ x + arm + sex", "count ~ sex", "poisson"),
    ("cost ~ x + z", "cost ~ z", "Gamma"),
    ("cbind(count, dose) ~ x + z", "cbind(count, dose) ~ z", "binomial"),
]


@pytest.fixture(scope="module")
def imputed():
    data = trial()
    return hot_deck(data.assign(grade=data["grade"].cat.as_unordered()))


def r_model(formula, family):
    if formula is None:
        return "NULL"
    call = f"lm({formula})" if family is None else f"glm({formula}, family = {family})"
    return f"fit(function(d) with(d, {call}))" if " . " not in formula else f"fit(function(d) lm({formula}, d))"


def r_list(items):
    return f"list({', '.join(items)})"


@pytest.fixture(scope="module")
def mice(r, imputed):
    pairs = [f"tests({r_model(one, family)}, {r_model(zero, family)})" for one, zero, family in NESTED]
    code = f"""{R_FIT}
    tests <- function(a, b) lapply(list(D1 = D1(a, b), D2 = D2(a, b), D3 = D3(a, b)), function(x) c(x$result))
    linear <- {r_model("y ~ x + z + cost + factor(centre)", None)}
    scalar <- pool.scalar(c(1.2, 0.7, 1.9), c(0.3, 0.2, 0.5), n = 12, k = 2)
    list(
      linear = lapply({r_list(r_model(formula, None) for formula in LINEAR)}, pooled),
      generalised = lapply({r_list(r_model(formula, name) for formula, _, name in GENERALISED)}, pooled),
      nested = {r_list(pairs)},
      given_df = list(pool(linear, dfcom = 20)$pooled$df, c(D1(linear, dfcom = 20)$result)),
      r_squared = list(c(pool.r.squared(linear)), c(pool.r.squared(linear, adjusted = TRUE))),
      scalar = scalar[c("qbar", "ubar", "b", "t", "df", "r", "fmi")]
    )"""
    return r(code, packages=["mitml"], d=long(imputed))


def figures(test):
    return [test.statistic, test.df1, test.df2, test.p_value, test.riv]


@pytest.mark.parametrize("formula", LINEAR)
def test_linear_formulas(mice, imputed, formula):
    assert_pooled_like(pool(analyse(imputed, formula)), mice["linear"][LINEAR.index(formula)])


@pytest.mark.parametrize("case", range(len(GENERALISED)))
def test_generalised_formulas(mice, imputed, case):
    formula, family, _ = GENERALISED[case]
    assert_pooled_like(pool(analyse(imputed, formula, family)), mice["generalised"][case])


@pytest.mark.parametrize("test", [D1, D2, D3])
@pytest.mark.parametrize("case", range(len(NESTED)))
def test_nested_models(mice, imputed, test, case):
    one, zero, family = NESTED[case]
    result = test(analyse(imputed, one, family), zero and analyse(imputed, zero, family))
    np.testing.assert_allclose(figures(result), mice["nested"][case][test.__name__], rtol=1e-6)


@pytest.mark.parametrize("test", [D1, D2, D3])
def test_nested_statsmodels_results(mice, imputed, test):
    linear = [analyse(imputed, lambda d, f=f: smf.ols(f, d).fit()) for f in NESTED[0][:2]]
    np.testing.assert_allclose(figures(test(*linear)), mice["nested"][0][test.__name__], rtol=1e-6)
    counts = [analyse(imputed, lambda d, f=f: smf.poisson(f, d).fit(disp=0)) for f in NESTED[6][:2]]
    # R's standard errors come from its last step but one, and statsmodels' from the maximum.
    np.testing.assert_allclose(figures(test(*counts)), mice["nested"][6][test.__name__], rtol=1e-3)


def test_given_degrees_of_freedom(mice, imputed):
    fits = analyse(imputed, "y ~ x + z + cost + factor(centre)")
    np.testing.assert_allclose(pool(fits, dfcom=20).pooled["df"], mice["given_df"][0], rtol=1e-6)
    np.testing.assert_allclose(figures(D1(fits, dfcom=20)), mice["given_df"][1], rtol=1e-6)


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("by_function", [False, True])
def test_r_squared(mice, imputed, adjusted, by_function):
    formula = "y ~ x + z + cost + C(centre)"
    fits = analyse(imputed, (lambda d: smf.ols(formula, d).fit()) if by_function else formula)
    result = pool_r_squared(fits, adjusted=adjusted)
    ours = result.summary().join(result.pooled["fmi"]).iloc[0][["estimate", "conf_low", "conf_high", "fmi"]]
    np.testing.assert_allclose(ours, mice["r_squared"][adjusted], rtol=1e-6)


def test_scalar(mice):
    ours = pool_scalar([1.2, 0.7, 1.9], [0.3, 0.2, 0.5], dfcom=10).pooled.iloc[0]
    names = ["estimate", "ubar", "b", "t", "df", "riv", "fmi"]
    np.testing.assert_allclose(ours[names], list(mice["scalar"].values()), rtol=1e-6)


@pytest.fixture(scope="module")
def other_models(r, imputed):
    code = f"""{R_FIT}
    tight <- list(reltol = 1e-14)
    mixed <- lapply(each, function(d) lme4::lmer(y ~ x + z + (1 | centre), d))
    rubin <- function(j) {{
      u <- sapply(mixed, function(f) vcov(f)[j, j])
      pool.scalar(sapply(mixed, function(f) lme4::fixef(f)[j]), u, n = df.residual(mixed[[1]]), k = 0)
    }}
    list(
      cox = pooled(fit(function(d) survival::coxph(survival::Surv(time, died) ~ x + z, d))),
      multinomial = pooled(fit(function(d) nnet::multinom(grade ~ x + z, d, trace = FALSE, reltol = 1e-14))),
      ordinal = pooled(fit(function(d) MASS::polr(grade ~ x + z, d, Hess = TRUE, control = tight))),
      weighted = pooled(fit(function(d) lm(y ~ x + z, d, weights = dose))),
      mixed = t(sapply(1:3, function(j) unlist(rubin(j)[c("qbar", "t", "df")]))),
      mixed_df = df.residual(mixed[[1]])
    )"""
    return r(code, packages=["survival", "nnet", "MASS", "lme4"], d=long(imputed))


def ordinal(d):
    return OrderedModel(d["grade"].cat.codes, d[["x", "z"]], distr="logit").fit(method="newton", disp=0)


# Where R's optimiser or Hessian is numerical, that sets the tolerance.
@pytest.mark.parametrize(
    ("name", "model", "rtol"),
    [
        ("cox", lambda d: smf.phreg("time ~ x + z", d, status="died", ties="efron").fit(), 1e-6),
        ("weighted", lambda d: smf.wls("y ~ x + z", d, weights=d["dose"]).fit(), 1e-6),
        ("multinomial", lambda d: sm.MNLogit(d["grade"], sm.add_constant(d[["x", "z"]])).fit(disp=0), 1e-4),
        ("ordinal", ordinal, 1e-3),
    ],
)
def test_other_models(other_models, imputed, name, model, rtol):
    assert_pooled_like(pool(analyse(imputed, model)), other_models[name], rtol)


def test_mixed_model_pools_its_fixed_effects(other_models, imputed):
    fits = analyse(imputed, lambda d: smf.mixedlm("y ~ x + z", d, groups="centre").fit())
    pooled = pool(fits).pooled
    assert list(pooled.index) == ["Intercept", "x", "z"]
    assert pooled["dfcom"].tolist() == [9, *[other_models["mixed_df"]] * 2]  # the intercept counts the 10 centres
    pooled = pool(fits, dfcom=other_models["mixed_df"]).pooled
    # statsmodels inverts the Hessian of all parameters, and lme4 that of the fixed effects alone.
    np.testing.assert_allclose(pooled[["estimate", "t", "df"]], other_models["mixed"], rtol=0.02)
