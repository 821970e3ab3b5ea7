"""What a release saved opens, whole, and goes on."""

import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import ctimpute as ct
from tests.files.kept_results import hot_deck, tables
from tests.frames import same
from tests.methods.test_contract import EXTRAS

ARCHIVES = {path.parent.name: zipfile.Path(path) for path in Path(__file__).with_name("kept").glob("*/results.zip")}
CASES = sorted((version, folder.name) for version, archive in ARCHIVES.items() for folder in archive.iterdir())
CANNOT_GO_ON = ("impute_new", "synthetic arm")  # nor could they when they were saved

pytestmark = pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")


def opened(path, name):
    own = {"method": {"a": hot_deck}, "post": {"b": abs}} if name == "own function" else {}
    return ct.load(path, **own)


def assert_same_tables(result, folder):
    found = tables(result)
    assert {f"{title}.csv" for title in found} == {one.name for one in folder.iterdir()} - {"result.ct"}
    if "shrunk" in folder.name and folder.root is ARCHIVES["1"].root:
        del found["variances"]  # 0.1.0 overstated the systematic part under shrinkage
    for title, table in found.items():
        texts = table.to_csv(), (folder / f"{title}.csv").read_text(encoding="utf-8")
        headers = list(range(table.columns.nlevels if table.ndim == 2 and table.shape[1] else 1))
        frames = [pd.read_csv(io.StringIO(text), header=headers) for text in texts]
        # The first format's networks predict in single precision, whose last bits depend on JAX's version.
        tolerance = 1e-6 if "mtal" in folder.name and title == "predict" else 1e-8
        pd.testing.assert_frame_equal(*frames, rtol=tolerance, atol=tolerance, obj=title)


@pytest.mark.parametrize(("version", "name"), CASES)
def test_a_kept_result_gives_its_tables_and_goes_on(version, name, tmp_path, extra):
    folder = ARCHIVES[version] / name
    (tmp_path / "kept.ct").write_bytes((folder / "result.ct").read_bytes())
    assert_same_tables(ct.load(tmp_path / "kept.ct"), folder)
    result = opened(tmp_path / "kept.ct", name)
    ct.save(result, tmp_path / "again.ct")
    again = opened(tmp_path / "again.ct", name)
    assert repr(again) == repr(result)

    imp = getattr(result, "imputations", result)
    if isinstance(imp, ct.Mids) and name not in CANNOT_GO_ON:
        for method, module in EXTRAS.items():
            extra(module if method in name.replace("trees", "bart") else "numpy")
        further = imp.resume()
        assert further.iteration == imp.iteration + 1
        assert further.complete(1).count().equals(imp.complete(1).count()) or name == "every argument"
        assert same(further, getattr(again, "imputations", again).resume())
        new = imp.impute_new(imp.data, maxit=1).complete(1)
        assert (new.count() >= imp.data.count()).all()
        assert new.count().sum() > imp.data.count().sum()
