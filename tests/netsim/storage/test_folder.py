from pathlib import Path

import pytest

from netsim import InputError
from netsim.storage.folder import writing


def write(folder, files, kind="run", **options):
    with writing(folder, kind, **options) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_new_result_replaces_the_old_and_leaves_the_users_files(tmp_path):
    write(tmp_path, {"links.csv": "old", "events.csv": "old", "figures/a.png": "old", "notes.csv": "old"})
    for name in ("notes.csv", "figures/mine.png"):
        (tmp_path / name).write_text("mine")
    write(tmp_path, {"links.csv": "new"})
    write(tmp_path, {"report.html": "new"}, keep_others=True)
    assert contents(tmp_path) == {
        "links.csv": "new",
        "report.html": "new",
        "notes.csv": "mine",
        "figures/mine.png": "mine",
    }


@pytest.mark.parametrize("name", ["links.csv", "tracks.csv", "figures", "tracks.csv/inside"])
def test_an_edited_or_foreign_file_in_the_way_stops_everything(tmp_path, name):
    write(tmp_path, {"links.csv": "old", "summary.json": "old"})
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name.split('/')[0]} was not written by netsim"):
        write(tmp_path, dict.fromkeys(["links.csv", "tracks.csv", "figures/a.png", "summary.json"], "new"))
    assert contents(tmp_path) == before


def test_a_link_in_the_way_is_neither_followed_nor_replaced(tmp_path):
    (tmp_path / "links.csv").symlink_to(tmp_path / "elsewhere.csv")
    with pytest.raises(InputError):
        write(tmp_path, {"links.csv": "new"})
    assert (tmp_path / "links.csv").is_symlink()
    assert contents(tmp_path) == {}


def test_one_kind_of_result_never_replaces_another(tmp_path):
    write(tmp_path, {"results.csv": "old"}, kind="sweep")
    with pytest.raises(InputError, match="netsim sweep"):
        write(tmp_path, {"links.csv": "new"})


@pytest.mark.parametrize("step", range(7))
def test_an_interruption_at_any_step_of_the_move_leaves_no_false_summary_and_can_be_mended(tmp_path, monkeypatch, step):
    old, new = (dict.fromkeys(["summary.json", "links.csv", "tracks.csv"], text) for text in ("old", "new"))
    write(tmp_path, old)
    steps = iter(range(step, -1, -1))

    def interrupting(method):
        def call(*arguments, **options):
            if next(steps, None) == 0:
                raise KeyboardInterrupt
            return method(*arguments, **options)

        return call

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, interrupting(getattr(Path, name)))
        write(tmp_path, new)
    assert contents(tmp_path) in (old, new) or "summary.json" not in contents(tmp_path)
    write(tmp_path, new)
    assert contents(tmp_path) == new
