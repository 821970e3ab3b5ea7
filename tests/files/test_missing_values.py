import datetime as dt

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.files.tables.writing import write_table
from tests.files.test_formats import WRITERS

REGIONS = pd.DataFrame({"region": ["NA", "EU", "APAC", "NA"], "x": [1.5, np.nan, 2, 3]})


@pytest.fixture
def written(tmp_path, request, extra):
    def write(file, frame):
        for module in ("pyreadstat", "openpyxl", "pyarrow", "xlrd", "xlwt"):
            extra(module)
        if isinstance(WRITERS[file], str):
            request.getfixturevalue("r")(WRITERS[file], ["haven"] * ("sas" in file), d=frame, path=str(tmp_path / file))
        else:
            WRITERS[file](frame, tmp_path / file)
        return tmp_path / file

    return write


@pytest.mark.parametrize("file", ["a.xpt", "a.sav", "a.dta", "a.parquet"])
def test_in_a_typed_file_only_a_blank_is_missing(file, written):
    texts = ["NA", "N/A", ".", "nan", "'=1", "1.0", ""]
    path = written(file, pd.DataFrame({"text": texts, "x": 1.5}))
    for options in ({}, {"text": "text"}):
        assert ct.read(path, **options)["text"].fillna("missing").tolist() == [*texts[:-1], "missing"]
    assert ct.read(path, na="NA")["text"].isna().sum() == 2


def test_rs_text_na_is_not_its_missing_value(r, tmp_path):
    r('saveRDS(data.frame(region = c("NA", NA, "EU")), path); 1', path=str(path := tmp_path / "a.rds"))
    assert ct.read(path)["region"].fillna("missing").tolist() == ["NA", "missing", "EU"]


@pytest.mark.parametrize("file", ["plain.csv", "a.xlsx", "a.xls"])
@pytest.mark.parametrize("labels", [["EU", "APAC"], ["Europe", "Asia"], ["ZA", "BW"], ["CL", "MG"]])
def test_na_that_may_be_a_label_is_missing_and_the_user_is_told(file, labels, written):
    frame = pd.DataFrame({"group": ["NA", *labels, "NA"], "x": REGIONS["x"]})
    path = written(file, frame)
    with pytest.warns(ct.ImputationWarning, match=r"read as missing.*not_na=\{'group': \['NA'\]\}"):
        assert ct.read(path)["group"].count() == 2
    assert ct.read(path, na={"group": ["NA"]})["group"].count() == 2
    pd.testing.assert_frame_equal(ct.read(path, not_na={"group": ["NA"]}), frame)


@pytest.mark.parametrize("file", ["plain.csv", "a.xlsx"])
@pytest.mark.parametrize("labels", ["CR PR SD PD", "I II III IV", "IIA IIB IIIA IIIB", "Asian White Black Other"])
def test_na_among_responses_and_grades_is_missing_without_a_word(file, labels, written):
    frame = pd.DataFrame({"y": [*labels.split(), "NA"], "x": [1.5, np.nan, 2, 3, 4]})
    assert ct.read(written(file, frame))["y"].isna().tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("content", "count"),
    [
        ('"region","x"\n"NA",1\n"EU",2\nNA,3', 2),
        ('"arm","x"\n"PBO",1\n"ACT",2\nNA,3', 2),
        ('"arm","x"\n"PBO","1"\n"ACT","2"\n"NA","3"', 2),
        ('"arm","x"\n"low",1\n"high","NA"\n"NA",3', 2),
        ("arm,x\nPBO,NA\nACT,2\nNA,3", 2),
        ("sex,x\nF,\nM,2\nNA,3", 2),
        ("died,x\nYES,\nNO,2\nNA,3", 2),
        ("region,x\n1,1\n2,2\nNA,3", 2),
        ("region,x\nEurope,1\nNorth America,2\nNA,3", 2),
    ],
)
def test_an_ordinary_na_is_missing_without_a_word(content, count, tmp_path):
    (path := tmp_path / "a.csv").write_text(content)
    assert ct.read(path).iloc[:, 0].count() == count


@pytest.mark.parametrize(
    "content",
    [
        "region,x\nNA,1\nEU,2\nAPAC,3",
        "region,x\nNA,1\nEU,NA\nAPAC,3",
        "region,x\nNA,1\nNordic,NA\nOther,3",
        '"region","x"\n"NA","1"\n"EU","2"\n"APAC","3"',
        "region,x\nNA,1\n,2\nEU,3\nAPAC,4",
    ],
)
def test_na_among_places_is_never_missing_without_a_word(content, tmp_path):
    (path := tmp_path / "a.csv").write_text(content)
    with pytest.warns(ct.ImputationWarning, match="read as missing.*not_na="):
        assert ct.read(path)["region"].count() == 2


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".xlsx", ".parquet"])
def test_what_looks_like_something_else_survives_writing(ending, tmp_path, extra):
    extra({".xlsx": "openpyxl", ".parquet": "pyarrow"}.get(ending, "csv"))
    frame = REGIONS.assign(
        note=["N/A", np.nan, ".", "none"],
        dosed=pd.to_timedelta(["08:30:00", None, "26:00:01.5", "-01:00:00"]).as_unit("us"),
        born=pd.to_datetime(["1899-05-01", "1950-01-01", None, "1900-01-15"]).as_unit("us"),
        ratio=[np.inf, 1, 2, 3],
        id=[2**53, 2**53 + 1, 1, 2],
    )
    write_table(frame, path := tmp_path / f"a{ending}")
    found = ct.read(path)
    pd.testing.assert_frame_equal(found.astype({"id": "int64"}), frame)


