import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import netsim
from netsim import plugins
from netsim.cli.main import app
from scenarios.readers.records import read_records
from scenarios.readers.text import InputWarning

BEAMS = np.array([3, 4, 5, 6, 8, 9, 10, 11, 12, 14, 15, 16, 17, 20, 21, 22])
AIMS = np.linspace(-45, 45, len(BEAMS))
FLOOR_DBM = -90.0
ONE_SITE = {"a": (0, 0, 0)}
THREE_SITES = {"a": (0, 0, 0), "b": (45, -20, 140), "c": (45, 25, -135)}


def gain(azimuth_deg):
    """Of ten elements in a row, [N, beams]."""
    step = np.pi * (np.sin(np.radians(azimuth_deg))[:, None] - np.sin(np.radians(AIMS)))
    return np.abs(np.exp(1j * step[..., None] * np.arange(10)).mean(axis=2)) ** 2 + 1e-3


def drives(count, seed, sites=ONE_SITE, lag_s=0.0, warp=lambda azimuth: azimuth, error_db=0.3, snr=30):
    """Cars that pass on two lanes, with tags that trail by `lag_s`."""
    rng, tables, time_s = np.random.default_rng(seed), [], np.arange(50) / 10
    for track in range(count):
        speed, x = (-1) ** track * rng.uniform(5, 7), 18 + 7 * (track % 2) + rng.normal(0, 0.5)
        y = speed * (time_s - 2.5)
        for cell, (east, north, bearing) in sites.items():
            azimuth = (np.degrees(np.arctan2(y - north, x - east)) - bearing + 180) % 360 - 180
            level = 10 * np.log10(snr * gain(warp(azimuth)) + 1) + FLOOR_DBM + rng.normal(0, error_db, (50, len(BEAMS)))
            sweeps = {"time_s": time_s, "y_m": y - speed * lag_s, "true_deg": azimuth}
            table = pd.DataFrame({name: values.repeat(len(BEAMS)) for name, values in sweeps.items()})
            tables.append(table.assign(track=track, cell=cell, beam=np.tile(BEAMS, 50), rsrp_dbm=level.ravel(), x_m=x))
    return pd.concat(tables, ignore_index=True)


@pytest.fixture
def files(tmp_path):
    def write(log, sites=ONE_SITE, **others):
        azimuth = np.arange(-80.0, 81)
        rows = {"beam": np.tile(BEAMS, len(azimuth)), "azimuth_deg": azimuth.repeat(len(BEAMS))}
        pattern = pd.DataFrame(rows).assign(gain_dbi=10 * np.log10(gain(azimuth)).ravel() + 10)
        places = pd.DataFrame([(name, *site, 1.5) for name, site in sites.items()])
        places.columns = ["name", "x_m", "y_m", "bearing_deg", "z_m"]
        tables = {"sweeps": log, "sites": places, "pattern": pattern} | others
        for name, table in tables.items():
            table.drop(columns="true_deg", errors="ignore").to_csv(tmp_path / f"{name}.csv", index=False)
        return {name: tmp_path / f"{name}.csv" for name in tables}

    return write


def errors_deg(result, log):
    true = log.astype({"track": str}).groupby(["track", "time_s", "cell"], as_index=False).true_deg.first()
    both = result.directions.merge(true)
    return (both.azimuth_deg - both.true_deg).abs()


def turned(signs):
    return {
        name: (x, y, turn + 5 * sign) for (name, (x, y, turn)), sign in zip(THREE_SITES.items(), signs, strict=True)
    }


def loss_db(result, policy, period_ms, column="loss_db"):
    return result.losses.set_index(["policy", "period_ms"])[column][policy, period_ms]


def test_directions_and_the_floor_come_from_the_sweeps_alone(files):
    log = drives(4, 1)
    result = netsim.replay(**files(log), period_ms=800)
    assert result.cells.noise_floor_dbm[0] == pytest.approx(FLOOR_DBM, abs=0.2)
    assert result.cells.residual_db[0] == pytest.approx(0.3, abs=0.05)
    assert errors_deg(result, log).median() == pytest.approx(result.metrics["direction_p50_deg"], abs=1e-3)
    assert result.metrics["direction_p90_deg"] < 0.3
    assert result.metrics["direction_coverage"] > 0.85
    assert result.located is None
    assert loss_db(result, "dod-rate", 800) < 0.4 * loss_db(result, "ssb", 800)


