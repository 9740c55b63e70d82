import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.readers.table import Column, parse_mapping
from scenarios.readers.text import InputWarning, read_text

COLUMNS = [Column("name", "text"), Column("time_s", "time", ("time",)), Column("x_m", aliases=("x",))]
CLEAN = "name,time_s,x_m\nJosé,0.5,1234.5\n007,2,-20.25\n"
ROWS = [["José", 0.5, 1234.5], ["007", 2.0, -20.25]]


@pytest.fixture(scope="module")
def read(tmp_path_factory, read_table):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, columns=COLUMNS, *args, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, columns, *args, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("-", "−"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",\n") + ",,,\n\n",
        "Drive of 3 May, by name\n\n" + CLEAN + "Total,2.5,1214.25\n",
        "sep=;\nNAME;Time (s);X [m]\nJosé;0,5;1.234,5\n\n007;2;-20,25",
        "name;time_s;x_m\nJosé;0,5;1\xa0234,5\n007;2;-20,25",
        'name,time_s,x_m\nJosé,0.5,"1,234.5"\n# a comment\nname,time_s,x_m\n007,2 s,-20.25 m\n',
        "name,time,x\n-,ms,cm\nJosé,500,123450\n007,2000,-2025\n",
        "name,time,x\n-,-,-\nJosé,.5,1.2345E3\n007,2,-20.25\n",
    ],
)
def test_other_ways_of_saving_give_the_same_table(read, content):
    assert read(content).to_numpy().tolist() == ROWS


def test_a_code_page_is_mentioned_only_if_it_touches_a_name(read, recwarn):
    read(CLEAN.encode("cp1252"), COLUMNS[1:])
    assert not recwarn
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert read(CLEAN.encode("cp1252")).to_numpy().tolist() == ROWS


def test_rows_are_indexed_by_their_line(read):
    assert list(read('title\n\nname,time_s,x_m\n"a\nb",0,1\n\nc,1,2\n').index) == [4, 7]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("name,time_s,x_m\n", "no rows"),
        ("name,time_s,east\na,0,1\n", "no column 'x_m'. The header has: name, time_s, east"),
        ("name,time_s,x_m,X_M\na,0,1,2\n", "two columns"),
        ("name,time_s,x_m\na,0,1\nb,1,#DIV/0!\n", "line 3, column 'x_m': '#DIV/0!' is not a number"),
        ("name,time_s,x_m\na,0,1e999\n", "too large"),
        ("name,time_s,x_m\na,0,\n", "line 2.*no value"),
        ("name,time_s,x_m\na,0,1,5\n", "line 2: there are 4 cells for 3 columns"),
        ('name,time_s,x_m\n"a,0,1\nb,1,2\n', "line 2: a quotation mark"),
        ('name,time_s,x_m\na,0,"1,234"\n', "decimals or thousands"),
        ("name;time_s;x_m\na;0;1,5\nb;1;2.5\n", "also has decimal points"),
        ("name,time_s,x [s]\na,0,1\n", "is in s"),
        ("name,time,x\na,01/02/2024 23:59,1\na,02/02/2024 00:01,1\n", "day or the month"),
        ("name,time,x\na,45366.41667,1\na,45366.41668,1\n", "serial number"),
        ("name,time,x\na,2024-02-30 10:00,1\n", "is not a time"),
        (b"PK\x03\x04....", "workbook"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-01-31T14:05:09Z",
        "2024-01-31 16:05:09.000+02:00",
        "2024.01.31_14.05.09",
        "2024/01/31 14:05:09",
        "31.01.2024 14:05:09",
        "31/01/2024 14:05:09",
        "1/31/2024 2:05:09 PM",
        "31 Jan 2024 14:05:09",
        "20240131140509",
        "1706709909",
        "1706709909000",
    ],
)
def test_spellings_of_a_time(read, spelling):
    expected = datetime(2024, 1, 31, 14, 5, 9, tzinfo=UTC).timestamp()
    assert read(f"name,time,x\na,{spelling},1\n")["time_s"].item() == expected


def test_a_clock_runs_on_past_midnight(read):
    assert np.diff(read("name,time,x\na,23:59:59.5,1\na,00:00:01,1\n")["time_s"]) == [1.5]


def test_mapping_gaps_flags_and_limits(read):
    columns = [Column("level", gaps=True, limits=(-150, 0)), Column("los", "flag"), Column("beam", required=False)]
    table = read("level,RSRP,los\n7,-80,TRUE\n7,-,no\n", columns, parse_mapping(["level=rsrp"]))
    assert list(table) == ["level", "los"]
    np.testing.assert_array_equal(table["level"], [-80, np.nan])
    assert list(table["los"]) == [True, False]
    with pytest.raises(InputError, match="between -150 and 0"):
        read("level,los\n7,1\n", columns)
    with pytest.raises(InputError, match="Did you mean 'level'"):
        read("level,los\n7,1\n", columns, {"levl": "x"})


def test_a_file_without_a_header(read):
    assert read("José;0,5;9;1234,5\n007;2;9;-20,25\n", header=["name", "time", "", "x"]).to_numpy().tolist() == ROWS


def test_size_is_checked_before_reading(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(600_000_000)
    with pytest.raises(InputError, match="limit for its kind is 500 MB"):
        read_text(tmp_path / "huge.csv")


@given(
    rows=st.lists(
        st.tuples(st.text('abé中;,"<=$', min_size=1, max_size=6), st.integers(0, 9999), st.integers(-(10**8), 10**8)),
        min_size=1,
        max_size=8,
    ),
    form=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), (",", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "My log\n\n"]),
)
def test_any_table_survives_any_way_of_saving(read, rows, form, encoding, line_end, title):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=form[0], lineterminator=line_end)
    writer.writerow(["Name", "TIME", "x"])
    writer.writerows([name, time, f"{x / 100:.2f}".replace(".", form[1])] for name, time, x in rows)
    table = read((title + text.getvalue()).encode(encoding))
    assert table.to_numpy().tolist() == [[name, time, x / 100] for name, time, x in rows]
