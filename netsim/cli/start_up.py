"""Short cuts through a command's start-up. They change the whole process, so the library never takes them."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NEWEST_KNOWN_NUMBA = (0, 68)
"""`load_kernels_directly` uses private methods of numba's, so a newer release is left to load in its own way."""


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Keep the garbage collector from searching what is imported here, since nearly all of it stays in use."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()  # together, these move everything to the oldest generation
        gc.enable()


def load_kernels_directly() -> None:
    """Load our compiled kernels without numba's compiler, whose imports and tables take a third of the start-up.

    They need only its runtime. Whatever has to be compiled still sets up the compiler for itself.
    """
    import numba

    if numba.version_info.short > _NEWEST_KNOWN_NUMBA:
        return
    from numba.core import environment
    from numba.core.caching import Cache, FunctionCache
    from numba.core.runtime import rtsys

    rebuild_environment = environment._rebuild_env

    def rebuild_without_import(module: str, constants: list[Any], name: str) -> Any:
        # Each NumPy function in a kernel names the module that compiled it, for globals that machine code never reads.
        return rebuild_environment("numba" if module.startswith("numba.") else module, constants, name)

    def load_overload(cache: Any, signature: Any, context: Any) -> Any:
        if not cache._py_func.__module__.startswith(("netsim.", "channels.")):  # a plugin's may need more
            return Cache.load_overload(cache, signature, context)
        rtsys.initialize(context)
        environment._rebuild_env = rebuild_without_import
        try:
            with cache._guard_against_spurious_io_errors():
                return cache._load_overload(signature, context)
        finally:
            environment._rebuild_env = rebuild_environment

    FunctionCache.load_overload = load_overload