def test_ssb_keeps_the_best_beam_of_the_last_sweep_that_it_was_shown(files):
    log = drives(1, 2)
    scored = netsim.replay(**files(log), period_ms=400).beams.query("policy == 'ssb'")
    level = log.rsrp_dbm.to_numpy().reshape(50, -1)
    kept = level.argmax(axis=1)[np.arange(49) // 4 * 4]
    assert scored.beam.tolist() == BEAMS[kept].tolist()
    np.testing.assert_allclose(scored.loss_db, level[1:].max(axis=1) - level[np.arange(1, 50), kept], atol=1e-3)


def test_the_loss_in_signal_does_not_depend_on_the_noise_floor(files):
    logs = [drives(2, 2, error_db=0.01, snr=snr) for snr in (1, 1000)]
    weak, strong = (netsim.replay(**files(log), period_ms=800) for log in logs)
    true_db = loss_db(strong, "ssb", 800)
    assert loss_db(weak, "ssb", 800) < 0.5 * true_db
    for result in (weak, strong):
        assert loss_db(result, "ssb", 800, "signal_loss_db") == pytest.approx(true_db, rel=0.05)


def test_a_beam_under_the_floor_has_a_finite_loss_and_is_counted(files):
    result = netsim.replay(**files(drives(2, 2, snr=3)), period_ms=5000)
    assert result.beams.signal_loss_db.between(0, 25).all()
    assert loss_db(result, "ssb", 5000, "at_floor") > 0.3
    assert "lost in the noise" in result.summary()[-1]


def test_a_policy_that_gets_no_positions_gets_no_score(files):
    with pytest.warns(InputWarning, match="'location'.*no score"):
        result = netsim.replay(**files(drives(1, 1)), period_ms=800, policies=["location"])
    assert set(result.beams.policy) == {"ssb", "dod", "dod-rate"}


def test_periods_under_the_logs_spacing_are_scored_as_that_spacing(files):
    with pytest.warns(InputWarning, match="100 ms apart.*instead of 0.8, 50 ms"):
        result = netsim.replay(**files(drives(1, 1)), period_ms=[0.8, 50, 400])
    assert set(result.losses.period_ms) == {100, 400}


def test_a_reflection_is_marked_as_a_stray_and_counted_by_track(files):
    log, mirrored = drives(2, 6), drives(2, 6, warp=np.negative)
    blocked = (log.track == 1) & log.time_s.isin([0.0, 4.0, 4.1])
    result = netsim.replay(**files(log.assign(rsrp_dbm=log.rsrp_dbm.mask(blocked, mirrored.rsrp_dbm))), period_ms=800)
    strays = result.directions.query("stray")
    assert strays.time_s.tolist() == [0.0, 4.0, 4.1]
    assert (strays.error_deg.abs() / strays.sigma_deg).tolist() == pytest.approx([1, 1, 1], abs=0.1)
    assert result.tracks.direction_gross.tolist() == [0, 3]
    assert "Over 10°: 3" in " ".join(result.summary())


def test_no_policy_sees_the_sweeps_between_periods_or_later_ones(files):
    log, train = drives(2, 3), drives(2, 4)
    unseen = (log.time_s.mul(10).round() % 8 > 0) | (log.time_s > 3)
    spoilt = log.assign(rsrp_dbm=log.rsrp_dbm.mask(unseen, log.rsrp_dbm.to_numpy()[::-1]))
    beams = [netsim.replay(**files(own, train=train), period_ms=800).beams for own in (log, spoilt)]
    early = beams[0].time_s <= 3.2
    assert beams[0].beam[early].tolist() == beams[1].beam[early].tolist()
    assert beams[0].beam[~early].tolist() != beams[1].beam[~early].tolist()


@pytest.mark.parametrize(("beams", "most_deg"), [(1, 2.5), (2, 2.0), (4, 0.5)])
def test_any_number_of_beams_may_be_reported(files, beams, most_deg):
    log = drives(2, 5).sort_values("rsrp_dbm").groupby(["track", "time_s"]).tail(beams)
    with pytest.warns(InputWarning, match="one beam") if beams == 1 else np.errstate():
        result = netsim.replay(**files(log.sort_index()), period_ms=800)
    assert errors_deg(result, log).median() < most_deg
    assert "lower bounds" in result.summary()[-1]


def test_a_sweep_of_noise_hardly_moves_the_track(files):
    log = drives(2, 6)
    lost = log.time_s.isin([2.0, 3.0])
    log.loc[lost, "rsrp_dbm"] = FLOOR_DBM + np.random.default_rng(0).normal(0, 0.3, lost.sum())
    assert errors_deg(netsim.replay(**files(log), period_ms=800), log).max() < 2


def test_drives_calibrate_the_site_and_the_lag(files):
    built = {"a": (-2, 1.5, 7)}
    log = drives(2, 7, built, 0.25)
    result = netsim.replay(**files(log, train=drives(8, 8, built, 0.25)), period_ms=800)
    assert result.cells.loc[0, ["x_m", "y_m", "bearing_deg"]].tolist() == pytest.approx(built["a"], abs=0.3)
    assert result.lag_s == pytest.approx(0.25, abs=0.01)
    assert result.metrics["direction_p90_deg"] < 0.3
    assert 0.85 < result.metrics["direction_coverage"] <= 1


def test_drives_correct_the_patterns(files):
    log, train = (drives(n, n, warp=lambda azimuth: azimuth + 1.2 * np.sin(azimuth / 4)) for n in (2, 8))
    plain, trained = (netsim.replay(**files(log, **more), period_ms=800) for more in ({}, {"train": train}))
    assert trained.metrics["direction_p50_deg"] < 0.4 * plain.metrics["direction_p50_deg"]


@pytest.mark.parametrize("apart_s", [0, 7200])
def test_three_cells_find_their_bearings_without_tags(files, apart_s):
    log = drives(6, 9, THREE_SITES)
    log["time_s"] += (1.7e9 + apart_s * log.track) * bool(apart_s)
    truth = log[["track", "time_s", "x_m", "y_m"]].drop_duplicates()
    wrong = turned((1, -1, 1))
    result = netsim.replay(**files(log.drop(columns=["x_m", "y_m"]), wrong, truth=truth), period_ms=800)
    assert result.cells.turned_deg.tolist() == pytest.approx([-5, 5, -5], abs=0.7)
    assert result.metrics["position_p50_m"] < 0.5
    assert loss_db(result, "predictive", 800) < loss_db(result, "ssb", 800)


def test_the_bearings_that_are_found_do_not_depend_on_those_given(files):
    log = drives(2, 10, THREE_SITES, warp=lambda azimuth: azimuth + 1.2 * np.sin(azimuth / 4), error_db=1)
    found = [netsim.replay(**files(log, turned(signs)), period_ms=5000).cells for signs in ((1, -1, -1), (-1, 1, 1))]
    assert ((found[0].bearing_deg - found[1].bearing_deg).abs() < found[0].bearing_sigma_deg).all()


def test_a_sweep_on_several_receive_beams_is_that_of_the_best_one(files):
    log = drives(1, 1)
    aside = log.assign(rsrp_dbm=log.rsrp_dbm.to_numpy()[::-1].clip(max=-80), ue_beam="left")
    logs = log, pd.concat([aside, log.assign(ue_beam="ahead")]), log.assign(ue_beam=log.beam % 3)
    plain, *others = (netsim.replay(**files(own), period_ms=800).directions for own in logs)
    for other in others:
        pd.testing.assert_frame_equal(other, plain)


def simulated(folder, changes):
    logs = {"duration_s": 3, "records.write": True, "records.beams": 64, "output.directions": True}
    run = netsim.run(netsim.load_scenario("port", logs | changes))
    run.save(folder, report=False)
    return run


def replayed(folder):
    return netsim.replay(folder / "records.csv", folder / "scenario.toml", period_ms=800)


FREE = {"channel.model": "free-space"}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        FREE | {"ue.antenna": {"kind": "isotropic"}, "gnb.power_dbm": 35},
        FREE | {"ssb.ue_beams_per_burst": 8, "report.quantisation": "nr"},
    ],
    ids=["default", "one-beam", "analogue"],
)
def test_a_simulated_runs_reports_give_its_own_estimates(tmp_path, changes):
    run, result = simulated(tmp_path, changes), replayed(tmp_path)
    own = run.directions.astype({"ue": str, "gnb": str}).rename(columns={"ue": "track", "gnb": "cell"})
    both = result.directions.merge(own, on=["track", "time_s", "cell"])
    assert len(both) == len(own) > 100
    np.testing.assert_allclose(both.azimuth_deg_x, both.azimuth_deg_y, atol=1e-4)
    both = result.located.merge(
        run.positions.astype({"ue": str}).rename(columns={"ue": "track"}), on=["track", "time_s"]
    )
    assert len(both) == len(run.positions) > 30
    np.testing.assert_allclose(both[["x_m_x", "y_m_x"]], both[["x_m_y", "y_m_y"]], atol=1e-3)


