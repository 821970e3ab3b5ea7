import datetime as dt
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.files.tables.writing import write_table
from tests.frames import quietly


@pytest.fixture(autouse=True)
def _installed(extra):
    for module in ("pyreadstat", "openpyxl", "pyarrow", "xlrd"):
        extra(module)


def write_xls(frame, path):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(path)


def write_labelled(frame, path):
    import pyreadstat

    factors = frame.select_dtypes("category")
    labels = {name: dict(enumerate(values.cat.categories, 1)) for name, values in factors.items()}
    coded = frame.assign(**{name: (values.cat.codes + 1.0).replace(0, np.nan) for name, values in factors.items()})
    pyreadstat.write_sav(coded, str(path), variable_value_labels=labels)


def write_xpt(frame, path):
    import pyreadstat

    texts = {name: values.astype(object).fillna("") for name, values in frame.select_dtypes("category").items()}
    pyreadstat.write_xport(frame.assign(**texts), str(path), file_format_version=5)


WRITERS = {
    "plain.csv": lambda frame, path: frame.to_csv(path, index=False),
    "european.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
    "unicode.txt": lambda frame, path: frame.to_csv(path, sep="\t", index=False, encoding="utf-16", na_rep="."),
    "spaces.dat": lambda frame, path: frame.to_csv(path, sep=" ", index=False, na_rep="NA"),
    "a.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "a.xls": write_xls,
    "a.parquet": write_table,
    "a.dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "a.sav": write_labelled,
    "a.xpt": write_xpt,
    "a.sas7bdat": """d[] <- lapply(d, function(x) if (is.factor(x)) as.character(x) else x)
                     haven::write_sas(d, path); 1""",
    "a.rds": "saveRDS(d, path); 1",
    "a.rda": "save(d, file = path); 1",
}


@pytest.mark.parametrize("file", WRITERS)
@pytest.mark.parametrize(
    ("name", "formula"), [("nhanes2", "chl ~ age + bmi + hyp"), ("actg175", "cd496 ~ arms + wtkg")]
)
def test_every_format_gives_the_same_pooled_result(name, formula, file, dataset, tmp_path, request, extra):
    data, path = dataset(name), tmp_path / file
    extra("xlwt" if file == "a.xls" else "csv")
    if isinstance(WRITERS[file], str):
        request.getfixturevalue("r")(WRITERS[file], ["haven"] * ("sas" in file), d=data, path=str(path))
    else:
        WRITERS[file](data, path)
    ours, theirs = (
        ct.pool(quietly(ct.mice, d, m=2, maxit=2, seed=1).with_(formula)).pooled for d in (ct.read(path), data)
    )
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)


def test_value_labels(tmp_path):
    import pyreadstat

    data = pd.DataFrame({"dose": [2.0, 1, np.nan], "age": [40.0, 999, 50]})
    labels = {"dose": {1: "low", 2: "high", 3: "top"}, "age": {999: "unknown"}}
    pyreadstat.write_sav(
        data, str(path := tmp_path / "a.sav"), variable_value_labels=labels, variable_measure={"dose": "ordinal"}
    )
    with pytest.raises(ct.InputError, match=r"'age' has labels for only some.*na=\{'age': \[999"):
        ct.read(path)
    found = ct.read(path, na={"age": [999]})
    assert found["dose"].dtype == pd.CategoricalDtype(["low", "high", "top"], ordered=True)
    assert found["age"].isna().tolist() == [False, True, False]
    assert ct.read(path, labels=False)["age"].tolist() == [40, 999, 50]


def test_a_sas_catalog_labels_a_format_of_any_width(r, tmp_path, monkeypatch):
    r(
        """d <- data.frame(dose = c(2, 1), wide = c(1, 2), sex = c("F", "M"), x = 1:2)
           d[] <- Map(structure, d, format.sas = c("DOSE", "DOSE8.", "$SEX6.", "8.2"))
           haven::write_sas(d, path); 1""",
        packages=["haven"],
        path=str(path := tmp_path / "a.sas7bdat"),
    )
    # Neither haven nor pyreadstat writes a catalog.
    formats = {"DOSE.": {1.0: "low", 2.0: "high"}, "$SEX": {"F": "female", "M": "male"}}
    monkeypatch.setattr("pyreadstat.read_sas7bcat", lambda _: (None, SimpleNamespace(value_labels=formats)))
    (catalog := tmp_path / "formats.sas7bcat").write_text("stands in")
    assert ct.read(path, catalog=catalog).iloc[0].tolist() == ["high", "low", "female", 1]
    formats = {"OTHER.": {1.0: "low"}}
    with pytest.raises(ct.InputError, match="No column has a format of the catalog"):
        ct.read(path, catalog=catalog)


