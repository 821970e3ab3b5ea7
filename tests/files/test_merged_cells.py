import pytest

import ctimpute as ct


@pytest.fixture(params=[".xlsx", ".xls"])
def sheet(request, tmp_path, extra):
    """Read rows, of which the cells in ranges such as "A2:A4" are merged."""
    for module in ("openpyxl", "xlrd", "xlwt"):
        extra(module)
    import openpyxl
    import xlwt

    def read(rows, merges, /, **options):
        if request.param == ".xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            for cells in merges.split():
                book.active.merge_cells(cells)
        else:
            page = (book := xlwt.Workbook()).add_sheet("data")
            for i, j, value in ((i, j, one) for i, row in enumerate(rows) for j, one in enumerate(row)):
                if value is not None:
                    page.write(i, j, value)
            for left, top, right, bottom in map(openpyxl.utils.range_boundaries, merges.split()):
                page.merge(top - 1, bottom - 1, left - 1, right - 1)
        book.save(path := tmp_path / f"a{request.param}")
        return ct.read(path, **options).fillna("missing").to_dict("list")

    return read


def test_each_row_has_the_merged_value(sheet):
    rows = [["arm", "y", "dose"], ["a", 1, 10], [None, 2], [None, 3], ["b", 4, 20], [None, 5], [None, 6]]
    found = sheet(rows, "A2:A4 A5:A6 C2:C4 C5:C7")
    assert found == {"arm": [*"aaabb", "missing"], "y": [1, 2, 3, 4, 5, 6], "dose": [10] * 3 + [20] * 3}


def test_each_column_has_the_merged_value(sheet):
    rows = [["id", "left", "right"], [1, "clear"], [2, "red", "clear"]]
    assert sheet(rows, "B2:C2")["right"] == ["clear", "clear"]


@pytest.mark.parametrize("merges", ["B2:C2 D2:E2", "A1:E1 B2:C2 D2:E2", "A1:E1 A2:A3 B2:C2 D2:E2"])
def test_a_header_in_two_tiers_is_joined(merges, sheet):
    rows = [["My trial"], ["id", "Week 4", None, "Week 8"], [None, *["SBP", "DBP"] * 2], [1, 130, 80, 125, 75]]
    assert sheet(rows, merges) == {
        "id": [1],
        "Week 4 SBP": [130],
        "Week 4 DBP": [80],
        "Week 8 SBP": [125],
        "Week 8 DBP": [75],
    }


def test_visits_numbered_under_a_merged_name(sheet):
    rows = [["id", "Week"], [None, 0, 4], [1, 130, 125], [2, 120, 115]]
    assert list(sheet(rows, "A1:A2 B1:C1")) == ["id", "Week 0", "Week 4"]
    assert list(sheet(rows, "A1:A2 B1:C1", header=2)) == ["id", "0", "4"]


def test_merging_for_looks_adds_no_row_or_column(sheet):
    rows = [["name", None, "y"], [], ["a", None, 1], [], ["b", None, 2]]
    assert sheet(rows, "A1:B2 C1:C2 A3:B4 C3:C4 A5:B5") == {"name": ["a", "b"], "y": [1, 2]}


def test_a_heading_or_a_note_across_the_table_is_no_patient(sheet):
    rows = [["name", "x", "y"], ["a", 1, 2], ["Placebo"], ["b", 3, 4]]
    with pytest.raises(ct.InputError, match="Row 3 is one cell merged across the table"):
        sheet(rows, "A3:C3")
    with pytest.raises(ct.InputError, match=r"Row 3 looks like a total or a note.*rows=1"):
        sheet(rows[:3], "A3:C3")
    assert sheet(rows[:3], "A3:C3", rows=1)["name"] == ["a"]