def test_records_that_lack_part_of_the_runs_reports_are_named(tmp_path):
    records = simulated(tmp_path, FREE | {"duration_s": 1, "records.beams": 4}).records
    records.drop(columns="ue_beam").to_csv(tmp_path / "records.csv", index=False)
    with pytest.warns(InputWarning, match="records.beams = 64"), pytest.warns(InputWarning, match="gives ue_beam"):
        assert replayed(tmp_path).metrics["located"] > 15
    records.assign(ue_beam=999).to_csv(tmp_path / "records.csv", index=False)
    with pytest.raises(netsim.InputError, match=r"agv-1 has the beams 0 to \d+, .* '999'"):
        replayed(tmp_path)


PLUGIN = """
import numpy as np
import netsim

@netsim.register("beam-policy", "first")
class First(netsim.BeamPolicy):
    def on_reports(self, reports):
        return netsim.Pointing(reports.ue, reports.gnb, reports.snr_db, reports.time_s, gnb_beam=0 * reports.ue)

@netsim.register("estimator", "here")
class Here(netsim.Estimator):
    def update(self, seen):
        n, sure = len(seen), np.tile(np.eye(3), (len(seen), 1, 1))
        return netsim.Estimates(
            seen.time_s, seen.ue, seen.gnb_m + 7, np.zeros((n, 3)), sure, np.zeros((n, 1), bool)
        )
"""


