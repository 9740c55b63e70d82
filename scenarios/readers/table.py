"""The one reader of users' tables.

    table = read_table(path, [Column("time_s", "time", ("timestamp",)), Column("beam", required=False)])

It finds the encoding, the separator, the header and the decimal mark, and refuses what is ambiguous.
"""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.readers import header as headers
from scenarios.readers.cells import MISSING, CellError, decimal_marks, flags, names_as_text, numbers, refuse
from scenarios.readers.header import SEPARATORS, Column, parse_mapping
from scenarios.readers.text import decode, warn_code_page
from scenarios.readers.times import seconds

__all__ = ["Column", "parse_mapping", "read_table"]

MAX_ROWS = 10_000_000

_HEADER_LINES = 100
_CHUNK_ROWS = 50_000
_TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
_TOTALS = ("total", "totals", "sum", "grandtotal")


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    mapping: Mapping[str, str] | None = None,
    *,
    header: Sequence[str] | None = None,
    others: Column | None = None,
    hint: str = "",
) -> pd.DataFrame:
    """The wanted columns that the file has, indexed by line number, with at least one row.

    Numbers are floats, and times are seconds (since 1970 for dates). `attrs["headers"]` has the file's own
    header for each column. `mapping` is the user's {name: their header}, and `header` names the columns of
    a file that has no header. With `others`, all further columns are read like it, under their own headers.
    `hint` ends the message about an absent column, to say how the user can name it.
    """
    text, assumed_code_page = decode(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: it has more than the limit of {MAX_ROWS:,} lines. Split it.")
    wanted = headers.renamed(columns, mapping or {})
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")
    del text
    top = list(islice(stream, _HEADER_LINES))
    if header is None:
        index, separator = headers.find_header(top, wanted)
        names, skip = ([cell.strip() for cell in next(_rows(path, iter(top[index:]), separator, index))[1]], index + 1)
    else:
        names, skip, separator = list(header), 0, _separator(path, top, len(header))
    places = _places(path, names, wanted, hint)
    if others:
        rest = [i for i, name in enumerate(names) if name and i not in places.values()]
        for i in rest:
            if names[i] in places:
                raise InputError(f"{path}: two columns are called {names[i]!r}. Rename or remove one.")
            places[names[i]] = i
            wanted.append(replace(others, name=names[i]))
    found = [column for column in wanted if column.name in places]

    stream.seek(0)
    cells = _cells(path, _rows(path, islice(stream, skip, None), separator, skip), names, places)
    units = {name: headers.stated_unit(names[i]) for name, i in places.items()}
    if len(cells) and _is_row_of_units(cells.iloc[0], found):
        units |= {name: cell for name, cell in cells.iloc[0].items() if cell.lower() not in MISSING}
        cells = cells.iloc[1:]
    if cells.empty:
        raise InputError(f"{path}: there are no rows under the header.")

    measured = [column for column in found if column.kind == "number"]
    marks = set().union(*(decimal_marks(cells[c.name]) for c in measured))
    if not marks and separator == ";" and any(cells[c.name].str.contains(",").any() for c in measured):
        marks = {","}
    table = {}
    for column in found:
        try:
            table[column.name] = _convert(cells[column.name], column, marks, units[column.name])
        except CellError as error:
            raise InputError(f"{path}, line {error.line}, column {names[places[column.name]]!r}: {error}") from None
    if assumed_code_page and any(cells[c.name].str.contains("[^ -~]").any() for c in found if c.kind == "text"):
        warn_code_page(path)
    result = pd.DataFrame(table, index=cells.index)
    result.attrs["headers"] = {name: names[i] for name, i in places.items()}
    return result


def _separator(path: str | Path, top: Sequence[str], width: int) -> str:
    lines = [line for line in top if line.strip() and not line.startswith("#")]
    for separator in (*SEPARATORS[1:-1], ",", " "):  # commas may be decimal, so they come late
        widths = [len(row) for _, row in _rows(path, iter(lines), separator, 0)]
        if widths and np.median(widths) >= width:
            return separator
    raise InputError(f"{path}: {width} columns are named, but the rows have fewer.")


def _places(path: str | Path, names: Sequence[str], wanted: Sequence[Column], hint: str) -> dict[str, int]:
    found = headers.match(names, wanted)
    absent = [(*column.aliases, column.name)[0] for column in wanted if column.required and column.name not in found]
    if absent or not found:
        shown = ", ".join(name[:40] for name in names[:30]) + (", ..." if len(names) > 30 else "")
        lacking = ", ".join(map(repr, absent or [column.name for column in wanted]))
        raise InputError(f"{path}: there is no column {lacking}. The header has: {shown}. {hint}".strip())
    for places in found.values():
        if len(places) > 1:
            raise InputError(f"{path}: two columns are called {names[places[0]]!r}. Rename or remove one.")
    return {name: places[0] for name, places in found.items()}


def _rows(path: str | Path, lines: Iterator[str], separator: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of the line on which it starts."""
    reader = headers.split(lines, separator)
    line = skipped + 1
    try:
        for row in reader:
            end = skipped + reader.line_num  # type: ignore[attr-defined]
            if end > line and max(cell.count(separator) for cell in row if "\n" in cell) >= max(len(row) - 1, 2):
                raise csv.Error  # a cell has swallowed whole rows
            yield line, row
            line = end + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quotation mark is not closed, or this is no table.") from None


def _cells(
    path: str | Path, rows: Iterator[tuple[int, list[str]]], names: list[str], places: Mapping[str, int]
) -> pd.DataFrame:
    """The text of the wanted cells, without empty rows, comments, repeated headers and totals."""
    width = max(i for i, name in enumerate(names) if name) + 1
    indices = list(places.values())
    chunks, last = [], [""]
    kept: list[list[str]] = []
    lines: list[int] = []

    def flush() -> None:
        chunks.append(pd.DataFrame(kept, pd.Index(lines, int, name="line"), list(places), _TEXT))
        kept.clear()
        lines.clear()

    for line, row in rows:
        if len(row) < width:
            if not row or row[0].startswith(("#", "```")):
                continue
            row += [""] * (width - len(row))
        elif len(row) > len(names) and "".join(row[len(names) :]).strip():
            raise InputError(
                f"{path}, line {line}: there are {len(row)} cells for {len(names)} columns. "
                "A decimal comma, or text that contains the separator, needs quotation marks."
            )
        if row == names or not (row[0].strip() or "".join(row).strip()):
            continue
        if len(kept) == _CHUNK_ROWS:
            flush()
        kept.append([row[i] for i in indices])
        lines.append(line)
        last = row
    if headers.key(next((cell for cell in last if cell), "")) in _TOTALS:
        del kept[-1], lines[-1]
    flush()
    cells = pd.concat(chunks)
    return pd.DataFrame({name: column.str.strip() for name, column in cells.items()})


def _is_row_of_units(row: pd.Series, columns: Sequence[Column]) -> bool:
    cells = [row[column.name] for column in columns if column.kind in ("number", "time")]
    worded = [cell for cell in cells if cell.lower() not in MISSING]
    if any(re.search(r"\d", cell) for cell in cells):
        return False
    dashes = all(cell in ("", "-") for cell in row)
    return dashes or len(worded) > 1 or any(headers.is_unit(cell) or cell[0] in "[(" for cell in worded)


def _convert(cells: pd.Series, column: Column, marks: set[str], stated_unit: str) -> pd.Series:
    missing = cells.str.lower().isin(MISSING if column.gaps or column.kind != "text" else MISSING[:2])
    if not column.gaps:
        refuse(cells, missing, "is no value, and this column needs one in every row.")
    given = cells[~missing]
    if column.kind == "text":
        return names_as_text(given).astype("str").reindex(cells.index)
    if column.kind == "flag":
        return flags(given).astype("boolean").reindex(cells.index) if column.gaps else flags(given)
    factor = headers.scale(stated_unit, column.unit) if column.unit else None
    if column.unit and factor in (None, 1) and given.str.endswith(column.unit).any():
        given = given.str.removesuffix(column.unit).str.rstrip()
    if column.kind == "time":
        return seconds(given, marks, factor).reindex(cells.index)
    if column.unit and not factor and (headers.is_unit(stated_unit) or stated_unit.lower() in ("w", "mw", "dbd")):
        refuse(cells, ~missing, f"is in {stated_unit}, which cannot be read as {column.name}.")
    values = numbers(given, marks) * (factor or 1)
    low, high = column.limits
    refuse(given, ~values.between(low, high), f"should be between {low:g} and {high:g}.")
    return values.reindex(cells.index)
