"""What a column is taken to hold."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct


@pytest.fixture
def column(tmp_path):
    def read(values, name="x", **options):
        rows = [f"{i},{value}" for i, value in enumerate(values.split("|"))]
        (path := tmp_path / "a.csv").write_text("\n".join([f"n,{name}", *rows]), encoding="utf-8")
        return ct.read(path, **options)[name].tolist()

    return read


@pytest.mark.parametrize(
    "values",
    [
        "<50|<50|ND|250|3100|<50",
        "BLQ|BLQ|BLQ|<LLOQ|0.7",
        "< 20|not detected|not detected|not detected|1.2E3",
        "<50 copies/mL|TND|TND|320 copies/mL",
        "70 kg|82 kg|65.5 kg",
        "70kg|82kg|154 lbs|unknown",
        "5.1 mmol/L|4.8 mmol/L|5.1 mmol/L|6 mmol/L",
        "37.1°C|36.8°C",
        "|".join(f"{age} years" for age in list(range(40, 60)) * 5),
    ],
    ids=lambda values: values[:20],
)
def test_measurements_with_limits_or_units_are_no_labels(values, column):
    with pytest.raises(ct.InputError, match=r"'x' holds numbers.*text=\['x'\]"):
        column(values)
    assert column(values, text="x") == values.split("|")


@pytest.mark.parametrize(
    "values",
    [
        "<65|65-80|>80",
        "<25|25-<30|>=30",
        "<12|>=12",
        "Placebo|10 mg|20 mg|10 mg|20 mg|Placebo",
        "4 weeks|8 weeks|4 weeks|8 weeks",
        "1|>1|>1|unknown|unknown",
        "1A|2B|3C|101G",
        "CR|PR|ND|SD",
        "1:40|1:20|1:40",
        "08:00|12:00|08:00",
    ],
)
def test_bands_doses_and_stages_are_labels(values, column):
    assert column(values) == values.split("|")


def test_measurements_that_a_typed_file_stores_as_text_are_pointed_out(tmp_path, extra):
    extra("pyarrow")
    pd.DataFrame({"load": ["<50", "ND", "250"], "site": ["701", "702", "703"]}).to_parquet(path := tmp_path / "a.pq")
    with pytest.warns(ct.ImputationWarning, match=r"text=\['load'\]"):
        ct.read(path)
    assert ct.read(path, text=["load"])["load"].tolist() == ["<50", "ND", "250"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("id", "101.1|101.10"),
        ("USUBJID", "101.10|102.3"),
        ("Patient no.", "1e3|1000"),
        ("x", "101.1|101.2|101.3|101.9|101.10"),
        ("x", "007|7"),
        ("x", "1E3|1000|2E4"),
        ("x", "12E345|13E345"),
        ("x", "9007199254740993|9007199254740992"),
        ("x", "-9007199254740993|-9007199254740992"),
        ("x", "9007199254740993.0|9007199254740992.0"),
    ],
)
def test_distinct_ids_stay_distinct(name, values, column):
    assert column(values, name) == values.split("|")


@pytest.mark.parametrize(
    ("name", "values"), [("id", "1.0|2.0"), ("lipid", "1.5|1.50|2.05"), ("x", "5|5.0|6"), ("x", "1e+03|1000|2e4")]
)
def test_one_number_in_two_spellings_is_a_number(name, values, column):
    assert column(values, name) == list(map(float, values.split("|")))


def test_two_spellings_that_could_be_ids_are_pointed_out(column):
    with pytest.warns(ct.ImputationWarning, match=r"'1.5' and '1.50'.*text=\['x'\]"):
        assert column("1.5|1.50|2.25") == [1.5, 1.5, 2.25]


def test_long_integers_with_holes_in_parquet(tmp_path, extra):
    extra("pyarrow")
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table({"id": [2**53, 2**53 + 1, None]}), path := tmp_path / "a.parquet")
    assert ct.read(path)["id"].dropna().tolist() == [2**53, 2**53 + 1]


DAY, MOMENT, CLOCK = pd.Timestamp("2020-03-26"), pd.Timestamp("2020-03-26 08:30:00"), pd.Timedelta("08:30:00")
SPSS_DAY = (dt.date(2020, 3, 26) - dt.date(1582, 10, 14)).days * 86400
SAS_DATES = "DATE11. DDMMYYS10. MMDDYY8. YYMMDDN8. MONYY7. WORDDATE18. WEEKDATX. E8601DA10. YYQ6. JULIAN7. NLDATE20."
DISPLAYS = {
    "xport": [
        (SAS_DATES, 22000, DAY),
        ("DATETIME21.2 E8601DT19. IS8601DT. DTDATE9. DATEAMPM. TOD8.", 22000 * 86400 + 30600, MOMENT),
        ("TIME5. TIME11.2 HHMM. TOD5. E8601TM8. TIMEAMPM.", 30600, CLOCK),
        ("BEST12. 8.2 DOSE. DAYS. TIMEPT.", 22000, 22000),
    ],
    "dta": [
        ("%td %tdDD/NN/CCYY %-tdMon_dd,_CCYY %d %dD_m_Y", 22000, DAY),
        ("%tc %tcCCYY-NN-DD_HH:MM %tcHH:MM", (22000 * 86400 + 30600) * 1000, MOMENT),
        ("%tC", (22000 * 86400 + 30600 + 27) * 1000, MOMENT),
        ("%tcHH:MM:SS %tchh:MM_am", 30600 * 1000, CLOCK),
        ("%tw", 60 * 52 + 2, pd.Timestamp("2020-01-15")),
        ("%tm %tmMon_CCYY", -1, pd.Timestamp("1959-12-01")),
        ("%tq", 241, pd.Timestamp("2020-04-01")),
        ("%th", 121, pd.Timestamp("2020-07-01")),
        ("%ty %9.0g %tg", 2020, 2020),
    ],
    "sav": [
        ("DATE9 ADATE10 EDATE8 SDATE10 JDATE7 MOYR8 QYR8 WKYR10", SPSS_DAY, DAY),
        ("DATETIME17 DATETIME23.2 YMDHMS19", SPSS_DAY + 30600, MOMENT),
        ("TIME5 TIME11.2 DTIME12 MTIME8", 30600, CLOCK),
        ("TIME8", 26 * 3600, pd.Timedelta(hours=26)),
        ("F8.2 WKDAY9 MONTH9", 3, 3),
    ],
}


def displayed(kind, path, values):
    import pyreadstat

    frame = pd.DataFrame({f"v{j}": [np.nan, float(value)] for j, (_, value) in enumerate(values)}).assign(n=1.0)
    formats = {f"v{j}": display for j, (display, _) in enumerate(values)}
    getattr(pyreadstat, f"write_{kind}")(frame, str(path), variable_format=formats)
    return path


@pytest.mark.parametrize(("kind", "ending"), [("xport", ".xpt"), ("dta", ".dta"), ("sav", ".sav")])
def test_a_display_format_says_what_is_a_date_or_a_time(kind, ending, tmp_path, extra):
    extra("pyreadstat")
    cases = [(display, stored, meant) for displays, stored, meant in DISPLAYS[kind] for display in displays.split()]
    found = ct.read(displayed(kind, tmp_path / f"a{ending}", [case[:2] for case in cases])).drop(columns="n")
    assert found.iloc[0].isna().all()
    assert dict(enumerate(found.iloc[1])) == {j: meant for j, (_, _, meant) in enumerate(cases)}


def test_a_code_for_missing_among_dates(tmp_path, extra):
    extra("pyreadstat")
    path = displayed("xport", tmp_path / "a.xpt", [("DATE9.", 99999999)])
    with pytest.raises(ct.InputError, match=r"'v0'.*beyond any calendar.*na=.*text="):
        ct.read(path)
    assert ct.read(path, text="v0")["v0"][1] == "99999999"
    assert ct.read(path, na=99999999)["v0"].count() == 0


def test_times_of_day_are_times_in_other_formats(column, r, tmp_path, extra):
    for module in ("pyarrow", "openpyxl", "xlrd", "xlwt"):
        extra(module)
    import xlwt

    assert column("08:30:00|8:30 PM|12:05 am") == list(pd.to_timedelta(["08:30:00", "20:30:00", "00:05:00"]))
    assert column("|".join(f"8:{minute}" for minute in range(30, 45)))[0] == CLOCK
    pd.DataFrame({"at": [dt.time(8, 30)]}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"at": [dt.time(8, 30)]}).to_excel(tmp_path / "a.xlsx", index=False)
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    sheet.write(0, 0, "at")
    sheet.write(1, 0, dt.time(8, 30), xlwt.easyxf(num_format_str="hh:mm"))
    book.save(tmp_path / "a.xls")
    r(
        """d <- data.frame(at = 1); d$at <- structure(30600, units = "secs", class = c("hms", "difftime"))
           saveRDS(d, path); 1""",
        path=str(tmp_path / "a.rds"),
    )
    for ending in (".parquet", ".xlsx", ".xls", ".rds"):
        assert ct.read(tmp_path / f"a{ending}")["at"].tolist() == [CLOCK]


def test_a_date_format_that_finds_no_dates_says_so(column):
    with pytest.warns(ct.ImputationWarning, match="date_format= changed nothing"):
        assert column("20200326", date_format="%Y%m%d") == [20200326]
    assert column("20200326", date_format={"x": "%Y%m%d"}) == [DAY]
