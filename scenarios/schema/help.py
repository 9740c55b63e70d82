"""A key's help is the docstring under its field. pydantic would read them all at import, which slows every command."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from pydantic import BaseModel


def key_help(section: type[BaseModel]) -> dict[str, str]:
    """The help of each key that has one, whether the section declares it or inherits it."""
    found: dict[str, str] = {}
    for declarer in reversed(section.__mro__):
        if declarer.__module__.startswith("scenarios.schema."):
            found |= _docstrings(declarer)
    return found


def describe_keys(schema: dict[str, Any], section: type[BaseModel]) -> None:
    """Add the help to a section's JSON schema."""
    for key, text in key_help(section).items():
        schema["properties"][key]["description"] = text


def _docstrings(declarer: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(declarer)).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                found[key] = inspect.cleandoc(text)
    return found
