"""The tables that describe the radio, the channel and the signalling."""

from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from scenarios.schema.base import Count, Name, NonNegative, Number, Positive, Section, Share, Whole, resolve_path
from scenarios.schema.files import names_a_file


class Radio(Section):
    """The carrier that every gNB uses."""

    carrier_ghz: Annotated[Positive, Field(ge=0.1, le=450)] = 28
    """Carrier frequency."""
    subcarrier_spacing_khz: Literal[120, 240] = 120
    """Sets the symbol's length and the SS burst pattern (NR case D or E)."""
    subcarriers: Annotated[Count, Field(le=100_000)] = 800
    """The bandwidth is subcarriers × spacing."""
    noise_figure_db: Annotated[NonNegative, Field(le=100)] = 9
    """Of the UE's receiver."""
    pattern_error_db: Annotated[NonNegative, Field(le=10)] = 0
    """How far gNBs' beams miss their patterns, smoothly in angle and alike for neighbours. A measured array has 1.5."""


class Channel(Section):
    """Propagation."""

    model: Literal["ray-traced", "free-space", "tr38901"] = "ray-traced"
    """Sionna's ray tracer, the direct path alone, or Sionna's statistical models."""
    scene: str = "port"
    """A built-in scene, one of Sionna's, a Mitsuba XML file or GeoJSON footprints. Only `ray-traced` uses it."""
    height_property: Name | None = None
    """The property that holds a footprint's height, if it is not `height`. For feet, add ` [ft]` to its name."""
    max_reflections: Annotated[Whole, Field(ge=0, le=6)] = 2
    """Most specular reflections on a path. A diffraction, or a surface that is crossed, counts as one."""
    diffraction: bool = False
    """Whether a path may bend round one corner or roof edge."""
    transmission: bool = False
    """Whether paths pass through walls and glass."""
    rays: Annotated[Whole, Field(ge=100, le=10_000_000)] | Literal["auto"] = "auto"
    """Rays that find a gNB's reflectors. `auto` is 200,000 to 10⁶ by the scene's size; fewer if the gNB moves."""
    sample_m: Annotated[Positive, Field(ge=0.01)] = 1
    """Distance between traced points along a track."""
    rain_mm_per_h: Annotated[NonNegative, Field(le=500)] = 0
    """Rain on the whole of every path, with any model. 5 is moderate, 25 heavy and 100 a cloudburst."""

    @field_validator("scene")
    @classmethod
    def _file_or_name(cls, scene: str, info: ValidationInfo) -> str:
        return resolve_path(scene, info) if names_a_file("scene", scene) else scene


class Blockage(Section):
    """Random blockage of each link's direct path. Moving blockers are `[[blocker]]` entries."""

    rate_per_s: Annotated[NonNegative, Field(le=100)] = 0
    """Mean number of blockages that begin each second on each link."""
    duration_ms: Annotated[Positive, Field(le=3.6e6)] = 500
    """Length of each."""
    loss_db: Annotated[NonNegative, Field(le=300)] = 30
    """Attenuation of the direct path while blocked."""


class Ssb(Section):
    """SS bursts, which every gNB sends at once, one block a beam."""

    period_ms: Annotated[Number, Field(ge=5, le=1e9)] = 160
    """τ, the time between bursts. The standard has 5 to 160."""
    ue_beams_per_burst: Count | Literal["all"] = "all"
    """Receive beams that a UE tries on each gNB in one burst: all at once, or a few for an analogue receiver."""


class Report(Section):
    """What a UE reports about each gNB after a burst."""

    quantity: Literal["rsrp", "coherent-gain"] = "rsrp"
    """Received power, or the beam pair's gain combined coherently over the subcarriers."""
    beams: Count = 64
    """How many of the strongest beams. The standard allows 4."""
    quantisation: Literal["1db", "nr", "none"] = "1db"
    """Steps of 1 dB; the standard's 7 bits for the best beam and 4-bit differences of 2 dB; or exact."""
    error_db: Annotated[NonNegative, Field(le=20)] = 0
    """The receiver's own error on each level, as a standard deviation. Half its variance is fixed for each beam."""
    gnbs: Count = 8
    """A UE reports on at most this many gNBs, the strongest."""


class Feedback(Section):
    """The radio link that carries reports, training results and UAV messages."""

    delay_ms: NonNegative = 5
    """Least delay."""
    jitter_ms: NonNegative = 0
    """Each message takes up to this much longer, uniformly, so messages can overtake one another."""
    loss: Share = 0
    """Probability that a message is lost."""


class Backhaul(Feedback):
    """The link between the gNBs and the location server, in each direction."""

    delay_ms: NonNegative = 1
    """Least delay."""
