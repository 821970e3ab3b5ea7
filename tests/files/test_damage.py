"""A damaged file gives a whole result or an InputError."""

import json
import random
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from tests.files import mutations
from tests.files.test_formats import WRITERS
from tests.files.test_saving import ANSWERS, KEPT
from tests.files.test_text import CLEAN, EUROPEAN

TABLE = pd.DataFrame({"x": np.arange(60) / 7, "y": np.arange(60.0), "arm": pd.Categorical(["low", "top"] * 30)})


@pytest.fixture
def _installed(extra):
    for module in ("pyreadstat", "openpyxl", "pyarrow", "xlrd", "xlwt"):
        extra(module)


def write_xpt_8(frame, path):
    import pyreadstat

    pyreadstat.write_xport(frame[["x", "y"]], str(path))  # five rows fill a record
    header = b"OBSV8   HEADER RECORD!!!!!!!"
    before, _, after = path.read_bytes().partition(header)
    path.write_bytes(before + header + b"%15d" % len(frame) + after[15:])  # an older pyreadstat counts no rows


CUT = {name: WRITERS[name] for name in ("a.xpt", "a.sav", "a.dta", "a.xlsx", "a.parquet")}
CUT |= {"8.xpt": write_xpt_8, "118.dta": lambda frame, path: frame.to_stata(path, version=118)}


@pytest.mark.usefixtures("_installed")
@pytest.mark.parametrize("file", CUT)
def test_a_cut_off_file_is_refused(file, tmp_path):
    CUT[file](TABLE, path := tmp_path / file)
    assert len(ct.read(path)) == 60
    whole = path.read_bytes()
    for lost in (1, 7, 30, 80, 160, len(whole) * 2 // 5):
        path.write_bytes(whole[:-lost])
        with pytest.raises(ct.InputError, match="cut off"):
            ct.read(path)


@pytest.mark.usefixtures("_installed")
def test_a_transport_file_with_two_data_sets_is_refused(tmp_path):
    WRITERS["a.xpt"](TABLE, path := tmp_path / "a.xpt")
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(ct.InputError, match="holds 2 data sets"):
        ct.read(path)


def test_damaged_text_is_read_or_refused_for_a_reason(tmp_path):
    rng, path, causes = random.Random(1), tmp_path / "a.csv", []
    for _ in range(200):
        path.write_bytes(mutations.damaged_text(rng.choice([CLEAN, EUROPEAN]), rng))
        try:
            with warnings.catch_warnings(action="ignore", category=ct.ImputationWarning):
                assert len(ct.read(path))
        except ct.InputError as error:
            causes.append(error.__cause__)  # set if another library's error was caught
    assert set(causes) == {None}
    assert len(causes) < 190


@pytest.mark.parametrize("kind", ["Mids", "Mira", "Mipo"])
def test_an_altered_result_is_refused_or_answers(kind, tmp_path):
    rng, path, refused = random.Random(1), tmp_path / "a.ct", 0
    parts = mutations.members(KEPT / "1" / f"{kind}.ct")
    for _ in range(50):
        mutations.pack(path, mutations.damaged_members(parts, rng))
        try:
            with warnings.catch_warnings(action="ignore"):
                ANSWERS[kind](ct.load(path))
        except ct.InputError:
            refused += 1
    assert 10 < refused < 50


def array(*shape):
    return {"type": "array", "dtype": "<f8", "shape": shape, "order": "C", "offset": 0}


@pytest.mark.parametrize(
    ("extra_node", "compression"),
    [
        ("[" * 100_000 + "]" * 100_000, zipfile.ZIP_STORED),
        (json.dumps(array(10**12)), zipfile.ZIP_STORED),
        (json.dumps(array(0, 10**12)), zipfile.ZIP_STORED),
        (json.dumps([array(1)] * 1000), zipfile.ZIP_STORED),
        (json.dumps({"type": "range", "start": 0, "stop": 10**15, "step": 1, "name": None}), zipfile.ZIP_STORED),
        (" " * 20_000_000 + "0", zipfile.ZIP_DEFLATED),
        ("0", zipfile.ZIP_BZIP2),
    ],
    ids=["deep", "huge", "empty", "overlapping", "range", "bomb", "unbounded packing"],
)
def test_a_small_file_cannot_ask_for_much(extra_node, compression, tmp_path):
    parts, path = mutations.members(KEPT / "1" / "Mipo.ct"), tmp_path / "a.ct"

    def load_with(node, compression):
        """The node is decoded, and then dropped: it is a value in a dict, of which the terms take the keys."""
        tree = json.loads(parts["result.json"])
        tree["terms"]["items"] = {"type": "dict", "keys": tree["terms"]["items"], "values": "HERE"}
        values = ", ".join([node] + ["0"] * (len(tree["terms"]["items"]["keys"]) - 1))
        mutations.pack(path, parts | {"result.json": json.dumps(tree).replace('"HERE"', f"[{values}]")}, compression)
        return ct.load(path)

    assert load_with("0", zipfile.ZIP_DEFLATED).m == 2
    with pytest.raises(ct.InputError, match="damaged"):
        load_with(extra_node, compression)
