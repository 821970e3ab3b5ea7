import hashlib
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

import ctimpute as ct
from ctimpute import datasets

CONTENT = b"pidnum days\n1 10\n2 NA\n"
SHAPES = {"actg175": (2139, 27), "nhanes": (25, 4), "nhanes2": (25, 4), "boys": (748, 9), "brandsma": (4106, 14)}
SHAPES |= {"antidepressant": (608, 11)} | {f"ihdp_{i}": (747, 30) for i in range(1, 11)}
SHAPES |= {"toenail": (1908, 5), "cdisc_adsl": (254, 48), "cdisc_adtte": (254, 26), "cdisc_adqsadas": (12463, 40)}


@pytest.mark.parametrize("name", datasets.names())
def test_each_data_set_loads(dataset, name):
    assert dataset(name).shape == SHAPES[name]


def test_levels_and_holes_survive(dataset):
    boys = dataset("boys")
    assert boys["gen"].cat.ordered
    assert list(boys["reg"].cat.categories) == ["north", "east", "west", "south", "city"]
    assert boys.isna().sum().sum() == 1622
    assert dataset("actg175")["cd496"].isna().sum() == 797


@pytest.mark.parametrize("name", ["cdisc_adsl", "cdisc_adtte"])
def test_the_cdisc_pilot_is_as_read_gives_it_and_needs_no_extra(name, dataset, extra, monkeypatch):
    extra("pyreadstat")
    dataset(name)
    expected = ct.read(datasets._fetch(datasets._SOURCES[name]))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    pd.testing.assert_frame_equal(dataset(name), expected, check_exact=True)


def test_the_cdisc_pilots_blanks_are_missing(dataset):
    assert dataset("cdisc_adsl")[["DTHFL", "DISCONFL"]].count().tolist() == [3, 144]
    assert dataset("cdisc_adqsadas")["DTYPE"].value_counts().to_dict() == {"LOCF": 241}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that a server on loopback offers as ACTG175."""
    file = tmp_path / "server" / datasets._SPEFF2TRIAL / "ACTG175.txt"
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "server"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setitem(datasets._SHA256, "ACTG175.txt", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setenv("CTIMPUTE_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield file
    server.shutdown()
    server.server_close()


def test_a_download_is_cached(served):
    first = datasets.load("actg175")
    served.unlink()
    assert first.equals(datasets.load("ACTG175"))
    assert first["days"].isna().tolist() == [False, True]


def test_a_file_in_a_subfolder_of_the_cache_has_none_on_the_server(served, monkeypatch, tmp_path):
    source = datasets._SOURCES["actg175"]._replace(file="cdisc/ACTG175.txt")
    monkeypatch.setitem(datasets._SOURCES, "actg175", source)
    monkeypatch.setitem(datasets._SHA256, source.file, datasets._SHA256["ACTG175.txt"])
    assert len(datasets.load("actg175")) == 2
    assert (tmp_path / "cache" / source.file).read_bytes() == CONTENT


def test_a_wrong_download_is_not_kept(served, tmp_path):
    served.write_bytes(b"other")
    with pytest.raises(OSError, match="checksum is wrong"):
        datasets.load("actg175")
    assert not list((tmp_path / "cache").iterdir())


def test_a_changed_file_is_refused_and_left_alone(served, tmp_path):
    datasets.load("actg175")
    (tmp_path / "cache" / "ACTG175.txt").write_text("my edits")
    with pytest.raises(OSError, match="differs from the published file"):
        datasets.load("actg175")
    assert (tmp_path / "cache" / "ACTG175.txt").read_text() == "my edits"


def test_an_unknown_name():
    with pytest.raises(ct.InputError, match="Did you mean 'nhanes'"):
        datasets.load("nhanse")