def test_the_command_runs_plugins_and_writes_its_report(files, tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    (tmp_path / "mine.py").write_text(PLUGIN)
    paths, out = files(drives(1, 1).rename(columns={"rsrp_dbm": "Pegel"})), tmp_path / "out"
    options = {"sites": paths["sites"], "pattern": paths["pattern"], "plugin": tmp_path / "mine.py", "out": out}
    options |= {"column": "rsrp_dbm=Pegel", "policy": "exhaustive", "period-ms": "200,800"}
    done = CliRunner().invoke(app, ["replay", str(paths["sweeps"]), *(f"--{k}={v}" for k, v in options.items())])
    assert done.exit_code == 0, done.exception
    beams = pd.read_csv(out / "beams.csv")
    assert set(beams.query("policy == 'first'").beam) == {BEAMS[0]}
    assert beams.query("policy == 'exhaustive'").beam.tolist() == beams.query("policy == 'ssb'").beam.tolist()
    assert set(pd.read_csv(out / "located.csv").x_m) == {7}
    assert json.loads((out / "summary.json").read_text())["metrics"]["sweeps"] == 50
    losses = pd.DataFrame(json.loads((out / "summary.json").read_text())["losses"]).set_index(["policy", "period_ms"])
    assert losses.signal_loss_db["ssb", 800] == pytest.approx(
        beams.query("policy == 'ssb' and period_ms == 800").signal_loss_db.mean(), abs=1e-3
    )
    assert "dod-rate carries" in (out / "report.html").read_text()
    assert (out / "report.html").read_text().count("<img") == 7


def test_patterns_of_another_array_are_not_trusted(files):
    log = drives(1, 1)
    log["beam"] = log.beam.map(dict(zip(BEAMS, np.random.default_rng(0).permutation(BEAMS), strict=True)))
    assert "Do not trust" in netsim.replay(**files(log), period_ms=800).summary()[1]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"cell": "z"}, {}, "its cells are 'z', but the sites have 'a'"),
        ({"beam": 99}, {}, "its beams are '99'"),
        ({"beam": None}, {}, "no row names its beam"),
        ({}, {"period_ms": [0]}, "--period-ms"),
        ({}, {"policies": ["genie"]}, "only a simulation"),
        ({}, {"policies": ["refine"]}, "asks for probes"),
        ({}, {"policies": ["sbb"]}, "ssb"),
        ({}, {"overrides": {"radio.carrier_ghz": 60}}, "a replay has only"),
        ({}, {"overrides": {"positioning.method": "gapf"}}, "does not work from sweeps"),
        ({}, {"overrides": {"beams.period_ms": 1600}}, "from --period-ms"),
        ({}, {"pattern": None}, "--pattern"),
    ],
)
def test_bad_input_names_its_cause(files, change, options, message):
    with pytest.raises(netsim.InputError, match=message):
        netsim.replay(**files(drives(1, 1).assign(**change)) | options)


