"""Validation errors in the words of the scenario file."""

import math
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from scenarios.errors import suggest
from scenarios.schema.help import key_help
from scenarios.schema.mobility import MOBILITY_MODELS
from scenarios.schema.scenario import NAMED_LISTS, Scenario, entry_names

_MOST = 5


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Every table that a field may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def tag_of(section: type[BaseModel]) -> str:
    """The `model` or `kind` that selects a table among its alternatives."""
    field = section.model_fields.get("model") or section.model_fields["kind"]
    return "custom" if field.is_required() else field.default


def explain(error: ValidationError, document: dict[str, Any]) -> str:
    """One line for each key at fault, saying what would be right."""
    faults: dict[str, list[str]] = {}
    given: dict[str, str] = {}
    problems = error.errors()
    for problem in problems:
        place = problem["loc"]
        deeper = any(other["loc"][: len(place)] == place != other["loc"] for other in problems)
        if problem["type"] == "too_short" and deeper:  # only short because an item was refused
            continue
        key, section = _locate(place, document)
        text = _describe(dict(problem), key, section)
        if text not in faults.setdefault(key, []):
            faults[key].append(text)
        if text.startswith("should") and not isinstance(problem["input"], dict):
            given[key] = f" (it is {problem['input']!r:.80})"
    lines = [f"{key}: {', or '.join(texts)}{given.get(key, '')}".removeprefix(": ") for key, texts in faults.items()]
    lines = [line if line.endswith((".", "?")) else f"{line}." for line in lines]
    return "\n".join(lines[:_MOST] + ([f"... and {len(lines) - _MOST} more."] if len(lines) > _MOST else []))


def _locate(place: tuple[int | str, ...], document: dict[str, Any]) -> tuple[str, type[BaseModel]]:
    """The dotted key of an error, and the table that holds its last part."""
    parts: list[str] = []
    holder: type[BaseModel] = Scenario
    choices: list[type[BaseModel]] = [Scenario]
    for step in place:
        if isinstance(step, int):
            if len(parts) == 1 and parts[0] in NAMED_LISTS:
                entries = [entry if isinstance(entry, dict) else {} for entry in document[parts[0]]]
                parts.append(str(entry_names(parts[0], entries)[step]))
        elif len(choices) > 1:
            choices = [section for section in choices if tag_of(section) == step]
        elif choices:
            holder = choices[0]
            parts.append(step)
            field = holder.model_fields.get(step)
            choices = list(sections_in(field.annotation)) if field else []
    return ".".join(parts), holder


def _describe(problem: dict[str, Any], key: str, section: type[BaseModel]) -> str:
    word = key.rsplit(".", 1)[-1]
    match problem["type"]:
        case "extra_forbidden" if "model" in section.model_fields and tag_of(section) == "custom":
            return f"the mobility model is not one of {', '.join(MOBILITY_MODELS)}; a plugin's keys go in `options`"
        case "extra_forbidden":
            return f"unknown key. {suggest(word, section.model_fields)}"
        case "missing" if isinstance(problem["loc"][-1], int):
            return "should have more numbers"
        case "missing" | "too_short" if key in NAMED_LISTS:
            return f"the scenario needs at least one [[{key}]] entry, or `extends`"
        case "missing":
            return f"is needed. {key_help(section).get(word, '')}".strip()
        case "union_tag_not_found":
            return (
                f"should be a table with {'a model: ' + ', '.join(MOBILITY_MODELS) if word == 'mobility' else 'a kind'}"
            )
        case "union_tag_invalid":
            return f"its kind should be one of {problem['ctx']['expected_tags']}"
        case "tuple_type":
            return f"should be written as [[{key}]] entries" if key in NAMED_LISTS else "should be a list"
        case "less_than_equal" if word in section.model_fields:  # a key's own limit may be under its type's
            limits = [getattr(rule, "le", math.inf) for rule in section.model_fields[word].metadata]
            return f"should be less than or equal to {min([problem['ctx']['le'], *limits]):.12g}"
        case "model_type" | "model_attributes_type" | "dict_type":
            return "should be a table"
    message = problem["msg"].removeprefix("Value error, ").replace(" after validation", "")
    return message.removeprefix("Input ").removeprefix("Tuple ").removeprefix("String ")
