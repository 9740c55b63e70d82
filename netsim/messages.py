"""What nodes tell one another. Each class is a batch of N messages, one a row; UEs and gNBs go by number."""

from dataclasses import dataclass, fields
from typing import Self

from channels.geometry import Array


@dataclass(frozen=True)
class Batch:
    time_s: Array
    """When each was measured, [N]."""

    def __len__(self) -> int:
        return len(self.time_s)

    def take(self, rows: Array | slice) -> Self:
        """Some of the messages, by mask or by index."""
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class BeamPairs(Batch):
    """The best pair of codebook beams on some links, and its SNR.

    Besides `time_s`, it has `ue`, `gnb`, `gnb_beam` and `ue_beam`, which are numbers from 0, and `snr_db`. All are [N].
    """

    ue: Array
    gnb: Array
    gnb_beam: Array
    ue_beam: Array
    snr_db: Array


@dataclass(frozen=True)
class Reports(BeamPairs):
    """What UEs report about gNBs after an SS burst or a probe.

    It has the fields of `BeamPairs`, and `level_dbm` [N, B] and `ceiling_dbm` [N], in dBm per subcarrier.
    """

    level_dbm: Array
    """The power per subcarrier of each SS block, or in a probe each data beam, [N, B]; NaN where it is not reported."""
    ceiling_dbm: Array
    """The beams that are not reported were weaker than this, [N]."""


@dataclass(frozen=True)
class Directions(Reports):
    """Reports with what their gNBs made of them in stage 1. Angles are in radians.

    It has the fields of `Reports`; this report's `angles` [N, 2] with their `covariance` [N, 2, 2]; the `tracked`
    angles [N, 2]; and the gNB's own `gnb_m` [N, 3] and `nominal` bearing and downtilt [N, 2].
    """

    angles: Array
    """Azimuth and elevation [N, 2] in the array's frame, from this report alone; NaN if no direction fits."""
    covariance: Array
    """Of `angles`, [N, 2, 2]."""
    tracked: Array
    """The same angles as the gNB's filter has them, from all reports so far."""
    gnb_m: Array
    """Where the gNB believed it was, [N, 3]."""
    nominal: Array
    """The bearing and downtilt [N, 2] that it believed it had, without compensation."""


@dataclass(frozen=True)
class Estimates(Batch):
    """Where UEs are thought to have been at `time_s`.

    `time_s` and `ue` are [N], `position_m` and `velocity` in m/s [N, 3], and the position's `covariance` in m²
    [N, 3, 3]. `indirect` [N, G] marks the gNBs that seem to have no direct path. For one UE and four gNBs:

    >>> indirect = np.zeros((1, 4), bool)
    >>> Estimates(np.ones(1), np.arange(1), np.ones((1, 3)), np.zeros((1, 3)), np.eye(3)[None], indirect)
    """

    ue: Array
    position_m: Array
    """[N, 3]."""
    velocity: Array
    """In m/s, [N, 3]; zero if the method has none."""
    covariance: Array
    """Of the position, [N, 3, 3]."""
    indirect: Array
    """The gNBs [N, G] that seem to reach the UE only by a reflection."""


@dataclass(frozen=True)
class Targets(Batch):
    """Where gNBs take UEs to have been at `time_s`, as they tell those UEs."""

    ue: Array
    gnb: Array
    position_m: Array
    """[N, 3]."""
    velocity: Array
    """[N, 3]."""


@dataclass(frozen=True)
class Orientations(Batch):
    """Estimates of how far gNBs are from their nominal bearing and downtilt, in radians.

    `time_s` and `gnb` are [N]. `error` and its standard deviation `sigma` are [N, 2], as (bearing, downtilt).

    >>> Orientations(np.ones(4), np.arange(4), np.zeros((4, 2)), np.full((4, 2), 0.01))
    """

    gnb: Array
    error: Array
    """[N, 2]."""
    sigma: Array
    """Standard deviations, [N, 2]."""


@dataclass(frozen=True)
class Pilots:
    """What UEs measure on N state messages. The second axis of the angles' arrays is the end: the UAV, then the UE."""

    stance: Array
    """The bearing and downtilt [N, 2] that the UAV believed it had, without compensation."""
    frames: Array
    """[N, 2, 3, 3], whose columns are the front and the two axes, in the world frame as each end believes it."""
    cosines: Array
    """[N, 2, 2]."""
    sigma: Array
    """Of `cosines`; infinite where an axis measures nothing."""
    range_m: Array
    range_sigma_m: Array


@dataclass(frozen=True)
class StateMessages(Pilots, Batch):
    """A UAV's own account of its motion, and what the UE measures on the message's pilots."""

    number: Array
    """Counts the messages of the whole run."""
    ue: Array
    gnb: Array
    uav_m: Array
    uav_velocity: Array
    snr_db: Array
