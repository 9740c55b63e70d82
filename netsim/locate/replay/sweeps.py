"""Logs of sweeps as `Reports`, and the geo-tags that go with them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from channels.geometry import Array
from netsim.locate.replay.testbed import Testbed
from netsim.messages import Reports
from netsim.nr.quantisation import NR_LARGEST_DIFFERENCE_DB
from scenarios.errors import InputError
from scenarios.readers.accounting import listed, warn
from scenarios.readers.geo import to_local
from scenarios.readers.records import DEGREES, METRES, ONLY_CELL

_LONGEST_PAUSE_S = 60.0
"""A longer silence of the whole log is shortened to this, so that no filter coasts for hours."""
_SWEEP = ["time_s", "ue", "gnb"]
_TAG_REACH = 3.0
"""A geo-tag holds for this many of its usual intervals, or for a second if that is longer."""


@dataclass(frozen=True)
class Sweeps:
    """N sweeps in order of time. Each track is a UE."""

    reports: Reports
    """Their SNRs count from 0 dBm until the noise floors are known."""
    time_s: Array
    """As the file has it."""
    tracks: pd.Index
    best_snr_db: Array
    """Where the file states it, and otherwise NaN."""
    has_ue_beams: bool
    """Whether the reports have the UEs' own receive beams."""

    def __len__(self) -> int:
        return len(self.time_s)

    def take(self, rows: Array) -> "Sweeps":
        reports = self.reports.take(rows)
        return replace(self, reports=reports, time_s=self.time_s[rows], best_snr_db=self.best_snr_db[rows])

    def shared_with(self, other: "Sweeps") -> int:
        """How many of the sweeps are in another log too, by their times and levels. A few may match by chance."""
        ours, theirs = (
            pd.util.hash_pandas_object(pd.DataFrame(np.column_stack([log.time_s, log.reports.level_dbm])), index=False)
            for log in (self, other)
        )
        shared = ours.isin(theirs).to_numpy()
        by_track = pd.Series(shared).groupby(self.reports.ue).mean()
        return int(shared.sum()) if by_track.max() > 0.5 else 0

    @property
    def interval_s(self) -> float:
        """The usual time between a link's sweeps."""
        steps_s = pd.Series(self.reports.time_s).groupby([self.reports.ue, self.reports.gnb]).diff()
        return float(steps_s.median()) if steps_s.notna().any() else 1.0


def as_sweeps(rows: pd.DataFrame, testbed: Testbed, path: object) -> Sweeps:
    """The rows of `read_records`. Those of one track, time and cell are a sweep, and repeated beams are averaged."""
    rows = _usable(rows, testbed, path)
    tracks = pd.Index(testbed.world.ues.names if testbed.world else rows["track"].unique())
    rows = rows.assign(ue=tracks.get_indexer(pd.Index(rows["track"])))
    if (strange := rows["ue"] < 0).any():
        raise InputError(f"{path}: the scenario has no UE called {rows['track'][strange].iloc[0]!r}.")
    rows = _on_best_ue_beam(rows)
    by_sweep = rows.groupby(_SWEEP)
    rows = rows.assign(sweep=by_sweep.ngroup())
    levels = rows.groupby(["sweep", "number"], sort=False)["rsrp_dbm"].mean().reset_index()
    level_dbm = np.full((by_sweep.ngroups, len(testbed.beam_names)), np.nan)
    level_dbm[levels["sweep"], levels["number"]] = levels["rsrp_dbm"]
    best = levels.loc[levels.groupby("sweep")["rsrp_dbm"].idxmax()]  # on a tie, the file's order is the UE's ranking
    if repeats := len(rows) - len(levels):
        cure = "If they are of several UEs, name that column with --column track=THEIRS."
        warn(str(path), [f"{repeats:,} rows repeat a beam of their sweep, and are averaged. {cure}"])
    if len(levels) == len(best):
        warn(str(path), ["Every sweep has one beam. The rows of a sweep should have the same track, time and cell."])

    time_s, ue, gnb = (by_sweep.size().index.get_level_values(level).to_numpy() for level in range(3))
    paused_s = np.maximum(np.diff(time_s, prepend=0.0) - _LONGEST_PAUSE_S, 0).cumsum()
    stated = rows.loc[by_sweep["rsrp_dbm"].idxmax()].reindex(columns=["ue_beam", "best_snr_db"])
    ue_beam = _ue_beams(stated["ue_beam"], ue, testbed, path)
    pairs = ue, gnb, best["number"].to_numpy(), 0 * ue if ue_beam is None else ue_beam, best["rsrp_dbm"].to_numpy()
    reports = Reports(time_s - paused_s, *pairs, level_dbm, _ceiling_dbm(level_dbm, gnb, testbed, path))
    return Sweeps(reports, time_s, tracks, stated["best_snr_db"].to_numpy(float), ue_beam is not None)


