import warnings

import pytest

from scenarios.readers.accounting import warn
from scenarios.readers.table import Table


@pytest.fixture
def file(tmp_path):
    """Writes lines to a file."""

    def write(*lines, name="file.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def heard():
    """Calls a reader, and returns its result and its warning. There is never more than one."""

    def call(reader, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = reader(*arguments, **options)
        assert len(caught) <= 1, [str(warning.message) for warning in caught]
        return result, str(caught[0].message) if caught else ""

    return call


@pytest.fixture(scope="session")
def read_table():
    """Opens a table and reads it, as every reader does."""

    def read(path, columns, mapping=None, *, header=None):
        table = Table(path, columns, mapping, header=header)
        rows = table.read(columns)
        warn(path, table.notes)
        return rows

    return read
