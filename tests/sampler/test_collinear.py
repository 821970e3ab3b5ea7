"""Columns that copy each other must not hold each other at their random start."""

import numpy as np
import pytest

import ctimpute as ct
from tests.frames import messages, numeric, quietly


def weights(noise, n=600):
    """kg = 70 + 10 x + error, missing in half of the rows together with its copies."""
    rng = np.random.default_rng(1)
    data = numeric(n, "x", missing=0)
    kg = (70 + 10 * data["x"] + 5 * rng.normal(size=n)).mask(np.arange(n) % 2 == 0)
    return data.assign(lb=2.2 * kg + noise * rng.normal(size=n), kg=kg, stone=-kg / 6.35)


@pytest.mark.parametrize("method", ["pmm", "norm"])
@pytest.mark.parametrize("noise", [0, 1])
def test_copies_that_are_missing_together_keep_their_relation_to_other_columns(method, noise):
    data = weights(noise)
    data.loc[1:20, "lb"] = np.nan
    imp = quietly(ct.mice, data, method=method, seed=1)
    assert "imputed without 'lb', which nearly copies it" in messages(imp, "kg")
    for name, slope in (("kg", 10), ("lb", 22), ("stone", -10 / 6.35)):
        assert ct.pool(imp.with_(f"{name} ~ x")).pooled.loc["x", "estimate"] == pytest.approx(slope, rel=0.06)


def test_a_loop_that_cannot_be_broken_is_logged():
    data = weights(0).drop(columns="stone")
    data.loc[1, "lb"] = data.loc[3, "kg"] = np.nan
    imp = quietly(ct.mice, data, m=1, seed=1)
    assert "in the 300 rows without either" in messages(imp, "lb")
    assert imp.predictor_matrix.loc["lb", "kg"] == imp.predictor_matrix.loc["kg", "lb"] == 1


def test_merely_related_columns_and_joint_blocks_are_left_alone():
    assert ct.mice(weights(10).drop(columns="stone"), m=1, seed=1).logged_events.empty
    joint = {"blocks": {"weight": ["kg", "lb"]}, "method": {"weight": "mvn"}}
    assert ct.mice(weights(1).drop(columns="stone"), m=1, seed=1, **joint).logged_events.empty


def test_a_total_that_is_missing_with_its_parts_is_logged_until_it_is_passive():
    data = numeric(300, "xab").assign(total=lambda d: d["a"] + 3 * d["b"])
    with pytest.warns(ct.ImputationWarning, match="'total': follows from 'a', 'b'.*passive"):
        ct.mice(data, m=1, seed=1)
    for remedy in ({"method": {"total": "~ a + 3 * b"}}, {"formulas": ["a ~ x + b", "b ~ x + a"]}):
        assert "follows from" not in messages(quietly(ct.mice, data, m=1, seed=1, **remedy), "total")