def test_beams_without_patterns_and_truth_on_another_clock_are_named(files):
    log = drives(1, 1)
    truth = log[["track", "time_s", "x_m", "y_m"]].assign(time_s=log.time_s + 3600)
    with pytest.raises(netsim.InputError, match="same clock"), pytest.warns(InputWarning, match="the same number"):
        netsim.replay(**files(log.assign(beam=log.beam - 1), truth=truth))


def test_truth_is_matched_to_tracks_however_spelt_and_its_gaps_are_named(files):
    log = drives(2, 1)
    truth = log[["track", "time_s", "x_m", "y_m"]].assign(track=log.track.map({0: "0.0", 1: "van"}))
    with pytest.warns(InputWarning, match="no position for 50 of 100 sweeps, on the tracks '1'"):
        scored = netsim.replay(**files(log, truth=truth), period_ms=800).directions.dropna(subset="error_deg")
    assert scored.track.tolist() == ["0"] * 50
    with pytest.raises(netsim.InputError, match="its tracks are 'van', but the sweeps have '0'"):
        netsim.replay(**files(log, truth=truth.assign(track="van")))


def test_the_advice_on_a_unit_leaves_the_truth_alone(files):
    log = drives(1, 1)
    sweeps = log.assign(time_s=1000 * log.time_s).rename(columns={"time_s": "time"}).drop(columns=["x_m", "y_m"])
    paths = files(sweeps, truth=log[["track", "time_s", "x_m", "y_m"]])
    with pytest.warns(InputWarning, match=r'--column "records.time_s=time \[ms\]"'):
        read_records(paths["sweeps"], {}, training=False)
    assert (
        netsim.replay(**paths, period_ms=800, columns={"records.time_s": "time [ms]"}).metrics["direction_scored"] == 50
    )
    with pytest.warns(InputWarning, match="applies to it too"):
        result = netsim.replay(**paths, period_ms=800, columns={"time_s": "time [ms]"})
    assert "Direction error on 1 of 50 sweeps" in " ".join(result.summary())


@pytest.mark.parametrize(("kind", "name"), [("pattern", "azimuth_deg"), ("sites", "z_m")])
def test_columns_of_patterns_and_sites_can_be_named_as_the_hint_says(files, kind, name):
    paths = files(drives(1, 1))
    pd.read_csv(paths[kind]).rename(columns={name: "Wert"}).to_csv(paths[kind], index=False)
    with pytest.raises(netsim.InputError, match=f"--column {kind}.{name}=THEIRS"):
        netsim.replay(**paths)
    assert netsim.replay(**paths, period_ms=800, columns={f"{kind}.{name}": "Wert"}).metrics["direction_p50_deg"] < 0.3


