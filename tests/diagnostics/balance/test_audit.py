import dataclasses
import itertools
import pickle
import types

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.diagnostics import Minimisation, adversarial_balance
from ctimpute.diagnostics.balance import deadline, search, worst_cases
from tests.diagnostics.balance import oracle

Y, X = oracle.trial(14)
A = np.arange(14) % 2


@pytest.fixture(autouse=True)
def little_balancing(monkeypatch):
    monkeypatch.setattr(search, "_BALANCING_WALKS", 1)


@pytest.mark.parametrize(
    ("score", "least", "most"), [("smd_l1", 14.2, 15.29), ("smd_linf", 14.3, 14.76), ("pocock_simon", 14.7, 15.49)]
)
def test_ihdp_comes_near_its_bound(dataset, score, least, most):
    data = dataset("ihdp_1")
    seen = data[["y_factual", "y_cfactual"]].to_numpy()
    y = pd.DataFrame(np.where(data[["treatment"]] == 1, seen[:, ::-1], seen))
    audit = adversarial_balance(y, data.iloc[:, 5:], score=score, seed=1)
    assert least < audit.xi <= audit.xi_bound < most
    assert audit.gap <= 0.02
    both = audit.extreme_assignments.to_numpy().T
    assert (both.sum(axis=1) == 373).all()
    assert (oracle.imbalance(data.iloc[:, 5:], both, score) <= audit.threshold + 1e-9).all()
    assert np.ptp(oracle.error(y, both)) / (2 * audit.sigma) == pytest.approx(audit.xi)
    assert audit.minimum_imbalance_bound > 0.05 * audit.mean_imbalance
    assert (audit.p_value, audit.deviation_index, audit.xi_sd, audit.timed_out) == (None, None, None, False)


def test_a_seed_gives_one_result_and_the_worst_assignment_is_found_out():
    y, x = oracle.trial(400)
    first, again = (adversarial_balance(y, x, n_treated=100, seed=4) for _ in range(2))
    assert first.extreme_assignments.equals(again.extreme_assignments)
    assert first.worst_assignment.sum() == 100
    rigged = adversarial_balance(y, x, first.worst_assignment, seed=5)
    assert rigged.deviation_index > 0.97
    assert rigged.p_value == 0.001
    table = rigged.frontier
    assert table["error_high"].is_monotonic_increasing
    assert (table["error_high"] <= table["bound_high"]).all()
    assert (table["error_low"] >= table["bound_low"]).all()
    sizes = first.by_size([150, 400], repeats=1, tolerance=0.1)
    assert sizes["xi"][1] > 1.2 * sizes["xi"][0]


@pytest.mark.parametrize("score", oracle.SCORES)
def test_units_labels_and_dtypes_do_not_matter(score):
    plain = adversarial_balance(Y, X, A, score=score)
    index = pd.Index(["p"] * 14)
    x = X.assign(x0=X["x0"] * 1e-9 + 1e-5, x1=X["x1"].astype("boolean"), x2=pd.Categorical(X["x2"], list("zcba")))
    x, y = x.set_axis(index).set_axis([0, ("a", 1), "<b>"], axis=1), (Y * 1e8 + 1e9).astype("Float64").set_axis(index)
    before = x.copy()
    other = adversarial_balance(y, x, pd.Series(np.array(["control", "treated"])[A], index), score=score)
    for name in ("xi", "threshold", "deviation_index", "p_value"):
        assert getattr(other, name) == pytest.approx(getattr(plain, name))
    assert other.worst_assignment.index.equals(index)
    assert x.equals(before)


def test_a_constant_covariate_is_dropped_and_logged():
    with pytest.warns(ct.ImputationWarning, match="constant") as caught:
        audit = adversarial_balance(Y, X.assign(**{"<i>": 0.1, "site": "a"}), weights={"site": 3})
    assert len(caught) == 1
    assert list(audit.logged_events["column"]) == ["<i>", "site"]
    assert audit.xi == adversarial_balance(Y, X).xi
    assert "&lt;i&gt;" in audit._repr_html_()
    assert "cannot see" in repr(audit)
    assert pickle.loads(pickle.dumps(audit)).xi == audit.xi
    with pytest.raises(dataclasses.FrozenInstanceError):
        audit.alpha = 1


def test_a_contrast_picks_two_arms_and_their_patients():
    y, x = oracle.trial(21)
    arms, three = np.arange(21) % 3, pd.DataFrame({0: y["treated"], 1: 0.0, 2: y["control"]})
    audit = adversarial_balance(three, x, arms, contrast=(0, 2))
    same = adversarial_balance(y[arms != 1], x[arms != 1], arms[arms != 1] == 0)
    assert audit.by_imputation.equals(same.by_imputation)


def test_the_frontier_waits_until_it_is_asked_for(monkeypatch):
    calls, compute = [], worst_cases.frontier
    monkeypatch.setattr(worst_cases, "frontier", lambda *arguments: calls.append(1) or compute(*arguments))
    audit = adversarial_balance(Y, X, A)
    repr(audit)
    assert not calls
    assert audit.frontier.equals(audit.frontier)
    assert len(calls) == 1


