import numpy as np
import pytest
from scipy import stats

from ctimpute import InputError, report
from ctimpute.diagnostics.convergence import _p_of_drift, _p_of_memory, autocorrelation, convergence, rhat, unmixed
from ctimpute.sampler import mice
from tests.diagnostics.frames import awkward, normal
from tests.frames import numeric, quietly


def test_autocorrelation_agrees_with_r(r):
    code = """imp <- mice(nhanes, m = 4, maxit = 7, seed = 1, print = FALSE)
    list(imp$chainMean["bmi", , ], subset(convergence(imp, "ac"), vrb == "bmi")$ac)"""
    trace, expected = r(code)
    np.testing.assert_allclose(autocorrelation(np.array(trace)), np.array(expected, float), rtol=1e-6)


@pytest.mark.parametrize("length", [8, 9])
def test_rhat_is_the_published_formula(length):
    def split_rhat(x):
        x = np.hstack([x[:4], x[-4:]])
        z = stats.norm.ppf((stats.rankdata(x).reshape(x.shape) - 3 / 8) / (x.size + 1 / 4))
        within, between = z.var(axis=0, ddof=1).mean(), 4 * z.mean(axis=0).var(ddof=1)
        return np.sqrt((3 / 4 * within + between / 4) / within)

    for trace in np.random.default_rng(0).normal(size=(10, length, 3)).round(1):
        assert rhat(trace) == pytest.approx(max(split_rhat(trace), split_rhat(abs(trace - np.median(trace)))))


def test_rhat_sees_shifts_trends_and_unequal_spread():
    noise = np.random.default_rng(1).normal(size=(400, 4))
    assert rhat(noise) < 1.01
    for faulty in (
        noise + np.array([0, 0, 0, 2]),
        noise + np.linspace(0, 3, 400)[:, None],
        noise * [1, 1, 1, 5],
    ):
        assert rhat(faulty) > 1.1
    assert rhat(np.tile([1.0, 2.0], (6, 1))) == np.inf
    assert np.isnan(rhat(np.ones((6, 2))))
    assert np.isnan(autocorrelation(np.full((6, 3), 0.1))).all()


def test_a_sticky_sampler_is_told_from_a_mixing_one():
    last = {}
    for correlation in (0.1, 0.995):
        data = normal(200, 2, np.random.default_rng(2), correlation)
        data.iloc[:160, 0] = data.iloc[10:170, 1] = np.nan
        imp = quietly(mice, data, method="norm", m=10, maxit=20, seed=1)
        last[correlation] = convergence(imp).iloc[-1]
    assert last[0.995]["ac"] > 0.8 > last[0.1]["ac"]
    assert last[0.995]["psrf"] > 1.5 > last[0.1]["psrf"]


def test_the_table_has_each_iteration_of_each_imputed_column():
    imp = mice(awkward(), m=3, maxit=4, seed=1)
    table = convergence(imp, parameter="sd")
    assert list(table) == [".it", "vrb", "ac", "psrf"]
    assert table["vrb"].tolist() == [name for name in imp.data.columns[1:] for _ in range(4)]
    assert table["psrf"].notna().equals(table[".it"] == 4)
    np.testing.assert_allclose(table["ac"][table["vrb"] == 7], autocorrelation(imp.chain_var[7].to_numpy() ** 0.5))
    assert list(convergence(imp, diagnostic="gr")) == [".it", "vrb", "psrf"]
    with pytest.raises(InputError, match="'sd'"):
        convergence(imp, parameter="var")


def test_too_short_a_run_is_refused():
    with pytest.raises(InputError, match="Raise m or maxit"):
        convergence(mice(awkward(), m=1, maxit=3, seed=1))
    with pytest.raises(InputError, match=r"result of ct\.mice"):
        convergence(awkward())


def autoregressions(rng, rho, sweeps, chains):
    trace = rng.normal(size=(sweeps, chains))
    for sweep in range(1, sweeps):
        trace[sweep] = rho * trace[sweep - 1] + np.sqrt(1 - rho**2) * trace[sweep]
    return trace


@pytest.mark.parametrize(("sweeps", "chains"), [(5, 2), (10, 20)])
def test_the_test_of_memory_has_its_level_at_the_most_memory_allowed(sweeps, chains):
    rng = np.random.default_rng(1)
    p = np.array([_p_of_memory(autoregressions(rng, 0.05 ** (1 / sweeps), sweeps, chains)) for _ in range(1000)])
    assert (p < 0.1).mean() == pytest.approx(0.1, abs=0.025)


def test_a_common_drift_is_caught_and_a_finished_one_is_not():
    noise = np.random.default_rng(1).normal(size=(10, 10))
    assert _p_of_drift(noise + np.arange(10)[:, None]) < 0.01
    assert _p_of_drift(noise + 20 * 0.3 ** np.arange(10)[:, None]) > 0.5


def test_converged_runs_are_seldom_accused(dataset):
    nhanes = dataset("nhanes")
    accused = [unmixed(mice(nhanes, m=20, seed=seed), ["bmi", "hyp", "chl"]) for seed in range(40)]
    assert sum(map(bool, accused)) <= 2


@pytest.mark.parametrize("seed", range(3))
def test_a_total_that_is_imputed_with_its_parts_is_caught(seed, tmp_path):
    """The total is not exact, so only the chains can show it."""
    rng = np.random.default_rng(seed)
    data = numeric(200, "abx", 0, seed).eval("total = a + b")
    data["total"] += rng.normal(0, 0.25, 200)
    data.loc[rng.random(200) < 0.3, ["a", "total"]] = np.nan
    imp = mice(data, m=20, seed=seed)
    assert unmixed(imp, ["a", "total"]) == ["a", "total"]
    if not seed:
        report(imp, tmp_path / "report.html")
        assert "Run more sweeps" in (tmp_path / "report.html").read_text(encoding="utf-8")
