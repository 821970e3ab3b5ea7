import subprocess
import sys
from pathlib import Path

import pytest

import ctimpute as ct
from tests import signatures
from tests.frames import numeric

HEAVY = {
    "matplotlib",
    "sklearn",
    "statsmodels",
    "formulaic",
    "joblib",
    "pooch",
    "tqdm",
    "typer",
    "scipy.stats",
    "numba",
}


def test_importing_loads_nothing_heavy():
    code = "import sys, ctimpute; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "ctimpute.sampler" in loaded
    assert not HEAVY.intersection(loaded)


def test_every_public_name_exists_and_is_described():
    for module in (ct, ct.methods, ct.diagnostics, ct.plot, ct.simulate, ct.datasets):
        assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_the_public_signatures_are_those_that_were_promised():
    """A line may be added, or gain a keyword. A program that was written against one must keep working."""
    assert list(signatures.lines()) == Path(__file__).with_name("public.txt").read_text().splitlines()


def test_every_file_has_the_same_version():
    root = Path(__file__).parents[1]
    for name in ("CITATION.cff", "rbridge/rpackage/DESCRIPTION"):
        assert f"ersion: {ct.__version__}\n" in (root / name).read_text()


@pytest.mark.parametrize(
    ("module", "name", "call"),
    [
        ("jax", "mtal", lambda _: ct.mtal(ct.simulate.trial(60).data, outcome="y", treatment="arm", covariates=["x"])),
        ("miceforest", "forest", lambda _: ct.mice(numeric(), method="miceforest")),
        ("stochtree", "trees", lambda _: ct.mice(numeric(), method="bart")),
        ("openpyxl", "files", lambda folder: ct.read(folder / "a.xlsx")),
        ("pyreadstat", "files", lambda folder: ct.read(folder / "a.sav")),
        ("pyarrow.parquet", "files", lambda folder: ct.read(folder / "a.parquet")),
    ],
)
def test_a_missing_extra_gives_its_install_command(module, name, call, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, module, None)
    for file in ("a.xlsx", "a.sav", "a.parquet"):
        (tmp_path / file).touch()
    with pytest.raises(ImportError, match=rf'pip install "\.\[{name}\]"'):
        call(tmp_path)