def _on_best_ue_beam(rows: pd.DataFrame) -> pd.DataFrame:
    """Where a sweep has the same beams on several receive beams, a UE reports the one with the strongest level."""
    if "ue_beam" not in rows:
        return rows
    ue_beam, by_sweep = rows["ue_beam"].fillna(""), rows.groupby(_SWEEP)
    each_once = by_sweep["number"].transform("nunique") == by_sweep["number"].transform("size")
    return rows[each_once | (ue_beam == ue_beam[by_sweep["rsrp_dbm"].transform("idxmax")].to_numpy())]


def _ue_beams(names: pd.Series, ue: Array, testbed: Testbed, path: object) -> Array | None:
    """Each sweep's receive beam [N] in its UE's codebook. Only a scenario has codebooks for the UEs."""
    if testbed.world is None:
        return None
    sizes = testbed.world.ue_antennas.beams[ue]
    if sizes.max() == 1:
        return 0 * ue
    if names.isna().all():
        cure = "Run the scenario again, or name that column with --column ue_beam=THEIRS."
        warn(str(path), [f"No column gives ue_beam, so the positions will differ from the run's. {cure}"])
        return None
    number = pd.Index(np.arange(sizes.max()).astype(str)).get_indexer(pd.Index(names))
    if (strange := np.flatnonzero((number < 0) | (number >= sizes))).size:
        name, size = testbed.world.ues.names[ue[strange[0]]], sizes[strange[0]]
        given = names.fillna("").iloc[strange[0]]
        raise InputError(f"{path}: {name} has the beams 0 to {size - 1}, but a ue_beam of its sweeps is {given!r}.")
    return number


def _ceiling_dbm(level_dbm: Array, gnb: Array, testbed: Testbed, path: object) -> Array:
    """The level [N] that the beams which a sweep lacks were under."""
    weakest_dbm, report, kept = np.nanmin(level_dbm, axis=1), testbed.settings.report, testbed.settings.records.beams
    if testbed.world is None:
        return weakest_dbm
    listed_beams = np.isfinite(level_dbm).sum(axis=1)
    room = np.minimum(testbed.world.gnb_designs.beams[gnb], report.beams)
    if ((listed_beams == kept) & (kept < room)).any():
        cure = f"Run the scenario with records.beams = {room.max()}."
        warn(str(path), [f"It has only {kept} beams of each report, so estimates will differ from the run's. {cure}"])
    too_weak = (report.quantisation == "nr") & (listed_beams < np.minimum(room, kept))
    return np.where(too_weak, np.nanmax(level_dbm, axis=1) - NR_LARGEST_DIFFERENCE_DB, weakest_dbm)


