"""Pairs of numbers that are not an estimate and its variance."""

import sys
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.proportion import proportions_ztest

from ctimpute import ImputationWarning, InputError
from ctimpute.pooling import analyse, pool, pool_scalar
from tests.pooling.helpers import frames, hot_deck, trial

IMPUTED = hot_deck(trial(), m=8)


def by_sex(d, name="y"):
    return [values.to_numpy() for _, values in d.groupby("sex")[name]]


def rank_test(d):
    u, p = stats.mannwhitneyu(d["z"][d["died"] == 1], d["z"][d["died"] == 0])
    return u, p


def ols(d):
    return smf.ols("y ~ x + sex", d).fit()


@pytest.mark.parametrize(
    "function",
    [
        lambda d: sm.duration.survdiff(d["time"], d["died"], d["sex"]),
        lambda d: sm.duration.survdiff(d["time"], d["died"], d["grade"].cat.codes),
        lambda d: sm.stats.ztest(*by_sex(d)),
        lambda d: proportions_ztest((d["x"] > 0).sum(), len(d), 0.45, alternative="smaller"),
        lambda d: tuple(stats.ttest_ind(*by_sex(d))),
        lambda d: tuple(stats.ttest_ind(*by_sex(d), alternative="greater")),
        lambda d: tuple(stats.f_oneway(*(one for _, one in d.groupby("dose")["y"]))),
        lambda d: tuple(stats.spearmanr(d["y"], d["z"])),
        lambda d: stats.chi2_contingency(pd.crosstab(d["sex"], d["grade"]))[:2],
        lambda d: (ols(d).tvalues, ols(d).pvalues),
        lambda d: (ols(d).fvalue, ols(d).f_pvalue),
        lambda d: stats.mannwhitneyu(*by_sex(d)),
        lambda d: stats.fisher_exact(pd.crosstab(d["sex"], d["died"])),
        lambda d: ols(d).f_test("x = 0"),
        lambda d: tuple(stats.fisher_exact(pd.crosstab(d["dose"] > 2, d["died"]))),
        lambda d: tuple(stats.ttest_ind(*by_sex(d, "z"), equal_var=False)),
        lambda d: tuple(stats.ks_2samp(*by_sex(d))),
        lambda d: tuple(stats.wilcoxon(d["z"])),
        lambda d: [float(one) for one in stats.kendalltau(d["z"], d["time"])],
        lambda d: (d["died"].mean(), stats.binomtest(d["died"].sum(), len(d), 0.7).pvalue),
        lambda d: (ols(d).params["x"] * 2, ols(d).pvalues["sex[T.m]"]),
        lambda d: sm.stats.ttest_ind(*by_sex(d, "z"), usevar="unequal")[:2],
        lambda d: sm.stats.lilliefors(d["z"]),
        lambda d: rank_test(d),
        lambda d: (rank_test(d)[0] / 5000, round(rank_test(d)[1], 3)),
        lambda d: (rank_test(d)[0], rank_test(d)[1] / 2),
    ],
)
def test_a_statistic_with_its_p_value_is_refused(function):
    with pytest.raises(InputError, match="test statistic with its p-value"):
        analyse(IMPUTED, function)


def test_the_function_is_called_once_for_each_imputation_and_no_hook_is_left():
    calls = []
    with pytest.raises(InputError, match="test statistic"):
        analyse(IMPUTED, lambda d: calls.append(1) or rank_test(d), n_jobs=1)
    assert len(calls) == IMPUTED.m
    assert sys.getprofile() is None


def test_they_are_refused_in_a_list_and_by_pool_scalar():
    pairs = [sm.duration.survdiff(d["time"], d["died"], d["sex"]) for d in frames(IMPUTED)]
    for call in (lambda: pool(pairs), lambda: pool_scalar(*np.transpose(pairs))):
        with pytest.raises(InputError, match="test statistic"):
            call()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function",
    [
        lambda d: tuple(stats.ttest_ind(*by_sex(d), equal_var=False)),
        lambda d: tuple(stats.mannwhitneyu(*by_sex(d))),
        lambda d: (ols(d).params["sex[T.m]"], ols(d).pvalues["sex[T.m]"]),
        lambda d: sm.duration.survdiff(d["time"], d["died"], d["time"] + d["x"] / 9 > 1),  # p rounds to 0
        lambda d: np.round(sm.duration.survdiff(d["time"], d["died"], d["sex"]), 4).tolist(),
    ],
)
def test_what_moves_like_a_p_value_does_not_pass_in_silence(function):
    with pytest.raises((ImputationWarning, InputError), match="p-value"):
        analyse(IMPUTED, function)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda d: (ols(d).params, ols(d).summary2().tables[1]["Std.Err."]), "standard error. Square it"),
        (lambda d: (ols(d).params, ols(d).summary2().tables[1]["P>|t|"]), "p-value"),
        (lambda d: namedtuple("Effect", "estimate se")(1.0, 0.5), "standard error"),
        (lambda d: stats.ttest_1samp(d["y"], 0).confidence_interval(), "confidence limit"),
    ],
)
def test_a_label_that_says_otherwise_is_believed(function, message):
    with pytest.raises(InputError, match=message):
        analyse(IMPUTED, function)


@pytest.mark.parametrize("function", [lambda d: (ols(d).params, ols(d).bse), lambda d: (d["y"].mean(), d["y"].sem())])
def test_a_standard_error_that_is_not_squared_warns(function):
    with pytest.warns(ImputationWarning, match="seems to be a standard error"):
        analyse(IMPUTED, function)


@pytest.mark.parametrize(
    "function",
    [
        lambda d: (ols(d).params, ols(d).bse ** 2),
        lambda d: (d["y"].mean(), np.square(d["y"].sem())),
        lambda d: (d["y"].mean(), d["y"].sem() * d["y"].sem()),
        lambda d: (d["y"].sum(), 0.0),
        lambda d: (np.arctanh(stats.pearsonr(d["y"], d["x"])[0]), 1 / (len(d) - 3)),
        lambda d: (rank_test(d)[0] / 5000, (len(d) + 1) / 60000),
        lambda d: (stats.linregress(d["x"], d["y"]).slope, stats.linregress(d["x"], d["y"]).stderr ** 2),
        lambda d: (stats.describe(d["z"] / 2).mean, stats.describe(d["z"] / 2).variance),
        lambda d: ols(d) if ols(d).pvalues["x"] < 1 else None,
    ],
)
def test_a_function_that_gives_variances_is_taken_in_silence(function):
    assert not analyse(IMPUTED, function).notes


def test_a_named_pair_is_read_by_its_names():
    pair = namedtuple("Effect", "variance estimate")
    assert pool([pair(1, 10), pair(1, 20)]).pooled["estimate"].item() == 15


def test_true_pairs_pass_in_silence():
    rng = np.random.default_rng(0)
    for _ in range(100):
        m, n = rng.choice([3, 5, 20]), rng.choice([20, 200])
        events = rng.binomial(n - 2, rng.beta(1, 1), m) + 1
        p = events / n
        pool_scalar(p, p * (1 - p) / n)
        pool_scalar(np.log(p / (1 - p)), 1 / events + 1 / (n - events))
        pool_scalar(rng.normal(2 * rng.normal(), 0.3, m), rng.uniform(0, 0.5) * rng.chisquare(n, m) / n)
    assert not pool_scalar([0, 1, 3, 9], [1, 0.5, 0.25, 0.1]).notes
