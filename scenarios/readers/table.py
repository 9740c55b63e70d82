"""The one reader of users' tables.

    columns = [Column("time_s", "time", ("timestamp",)), Column("beam", required=False)]
    rows = Table(path, columns).read(columns)

It finds the encoding, the separator, the header and the decimal mark, and refuses what is ambiguous. A reader
that has defaults then has `accounting` say which columns went unused.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from scenarios.errors import InputError
from scenarios.readers import header as headers
from scenarios.readers import units
from scenarios.readers.cells import MISSING, CellError, decimal_marks, flags, names_as_text, numbers, refuse
from scenarios.readers.containers import Sheet, read_sheets
from scenarios.readers.header import SEPARATORS, Column, parse_mapping
from scenarios.readers.rows import lines_of, numbered_rows, separator_for, wanted_cells
from scenarios.readers.text import warn_code_page
from scenarios.readers.times import seconds, with_dates

__all__ = ["Column", "Table", "as_key", "as_options", "parse_mapping"]

_HEADER_LINES = 100

Setting = Callable[[Mapping[str, str]], str]
"""Writes {our name: their header} as the user would have to."""


def as_key(mapping: Mapping[str, str]) -> str:
    """In a scenario file."""
    return "columns = { " + ", ".join(f'{name} = "{theirs}"' for name, theirs in mapping.items()) + " }"


def as_options(mapping: Mapping[str, str], prefix: str = "") -> str:
    """On the command line, where a `prefix` such as `train.` picks one of several files."""
    pairs = (f"{prefix}{name}={theirs}" for name, theirs in mapping.items())
    return " ".join(f"--column {pair}" if re.fullmatch(r"[\w=.]+", pair) else f'--column "{pair}"' for pair in pairs)


class Table:
    """A file whose header has been found, as the line that names the most of some columns.

    `mapping` is the user's {name: their header}, and `header` names the columns of a file that has no header.
    """

    def __init__(
        self,
        path: str | Path,
        columns: Sequence[Column],
        mapping: Mapping[str, str] | None = None,
        *,
        header: Sequence[str] | None = None,
        setting: Setting = as_key,
    ) -> None:
        self.path, self.setting, self.mapping = path, setting, dict(mapping or {})
        self.declined = {name for name, theirs in self.mapping.items() if not theirs}
        """The columns that the user says the file has not got."""
        self.notes: list[str] = []
        """Sentences on what was assumed, for the reader's one warning."""
        self.headers: dict[str, str] = {}
        """The file's own header for each column that was read."""
        self.units: dict[str, str] = {}
        """The unit that the file or the user states for each, or nothing."""
        self._used: set[int] = set()
        self._sheet, index, self._separator = self._best_sheet(headers.renamed(columns, self.mapping))
        top = _top(self._sheet)
        if header is None:
            first = next(numbered_rows(path, iter(top[index:]), self._separator, index))[1]
            self.names, self._skip = [cell.strip() for cell in first], index + 1
        else:
            self.names, self._skip = list(header), 0
            self._separator = self._sheet.separator or separator_for(path, top, len(header))

    @property
    def unused(self) -> list[str]:
        """The headers of the columns that have not been read."""
        return [name for place, name in enumerate(self.names) if name and place not in self._used]

    def find(self, columns: Sequence[Column]) -> dict[str, int]:
        """Where those of the columns stand that the file has."""
        return {name: places[0] for name, places in headers.match(self.names, self._wanted(columns)).items()}

    def read(self, columns: Sequence[Column], hint: str = "") -> pd.DataFrame:
        """Those of the columns that the file has, indexed by line number, with at least one row.

        Numbers are floats, and times are seconds (since 1970 for dates). `hint` ends the message about an
        absent column, to say how the user can name it.
        """
        wanted = self._wanted(columns)
        places = _places(self.path, self.names, wanted, hint)
        found = [column for column in wanted if column.name in places]
        self._used |= set(places.values())
        self.headers |= {name: self.names[place] for name, place in places.items()}
        dates = [i for i, name in enumerate(self.names) if headers.bare_key(name) == "date" and i not in self._used]
        cells = self._cells(places | ({"": dates[0]} if dates else {}))
        stated = {name: units.split_unit(self.names[place])[1] for name, place in places.items()}
        if len(cells) and _is_row_of_units(cells.iloc[0], found):
            stated |= {str(name): cell for name, cell in cells.iloc[0].items() if cell.lower() not in MISSING}
            cells = cells.iloc[1:]
        if cells.empty:
            raise InputError(f"{self.path}: there are no rows under the header.")

        measured = [column for column in found if column.kind == "number"]
        marks = set().union(*(decimal_marks(cells[c.name]) for c in measured))
        if not marks and self._separator == ";" and any(cells[c.name].str.contains(",").any() for c in measured):
            marks = {","}
        table = {}
        for column in found:
            own = with_dates(cells[column.name], cells[""]) if dates and column.kind == "time" else cells[column.name]
            try:
                table[column.name] = self._convert(own, column, marks, column.given_unit or stated[column.name])
            except CellError as error:
                where = f"{self.path}, line {error.line}, column {self.headers[column.name]!r}"
                raise InputError(f"{where}: {error}") from None
        names = (cells[column.name] for column in found if column.kind == "text")
        if self._sheet.assumed_code_page and any(own.str.contains("[^ -~]").any() for own in names):
            warn_code_page(self.path)
        return pd.DataFrame(table, index=cells.index)

    def peek(self, some: Sequence[str], rows: int | None = None) -> pd.DataFrame:
        """The text under some headers, indexed by line number. They still count as unused."""
        return self._cells({header: self.names.index(header) for header in some}, rows)

    def holds_plain_numbers(self, name: str, values: pd.Series) -> bool:
        """Whether a column that was read as `values` stands so in the file, and not as dates or in another unit."""
        cells = self.peek([self.headers[name]], 1000).iloc[:, 0]
        written = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").astype(float)
        return bool((written == values.reindex(written.index)).any())

    def with_unit(self, name: str, unit: str) -> str:
        """The setting that gives a unit to a column that was read."""
        return self.setting({name: f"{self.headers[name]} [{unit}]"})

    def _wanted(self, columns: Sequence[Column]) -> list[Column]:
        names = {column.name for column in columns}
        return headers.renamed(columns, {name: theirs for name, theirs in self.mapping.items() if name in names})

    def _best_sheet(self, wanted: Sequence[Column]) -> tuple[Sheet, int, str]:
        """The sheet whose header names the most columns, the index of that line, and its separator."""
        found = [
            (sheet, *headers.find_header(_top(sheet), wanted, sheet.separator or SEPARATORS))
            for sheet in read_sheets(self.path)
        ]
        best, index, separator, most = max(found, key=lambda entry: entry[3])
        if rivals := [
            repr(sheet.name) for sheet, *_, named in found if sheet is not best and named >= max(most / 2, 2)
        ]:
            self.notes.append(
                f"Only the sheet {best.name!r} is read, and not {', '.join(rivals)}. Hide those that are not meant."
            )
        return best, index, separator

    def _cells(self, places: Mapping[str, int], most: int | None = None) -> pd.DataFrame:
        rows = numbered_rows(self.path, islice(lines_of(self._sheet), self._skip, None), self._separator, self._skip)
        return wanted_cells(self.path, islice(rows, most), self.names, places)

    def _convert(self, cells: pd.Series, column: Column, marks: set[str], stated: str) -> pd.Series:
        missing = cells.str.lower().isin(MISSING if column.gaps or column.kind != "text" else MISSING[:2])
        if not column.gaps:
            refuse(cells, missing, "is no value, and this column needs one in every row.")
        given = cells[~missing]
        if column.kind == "text":
            return names_as_text(given).astype("str").reindex(cells.index)
        if column.kind == "flag":
            return flags(given).astype("boolean").reindex(cells.index) if column.gaps else flags(given)
        if not column.unit:
            return self._within_limits(given, numbers(given, marks), column).reindex(cells.index)
        given, stated = _without_unit(given, column.unit, stated)
        self.units[column.name] = stated if units.measures(stated, column.unit) else ""
        if column.kind == "time":
            return seconds(given, marks, units.scale(stated, "s")).reindex(cells.index)
        in_name = not units.is_unit(stated) and re.fullmatch(column.spellings, headers.key(self.headers[column.name]))
        if units.word(stated) and not self.units[column.name] and not in_name:
            if units.is_unit(stated):
                refuse(cells, ~missing, f"is in {stated}, which cannot be read as {column.name}.")
            self.notes.append(
                f"{self.headers[column.name]!r} is read as {column.name}, though {stated!r} is no unit that is known. "
                f"If that is right, {self.with_unit(column.name, column.unit)} says so."
            )
        values = units.convert(numbers(given, marks), stated, column.unit)
        return self._within_limits(given, values, column).reindex(cells.index)

    def _within_limits(self, cells: pd.Series, values: pd.Series, column: Column) -> pd.Series:
        stated = self.units.get(column.name)
        low, high = column.usual if column.usual and not stated else column.limits
        if (absurd := ~values.between(low, high)).any():
            problem = f"should be between {low:g} and {high:g}."
            span = column.usual or column.limits
            if column.unit and (likely := units.likely_units(values, column.unit, span, column.geographic)):
                problem += f" Is it in {' or '.join(likely)}? Say so like {self.with_unit(column.name, likely[0])}."
            elif column.geographic:
                problem += (
                    " Are latitude and longitude swapped, or in metres, or in degrees and minutes as NMEA has them?"
                )
            if column.unit and values.between(*column.limits).all():
                problem += f" If it is right, {self.with_unit(column.name, column.unit)} says so."
            refuse(cells, absurd, problem)
        return values


