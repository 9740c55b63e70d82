"""Tables as CSV or Parquet.

Text that a spreadsheet would run as a formula is stored in CSV behind an apostrophe, which reading removes.
"""

from pathlib import Path

import pandas as pd

NAME_COLUMNS = ("node", "ue", "gnb", "peer", "track", "cell", "fix")
"""Columns of names, which stay text even when they look like numbers."""

_RISKY = r"^('*(?:[=@\t\r]|[+-](?![0-9.]+(?:[eE][+-]?[0-9]+)?$)))"


def write_table(table: pd.DataFrame, path: Path, *, append: bool = False) -> None:
    """Write a table in the format that the file's suffix names. Only CSV can be appended to."""
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False)
        return
    safe = _replace_text(table, _RISKY, r"'\1")
    safe.to_csv(path, index=False, header=not append, mode="a" if append else "w", lineterminator="\n")


def read_table(path: Path) -> pd.DataFrame:
    """Read back a table that `write_table` wrote."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(NAME_COLUMNS, "str"),
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    return _replace_text(table, "^'" + _RISKY[1:], r"\1")


def _replace_text(table: pd.DataFrame, pattern: str, replacement: str) -> pd.DataFrame:
    changed = {}
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            texts = pd.Series([value for value in column.unique() if isinstance(value, str)], dtype=object)
            swaps = dict(zip(texts, texts.str.replace(pattern, replacement, regex=True), strict=True))
            if any(old != new for old, new in swaps.items()):
                changed[name] = column.astype(object).map(lambda value, swaps=swaps: swaps.get(value, value))
    return table.assign(**changed) if changed else table
