"""The tables that bring in users' own files."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.schema.base import File, Number, Section


class Origin(Section):
    """The place on Earth that is x = y = 0 for geographic files."""

    lat: Annotated[Number, Field(ge=-90, le=90)]
    """Latitude in degrees north."""
    lon: Annotated[Number, Field(ge=-180, le=180)]
    """Longitude in degrees east."""


class FileAntenna(Section):
    """Beams from an MSI Planet file or a table of measured patterns."""

    kind: Literal["file"] = "file"
    file: File
    """The pattern file."""


class Trace(Section):
    """Recorded tracks: SUMO FCD, ns-2, GPX or CSV. Each vehicle in the file becomes a node."""

    model: Literal["trace"] = "trace"
    file: File
    """The track file."""
    id: str | None = None
    """Take this vehicle alone."""
