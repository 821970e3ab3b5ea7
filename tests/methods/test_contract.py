"""What every registered method promises. A method that needs more than a name gets an entry in `arguments`."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.columns.coding import Kind
from ctimpute.methods.logistic import Logistic, LogReg
from ctimpute.methods.registry import METHODS

DETERMINISTIC = {"mean", "norm.predict", "2lonly.mean"}
BINARY_ONLY = {"2l.bin"} | {name for name in METHODS if "logreg" in name}
EXTRAS = {"bart": "stochtree", "miceforest": "miceforest", "mtal": "jax"}


def kinds(name):
    if name in BINARY_ONLY or issubclass(METHODS[name], LogReg):
        return [Kind.BINARY]
    if name == "mtal":  # a block is all binary or all numeric
        return [Kind.NUMERIC]
    if issubclass(METHODS[name], Logistic):  # they take numbers too, but only a few distinct ones
        return [Kind.BINARY, Kind.NOMINAL, Kind.ORDERED]
    return [kind for kind in Kind if kind in METHODS[name].kinds]


CASES = [(name, kind) for name in sorted(METHODS) for kind in kinds(name)]
pytestmark = pytest.mark.parametrize(("name", "kind"), CASES, ids=[f"{n}-{k.value}" for n, k in CASES])


@pytest.fixture(autouse=True)
def installed(name, extra):
    if name in EXTRAS:
        extra(EXTRAS[name])


def trial(name, kind, n=120, holes=24):
    """Columns y (of this kind), w, x, group and site. A joint method gets the block (y, w)."""
    rng = np.random.default_rng(5)
    site = np.arange(n) % (n // 3 if name.startswith("2lonly") else 10)
    x = rng.normal(size=n)
    latent = x + rng.normal(size=n)
    if name.startswith("2lonly"):
        latent = latent[site]
    labels = {Kind.BINARY: ["no", "yes"], Kind.NOMINAL: ["b", "c", "a"], Kind.ORDERED: ["low", "mid", "high"]}
    y = latent if kind is Kind.NUMERIC else pd.qcut(latent, len(labels[kind]), labels[kind])
    data = pd.DataFrame({"y": y, "w": x + rng.normal(size=n), "x": x, "group": rng.choice(["u", "v"], n), "site": site})
    if kind in (Kind.BINARY, Kind.NOMINAL):
        data["y"] = data["y"].cat.as_unordered()
    missing = np.isin(site, range(holes // 3)) if name.startswith("2lonly") else np.arange(n) < holes
    data.loc[missing if missing.any() else [0], "y"] = np.nan
    if name == "quadratic":
        data["y2"] = data["y"] ** 2
    return data.set_axis(np.arange(n)[::-1] // 2)


def arguments(name, data):
    method = METHODS[name]
    given = {"method": {"y": name}, "blots": {}}
    if method.joint:
        given = {"method": {"block": name}, "blocks": {"block": ["y", "w"]}, "blots": {}}
    if method.clustered:
        matrix = pd.DataFrame(1, index=data.columns, columns=data.columns)
        given["predictor_matrix"] = matrix.assign(site=-2)
    if name == "spc":
        given["blots"] = {"block": {"rho": 0.5}}
    if name == "mtal":
        given["blots"] = {"block": {"penalty": 0.01, "l1_ratio": 0.5, "adversary": 0, "steps": 100, "layers": [8]}}
    if name == "bart":
        given["blots"] = {"y": {"ntree": 5, "burn": 2, "iterations": 2}}
    if name.startswith("mnar"):
        given["blots"] = {"y": {"ums": "0.5"}}
    if name == "quadratic":
        given["method"]["y2"] = "~ I(y^2)"
        given["blots"] = {"y": {"quad.outcome": "w"}}
    return given


def impute(name, data, **more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.ImputationWarning)
        return ct.mice(data, **{"m": 2, "maxit": 1, "seed": 7, **arguments(name, data), **more})


def test_fills_the_holes_and_nothing_else(name, kind):
    data = trial(name, kind)
    before = data.copy()
    first, again, other = (impute(name, data, seed=seed).complete(1) for seed in (7, 7, 8))
    pd.testing.assert_frame_equal(data, before)
    assert first.notna().all(axis=None)
    pd.testing.assert_frame_equal(first.where(before.notna().to_numpy()), before)
    assert first.equals(again)
    alike = np.allclose(first["y"], other["y"]) if kind is Kind.NUMERIC else first.equals(other)
    assert alike == (name in DETERMINISTIC)


def test_a_lone_hole(name, kind):
    data = trial(name, kind, n=30, holes=1)
    imp = impute(name, data)
    assert imp.imp["y"].shape == (1, 2)
    assert imp.imp["y"].notna().all(axis=None)
    assert imp.complete(2).dtypes.equals(data.dtypes)


def test_resuming_and_grouping_change_no_bit(name, kind):
    data = trial(name, kind)
    data.iloc[30:40, data.columns.get_loc("x")] = np.nan
    whole = impute(name, data, m=3, maxit=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.ImputationWarning)
        assert impute(name, data, m=3).resume(1).complete("long").equals(whole.complete("long"))
    assert impute(name, data, m=1, maxit=2).complete(1).equals(whole.complete(1))


def test_ignored_rows_teach_nothing(name, kind):
    data = trial(name, kind)
    ignore = np.arange(len(data)) >= 110
    changed = data.copy()
    changed.iloc[110:, [data.columns.get_loc(c) for c in ("x", "w")]] += 50
    a, b = (impute(name, frame, ignore=ignore).complete(1).iloc[:110] for frame in (data, changed))
    pd.testing.assert_frame_equal(a, b)


def test_units_do_not_matter(name, kind):
    data = trial(name, kind)
    plain = impute(name, data).complete(1)
    scaled = impute(name, data.assign(x=data["x"] * 1e7 + 1e10)).complete(1)
    pd.testing.assert_series_equal(scaled["y"], plain["y"], rtol=1e-4, atol=1e-4)
