"""The software that a result came from."""

import platform
from functools import cache
from importlib import metadata

from netsim.version import __version__

_LIBRARIES = ("numpy", "numba", "scipy", "simpy", "sionna-rt", "sionna")


@cache
def versions() -> dict[str, str]:
    """netsim's version, Python's, and those of the installed libraries that can change a number."""
    found = {name: package.version for name in _LIBRARIES for package in metadata.distributions(name=name)}
    return {"netsim": __version__, "python": platform.python_version(), **found}
