"""A file of the present format depends on no class name and on no order of draws, and its keys are documented."""

import json
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.files.saved.save import FORMAT
from ctimpute.kernels.regression import Regression
from ctimpute.methods.copula_block import CopulaBlock
from ctimpute.methods.registry import METHODS
from tests.files.kept_results import tables
from tests.files.test_kept import ARCHIVES, assert_same_tables

PRESENT = ARCHIVES[str(FORMAT)]
pytestmark = pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")


def copied(folder, tmp_path):
    (path := tmp_path / "result.ct").write_bytes((folder / "result.ct").read_bytes())
    return path


@pytest.mark.parametrize("name", ["spc gaussian, shrunk, incomplete", "spc survival", "spc splines", "mtal gaussian"])
def test_potential_outcomes_answer_without_their_method(name, tmp_path, monkeypatch):
    monkeypatch.setattr(CopulaBlock, "impute", None)
    po = ct.load(copied(PRESENT / name, tmp_path))
    assert_same_tables(po, PRESENT / name)
    assert po.predict(po.imputations.data.assign(x=float("nan"))).notna().all(axis=None)


def test_sensitivity_at_the_given_rho_is_the_average_effect():
    data = ct.simulate.trial(150, missing=0.2, seed=1).data
    for method in (None, ""):  # with no method, the patients who lack x have a model of their own
        po = ct.spc(data, outcome="y", treatment="arm", covariates=["x"], rho=0.6, method=method, m=4, seed=1)
        columns = ["estimate", "std_error"]
        assert po.sensitivity(rho=[0.6]).summary[columns].to_numpy() == pytest.approx(po.ate().summary()[columns])
    with pytest.raises(ct.InputError, match="Give that covariate a method"):
        po.variance_decomposition()


def test_the_first_format_says_if_its_draws_cannot_be_repeated(tmp_path, monkeypatch):
    draw = Regression.draw
    monkeypatch.setattr(Regression, "draw", lambda self, rngs: [draw(self, rngs), draw(self, rngs)][1])
    with pytest.warns(ct.ImputationWarning, match="drawing them again gave others"):
        ct.load(copied(ARCHIVES["1"] / "spc gaussian", tmp_path))


def test_the_first_format_keeps_its_tables_when_it_is_saved_again(tmp_path):
    old = ct.load(copied(ARCHIVES["1"] / "spc splines", tmp_path))
    ct.save(old, tmp_path / "new.ct")
    before, after = tables(old), tables(ct.load(tmp_path / "new.ct"))
    for title in before.keys() - {"predict"}:
        pd.testing.assert_frame_equal(after[title], before[title])


def keys_in(node):
    if isinstance(node, dict):
        own = {node["type"]} if "type" in node else set(node)
        ours = "name" in node and isinstance(node["name"], str) and node["name"] in METHODS
        return own.union(*(keys_in(part) for key, part in node.items() if not (ours and key == "options")))
    return set().union(*map(keys_in, node)) if isinstance(node, list) else set()


def test_every_key_is_documented(tmp_path):
    page = (Path(__file__).parents[2] / "docs/format.md").read_text(encoding="utf-8")
    found = set()
    for folder in PRESENT.iterdir():
        ct.save(ct.load(copied(folder, tmp_path)), tmp_path / "again.ct")
        with zipfile.ZipFile(tmp_path / "again.ct") as archive:
            found |= keys_in(json.loads(archive.read("result.json")))
    assert len(found) > 100
    assert found - set(re.findall(r"`([\w ]+)`", page)) == set()
