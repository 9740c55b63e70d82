"""A whole scenario."""

from collections import Counter
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from scenarios.schema.base import Positive, Section, Whole
from scenarios.schema.control import Beams, Connectivity, Metrics, Orientation, Output, Positioning
from scenarios.schema.files import Origin
from scenarios.schema.multipath import Multipath
from scenarios.schema.nodes import Blocker, Gnb, Ue
from scenarios.schema.radio import Backhaul, Blockage, Channel, Feedback, Radio, Report, Ssb
from scenarios.schema.records import Records
from scenarios.schema.solids import MOST_SOLIDS, Solid
from scenarios.schema.tr38901 import Tr38901
from scenarios.schema.traffic import Link, Traffic
from scenarios.schema.uav import Uav

ENTRIES = ("gnb", "ue", "blocker")
"""The lists of nodes."""
NAMED_LISTS = (*ENTRIES, "traffic", "solid")


def entry_names(table: str, entries: list[dict[str, Any]]) -> list[str]:
    """The name of each entry of a list such as `[[ue]]`, whether it is given or not."""
    if stem := {"gnb": "gnb", "traffic": "flow", "solid": "solid"}.get(table):
        return [entry.get("name") or f"{stem}-{number}" for number, entry in enumerate(entries, 1)]
    usual = "agv" if table == "ue" else "truck"
    return [entry.get("name") or entry.get("kind", usual) for entry in entries]


class Scenario(Section):
    """A place, its vehicles and its signalling. `netsim.load_scenario` makes one; it cannot be changed.

    Its attributes are the tables and keys of the TOML file, such as `ssb.period_ms`, whose names end in their units.
    """

    format: Literal[1] = 1
    """Version of the scenario format."""
    duration_s: Annotated[Positive, Field(ge=0.01, le=86_400)] = 60
    """Simulated time."""
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    """Seed of every random stream; `--seed` overrides it."""
    run: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    """Replication number. A sweep's runs differ in this alone, so `--set run=N` repeats one of them."""
    hardware_run: Annotated[Whole, Field(ge=0, lt=2**63)] | None = None
    """The masts', elements' and receivers' fixed errors come from this replication; `run` if not given."""
    origin: Origin | None = None
    radio: Radio = Field(default_factory=Radio)
    channel: Channel = Field(default_factory=Channel)
    tr38901: Tr38901 = Field(default_factory=Tr38901)
    blockage: Blockage = Field(default_factory=Blockage)
    ssb: Ssb = Field(default_factory=Ssb)
    report: Report = Field(default_factory=Report)
    feedback: Feedback = Field(default_factory=Feedback)
    backhaul: Backhaul = Field(default_factory=Backhaul)
    positioning: Positioning = Field(default_factory=Positioning)
    orientation: Orientation = Field(default_factory=Orientation)
    beams: Beams = Field(default_factory=Beams)
    connectivity: Connectivity = Field(default_factory=Connectivity)
    link: Link = Field(default_factory=Link)
    uav: Uav = Field(default_factory=Uav)
    multipath: Multipath = Field(default_factory=Multipath)
    records: Records = Field(default_factory=Records)
    metrics: Metrics = Field(default_factory=Metrics)
    output: Output = Field(default_factory=Output)
    gnb: Annotated[tuple[Gnb, ...], Field(min_length=1)]
    ue: Annotated[tuple[Ue, ...], Field(min_length=1)]
    blocker: tuple[Blocker, ...] = ()
    traffic: tuple[Traffic, ...] = ()
    solid: tuple[Solid, ...] = ()

    def __repr__(self) -> str:
        ues = sum(entry.count for entry in self.ue)
        place = PurePath(self.channel.scene).name if self.channel.model == "ray-traced" else self.channel.model
        return (
            f"Scenario({place}, gnbs={len(self.gnb)}, ues={ues}, duration_s={self.duration_s:g}, "
            f"policy={self.beams.policy}, method={self.positioning.method}, seed={self.seed}, run={self.run})"
        )

    def plot(self) -> dict[str, Any]:
        """The site and the tracks from above, as a dict with one matplotlib figure, `map`. Nothing is simulated."""
        from netsim.engine.preview import preview  # only netsim can make tracks

        return preview(self)

    def names(self, table: str) -> list[str]:
        """The names of the entries in `gnb`, `ue`, `blocker`, `traffic` or `solid`."""
        return entry_names(table, [vars(entry) for entry in getattr(self, table)])

    @property
    def warmup_s(self) -> float:
        """The time that the summary leaves out."""
        return min(self.metrics.warmup_s, self.duration_s / 2)

    @property
    def estimates_attitude(self) -> bool:
        """Whether the method `uav-ukf` estimates its UAVs' orientation errors."""
        return self.uav.estimate_attitude and self.orientation.compensation not in ("ignore", "oracle")

    @model_validator(mode="after")
    def _solids_are_few(self) -> Self:
        if (solids := sum(entry.repeat[0] * entry.repeat[1] for entry in self.solid)) > MOST_SOLIDS:
            raise ValueError(f"solid.repeat: there would be {solids:,} solids, and the limit is {MOST_SOLIDS:,}")
        return self

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        nodes = Counter(name for table in ENTRIES for name in self.names(table))
        others = (Counter(self.names(table)) for table in ("traffic", "solid"))
        for name, uses in (item for counts in (nodes, *others) for item in counts.items()):
            if uses > 1:
                raise ValueError(f"{uses} entries are called '{name}'. Give each a name of its own")
        return self
