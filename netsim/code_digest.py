"""A name for what a class or function does, so that a sweep never reuses runs made by an earlier edit of it."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any


def code_digest(factory: Any) -> str:
    """Covers its code, and the constants, helpers and base classes that it uses from its own module.

    The rest of that module does not count, since a script that sweeps gains values between its runs.
    """
    home = getattr(factory.func if isinstance(factory, partial) else factory, "__module__", None)
    return hashlib.sha256("\n".join(_describe(factory, home, {})).encode()).hexdigest()


def _describe(value: Any, home: str | None, seen: dict[int, Any]) -> Iterator[str]:
    if isinstance(value, type | FunctionType) and (value.__module__ != home or id(value) in seen):
        yield f"{value.__module__}.{value.__qualname__}"
    elif (parts := _parts(value, home)) is None:
        yield _text(value)
    elif id(value) not in seen:
        yield f"{type(value).__name__} of {len(parts)}"
        for part in parts:
            yield from _describe(part, home, seen | {id(value): value})


def _text(value: Any) -> str:
    """A library's object counts by its contents, since the `repr` of a table or a fitted model leaves them out."""
    if isinstance(value, ModuleType):
        return value.__name__
    if type(value).__module__ != "builtins":
        import joblib

        with suppress(Exception):  # whatever cannot be pickled says so in its own way
            return str(joblib.hash(value))
    text = repr(value)
    return type(value).__name__ if " at 0x" in text else text


def _parts(value: Any, home: str | None) -> list[Any] | None:
    """What a value is made of, or None if it is taken whole."""
    match value:
        case type():
            members = vars(value).items()
            return [value.__bases__, {name: item for name, item in members if callable(item) or name[:2] != "__"}]
        case FunctionType():
            used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, used, enclosed]
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case MethodType():
            return [value.__func__, value.__self__]
        case staticmethod() | classmethod():
            return [value.__func__]
        case property():
            return [value.fget]
        case cached_property():
            return [value.func]
        case partial():
            return [value.func, value.args, value.keywords]
        case dict():
            return list(value.items())
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(value, key=repr)
    if type(value).__module__ == "numpy" and hasattr(value, "tobytes"):
        return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if hasattr(value, "__wrapped__"):  # cached or compiled
        return [value.__wrapped__]
    return [type(value), getattr(value, "__dict__", None)] if type(value).__module__ == home else None


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]