def _usable(rows: pd.DataFrame, testbed: Testbed, path: object) -> pd.DataFrame:
    """The rows that have a level, a site `gnb` and a pattern `number`."""
    cell = rows["cell"]
    if (cell == ONLY_CELL).any():
        if len(testbed.names) > 1:
            raise InputError(f"{path} has no column 'cell', but there are several sites. Use --column cell=THEIRS.")
        cell = cell.replace(ONLY_CELL, testbed.names[0])
    if rows["beam"].isna().all():
        raise InputError(f"{path}: no row names its beam. Name that column with --column beam=THEIRS.")
    gnb, number = testbed.names.get_indexer(pd.Index(cell)), testbed.beam_names.get_indexer(pd.Index(rows["beam"]))
    for what, place, theirs, ours, found in (
        ("cells", "the sites", cell, testbed.names, gnb >= 0),
        ("beams", "the patterns", rows["beam"], testbed.beam_names, number >= 0),
    ):
        lacking = listed(theirs[~found].fillna("").unique().tolist())
        if not found.any():
            raise InputError(f"{path}: its {what} are {lacking}, but {place} have {listed(ours.tolist())}.")
        if not found.all():
            doubt = " Check that both files count beams from the same number." * (what == "beams")
            warn(str(path), [f"{(~found).sum():,} rows are left out, since {place} lack the {what} {lacking}.{doubt}"])
    usable = rows.assign(gnb=gnb, number=number)[(gnb >= 0) & (number >= 0) & rows["rsrp_dbm"].notna()]
    if usable.empty:
        raise InputError(f"{path}: no row has a known cell, a known beam and an RSRP.")
    return usable


class Tags:
    """Where tracks were, from the rows of a table that have a position."""

    def __init__(self, rows: pd.DataFrame, testbed: Testbed, path: str | Path) -> None:
        self._testbed = testbed
        degrees, metres = (rows.reindex(columns=list(pair)).to_numpy(float) for pair in (DEGREES, METRES))
        if testbed.origin and np.isfinite(degrees).any():
            metres = to_local(degrees[:, 0], degrees[:, 1], testbed.origin, path)
        elif testbed.origin and not testbed.world:
            metres = np.full_like(metres, np.nan)  # their origin is not the sites'
        places = rows[["track", "time_s"]].assign(x_m=metres[:, 0], y_m=metres[:, 1]).dropna()
        places = places.groupby(["track", "time_s"], as_index=False).mean()
        self._tracks: Mapping[object, Array] = {
            track: own[["time_s", *METRES]].to_numpy() for track, own in places.groupby("track")
        }

    def __bool__(self) -> bool:
        return bool(self._tracks)

    def at(self, tracks: Sequence[str] | pd.Index, ue: Array, time_s: Array, lag_s: float = 0.0) -> Array:
        """The places [N, 3] of UEs at times [N], if tags trail by `lag_s`; NaN where there is no tag near."""
        xy_m = np.full((len(ue), 2), np.nan)
        for number, rows in pd.Series(ue).groupby(ue).indices.items():
            if (known := self._tracks.get(tracks[number])) is not None:
                xy_m[rows] = _between(known[:, 0], known[:, 1:], time_s[rows], lag_s)
        return self._testbed.raised(xy_m, ue)


def _between(tagged_s: Array, tagged_m: Array, time_s: Array, lag_s: float) -> Array:
    """Linear between the tags, and beyond the first and the last."""
    if len(tagged_s) == 1:
        return np.where(np.abs(time_s - tagged_s)[:, None] < 1e-3, tagged_m, np.nan)
    steps_s, reach_s = np.diff(tagged_s), max(_TAG_REACH * np.median(np.diff(tagged_s)), 1.0)
    leg = np.clip(np.searchsorted(tagged_s, time_s + lag_s) - 1, 0, len(steps_s) - 1)
    along = ((time_s - tagged_s[leg]) + lag_s) / steps_s[leg]
    after = np.clip(np.searchsorted(tagged_s, time_s), 1, len(steps_s))
    apart_s = np.minimum(np.abs(time_s - tagged_s[after - 1]), np.abs(time_s - tagged_s[after]))
    inside = (tagged_s[0] <= time_s) & (time_s <= tagged_s[-1]) & (steps_s[after - 1] <= reach_s)
    place_m = tagged_m[leg] + along[:, None] * np.diff(tagged_m, axis=0)[leg]
    return np.where((inside | (apart_s < np.median(steps_s) / 2))[:, None], place_m, np.nan)
