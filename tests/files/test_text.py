import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctimpute as ct
from ctimpute.files.tables.writing import write_table
from tests.frames import messages, quietly

CLEAN = "id,name,seen,weight,n\n007,Zoë,2024-01-15,71.5,1\n012,None,2024-02-03,,2\n101,Ann,2023-12-25,1064.25,3\n"
FRAME = pd.DataFrame(
    {
        "id": ["007", "012", "101"],
        "name": ["Zoë", "None", "Ann"],
        "seen": pd.to_datetime(["2024-01-15", "2024-02-03", "2023-12-25"]).as_unit("us"),
        "weight": [71.5, np.nan, 1064.25],
        "n": [1, 2, 3],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ct.read(path, **options)

    return read


def dated(spelling):
    return FRAME.assign(seen=FRAME["seen"].dt.strftime(spelling)).to_csv(index=False)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n", "\n,,,,\n")),
        *(CLEAN.replace(",", sep) for sep in (";", "\t", "|", " , ", ",,")),
        *(CLEAN.replace(",,", f",{mark},") for mark in ("NA", "N/A", "NaN", ".", "#N/A", " ", '""')),
        *(
            title + CLEAN
            for title in ("sep=,\n", "My trial\n\n", "My trial,,,,\n", "Exported, by me, today\n", "a,b,,,\nc,d,,,\n\n")
        ),
        *map(dated, ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%d %b %Y 12:00 AM", "%Y/%m/%d")),
        CLEAN.replace(",,", ",NA,").replace(",", "   "),
        CLEAN.replace("1064.25", '"1,064.25"').replace("ë", "e\u0308"),
        EUROPEAN,
        "sep=;\r\n" + EUROPEAN.replace("1064", "1.064"),
        EUROPEAN.replace(";", "\t"),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_frame(content, read):
    pd.testing.assert_frame_equal(read(content), FRAME)


@pytest.mark.parametrize(
    ("content", "words", "options", "expected"),
    [
        (
            "x,y\n01/02/2024,1\n03/04/2024,2",
            "'x'.*dayfirst=True",
            {"dayfirst": True},
            [pd.Timestamp("2024-02-01"), pd.Timestamp("2024-04-03")],
        ),
        ("x,y\n25/12/99,1", "'x'.*date_format=", {"date_format": "%d/%m/%y"}, [pd.Timestamp("1999-12-25")]),
        ("x;y\n1,250;1\n3;2", "'x'.*decimal=", {"decimal": ","}, [1.25, 3]),
        ('x,y\n"1,250",1.5\n3,2', "'x'.*decimal=", {"decimal": "."}, [1250, 3]),
        ("x;y\n1.250;1\n3;2", "'x'.*decimal=", {"decimal": ","}, [1250, 3]),
        ("x,y\n1,1\n<0.5,2\n2,3", r"'x'.*na=\['<0.5'\]", {"na": ["<0.5"]}, [1, np.nan, 2]),
        ("x,y\n1,1\nNone,2\n2,3", r"'x'.*text=\['x'\]", {"text": ["x"]}, ["1", "None", "2"]),
        ("x,y\nMale,1\nmale,2\nmale,3", "'x'.*fold_case=True", {"fold_case": True}, ["male"] * 3),
        ("x,y,z\na,1,2\n\nSource: me,,", "note below.*rows=1", {"rows": 1}, ["a"]),
        ("x,y\na,1\nTotal,1", "a total or a note", {"rows": 1}, ["a"]),
        ("x,y,z\na,1,2\nb,3", "Line 3 has 2 cells", {"rows": 1}, ["a"]),
        ("x,y,z\na,1,2\nMean,1,2\nSD,0,0", "Row 3.*a total", {"rows": 1}, ["a"]),
        (",x,y,z\n,a,1,2\n\n,,,2", "Row 4.*a total", {"rows": 1}, ["a"]),
        ("x,y,z\na,b,1\n,Total (n=1),1", "a total", {"rows": 1}, ["a"]),
        ("x,y,,,\na,b,,,\nc,d,lost,to,us", "row 1 or in row 3", {"header": 1, "rows": 1}, ["a"]),
        ("My trial, final\nx,y\n1,3\n2,4", "row 1 or in row 2", {"header": 2}, [1, 2]),
        ('x,y\n1,"\n2,"\n3,b\n4,c\n5,d', "quote on line 2", {"sep": ","}, [1, 3, 4, 5]),
        ("x\ty\n1.250\t1\n980\t2", "decimal=", {"decimal": ","}, [1250, 980]),
        ('x,y\n"1,2",22.5\n3,2', "lists", {"text": ["x"]}, ["1,2", "3"]),
        ("x\nND\nND\nND\nND\n5\n6\n7", "'ND'", {"na": "ND"}, [np.nan] * 4 + [5, 6, 7]),
        ("x\n3.4\n00\n<0.5", "'<0.5'", {"na": "<0.5"}, [3.4, 0, np.nan]),
        ("x,0,4\na,1,2", "header=1", {"header": 1}, ["a"]),
        ("x,y\nЮлия,1".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, ["Юлия"]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(content, words, options, expected, read):
    with pytest.raises(ct.InputError, match=words):
        read(content)
    pd.testing.assert_series_equal(read(content, **options)["x"], pd.Series(expected, name="x"), check_dtype=False)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,a\n1,2", "More than one column is named 'a'"),
        ('a,b\n1,"x\nmore\n', "never closed"),
        ("a,b\n1,2\n1,2,3", "Line 3 has 3 cells"),
        ("a,b\n1,3,5\n2,4,5\n3,7,25", "Line 2 has 3 cells"),
        ("a\tb\n1\t3\t\n2\t4\tnote", "Line 3 has 3 cells"),
        ("a,b\n2024-02-30,1", "no date"),
        ("a;b\n1,5;1\n2.5;1", "both decimal points and decimal commas"),
        ("1,2\n3,4", "header=0"),
        (bytes(range(256)), "not a text file"),
        (",".join(f"c{j}" for j in range(30_000)), "over 20,000 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_file_is_refused(content, words, read):
    with pytest.raises(ct.InputError, match=words):
        read(content)


def test_row_names_single_columns_and_numeric_marks(read):
    for content in ('"","a","b"\n"p",1,0\n"q",2,0', '"a" "b"\n"p" 1 0\n"q" 2 0'):
        assert read(content)["a"].to_dict() == {"p": 1, "q": 2}
    assert read('"","a","b"\n"p","x","yes"\n"q","y",NA').index.tolist() == ["p", "q"]
    assert read('"a" "b"\n"p" "x" "yes"\n"q" "y" "no"').index.tolist() == ["p", "q"]
    assert read("a,b\nTotal,1\nPartial,2\nTotal,3")["b"].tolist() == [1, 2, 3]
    assert read('a,b,c\n1,"two, or\nthree",2\n2,x,3')["b"][0] == "two, or\nthree"
    assert read("name\nAnn Lee\nBo Li")["name"].tolist() == ["Ann Lee", "Bo Li"]
    assert read("a,b\n-99.0,TRUE\n1,", na=[-99]).isna().to_numpy().tolist() == [[True, False], [False, True]]


def test_free_text_and_ids_are_no_predictors(read):
    rows = "".join(f"P{i},note {i},{'' if i % 9 == 0 else i % 7},{i % 5}\n" for i in range(3000))
    imp = quietly(ct.mice, read("id,note,a,b\n" + rows), m=1, maxit=1, seed=1)
    assert imp.predictor_matrix.loc["a"].tolist() == [0, 0, 0, 1]
    assert "id or free text" in messages(imp, "note")


WORDS = st.text(" =+-@',;\"\tabé<>", min_size=1, max_size=5).map(lambda text: f"{text}x".strip())


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".xlsx", ".parquet"])
@given(
    rows=st.lists(
        st.tuples(
            WORDS | st.none(),
            st.floats(-1e300, 1e300).filter(lambda x: not 9e15 < abs(x) < 1e17),  # a sheet's long integers are ids
            st.integers(-(10**9), 10**9),
            st.dates(dt.date(1901, 1, 1), dt.date(2200, 1, 1)),
        ),
        min_size=1,
        max_size=6,
    )
)
def test_what_is_written_is_read_back(ending, rows, tmp_path_factory, extra):
    extra({".xlsx": "openpyxl", ".parquet": "pyarrow"}.get(ending, "csv"))
    first = ("x", 0.5, 0, dt.date(2024, 1, 1))
    frame = pd.DataFrame([first, *rows], columns=["=text", "number, kg", "whole", "day"]).fillna(np.nan)
    frame["day"] = pd.to_datetime(frame["day"]).dt.as_unit("us")
    if ending in (".xlsx", ".parquet"):  # they store no apostrophe to mark text, and reading drops one
        frame["=text"] = frame["=text"].str.lstrip("' \t")
    write_table(frame, path := tmp_path_factory.mktemp("round") / f"table{ending}")
    pd.testing.assert_frame_equal(ct.read(path, fold_case=False), frame, rtol=1e-15)
