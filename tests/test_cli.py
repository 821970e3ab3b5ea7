import sys
from unittest.mock import Mock

import pandas as pd
import pytest

import ctimpute as ct
from ctimpute import cli
from ctimpute.files.tables.writing import write_table


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def command(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["ctimpute", *arguments])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return command


def test_the_demo_analyses_actg175(run, dataset, tmp_path):
    dataset("actg175")
    (tmp_path / "ctimpute-demo").mkdir()
    code, out, err = run("demo", "--m", "20")
    folder = tmp_path / "ctimpute-demo-2"
    assert code == 0
    assert "100%" in err
    assert str(folder) in out
    assert "670 patients of other arms" in " ".join(out.split())
    patients = pd.read_csv(folder / "patients.csv")
    assert patients.shape == (1363, 14)
    assert patients.notna().all(axis=None)
    assert len(list(folder.glob("*.png"))) == 5
    assert "Methods paragraph" in (folder / "report.html").read_text()


def test_without_the_data_the_demo_says_so_first(run, tmp_path, monkeypatch):
    monkeypatch.setenv("CTIMPUTE_DATA", str(tmp_path / "none"))
    code, out, _ = run("demo", "--m", "5", "--out", "results")
    assert code == 0
    assert "SIMULATED" in out.splitlines()[0]
    assert len(pd.read_csv(tmp_path / "results" / "patients.csv")) == 700


def test_the_demo_overwrites_nothing(run, tmp_path):
    (tmp_path / "patients.csv").write_text("mine")
    code, _, err = run("demo", "--out", ".")
    assert code == 2
    assert err.startswith("Error: ")
    assert (tmp_path / "patients.csv").read_text() == "mine"


@pytest.fixture
def trial(tmp_path):
    data = ct.simulate.trial(90, arms=3, missing=0.2, seed=1).data.assign(id=range(101, 191))
    data.to_csv(tmp_path / "trial.csv", index=False)
    return data


def test_impute_gives_what_the_library_does(run, trial, tmp_path):
    code, out, _ = run(
        *"impute trial.csv --m 3 --seed 1 --carry id --out long.csv --report r.html --save imp.ct".split(),
        "--analyse",
        "y ~ x",
    )
    expected = ct.mice(trial.drop(columns="id"), m=3, seed=1)
    assert code == 0
    assert repr(ct.pool(expected.with_("y ~ x"))) in out
    pd.testing.assert_frame_equal(
        ct.read(tmp_path / "long.csv").drop(columns="id"), expected.complete("long").reset_index(drop=True)
    )
    assert ct.load(tmp_path / "imp.ct").m == 3
    assert "Pooled results" in (tmp_path / "r.html").read_text()


def test_effects_chooses_its_imputations(run, trial):
    words = "effects trial.csv --outcome y --treatment arm --covariates= --rho 0.5 --seed 1 --arms 0,1 --m"
    po = ct.spc(trial, outcome="y", treatment="arm", covariates=[], rho=0.5, m="auto", seed=1, arms=[0, 1])
    assert f"{po.imputations.m} imputations" in run(*words.split(), "auto")[1]
    assert "or auto" in run(*words.split(), "many")[2]


