"""Numbers, names and flags from the text of a table's cells."""

import unicodedata

import numpy as np
import pandas as pd

MISSING = ("", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "nan", "-nan", "null", "none", "<na>")
"""What stands for no value, in any letter case."""

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "t", "yes", "y", "on"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "false", "f", "no", "n", "off"), False
)


class CellError(ValueError):
    """A cell that cannot be read. The table reader adds the file and the column."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


def refuse(cells: pd.Series, bad: pd.Series, problem: str) -> None:
    """Raise for the first cell that `bad` marks."""
    if bad.any():
        first = cells[bad]
        raise CellError(int(first.index[0]), f"{str(first.iloc[0])[:60]!r} {problem}")


def is_number(cells: pd.Series) -> pd.Series:
    """Which cells hold a plain number, with a decimal point or a decimal comma."""
    return cells.str.replace(",", ".", regex=False).str.fullmatch(_NUMBER)


def decimal_marks(cells: pd.Series) -> set[str]:
    """The marks that some cell uses in a way that can only be decimal: 1,5 and 0,123 but not 1,234."""
    marks = set()
    for mark in ".,":
        having = cells[cells.str.contains(mark, regex=False)]
        decimal = having.str.fullmatch(rf"[^{mark}]*[{mark}][0-9]+(?:[eE][+-]?[0-9]+)?")
        if (decimal & ~having.str.fullmatch(rf"[+\-−]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}")).any():
            marks.add(mark)
    return marks


def numbers(cells: pd.Series, table_marks: set[str]) -> pd.Series:
    """Finite floats. `table_marks` are the decimal marks of the whole table, which settle what 1,234 is."""
    if table_marks == {","} or not cells.str.fullmatch(_NUMBER).all():
        plain = _without_marks(_ascii(cells), table_marks)
        refuse(cells, ~plain.str.fullmatch(_NUMBER), "is not a number. Write it like -12.5.")
    else:
        plain = cells
    values = pd.Series(plain.astype("float64[pyarrow]").to_numpy(float), cells.index)
    refuse(cells, ~np.isfinite(values), "is too large a number.")
    return values


def _ascii(cells: pd.Series) -> pd.Series:
    if not cells.str.contains(r"[^ -~]").any():
        return cells
    # Only width is folded: full compatibility folding would make 102 of 10².
    swaps = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFF5F)}
    swaps |= dict.fromkeys(map(ord, "−–"), "-") | dict.fromkeys(map(ord, "\xa0\u202f\u2009"), " ")
    return cells.str.translate(swaps).str.removesuffix("°")


def _without_marks(cells: pd.Series, table_marks: set[str]) -> pd.Series:
    own = decimal_marks(cells)
    if len(own) == 2:
        refuse(cells, cells.str.contains(","), "has a comma, but the column also has decimal points. Use one.")
    if not own:
        doubtful = "." if table_marks == {","} else "" if table_marks == {"."} else ","
        if doubtful:
            refuse(
                cells,
                cells.str.fullmatch(rf"[+-]?[0-9]+[{doubtful}][0-9]{{3}}"),
                f"is ambiguous: '{doubtful}' may mark decimals or thousands. "
                "Save the numbers with decimal points and without thousands separators.",
            )
    decimal = "," if (own or table_marks) == {","} else "."
    group = "[. ']" if decimal == "," else "[, ']"
    grouped = cells.str.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+(?:[{decimal}][0-9]*)?")
    if grouped.any():
        cells = cells.mask(grouped, cells.str.replace(group, "", regex=True))
    return cells.str.replace(",", ".", regex=False) if decimal == "," else cells


def names_as_text(cells: pd.Series) -> pd.Series:
    """Names without the differences that cannot be seen: kinds of space, control codes, composed accents."""
    if not cells.str.contains("[^ -~]").any():
        return cells
    visible = cells.str.replace("\x1b\\[[0-9;]*m|[\u200b\ufeff]", "", regex=True)
    return visible.str.replace("[\x01-\x1f\x7f\xa0\u202f]+", " ", regex=True).str.normalize("NFC")


def flags(cells: pd.Series) -> pd.Series:
    """True or false."""
    values = cells.str.lower().map(_FLAGS)
    refuse(cells, values.isna(), "is neither true nor false. Write 1 or 0, true or false, yes or no.")
    return values.astype(bool)
