"""What cannot be done as asked is logged or refused."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from tests.frames import messages, mixed, numeric, quietly


def arm(seed):
    return numeric(60, "xy", missing=0, seed=seed).assign(y=lambda d: d["y"].mask(d.index < 30))


def test_arms_that_share_a_seed_hide_the_variance_of_their_difference_so_rbind_warns():
    first, again, other = (
        ct.mice(arm(data), method="norm", m=40, seed=seed) for data, seed in [(1, 1), (2, 1), (2, 2)]
    )
    with pytest.warns(ct.ImputationWarning, match="same random numbers"):
        shared = ct.rbind(first, again)
    assert "own seed" in messages(shared, "y")

    def between(imp):
        return np.var([d["y"].iloc[:60].mean() - d["y"].iloc[60:].mean() for d in imp])

    assert between(shared) < between(ct.rbind(first, other)) / 3


def test_every_way_to_bind_shared_random_numbers_warns():
    first, second = ct.mice(arm(1), m=2, seed=1), ct.mice(arm(2), m=2, seed=2)
    for bind in (
        lambda: ct.cbind(first, ct.mice(arm(2).add_suffix("2"), m=2, seed=1)),
        lambda: ct.rbind(first, second, ct.mice(arm(3), m=2, seed=2)),
        lambda: ct.rbind(first.impute_new(arm(2)), first.impute_new(arm(3))),
    ):
        with pytest.warns(ct.ImputationWarning, match="same random numbers"):
            bind()
    assert ct.rbind(first, first.impute_new(arm(2))).logged_events.empty


def test_binding_reports_what_it_changes():
    imp, some = ct.mice(arm(1), m=2, seed=1), np.arange(60) > 50
    with pytest.warns(ct.ImputationWarning, match="R's missing integer"):
        ct.rbind(imp, arm(2).assign(x=-(2**31)))
    with pytest.warns(ct.ImputationWarning, match="ignore of x"):
        ct.cbind(imp, ct.mice(arm(2).add_suffix("2"), m=2, ignore=some, seed=2))
    with pytest.warns(ct.ImputationWarning, match="different imputation models"):
        ct.ibind(imp, ct.mice(arm(1), m=2, ignore=some, seed=2))


def test_observed_cells_in_where_that_no_method_replaces():
    data = mixed()
    method = ct.mice(data, maxit=0).method
    imp = quietly(ct.mice, data, m=1, maxit=1, method=method, where=np.ones(data.shape, dtype=bool), seed=1)
    assert "keeps 150 observed values" in messages(imp, "complete")


def test_a_column_whose_gate_stays_missing():
    data = numeric(60, "ab").assign(gate=["yes", "yes", "no", None] * 15)
    imp = quietly(ct.mice, data, m=1, method={"gate": ""}, applies={"a": {"gate": "yes"}}, seed=1)
    n = (data["a"].isna() & data["gate"].isna()).sum()
    assert f"left missing in {n} rows, where 'gate' has no value" in messages(imp, "a")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": {"a": "~ I(2 * b)"}, "formulas": ["a ~ b"]}, "both a passive method and"),
        ({"bounds": {"count": (1.2, 1.8)}}, "no whole number"),
        ({"method": {"count": "~ log(b)"}, "where": pd.DataFrame({"count": [True] * 60})}, "int64 cannot hold"),
        ({"method": {"flag": "~ log(b) > 0"}, "where": pd.DataFrame({"flag": [True] * 60})}, "bool cannot hold"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.mice(numeric(60, "ab").assign(count=np.arange(60) % 4, flag=np.arange(60) % 3 == 0), seed=1, **options)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (pd.Series([np.nan] * 40), pd.Series(["u", None])),
        (pd.Series(range(40), dtype="Int8"), pd.Series([1e30, np.nan])),
        (pd.Series(range(40), dtype="int8"), pd.Series([10**18 + 1, None], dtype="Int64")),
        (pd.Series(range(40), dtype="Float32"), pd.Series([0.1, np.nan])),
    ],
)
def test_new_rows_keep_values_that_the_old_dtype_cannot_hold(old, new):
    imp = quietly(ct.mice, numeric(40, "ab").assign(y=old), m=1, seed=1)
    assert quietly(imp.impute_new, numeric(2, "ab").assign(y=new)).complete()["y"].tolist()[0] == new.tolist()[0]


@pytest.mark.parametrize("look", [ct.convergence, lambda imp: ct.plot.trace(imp)])
def test_convergence_that_were_not_kept_cannot_be_checked(look):
    imp = ct.mice(arm(1), m=2, seed=1)
    for derived in (imp.filter(np.arange(60) > 5), imp.impute_new(arm(2)), ct.rbind(imp, imp.impute_new(arm(2)))):
        with pytest.raises(ct.InputError, match="chains of 'y' are not kept"):
            look(derived)


def test_convergence_are_checked_from_where_their_trace_starts():
    table = ct.convergence(ct.mice(arm(1), seed=1).filter(np.arange(60) > 5).resume(4))
    assert table["psrf"].notna().tolist() == [False] * 8 + [True]


def test_methods_may_come_as_an_array():
    assert ct.mice(numeric(), method=np.array(["norm", "pmm", "mean"]), maxit=0).method["c"] == "mean"
