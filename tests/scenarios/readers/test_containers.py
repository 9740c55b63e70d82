"""The same table in a workbook, in Parquet and in gzip."""

import datetime

import openpyxl
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.readers.table import Column

COLUMNS = [Column("name", "text"), Column("time_s", "time"), Column("height_m", aliases=("height",))]
TABLE = pd.DataFrame(
    {
        "name": ["007", "é, ü"],
        "time_s": pd.to_datetime(["1970-01-02 00:00:00.0", "1970-01-02 00:00:01.5"]),
        "height [ft]": [1.234, 100.0],
    }
)
SAVERS = {
    "a.xlsx": lambda path: TABLE.to_excel(path, startrow=3, startcol=2),
    "a.parquet": lambda path: TABLE.set_index("name").to_parquet(path),
    "zoned.parquet": lambda path: TABLE.assign(
        time_s=TABLE.time_s.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    ).to_parquet(path),
    "a.csv.gz": lambda path: TABLE.to_csv(path),
}


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("name", SAVERS)
def test_the_contents_tell_the_format(read_table, tmp_path, heard, name):
    SAVERS[name](tmp_path / name)
    table, warning = heard(read_table, (tmp_path / name).rename(tmp_path / "table"), COLUMNS)
    assert table.to_dict("list") == {
        "name": ["007", "é, ü"],
        "time_s": [86_400, 86_401.5],
        "height_m": pytest.approx([0.3761232, 30.48]),
    }
    assert not warning


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_that_is_cut_short_is_refused(read_table, tmp_path, name):
    SAVERS[name](tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-30])
    with pytest.raises(InputError, match=name):
        read_table(tmp_path / name, COLUMNS)


def test_the_sheet_with_the_columns_is_read_and_its_rival_named(read_table, tmp_path, heard):
    rows = [["name", "time_s", "height"], ["a", datetime.time(0, 1), 3]]
    table, warning = heard(read_table, workbook(tmp_path / "a.xlsx", [["Read me"]], rows, rows), COLUMNS)
    assert table.to_numpy().tolist() == [["a", 60, 3]]
    assert "'S1' is read, and not 'S2'" in warning


def test_a_formula_without_a_result_is_no_empty_cell(read_table, tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["name", "height"], ["a", "=1+2"]])
    with pytest.raises(InputError, match=r"line 2.*=1\+2"):
        read_table(path, [COLUMNS[0], Column("height", gaps=True)])


def test_a_merged_cell_counts_in_each_of_its_rows(read_table, tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", [["name", "height"], ["a", 30], ["b"], ["c"]]))
    book["S0"].merge_cells("B2:B3")
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx", [COLUMNS[0], Column("height", gaps=True)])
    assert table["height"].fillna(-1).tolist() == [30, 30, -1]