@pytest.mark.parametrize(
    ("name", "unit", "convert"),
    [("gain_dbi", "linear", lambda db: 10 ** (db / 10 - 1.1)), ("azimuth_deg", "rad", np.radians)],
)
def test_patterns_in_another_unit_than_their_header_says_are_doubted(files, name, unit, convert):
    paths = files(drives(1, 1))
    pattern = pd.read_csv(paths["pattern"])
    pattern.assign(**{name: convert(pattern[name])}).to_csv(paths["pattern"], index=False)
    with pytest.warns(InputWarning, match=rf'--column "pattern.{name}={name} \[{unit}\]"'):
        netsim.replay(**paths, period_ms=800)
    result = netsim.replay(**paths, period_ms=800, columns={f"pattern.{name}": f"{name} [{unit}]"})
    assert result.metrics["direction_p50_deg"] < 0.3


def test_clockwise_azimuths_are_doubted_without_training(files):
    result = netsim.replay(**files(drives(1, 1, warp=np.negative)), period_ms=800)
    assert "run anticlockwise" in " ".join(result.summary())


def test_training_on_the_scored_sweeps_is_named(files):
    log = drives(2, 1)
    with pytest.warns(InputWarning, match="50 of the 100 sweeps that are scored"):
        result = netsim.replay(**files(log, train=log.query("track == 1")), period_ms=800)
    assert "flatter" in " ".join(result.summary())


def test_two_ues_in_a_log_without_tracks_are_not_averaged_silently(files):
    with pytest.warns(InputWarning, match="800 rows repeat a beam.*--column track="):
        netsim.replay(**files(drives(2, 1).drop(columns=["track", "x_m", "y_m"])), period_ms=800)


@pytest.mark.parametrize(("site", "most_deg"), [("scenario1", 0.75), ("scenario6", 0.55)])
def test_measured_drives(sample_data, site, most_deg):
    folder = sample_data / "beam-sweeps" / "deepsense" / site
    paths = folder / "sweeps.csv", folder / "sites.csv", folder.parent / "pattern.csv"
    result = netsim.replay(*paths, train=folder / "train.csv.gz", truth=folder / "truth.csv", period_ms=800)
    print(site, *result.summary(), sep="\n")
    assert result.metrics["direction_p50_deg"] <= most_deg
    assert 0.85 <= result.metrics["direction_coverage"] <= 0.99
    for column in ("loss_db", "signal_loss_db"):
        assert loss_db(result, "dod-rate", 800, column) <= 0.4 * loss_db(result, "ssb", 800, column)


def test_measured_router(sample_data):
    folder = sample_data / "beam-sweeps" / "talon"
    found = netsim.replay(
        folder / "sweeps.csv", folder / "sites.csv", folder / "pattern.csv", period_ms=1000
    ).directions
    true_deg = pd.read_csv(folder / "sweeps.csv").groupby("time_s").azimuth_deg.first().to_numpy()
    error_deg = (found.azimuth_deg - true_deg).abs()[np.abs(true_deg) <= 60]
    covered = (error_deg < 2 * found.sigma_deg[error_deg.index]).mean()
    print("router", error_deg.quantile([0.5, 0.9]).round(2).tolist(), covered)
    assert error_deg.median() <= 0.7
    assert 0.85 <= covered <= 0.99


def test_measured_composite(sample_data, tmp_path):
    folder = sample_data / "beam-sweeps" / "composite"
    sites = pd.read_csv(folder / "sites.csv")
    sites.assign(bearing_deg=sites.bearing_deg + np.array([5, -5, -5])).to_csv(tmp_path / "sites.csv", index=False)
    paths = folder / "sweeps.csv", tmp_path / "sites.csv", folder.parent / "deepsense" / "pattern.csv"
    result = netsim.replay(*paths, truth=folder / "truth.csv", period_ms=800)
    print("composite", *result.summary(), sep="\n")
    assert result.metrics["position_p50_m"] < 0.8
