"""The `[tr38901]` table."""

from typing import Literal

from scenarios.schema.base import Section


class Tr38901(Section):
    """The statistical channel, for `channel.model = "tr38901"`."""

    environment: Literal["umi", "uma", "inf"] = "umi"
    """Urban micro, urban macro or indoor factory."""
