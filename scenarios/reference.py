"""The page of all scenario keys, from the schema: python -m scenarios.reference > docs/reference/scenario-keys.md"""

import inspect
import json
from collections.abc import Iterator

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from scenarios.explain import sections_in, tag_of
from scenarios.schema.nodes import Ue
from scenarios.schema.scenario import NAMED_LISTS, Scenario

_INTRODUCTION = """\
# Scenario keys

This page is generated from the schema, by `python -m scenarios.reference`. [Scenarios](scenarios.md) says how files
and `--set` are written. Units are in each key's name, and a dash marks a key that may be left out.
"""


def reference() -> str:
    """The page, in Markdown."""
    return "\n".join([_INTRODUCTION, *(_section(title, section) for title, section in _sections())])


def _sections() -> Iterator[tuple[str, type[BaseModel]]]:
    yield "Top level", Scenario
    for name, field in Scenario.model_fields.items():
        for section in sections_in(field.annotation):
            yield f"`[[{name}]]`" if name in NAMED_LISTS else f"`[{name}]`", section
    for name, tag in (("antenna", "kind"), ("mobility", "model")):
        for section in sections_in(Ue.model_fields[name].annotation):
            chosen = "NAME" if tag_of(section) == "custom" else tag_of(section)
            yield f'`{name} = {{ {tag} = "{chosen}" }}`', section


def _section(title: str, section: type[BaseModel]) -> str:
    lines = [f"## {title}", "", inspect.cleandoc(section.__doc__ or ""), ""]
    properties = section.model_json_schema()["properties"]
    rows = [
        f"| `{name}` | {_default(field)} | {_meaning(properties[name])} |"
        for name, field in section.model_fields.items()
        if "description" in properties[name]
    ]
    return "\n".join([*lines, "| Key | Default | Meaning |", "|---|---|---|", *rows, ""] if rows else lines)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    return "–" if field.default_factory or field.default is None else f"`{json.dumps(field.default)}`"


def _meaning(schema: dict) -> str:
    return " ".join(schema["description"].split()) + _choices(schema)


def _choices(schema: dict) -> str:
    values = [value for option in schema.get("anyOf", [schema]) for value in option.get("enum", [])]
    return f" One of {', '.join(f'`{value}`' for value in values)}." if values else ""


if __name__ == "__main__":
    print(reference(), end="")