def test_rs_dates_logicals_and_labels(r, tmp_path):
    r(
        """d <- data.frame(day = as.Date(c("2024-02-03", NA)), at = as.POSIXct(c(NA, "2024-01-01 10:30"), "Asia/Tokyo"),
                           flag = c(NA, TRUE), n = c(1L, NA), text = c(NA, "b"))
           d$sex <- structure(c(2, 1), labels = c(m = 1, f = 2), class = c("haven_labelled", "vctrs_vctr", "double"))
           e <- d; save(d, e, file = path); 1""",
        path=str(path := tmp_path / "two.RData"),
    )
    with pytest.raises(ct.InputError, match="sheet='d'"):
        ct.read(path)
    found = ct.read(path, sheet="e")
    assert found.isna().sum().tolist() == [1, 1, 1, 1, 1, 0]
    assert (found["day"][0], found["at"][1]) == (pd.Timestamp("2024-02-03"), pd.Timestamp("2024-01-01 10:30+09:00"))
    assert found["sex"].tolist() == ["f", "m"]


def test_a_workbooks_cells(tmp_path):
    import openpyxl

    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in (["id", "x", "day"], [7, 1.255, dt.date(2024, 2, 3)], [12, "#N/A", None], [13, " 2.5", "2024-02-04"]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.create_sheet("empty")
    book.save(path)
    found = ct.read(path)
    assert (found["id"][0], found["x"].sum(), found["day"].dt.day.max()) == ("007", 3.755, 4)
    for content, words in (("#DIV/0!", "other text in 1 cell"), ("=1+1", "Cell B3 has a formula with no stored value")):
        book.active["B3"] = content
        book.save(path)
        with pytest.raises(ct.InputError, match=words):
            ct.read(path)


def test_text_that_we_write_is_no_formula(tmp_path):
    import openpyxl

    frame = pd.DataFrame({"=name": pd.Categorical(["=1+1", "@sum"]), "x": [-1.5, 2]})
    write_table(frame, tmp_path / "a.xlsx")
    assert [(c.value, c.data_type) for c in openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"]][:2] == [
        ("=name", "s"),
        ("=1+1", "s"),
    ]
    write_table(frame, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().split() == ["'=name,x", "'=1+1,-1.5", "'@sum,2.0"]


@pytest.mark.parametrize("ending", [".xlsx", ".xls", ".parquet", ".sav", ".dta", ".xpt", ".sas7bdat", ".rds"])
def test_a_file_that_is_not_what_its_ending_says(ending, tmp_path):
    (path := tmp_path / f"a{ending}").write_text("a,b\n1,2\n")
    with pytest.raises(ct.InputError, match="damaged, or is not the kind"):
        ct.read(path)


def test_rs_rarer_columns(r, tmp_path):
    r(
        """d <- data.frame(f = addNA(factor(c("u", NA))), row.names = c("1001", "1007"))
           d$z <- scale(c(1, 3), scale = FALSE)
           d$spss <- structure(c(1, -99), na_values = -99, class = c("haven_labelled_spss", "haven_labelled", "double"))
           d$long <- structure(c(1, 2) * 2^-1074, class = "integer64")
           saveRDS(d, path); saveRDS(cbind(d, z = 1), paste0(path, ".rds")); 1""",
        path=str(path := tmp_path / "a.rds"),
    )
    found = ct.read(path)
    assert found.loc["1001"].tolist() == ["u", -1, 1, 1]
    assert found.loc["1007"].isna().tolist() == [True, False, True, False]
    with pytest.raises(ct.InputError, match="More than one column is named 'z'"):
        ct.read(f"{path}.rds")


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        ("plain.csv", {"sheet": "ADSL"}, "sheet= has no use in a text file"),
        ("a.xpt", {"header": 2}, "header= has no use in a SAS file"),
        ("a.sav", {"catalog": "formats.sas7bcat"}, "catalog= has no use"),
        ("plain.csv", {"header": 0}, "give header=1"),
        ("plain.csv", {"date_format": "dd/mm/yyyy"}, "date_format must be a format"),
        ("plain.csv", {"date_format": {"day": "%Q"}}, "date_format must be a format"),
        ("a.sav", {"labels": ["x"]}, "labels must be True or False"),
        ("a.sav", {"na": [(997, 999)]}, "na must list numbers, texts or dates"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(file, options, words, tmp_path):
    WRITERS[file](pd.DataFrame({"day": ["2024-01-15", "2024-01-16"], "x": [1.5, 2]}), tmp_path / file)
    with pytest.raises(ct.InputError, match=words):
        ct.read(tmp_path / file, **options)


def test_a_typed_files_text_becomes_dates_only_by_column(tmp_path):
    write_xpt(pd.DataFrame({"day": ["2024-01-15", ""], "x": [1.5, 2]}), path := tmp_path / "a.xpt")
    with pytest.warns(ct.ImputationWarning, match=r"date_format= changed nothing.*by column"):
        assert ct.read(path, date_format="%Y-%m-%d")["day"][0] == "2024-01-15"
    assert ct.read(path, date_format={"day": "%Y-%m-%d"})["day"][0] == pd.Timestamp("2024-01-15")


def test_a_transport_file_in_another_encoding(tmp_path):
    write_xpt(pd.DataFrame({"unit": ["?g/L", "mg"]}), path := tmp_path / "a.xpt")
    path.write_bytes(path.read_bytes().replace(b"?g/L", "µg/L".encode("cp1252")))
    with pytest.raises(ct.InputError, match="encoding='cp1252'"):
        ct.read(path)
    assert ct.read(path, encoding="cp1252")["unit"][0] == "µg/L"
