"""The `[tr38901]` table."""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.schema.base import Number, Section


class Tr38901(Section):
    """The statistical channel, for `channel.model = "tr38901"`."""

    environment: Literal["umi", "uma", "inf"] = "umi"
    """Urban micro, urban macro or indoor factory."""
    condition: Literal["mixed", "los", "nlos"] = "mixed"
    """`mixed` draws patches of LoS and NLoS with the standard's probability; the others force one."""
    factory: Literal["sl", "dl", "sh", "dh", "hh"] = "sh"
    """For `inf`: sparse or dense clutter with a low or high gNB, or both ends high."""
    spacing_m: Annotated[Number, Field(ge=0.1, le=100)] = 1
    """Side of the squares in which clusters are drawn. It grows, with a warning, if there are too many."""
