"""The scenes that come with Sionna RT, found without importing it."""

from importlib.metadata import distribution
from pathlib import Path


def sionna_scenes() -> dict[str, Path]:
    """Each scene's Mitsuba file, by the name that Sionna gives it."""
    folder = Path(str(distribution("sionna-rt").locate_file("sionna/rt/scenes")))
    return {path.stem: path for path in sorted(folder.glob("*/*.xml"))}
