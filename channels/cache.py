"""The path cache: one file a traced batch, safe to fill from several processes at once."""

import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import platformdirs
from filelock import FileLock

from channels.errors import AssumptionWarning
from channels.geometry import Array

_OURS = re.compile(r"paths-[0-9a-f]{64}\.(npz|partial|lock)")


def cache_folder() -> Path:
    """`NETSIM_CACHE`, or else a folder among the user's caches."""
    return Path(os.environ.get("NETSIM_CACHE") or platformdirs.user_cache_path("netsim")).expanduser()


def cache_files() -> list[Path]:
    """The cache's own files. Anything else in its folder is left alone."""
    return [path for path in cache_folder().glob("paths-*") if _OURS.fullmatch(path.name)]


def cached(digest: str, names: Iterable[str], compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """The arrays `names` stored under a SHA-256 `digest`, computed first if they are missing or damaged."""
    path, wanted = cache_folder() / f"paths-{digest}.npz", tuple(names)
    arrays = _read(path, wanted)
    if arrays is not None:
        return arrays
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            arrays = _read(path, wanted)  # whoever held the lock may have been tracing the same batch
            if arrays is None:
                arrays = compute()
                with path.with_suffix(".partial").open("wb") as file:
                    np.savez(file, allow_pickle=False, **arrays)
                path.with_suffix(".partial").replace(path)
    except OSError as error:
        message = f"Paths are not cached: {path.parent}: {error.strerror}. NETSIM_CACHE moves the cache."
        warnings.warn(message, AssumptionWarning, stacklevel=2)
    return compute() if arrays is None else arrays


def _read(path: Path, names: tuple[str, ...]) -> dict[str, Array] | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:  # the zip format checksums every array
            return {name: archive[name] for name in names}
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None
