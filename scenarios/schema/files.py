"""The tables that bring in users' own files."""

from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.schema.base import File, NonNegative, Number, Positive, Section

Axis = Literal["x", "y", "z", "-x", "-y", "-z"]


def names_a_file(key: str, text: str) -> bool:
    """Whether a key's value is a path. A `scene` with neither a suffix nor a folder is a built-in one."""
    path = PureWindowsPath(text)  # which takes both kinds of slash
    return key in ("file", "sites") or (key == "scene" and (bool(path.suffix) or len(path.parts) > 1))


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


class Origin(Section):
    """The place on Earth that is x = y = 0 for geographic files."""

    lat: Annotated[Number, Field(ge=-90, le=90)]
    """Latitude in degrees north."""
    lon: Annotated[Number, Field(ge=-180, le=180)]
    """Longitude in degrees east."""


class FileAntenna(Section):
    """Beams from an MSI Planet file, a far field of HFSS or CST, or a table of measured patterns."""

    kind: Literal["file"] = "file"
    file: File
    """The pattern file."""
    turns_deg: Annotated[tuple[Number, ...], Field(min_length=1, max_length=360)] = (0,)
    """The file's beams are repeated, turned by each of these azimuths. It makes a codebook of one pattern."""
    columns: dict[str, str] | None = None
    """A table's headers for `beam`, `azimuth_deg`, `elevation_deg`, `zenith_deg`, `frequency_ghz` and `gain_dbi`."""
    boresight: Axis | None = None
    """The file's axis that points along the bearing; `x` if not given. A solver's model often radiates along `z`."""
    up: Axis | None = None
    """The file's axis that points up: `z` if not given, or `y` if the boresight is along z."""

    @model_validator(mode="after")
    def _axes_differ(self) -> Self:
        if self.up and self.up[-1] == (self.boresight or "x")[-1]:
            raise ValueError("needs `up` and `boresight` on different axes")
        return self


class Trace(Section):
    """Recorded tracks: SUMO FCD, ns-2, GPX, KML or a table. Each vehicle in the file becomes a node."""

    model: Literal["trace"] = "trace"
    file: File
    """The track file."""
    id: Annotated[str | None, BeforeValidator(_as_text)] = None
    """Take this vehicle alone."""
    start_s: NonNegative = 0
    """Start this long after the file's first sample."""
    speed_kmph: Annotated[Positive, Field(ge=0.001, le=1000)] | None = None
    """Ignore the file's times, and take every vehicle through its points at this speed."""
    columns: dict[str, str] | tuple[str, ...] | None = None
    """A table's own headers, like `{ time_s = "Zeit" }`; or, if it has none, a list of its columns."""
    coordinates: Literal["metres", "degrees"] | None = None
    """What x and y are in an FCD file or a table, where that cannot be told."""
    elevation: Literal["ignore", "relative", "absolute"] | None = None
    """Heights above the sea: `ignore` (the default), add their change to `height_m`, or take them as z."""
