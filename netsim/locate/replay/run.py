"""A replay, from the user's files to its tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from netsim import plugins
from netsim.locate.replay import beams, tables
from netsim.locate.replay.alignment import settled
from netsim.locate.replay.calibration import calibrated, listened
from netsim.locate.replay.result import Replay
from netsim.locate.replay.stages import Step, knowledge_of, play, stage_2
from netsim.locate.replay.sweeps import Sweeps, Tags, as_sweeps
from netsim.locate.replay.testbed import Testbed, read_testbed
from scenarios.errors import InputError
from scenarios.load import load_scenario
from scenarios.readers.accounting import listed, warn
from scenarios.readers.records import identity, read_places, read_records

Files = str | Path | Sequence[str | Path]
_ALWAYS, _BY_POSITION = ("ssb", "dod", "dod-rate"), ("location", "predictive")
_NEED_TRUTH = ("genie", "uav")


def replay(
    sweeps: str | Path,
    sites: str | Path,
    pattern: str | Path | None = None,
    *,
    train: Files = (),
    truth: str | Path | None = None,
    period_ms: float | Sequence[float] = (100, 400, 800),
    columns: Mapping[str, str] | None = None,
    plugin: Files = (),
    policies: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
) -> Replay:
    """Play the measured beam `sweeps` to the simulator's stage 1, stage 2 and beam policies.

    `sites` is a table of sites that all have the beams in `pattern`, or the scenario of a simulated run.
    Geo-tagged drives in `train` calibrate them. Positions in `truth`, or in `sweeps`, only score the result.
    Each policy is scored with a sweep every `period_ms`: the built-in ones, those that the `plugin` files
    register, and `policies`. `columns` maps our column names to the logs' own, and `overrides` is as `--set`.
    Bad input raises a `ValueError` that says what to change.

    >>> replay("sweeps.csv", "sites.csv", "pattern.csv", train="tagged.csv", period_ms=[100, 800])
    """
    periods_ms, columns = _periods(period_ms), columns or {}
    registered = [entry for path in _several(plugin) for entry in plugins.load_plugin(path)]
    estimators = [name for kind, name in registered if kind == "estimator"]
    if len(estimators) > 1 and "positioning.method" not in (overrides or {}):
        raise InputError(f"--plugin: choose one of {', '.join(estimators)} with --set positioning.method=NAME.")
    method = {"positioning.method": estimators[0]} if estimators else {}
    testbed = read_testbed(sites, pattern, method | dict(overrides or {}), columns)
    columns = {name: theirs for name, theirs in columns.items() if not name.startswith(("sites.", "pattern."))}
    chosen = [testbed.settings.beams.policy] * ("beams.policy" in (overrides or {}))
    own = [*(name for kind, name in registered if kind == "beam-policy"), *policies, *chosen]
    _check_names(testbed, own)

    rows = read_records(sweeps, columns, training=False)
    log = as_sweeps(rows, testbed, sweeps)
    tags = _read_truth(truth, columns, testbed, log) if truth else Tags(rows, testbed, sweeps)
    given, periods_ms = testbed.placement, beams.playable(periods_ms, log)
    with threadpool_limits(1):
        testbed, trained_on = _prepared(testbed, log, _several(train), columns)
        locates = _allows_positions(testbed, log) or (
            bool(estimators) and testbed.settings.positioning.method != "none"
        )
        names = list(dict.fromkeys([*_ALWAYS, *_BY_POSITION * locates, *own]))
        scores = pd.concat([beams.score(testbed, log, names, period, locates) for period in periods_ms])
        testbed, steps = _played(testbed, log, locates, bool(train))
    true_m = tags.at(log.tracks, log.reports.ue, log.time_s, testbed.placement.lag_s)
    residuals = tables.residuals_db(testbed, log, steps)
    located, path = tables.located(testbed, log, steps, true_m, bool(estimators)) if locates else (None, None)
    return Replay(
        directions=tables.directions(testbed, log, steps, true_m),
        beams=tables.beams(testbed, log, scores),
        located=located,
        cells=tables.cells(testbed, given, log, steps, residuals),
        residuals=tables.mean_residuals(testbed, log, steps, residuals),
        estimator=testbed.settings.positioning.method if locates else None,
        lag_s=testbed.placement.lag_s if train else None,
        located_m=path,
        truth_m=true_m[:, :2],
        trained_on=trained_on,
    )


def _several(files: Files) -> list[str | Path]:
    return [files] if isinstance(files, str | Path) else list(files or ())


def _periods(period_ms: float | Sequence[float]) -> list[float]:
    periods_ms = sorted(set(np.ravel(np.array(period_ms, float)).tolist()))
    if not periods_ms or not all(0.1 <= period <= 60_000 for period in periods_ms):
        raise InputError(f"--period-ms: give periods from 0.1 to 60,000, not {periods_ms}.")
    return periods_ms


def _check_names(testbed: Testbed, policies: Sequence[str]) -> None:
    settings = testbed.settings
    for name in policies:
        if name in _NEED_TRUTH:
            raise InputError(f"--policy: '{name}' needs what only a simulation has, so it cannot be replayed.")
        plugins.check_names(load_scenario(settings, {"beams.policy": name}))
    plugins.check_names(settings)
    if settings.positioning.method in plugins.OWN_MEASUREMENTS:
        raise InputError(
            f"positioning.method: '{settings.positioning.method}' does not work from sweeps. "
            "Use --set positioning.method=two-stage-ekf."
        )
    if settings.orientation.compensation == "oracle":
        raise InputError("orientation.compensation: a replay has no 'oracle'. Choose another with --set.")
    if settings.positioning.map and not testbed.world:
        raise InputError("positioning.map: a table of sites has no scene to survey.")


def _read_truth(path: str | Path, columns: Mapping[str, str], testbed: Testbed, log: Sweeps) -> Tags:
    rows = read_places(path, columns)
    if "track" not in rows:
        if len(log.tracks) > 1:
            raise InputError(f"{path} has no column 'track', and the sweeps have several. Use --column track=THEIRS.")
        rows["track"] = log.tracks[0]
    rows["track"] = _spelt_as(log.tracks, rows["track"])
    if not rows["track"].isin(log.tracks).any():
        theirs, ours = listed(rows["track"].unique().tolist()), listed(log.tracks.tolist())
        raise InputError(f"{path}: its tracks are {theirs}, but the sweeps have {ours}.")
    tags = _tags(rows, testbed, path)
    lacking, start_s = np.isnan(tags.at(log.tracks, log.reports.ue, log.time_s)[:, 0]), log.time_s.min()
    spans = [
        f"{times.min():,.6g} to {times.max():,.6g} s" for times in (rows["time_s"] - start_s, log.time_s - start_s)
    ]
    clocks = f"From the first sweep, its times run from {spans[0]}, and the sweeps' from {spans[1]}."
    if columns.get("time_s") and not columns.get("truth.time_s"):
        clocks += " --column time_s=... applies to it too; records.time_s=... is for the sweeps alone."
    if lacking.all():
        problem = "none of its positions is of a sweep's track and time. Both need the same clock."
        raise InputError(f"{path}: {problem} {clocks}")
    if lacking.any():
        tracks = listed(log.tracks[np.unique(log.reports.ue[lacking])].tolist())
        problem = f"It has no position for {lacking.sum():,} of {len(log):,} sweeps, on the tracks {tracks}."
        warn(str(path), [problem, clocks])
    return tags


def _spelt_as(tracks: pd.Index, names: pd.Series) -> pd.Series:
    """The names, where one such as 3.0 is a track that the sweeps call 3."""
    spelling = dict(zip(identity(pd.Series(tracks, dtype="str")), tracks, strict=True))
    return names.where(names.isin(tracks), identity(names).dropna().map(spelling)).fillna(names)


def _tags(rows: pd.DataFrame, testbed: Testbed, path: str | Path) -> Tags:
    if not (tags := Tags(rows, testbed, path)):
        wanted = "lat and lon" if testbed.origin else "x_m and y_m"
        raise InputError(f"{path}: it needs positions in {wanted}, as the sites have.")
    return tags


def _prepared(
    testbed: Testbed, log: Sweeps, paths: Sequence[str | Path], columns: Mapping[str, str]
) -> tuple[Testbed, int]:
    """The testbed ready for stage 1, and how many of the log's sweeps it was trained on."""
    if not paths:
        return listened(testbed, log, None), 0
    if testbed.world:
        raise InputError("--train needs a table of sites and a pattern file, and not a scenario.")
    files, label = [read_records(path, columns, training=True) for path in paths], ", ".join(map(str, paths))
    rows = pd.concat([own.assign(track=f"{n} " + own["track"]) for n, own in enumerate(files)], ignore_index=True)
    train, tags = as_sweeps(rows, testbed, label), _tags(rows, testbed, label)
    if shared := log.shared_with(train):
        problem = f"It has {shared:,} of the {len(log):,} sweeps that are scored, so the errors will be too small."
        warn(label, [f"{problem} Train on other drives."])
    return calibrated(listened(testbed, log, train), train, tags, label), shared


def _played(testbed: Testbed, log: Sweeps, locates: bool, trained: bool) -> tuple[Testbed, list[Step]]:
    """A measured log has no warm-up to spare, so it is played for the errors' sizes and the orientations first."""

    def once(testbed: Testbed) -> list[Step]:
        return list(play(testbed, log, stage_2(knowledge_of(testbed, log)) if locates else None))

    return (testbed, once(testbed)) if testbed.world or trained else settled(testbed, log, once)


def _allows_positions(testbed: Testbed, log: Sweeps) -> bool:
    if testbed.settings.positioning.method == "none":
        return False
    sites = pd.DataFrame(testbed.placement.position_m[log.reports.gnb, :2]).assign(ue=log.reports.ue)
    return bool(
        sites.drop_duplicates()["ue"].duplicated().any() or testbed.ranges(log.reports.gnb, log.reports.ue).any()
    )
