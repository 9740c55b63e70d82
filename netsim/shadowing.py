"""netsim's sister packages have common names, so a user's own file can stand in their way."""

from importlib.util import find_spec
from pathlib import Path


def check_not_shadowed() -> None:
    """Raise `ImportError`, naming the file, if `channels`, `scenarios` or `analysis` is not netsim's own."""
    home = Path(__file__).resolve().parent.parent
    for name in ("channels", "scenarios", "analysis"):
        spec = find_spec(name)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if not (found and Path(found).resolve() == (home / name / "__init__.py").resolve()):
            raise ImportError(
                f"netsim needs its own package '{name}', from {home / name}, but {found or 'nothing'} is found "
                "instead. Rename that, run from another folder, or install netsim in an environment of its own."
            )
