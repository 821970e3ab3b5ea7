"""m="auto", and the notes of trials whose verdict the seed could decide."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.trials.enough import MOST, with_enough
from tests.frames import same

TRIAL = {"outcome": "y", "treatment": "arm", "covariates": ["x"], "rho": 0.5}
ROLES = {"id": "id", "visit": "visit", "outcome": "y", "treatment": "arm", "reference": 0, "covariates": []}


def share(result):
    return result.pooled["mcse"] / result.summary()["std_error"]


def visits(lost):
    rng = np.random.default_rng(0)
    long = pd.DataFrame({"id": np.repeat(range(80), 2), "visit": [1, 2] * 80, "arm": [0, 0, 1, 1] * 40})
    long["y"] = 1.5 * long["arm"] + rng.normal(size=160)
    return long[(long["visit"] == 1) | (long["id"] >= lost)]


def test_every_arm_is_settled_and_the_number_gives_the_same_result(tmp_path):
    data = ct.simulate.trial(90, arms=3, seed=1).data
    po = ct.spc(data, **TRIAL, m="auto", seed=1)
    assert all(0.035 < share(po.ate((arm, 0))).item() < 0.05 for arm in (1, 2))
    assert same(po.imputations, ct.spc(data, **TRIAL, m=po.imputations.m, seed=1).imputations)
    ct.save(po, tmp_path / "po.ct")
    assert ct.load(tmp_path / "po.ct").imputations.m == po.imputations.m


def test_the_worst_term_decides_and_the_most_is_always_enough():
    def effects(m):
        noise = np.random.default_rng(0).normal(size=m)
        return ct.pool([({"known": 1.0, "unknown": one}, np.diag([1, 1e-6])) for one in noise])

    result = with_enough(effects, lambda run: run)
    assert result.m == MOST
    assert share(result).max() < 0.05


def test_more_dropout_takes_more_imputations():
    little, some = (ct.reference_based(visits(lost), **ROLES, strategy="MAR", m="auto", seed=1) for lost in (1, 30))
    assert little.imputations.m == 40 < some.imputations.m < MOST
    assert share(some.effect()).iloc[0] < 0.05


def test_a_tipping_point_names_the_deltas_that_are_unsettled(tmp_path):
    rb = ct.reference_based(visits(30), **ROLES, strategy="MAR", m=20, seed=1)
    point = rb.tipping_point(deltas=[-6, 0]).points.iloc[-1, 0].round(2)
    result = rb.tipping_point(deltas=[point, 1, 2])
    assert f"across 0.05 where delta is {point:g}. " in repr(result)
    assert "Monte Carlo" in repr(rb.effect(delta=point))
    assert rb.tipping_point(deltas=[1, 2]).cautions == ()


def test_other_words_are_refused():
    with pytest.raises(ct.InputError, match="or 'auto', not 'many'"):
        ct.spc(ct.simulate.trial(30, seed=1).data, **TRIAL, m="many")