def _top(sheet: Sheet) -> list[str]:
    return list(islice(lines_of(sheet), _HEADER_LINES))


def _places(path: str | Path, names: Sequence[str], wanted: Sequence[Column], hint: str) -> dict[str, int]:
    found = headers.match(names, wanted)
    if len({column.name for column in wanted}) < len(wanted):
        twice = next(c.name for c in wanted if sum(other.name == c.name for other in wanted) > 1)
        raise InputError(f"{path}: two columns are called {twice!r}. Rename or remove one.")
    absent = [(*column.aliases, column.name)[0] for column in wanted if column.required and column.name not in found]
    if absent or not found:
        shown = ", ".join(name[:40] for name in names[:30]) + (", ..." if len(names) > 30 else "")
        lacking = ", ".join(map(repr, absent or [column.name for column in wanted]))
        raise InputError(f"{path}: there is no column {lacking}. The header has: {shown}. {hint}".strip())
    for places in found.values():
        if len(places) > 1:
            raise InputError(f"{path}: two columns are called {names[places[0]]!r}. Rename or remove one.")
    return {name: places[0] for name, places in found.items()}


def _is_row_of_units(row: pd.Series, columns: Sequence[Column]) -> bool:
    cells = [row[column.name] for column in columns if column.kind in ("number", "time")]
    worded = [cell for cell in cells if cell.lower() not in MISSING]
    if any(re.search(r"\d", cell) for cell in cells):
        return False
    dashes = all(cell in ("", "-") for cell in row)
    return dashes or len(worded) > 1 or any(units.is_unit(cell) or cell[0] in "[(" for cell in worded)


def _without_unit(cells: pd.Series, unit: str, stated: str) -> tuple[pd.Series, str]:
    """Cells such as `30 ft` as plain numbers, and their unit. Ours may stand on some cells, any other on all."""
    marked = cells[cells.str.contains(r"^[^:/]*\d\s*[A-Za-zμ]+$")]
    ending = re.search(r"[A-Za-zμ]+$", marked.iloc[0]) if len(marked) else None
    if not ending or not units.measures(ending[0], unit):
        return cells, stated
    ours = units.scale(ending[0], unit) == 1
    agrees = (
        not units.word(stated)
        or units.word(stated) == units.word(ending[0])
        or (ours and units.scale(stated, unit) == 1)
    )
    if agrees and (ours or cells.str.endswith(ending[0]).all()):
        return cells.str.removesuffix(ending[0]).str.rstrip(), ending[0]
    return cells, stated
