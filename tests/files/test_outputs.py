import subprocess
import sys

import pytest

import ctimpute as ct
from tests.frames import numeric


@pytest.fixture(scope="module")
def pooled():
    return ct.pool_scalar([1, 2, 3], [1, 1, 1])


@pytest.mark.parametrize("write", [ct.report, ct.save])
def test_no_output_replaces_data(write, pooled, tmp_path):
    for name in ("trial.csv", "trial.XPT", "trial.dat", "trial"):
        (tmp_path / name).write_text("a,b\n1,2\n")
    (tmp_path / "link.html").symlink_to("trial.csv")
    for name in ("trial.csv", "trial.XPT", "trial.dat", "trial", "link.html", "new.sav"):
        with pytest.raises(ct.InputError, match=r"ending is for data|holds something else"):
            write(pooled, tmp_path / name)
    assert {path.read_text() for path in tmp_path.iterdir()} == {"a,b\n1,2\n"}


def test_an_output_replaces_only_its_own_kind(pooled, tmp_path):
    for write, other in ((ct.report, ct.save), (ct.save, ct.report)):
        write(pooled, path := tmp_path / write.__name__)
        write(pooled, path)
        with pytest.raises(ct.InputError, match="holds something else"):
            other(pooled, path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_gives_one_line_that_names_the_output(tmp_path, extra):
    extra("openpyxl"), extra("pyarrow")
    numeric(300).to_csv(tmp_path / "trial.csv", index=False)
    code = """if True:
        import gc, resource, sys
        from ctimpute import cli
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
        for flag, name in ("--out", "a.csv"), ("--out", "a.xlsx"), ("--out", "a.parquet"), ("--save", "a.ct"):
            sys.argv = ["ctimpute", "impute", "trial.csv", "--m", "2", "--seed", "1", flag, name]
            try:
                cli.main()
            except SystemExit as stop:
                assert stop.code == 2
            gc.collect()
    """
    (tmp_path / "a.ct").write_text("earlier")
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    starts = [f"Error: Could not write {tmp_path / name}" for name in ("a.csv", "a.xlsx", "a.parquet", "a.ct")]
    assert [": ".join(line.split(": ")[:2]) for line in done.stderr.splitlines()] == starts
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.ct", "trial.csv"]
    assert (tmp_path / "a.ct").read_text() == "earlier"
