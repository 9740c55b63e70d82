import subprocess
import sys

import pytest

import netsim


def import_beside(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    return subprocess.run([sys.executable, "-c", "import netsim"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    "names", [["analysis.py"], ["channels/__init__.py"], ["analysis/__init__.py", "analysis/figures.py"]], ids=str
)
def test_importing_names_the_users_file_that_is_in_the_way(tmp_path, names):
    message = import_beside(tmp_path, *names).stderr
    assert f"{tmp_path / names[0]} is found instead. Rename that" in message


def test_plain_folders_of_those_names_are_harmless(tmp_path):
    assert import_beside(tmp_path, "scenarios/yard.toml", "analysis/figures.py").returncode == 0


def test_every_public_name_can_be_imported():
    assert [name for name in netsim.__all__ if not hasattr(netsim, name)] == []
