"""netsim's sister packages have common names, so a user's own file can stand in their way."""

from importlib.util import find_spec
from pathlib import Path


def check_not_shadowed() -> None:
    """Raise `ImportError`, naming the file, if `channels`, `scenarios` or `analysis` is not netsim's own."""
    home = Path(__file__).resolve().parent.parent
    for name, mark in (("channels", "wideband.py"), ("scenarios", "overrides.py"), ("analysis", "figures.py")):
        spec = find_spec(name)
        folders = list(spec.submodule_search_locations or ()) if spec else []
        if not (spec and spec.origin and any(Path(folder, mark).is_file() for folder in folders)):
            culprit = spec and (spec.origin or next(iter(folders), None))
            raise ImportError(
                f"netsim needs its own package '{name}', from {home / name}, but {culprit or 'nothing'} is found "
                "instead. Rename that, run from another folder, or install netsim in an environment of its own."
            )
