"""From a table's lines to the text of its cells, without what people put between and under the rows."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.readers import header as headers
from scenarios.readers.containers import Sheet
from scenarios.readers.header import SEPARATORS

_CHUNK_ROWS = 50_000
_TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
_TOTALS = ("total", "totals", "sum", "grandtotal")
_RULE = re.compile(r"[-=_]{4}[-=_+ ]*")


def lines_of(sheet: Sheet) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(sheet.data), "utf-8")


def separator_for(path: str | Path, top: Sequence[str], width: int) -> str:
    """The separator of a file that has no header, from its first lines and its number of columns."""
    lines = [line for line in top if line.strip() and not line.startswith("#")]
    for separator in (*SEPARATORS[1:-1], ",", " "):  # commas may be decimal, so they come late
        widths = [len(row) for _, row in numbered_rows(path, iter(lines), separator, 0)]
        if widths and np.median(widths) >= width:
            return separator
    raise InputError(f"{path}: {width} columns are named, but the rows have fewer.")


def numbered_rows(
    path: str | Path, lines: Iterator[str], separator: str, skipped: int
) -> Iterator[tuple[int, list[str]]]:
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


def wanted_cells(
    path: str | Path, rows: Iterator[tuple[int, list[str]]], names: list[str], places: Mapping[str, int]
) -> pd.DataFrame:
    """The text of the wanted cells, without empty rows, rules, comments, repeated headers and totals."""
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
            if not row or row[0].startswith(("#", "```")) or _RULE.fullmatch(row[0].strip()):
                continue
            row += [""] * (width - len(row))
        elif len(row) > len(names) and "".join(row[len(names) :]).strip():
            raise InputError(
                f"{path}, line {line}: there are {len(row)} cells for {len(names)} columns. "
                "A decimal comma, or text that contains the separator, needs quotation marks."
            )
        if (
            row == names
            or (row[0].startswith("----") and _RULE.fullmatch("".join(row).strip()))
            or not (row[0].strip() or "".join(row).strip())
        ):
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
