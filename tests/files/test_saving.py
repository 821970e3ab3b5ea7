import datetime as dt
import json
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import stats

import ctimpute as ct
from benchmarks import dropout
from benchmarks.spc.endpoints import endpoint_trial
from ctimpute.files.saved.save import FORMAT
from ctimpute.files.saved.values import Reader, Writer
from ctimpute.methods.registry import METHODS
from tests import generated
from tests.frames import mixed, numeric, quietly, same
from tests.methods import test_contract

KEPT = Path(__file__).with_name("kept")
# For each kind of result, a table that only the whole of it can give.
ANSWERS = {
    "Mids": lambda imp: imp.complete("long").select_dtypes(float),
    "PotentialOutcomes": lambda po: po.ite(),
    "ReferenceBased": lambda rb: rb.effect(delta=1).summary(),
    "Trajectories": lambda model: quietly(model.counterfactual, 0).select_dtypes(float),
    "Mira": lambda fits: ct.pool(fits).pooled,
    "Mipo": lambda pooled: pooled.pooled,
}


def examples():
    imp = ct.mice(mixed(40), m=2, maxit=2, seed=1)
    data, options, _ = endpoint_trial("survival", 40, 1)
    long = ct.simulate.crossover(per_group=4, seed=1).data.query("time in [0, 1, 13, 14]")
    yield from (imp, fits := imp.with_("binary ~ number", family="binomial"), ct.pool(fits))
    yield ct.spc(data, **options | {"rho": stats.beta(7, 3), "horizon": 0.5}, m=2, seed=1)
    yield ct.reference_based(dropout.trial(30, 1), **dropout.SIMULATED, m=2, seed=1)
    yield ct.gmcg(
        long, id="id", time="time", outcome="y", dose="dose", start=1, states=1, components=1, refits=2, seed=1
    )


@pytest.fixture
def again(tmp_path):
    def through_a_file(result, **options):
        ct.save(result, tmp_path / "result.ct")
        return ct.load(tmp_path / "result.ct", **options)

    return through_a_file


def decoded(value):
    writer = Writer()
    tree = json.loads(json.dumps(writer.encode(value), allow_nan=False))
    return Reader(b"".join(writer.buffers)).decode(tree)


def test_every_kind_of_result_comes_back_whole(again):
    for result in quietly(list, examples()):
        loaded, answer = again(result), ANSWERS[type(result).__name__]
        pd.testing.assert_frame_equal(answer(loaded), answer(result), check_exact=True)
        assert repr(loaded) == repr(result)


@pytest.mark.parametrize("kind", ANSWERS)
def test_a_file_of_the_first_format_still_opens(kind):
    expected = json.loads((KEPT / "1" / "answers.json").read_text())[kind]
    result = ct.load(KEPT / "1" / f"{kind}.ct")
    np.testing.assert_allclose(
        ANSWERS[kind](result).to_numpy(float)[:6], np.array(expected, dtype=float), rtol=1e-6, atol=1e-6
    )
    if kind == "Mids":
        assert quietly(result.resume).iteration == 3


@pytest.mark.parametrize("name", sorted(METHODS))
def test_every_method_resumes_and_imputes_new_rows_bit_for_bit(name, again, extra):
    extra(test_contract.EXTRAS.get(name, "numpy"))
    data = test_contract.trial(name, test_contract.kinds(name)[0])
    imp = test_contract.impute(name, data)
    loaded = again(imp)
    assert same(quietly(loaded.resume), quietly(imp.resume))
    assert same(*(quietly(one.impute_new, data.iloc[:30], maxit=1) for one in (loaded, imp)))


def test_the_other_arguments_of_mice_are_kept(again):
    data = numeric(60).assign(twice=np.nan, arm=[0, 1] * 30)
    options = {"method": {"twice": "~ I(2 * a)", "b": "norm"}, "bounds": {"b": (-9, None)}, "by": "arm"}
    imp = quietly(ct.mice, data, **options, formulas=["c ~ a * b"], applies={"c": {"arm": 1}}, m=2, seed=1)
    assert same(quietly(again(imp).resume), quietly(imp.resume))