def test_effects_gives_what_the_library_does(run, trial, tmp_path):
    words = "effects trial.csv --outcome y --treatment arm --covariates x --rho 0.5 --m 5 --seed 1"
    words += " --arms 2,0,1 --carry id --out e.csv"
    po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.5, m=5, seed=1, arms=[2, 0, 1])
    assert run(*words.split())[0] == 0
    found = ct.read(tmp_path / "e.csv").query("contrast == '1 - 2'")
    assert found["id"].tolist() == trial["id"].tolist()
    assert found["mean"].tolist() == po.ite((1, 2))["mean"].tolist()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("impute trial.csv --out ./trial.csv", "would overwrite the input"),
        ("impute trial.csv --report link.html", "would overwrite the input"),
        ("impute trial.csv --out a.csv --report a.csv", "would overwrite --out"),
        ("impute trial.csv --out nowhere/a.csv", "no folder"),
        ("impute trial.csv --out a.docx", "endings"),
        ("impute trial.csv", "Nothing would be kept"),
        ("impute absent.csv --out a.csv", "no file"),
        ("impute trial.csv --m many", "--m"),
        ("impute trial.csv --analyse y~z --out a.csv", "'z'"),
        ("impute dates.csv --out a.csv", '--read "dayfirst=True"'),
        ("impute trial.csv --out a.csv --read dayfrist=True", "Did you mean 'dayfirst'"),
        ("effects trial.csv --outcome y --treatment arm --covariates x", "--rho"),
        ("effects trial.csv --outcome yy --treatment arm --covariates x --rho 0", "'yy'"),
        (
            "effects dates.csv --read text=day --outcome day --treatment x --covariates , --rho 0 --family ordinal",
            "--levels",
        ),
        ("effects trial.csv --outcome y --treatment arm --covariates x --rho 0 --horizon 2", "for --family survival,"),
        ("inpute", "inpute"),
        ("impute trial.csv --out dates.csv", "no earlier output"),
        ("impute trial.csv --report dates.csv", "ending is for data"),
        ("impute trial.csv --save new.xlsx", "ending is for data"),
        ("impute trial.csv --out a.csv --na yy=999", "'yy', which is not a column"),
        ("impute trial.csv --out a.csv --na y=999,x=99", "--na takes"),
        ("impute trial.csv --out a.csv --read na={y:999}", "names in quotes"),
        ("impute trial.csv --out a.csv --read sep=, --read sep=;", "twice"),
        (f"impute trial.csv --out {'a' * 300}.csv", "too long"),
    ],
)
def test_a_mistake_gives_one_line_and_writes_nothing(words, message, run, trial, tmp_path):
    (tmp_path / "link.html").symlink_to("trial.csv")
    (tmp_path / "dates.csv").write_text("day,x\n01/02/2024,1\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, _, err = run(*words.split())
    assert (code, len(err.splitlines())) == (2, 1)
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("flags", "missing"),
    [
        ("--na 999", [1, 1, 0]),
        ("--na sbp=999", [1, 0, 0]),
        ("--na sbp=999,-9 --na <=5", [2, 0, 1]),
        ("--na -9 --read na={'cd4':[999]}", [1, 1, 0]),
        ("--read na=999,<=5", [1, 1, 1]),
        ("--read na=[-9] --read na=999 --read text=note", [2, 1, 0]),
    ],
)
def test_codes_for_missing(flags, missing, run, tmp_path):
    rows = [
        "sbp,cd4,note",
        "999,300,a",
        "-9,999,b",
        "120,410,<=5",
        *(f"{110 + i},{i * i},{'ab'[i % 2]}" for i in range(20)),
    ]
    (tmp_path / "codes.csv").write_text("\n".join(rows))
    assert run(*f"impute codes.csv --m 2 --maxit 1 --seed 1 --include --out long.csv {flags}".split())[0] == 0
    assert pd.read_csv(tmp_path / "long.csv").isna().sum().tolist() == [0, 0, *missing]


@pytest.mark.parametrize("name", ["long.csv", "long.tsv", "long.xlsx", "long.parquet"])
def test_an_earlier_output_is_replaced_but_no_other_table(name, run, trial, tmp_path, extra):
    extra("openpyxl"), extra("pyarrow")
    words = f"impute trial.csv --m 2 --maxit 1 --seed 1 --out {name}".split()
    assert [run(*words)[0], run(*words)[0]] == [0, 0]
    write_table(trial, tmp_path / name)
    assert "no earlier output" in run(*words)[2]


def test_an_output_that_fails_does_not_cost_the_others(run, trial, tmp_path, extra):
    extra("openpyxl")
    trial.assign(note="x" * 40_000).head(30).to_csv(tmp_path / "long.csv", index=False)
    code, out, err = run(*"impute long.csv --m 2 --maxit 1 --seed 1 --out a.xlsx --save a.ct".split())
    assert (code, out.splitlines()[-1]) == (2, "Wrote a.ct")
    assert err.splitlines()[-1].startswith("Error: Could not write a.xlsx: A cell has text")


@pytest.mark.parametrize(("fault", "code"), [(MemoryError(), 2), (KeyError("a\nb"), 1)])
def test_any_failure_gives_one_line(fault, code, run, trial, monkeypatch):
    monkeypatch.setattr("ctimpute.cli.commands.mice", Mock(side_effect=fault))
    found, _, err = run("impute", "trial.csv", "--out", "a.csv")
    assert (found, len(err.splitlines())) == (code, 1)


@pytest.mark.parametrize("command", [[], ["impute"], ["effects"], ["demo"]])
def test_help_shows_examples(command, run):
    code, out, _ = run(*command, "--help")
    assert code == 0
    assert "Example" in out


def test_notes_name_flags_that_work_and_say_what_has_none(run, tmp_path):
    data = ct.simulate.trial(120, missing=0.1, seed=1).data.rename(columns={"y": "my sbp"})
    data.loc[:2, "my sbp"] = 999
    data["flag"] = pd.Series("Y", data.index).where(data.index % 3 == 0)
    data["site"] = list("aabbc") * 24
    data["dose"] = pd.Series(data.index % 17 + 0.5).where(data["site"] != "c")
    data.to_csv(tmp_path / "a.csv", index=False)
    words = "impute a.csv --m 2 --maxit 1 --seed 1 --out long.csv".split()
    err = run(*words)[2]
    assert "give --na 'my sbp=999'" in err
    assert "or leave it out with --carry" in err
    assert "--report lists the whole log" in err
    assert 'for Python or R: "name a method", "applies="' in err.splitlines()[-1]
    assert "logged_events" not in err
    assert "na={" not in err
    assert run(*words, "--na", "my sbp=999", "--carry", "dose,flag")[2] == ""