@pytest.mark.parametrize("looks", [1, 30, 300])
def test_when_time_runs_out_it_says_so_and_the_answer_holds(monkeypatch, looks):
    y, x = oracle.trial(200, ("normal",) * 6)
    ticks = itertools.count()
    monkeypatch.setattr(deadline, "time", types.SimpleNamespace(monotonic=lambda: next(ticks)))
    with pytest.warns(ct.ImputationWarning, match="cut the search short"):
        audit = adversarial_balance(y, x, np.arange(200) % 2, tolerance=0, time_limit=looks, seed=1)
    assert next(ticks) < looks + 40
    assert audit.timed_out
    assert 0 <= audit.xi < audit.xi_bound < 12
    assert oracle.imbalance(x, audit.worst_assignment, "smd_l1") <= audit.threshold + 1e-9
    assert audit.deviation_index_bound <= audit.deviation_index <= 1
    assert "time_limit" in repr(audit)


def imputed(data, **options):
    return ct.spc(data, outcome="y", treatment="arm", covariates=["x0", "x1"], rho=0.5, m=4, seed=1, **options)


def test_each_imputation_is_audited_and_the_worst_assignment_has_the_largest_mean_error():
    y, x = oracle.trial(30, ("normal", "skewed"))
    data = oracle.observed(y, x, np.arange(30) % 2)
    data.loc[16:, "arm"] = 2
    po, x, real = imputed(data), x[:16], data["arm"][:16]
    with pytest.raises(ct.InputError, match=r"3 arms.*contrast"):
        adversarial_balance(po)
    audit = adversarial_balance(po, contrast=(1, 0), alpha=0.2, seed=1)
    tables = [frame[["y_0", "y_1"]][:16] for frame in po.imputations]
    each = [adversarial_balance(table, x, real, alpha=0.2) for table in tables]
    for name in ("xi", "deviation_index"):
        values = [getattr(one, name) for one in each]
        assert list(audit.by_imputation[name]) == pytest.approx(values)
        assert (getattr(audit, name), getattr(audit, f"{name}_sd")) == pytest.approx(
            (np.mean(values), np.std(values, ddof=1))
        )
    assert audit.worst_error == pytest.approx(adversarial_balance(sum(tables) / 4, x, alpha=0.2).worst_error)
    with pytest.raises(ct.InputError, match="brings its own"):
        adversarial_balance(po, None, real)


def test_imputed_covariates_are_summarised_and_logged():
    y, x = oracle.trial(20, ("normal", "text"))
    data = oracle.observed(y, x, np.arange(20) % 2)
    data.loc[3, "x0"] = data.loc[4, "x1"] = data.loc[5, "y"] = np.nan
    po = imputed(data, maxit=2, method="sample")
    with pytest.warns(ct.ImputationWarning, match="mean imputation(.|\n)*commonest"):
        audit = adversarial_balance(po, seed=1)
    cells = po.imputations.imp
    x.loc[3, "x0"], x.loc[4, "x1"] = cells["x0"].iloc[0].mean(), cells["x1"].iloc[0].mode()[0]
    assert audit.imbalance == pytest.approx(oracle.imbalance(x, data["arm"], "smd_l1"))
    assert audit.record.trial.blind.codes[3, 0] == pytest.approx(data["x0"].mean())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariates": X.assign(x0=X["x0"].where(A == 1))}, "'x0' in 7 rows.*ct.mice"),
        ({"covariates": X.assign(x0=np.inf)}, "'x0' is infinite"),
        ({"covariates": X.assign(x0=1, x1=2, x2="a")}, "constant"),
        ({"covariates": None}, "covariates is needed"),
        ({"covariates": X[:9]}, "9 rows"),
        ({"covariates": X.rename(index=str)}, "another index"),
        ({"outcomes": Y.to_numpy()}, "not a ndarray"),
        ({"outcomes": Y[["control"]]}, "two columns"),
        ({"outcomes": Y.assign(third=1.0)}, "3 arms.*contrast"),
        ({"outcomes": Y.assign(control=Y["control"].where(A == 0))}, "'control' is missing in 7.*ct.spc"),
        ({"outcomes": Y.assign(control="a")}, "must be numeric"),
        ({"outcomes": Y.assign(control=0.1, treated=0.7)}, "same difference"),
        ({"contrast": ("treated", "treated")}, "with itself"),
        ({"contrast": ("treated", "placebo")}, "'placebo'"),
        ({"assignment": A * 0}, "treated arm is empty"),
        ({"assignment": A * 0 + 1}, "control arm is empty"),
        ({"assignment": np.arange(14) % 3}, "more than two arms.*contrast"),
        ({"assignment": A + 1}, "0 for control"),
        ({"assignment": A[:5]}, "each of the 14"),
        ({"assignment": np.where(A, 1, np.nan)}, "missing for 7"),
        ({"assignment": pd.Series(A).rename(index=str)}, "another index"),
        ({"assignment": A, "n_treated": 3}, "treats 7"),
        ({"n_treated": 14}, "control arm is empty"),
        ({"score": "smd"}, "score cannot be"),
        ({"alpha": -1}, "alpha"),
        ({"time_limit": 0}, "time_limit"),
        ({"weights": {"x9": 1}}, "'x9'"),
        ({"weights": {"x0": -1}}, "weight of 'x0'"),
        ({"weights": [1, 2]}, "each of the 3"),
        ({"design": "blocks"}, "design cannot be"),
        ({"design": "minimisation"}, "Give assignment"),
        ({"assignment": A, "design": Minimisation(covariates=["age"])}, "'age'"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(ct.InputError, match=message):
        adversarial_balance(**{"outcomes": Y, "covariates": X, **changes})