def test_a_loaded_analysis_can_be_compared(again):
    imp = ct.mice(numeric(), seed=1)
    full, reduced = imp.with_("a ~ b + c"), imp.with_("a ~ b")
    assert ct.D3(again(full), again(reduced)).p_value == ct.D3(full, reduced).p_value
    own = imp.with_(lambda done: (done.mean(), done.cov() / len(done)))
    with pytest.warns(ct.ImputationWarning, match="not D3"):
        pd.testing.assert_frame_equal(ct.pool(again(own)).pooled, ct.pool(own).pooled)


def test_a_users_functions_are_passed_again(again):
    def noise(y, ry, x, wy, rng, sd):
        return rng.normal(0, sd, wy.sum())

    own = {"method": {"a": noise}, "post": {"b": np.abs}}
    imp = ct.mice(numeric(), **own, blots={"a": {"sd": 3}}, seed=1)
    with pytest.warns(ct.ImputationWarning, match=r"method=\{'a': \.\.\.\}, post=\{'b': \.\.\.\}"):
        bare = again(imp)
    assert same(bare, imp)
    with pytest.raises(ct.InputError, match="Your method noise was not saved"):
        bare.resume()
    assert same(quietly(again, bare, **own).resume(), imp.resume())
    with pytest.raises(ct.InputError, match="no such function of yours for 'c'"):
        quietly(again, imp, method={"c": noise})


@given(generated.frames())
def test_a_frame_comes_back_as_it_was(frame):
    pd.testing.assert_frame_equal(decoded(frame), frame, check_exact=True, check_index_type=True)


def test_rarer_values_and_indexes():
    frame = pd.DataFrame(
        {
            "mixed": [Decimal("1.10"), dt.date(2020, 1, 2), (1, "a")],
            "bins": pd.cut([1, 5, 9], 2),
            "long": pd.array([2**63 - 1, None, 0], dtype="Int64"),
            "month": pd.period_range("2020-01", periods=3, freq="M"),
            "holes": pd.Series([None, pd.NA, np.inf], dtype=object),
        }
    )
    for index in (pd.MultiIndex.from_product([["a"], [1, 2, 3]]), pd.date_range("2020", periods=3, tz="Asia/Tokyo")):
        pd.testing.assert_frame_equal(decoded(frame.set_axis(index)), frame.set_axis(index))


def test_a_cut_or_a_flipped_byte_is_an_error_or_harmless(tmp_path):
    imp, path = ct.mice(numeric(12), m=2, seed=1), tmp_path / "imp.ct"
    ct.save(imp, path)
    whole, refused = path.read_bytes(), 0
    places = [*range(120), *range(120, len(whole) - 250, 23), *range(len(whole) - 250, len(whole))]
    for place in places:
        path.write_bytes(whole[:place])
        with pytest.raises(ct.InputError, match="damaged"):
            ct.load(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ (1 << place % 8)]) + whole[place + 1 :])
        try:
            assert same(ct.load(path), imp)
        except ct.InputError:
            refused += 1
    assert refused > len(places) / 2


@pytest.mark.parametrize(
    ("version", "tree", "words"),
    [
        (FORMAT + 1, {}, "from a newer ctimpute"),
        (FORMAT, {"type": "os.system"}, "damaged"),
        (FORMAT, {"type": "array", "dtype": "O", "shape": [1], "order": "C", "offset": 0}, "damaged"),
    ],
)
def test_a_newer_or_foreign_file_is_refused(version, tree, words, tmp_path):
    with zipfile.ZipFile(tmp_path / "other.ct", "w") as archive:
        archive.writestr("about.json", json.dumps({"format": "ctimpute", "version": version}))
        archive.writestr("result.json", json.dumps(tree))
        archive.writestr("arrays.bin", bytes(8))
    with pytest.raises(ct.InputError, match=words):
        ct.load(tmp_path / "other.ct")


def test_a_process_that_dies_while_saving_leaves_the_earlier_file(tmp_path):
    imp, path = ct.mice(numeric(), m=2, seed=1), tmp_path / "imp.ct"
    ct.save(imp, path)
    code = "import os, sys, ctimpute as ct; os.fsync = lambda _: os._exit(9)\n"
    code += "ct.save(ct.load(sys.argv[1]).resume(), sys.argv[1])"
    assert subprocess.run([sys.executable, "-c", code, path], check=False).returncode == 9
    assert same(ct.load(path), imp)
