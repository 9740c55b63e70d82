"""What every part of the schema shares. One field declares a key's type, range, default and help."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from scenarios.schema.help import describe_keys


class Section(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, json_schema_extra=describe_keys
    )


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def resolve_path(value: str, info: ValidationInfo) -> str:
    """A file's absolute path. Only a stored result's scenario may name a file that has gone."""
    path = Path(value).expanduser()
    if not (path.is_file() or (info.context or {}).get("stored")):
        raise ValueError(f"should name a file, but there is none at {path}")
    return str(path.resolve())


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if not span[0] <= span[1]:
        raise ValueError("should be [low, high]")
    return span


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0, le=1e9)]
NonNegative = Annotated[Number, Field(ge=0, le=1e9)]
Share = Annotated[Number, Field(ge=0, le=1)]
Decibels = Annotated[Number, Field(ge=-300, le=300)]
Period = Annotated[Number, Field(ge=1, le=1e9)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
Coordinate = Annotated[Number, Field(ge=-1e7, le=1e7)]
Point2 = tuple[Coordinate, Coordinate]
Point3 = tuple[Coordinate, Coordinate, Coordinate]
Point = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Span = Annotated[tuple[Number, Number], AfterValidator(_rising)]
File = Annotated[str, AfterValidator(resolve_path)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Options = dict[str, Any]