@pytest.mark.parametrize(
    "file", ["plain.csv", "european.csv", "a.xlsx", "a.parquet", "a.dta", "a.sav", "a.xpt", "a.rda"]
)
def test_codes_for_missing_work_in_every_format_and_for_one_column(file, written):
    frame = pd.DataFrame({"sbp": [999, 130, 120], "cd4": [999, 99.9, 350], "site": ["999", "a", "b"]})
    frame = pd.concat([frame, frame.tail(1)], ignore_index=True)
    path = written(file, frame)
    for na in (999, "999", [999.0], np.array([999]), range(997, 1000), pd.Series([999])):
        assert ct.read(path, na=na).count().tolist() == [3, 3, 3]
    for na in ({"sbp": 999}, {"sbp": ["999"]}, pd.Series({"sbp": 999, "cd4": -1})):
        assert ct.read(path, na=na).count().tolist() == [3, 4, 4]
    assert ct.read(path, na={None: "a", "cd4": 99.9}).count().tolist() == [4, 3, 3]
    with pytest.raises(ct.InputError, match="Did you mean 'sbp'"):
        ct.read(path, na={"SBP": 999})


def test_codes_for_missing_in_columns_of_other_types(written):
    frame = pd.DataFrame(
        {
            "single": np.float32([99.9, 1.5]),
            "level": pd.Categorical(["0", "1"]),
            "day": pd.to_datetime(["1900-01-01", "2020-01-01"]),
            "plain day": [dt.date(1900, 1, 1), dt.date(2020, 1, 1)],
            "long": [0, 2**53 + 1],
            "flag": [False, True],
        }
    )
    found = ct.read(written("a.parquet", frame), na=[0, 99.9, "1900-01-01"])
    assert found.count().tolist() == [1, 1, 1, 1, 1, 2]
    assert (found["level"].cat.categories.tolist(), found["long"][1]) == (["1"], 2**53 + 1)
    assert ct.read(written("a.dta", frame[["single"]]), na=99.9)["single"].count() == 1
    assert ct.read(written("plain.csv", frame), na=dt.date(1900, 1, 1))["day"].count() == 1


@pytest.mark.parametrize(
    ("ending", "declared", "options"),
    [
        (".sav", [9], {}),
        (".sav", [{"lo": 8, "hi": 99}], {}),
        (".sav", [], {"na": 9}),
        (".sav", [], {"na": "refused"}),
        (".dta", [], {"na": {"y": "9"}}),
    ],
)
def test_a_missing_code_is_no_level(ending, declared, options, tmp_path, extra):
    extra("pyreadstat")
    import pyreadstat

    frame, labels = pd.DataFrame({"y": [1, 2, 9]}), {"y": {1: "no", 2: "yes", 9: "refused"}}
    write = getattr(pyreadstat, f"write_{ending[1:]}")
    ranges = {"missing_ranges": {"y": declared}} if declared else {}
    write(frame, str(path := tmp_path / f"a{ending}"), variable_value_labels=labels, **ranges)
    pd.testing.assert_series_equal(ct.read(path, **options)["y"], pd.Series(["no", "yes", None], None, "category", "y"))


def test_havens_labelled_text_keeps_its_codes(r, tmp_path):
    r(
        """d <- data.frame(id = 1:2)
           d$y <- structure(c("n", "r"), labels = c(no = "n"), na_values = "r", class = "haven_labelled")
           saveRDS(d, path); 1""",
        path=str(path := tmp_path / "a.rds"),
    )
    assert ct.read(path)["y"].fillna("missing").tolist() == ["n", "missing"]


def test_havens_missing_codes_are_no_levels(r, tmp_path):
    r(
        """library(haven)
           d <- data.frame(id = 1:3)
           d$code <- labelled_spss(c(1, 2, 9), c(no = 1, yes = 2, refused = 9), na_values = 9)
           d$range <- labelled_spss(c(1, 2, 9), c(no = 1, yes = 2, lost = 8, refused = 9), na_range = c(8, Inf))
           d$text <- labelled_spss(c("n", "y", "r"), c(no = "n", yes = "y", refused = "r"), na_values = "r")
           write_sav(d, paste0(path, ".sav"))
           d$text <- NULL
           d$tag <- labelled(c(1, 2, tagged_na("a")), c(no = 1, refused = tagged_na("a"), yes = 2))
           saveRDS(d, paste0(path, ".rds")); write_dta(d[c("id", "tag")], paste0(path, ".dta")); 1""",
        packages=["haven"],
        path=str(tmp_path / "a"),
    )
    for ending in (".sav", ".rds", ".dta"):
        for _, values in ct.read(tmp_path / f"a{ending}").drop(columns="id").items():
            assert (values.cat.categories.tolist(), values.count()) == (["no", "yes"], 2)
