import json

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from netsim.locate.record_tables import as_records
from netsim.locate.records import _understatement, locate_records
from scenarios.errors import InputError
from scenarios.readers.records import read_records
from scenarios.readers.text import InputWarning

LAT, LON = 51.9, -8.4
GEOD = Geod(ellps="WGS84")


def drives(count, seed):
    """Drives 200 m east, where the level falls by 0.2 dB a metre."""
    x_m = np.tile(np.arange(0, 200, 10.0), count)
    lon, lat, _ = GEOD.fwd(np.full(len(x_m), LON), np.full(len(x_m), LAT), np.full(len(x_m), 90), x_m)
    rsrp = (-60 - 0.2 * x_m + np.random.default_rng(seed).normal(0, 1, len(x_m))).round()
    track = np.repeat(np.arange(count), 20)
    columns = {"track": track, "time_s": x_m / 10, "cell": 7, "rsrp_dbm": rsrp}
    return pd.DataFrame(columns | {"x_m": x_m, "y_m": 0.0, "lat": lat, "lon": lon})


@pytest.fixture
def write(tmp_path):
    def write(name, table, without=()):
        table.drop(columns=list(without)).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def road_file(folder, lat=LAT):
    line = {"type": "LineString", "coordinates": [[LON - 0.001, lat], [LON + 0.004, lat]]}
    (folder / "roads.geojson").write_text(json.dumps(line))
    return folder / "roads.geojson"


def test_degrees_in_give_degrees_out_with_a_geojson_and_a_report(write, tmp_path):
    log = drives(2, 1).assign(track=lambda t: t.track.map({0: "<b>bus</b>", 1: "van"}))
    log.loc[25:26, "cell"] = 99
    result = locate_records(
        write("log.csv", log, ["x_m", "y_m", "lat", "lon"]), write("train.csv", drives(4, 2)), roads=road_file(tmp_path)
    )
    result.save(tmp_path / "out")
    located = pd.read_csv(tmp_path / "out/located.csv")
    assert list(located) == ["track", "time_s", "lat", "lon", "sigma_m", "status"]
    assert located.index[located.status == "untrained cell"].tolist() == [25, 26]
    assert located.loc[25:26, ["lat", "lon", "sigma_m"]].isna().all(axis=None)
    error_m = GEOD.inv(located.lon, located.lat, log.lon, log.lat)[2]
    assert np.nanmedian(error_m) < 6
    assert np.mean(error_m < 2 * located.sigma_m) > 0.8
    features = json.loads((tmp_path / "out/tracks.geojson").read_text())["features"]
    assert [f["properties"]["records"] for f in features] == [20, 5, 13]
    assert features[0]["geometry"]["coordinates"][0] == pytest.approx([LON, LAT], abs=3e-4)
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;bus" in page and "<b>bus" not in page and "(99)" in page
    assert page.count("<img") == 3


def test_a_logs_own_positions_score_the_result_and_never_change_it(write):
    train = write("train.csv", drives(4, 2), ["lat", "lon"])
    tagged = locate_records(write("tagged.csv", drives(1, 1).assign(y_m=500)), train)
    plain = locate_records(write("plain.csv", drives(1, 1), ["x_m", "y_m"]), train)
    pd.testing.assert_frame_equal(tagged.located.drop(columns="error_m"), plain.located)
    assert tagged.metrics["position_p50_m"] == pytest.approx(500, abs=10)
    assert plain.metrics["position_p50_m"] is None
    assert not plain.located.equals(locate_records(train.with_name("plain.csv"), train, seed=2).located)


def test_nothing_is_guessed_when_no_cell_was_trained_on(write, tmp_path):
    result = locate_records(write("log.csv", drives(2, 1).assign(cell=8)), write("train.csv", drives(1, 2)), jcml=1)
    result.save(tmp_path / "out")
    assert result.metrics["located"] == 0
    assert json.loads((tmp_path / "out/tracks.geojson").read_text())["features"] == []


def test_one_training_record_is_enough_to_run_and_is_called_too_little(write):
    result = locate_records(write("log.csv", drives(1, 1)), write("train.csv", drives(1, 2).head(1)))
    assert result.metrics["located"] == 20
    assert "too little training data" in result.summary()[-1]


def test_roads_need_an_origin_for_metres_and_must_be_the_driven_ones(write, tmp_path):
    log, train = write("log.csv", drives(1, 1)), write("train.csv", drives(2, 2), ["lat", "lon"])
    with pytest.raises(InputError, match="--origin"):
        locate_records(log, train, roads=road_file(tmp_path))
    result = locate_records(log, train, roads=road_file(tmp_path), origin=(LAT, LON), speed_kmph=36)
    assert result.located.y_m.abs().max() < 2
    with pytest.raises(InputError, match="far from these roads"):
        locate_records(log, train, roads=road_file(tmp_path, LAT + 0.01), origin=(LAT, LON))


def test_training_rows_without_a_position_are_counted(write):
    train = drives(2, 2)
    train.loc[3, ["lat", "lon"]] = 0
    with pytest.warns(InputWarning, match="1 of 40 rows.*line 5"):
        locate_records(write("log.csv", drives(1, 1).head(2)), write("train.csv", train))


def test_a_phone_loggers_file_is_read_as_it_is(tmp_path):
    (tmp_path / "monday.csv").write_text(
        "Timestamp,Longitude,Latitude,CellID,RSRP,RAWCELLID,NRxRSRP\n"
        "2019.12.14_10.16.30,-8.38,51.93,12,-99,11016972,-\n"
        '2019.12.14_10.16.31,-8.38,51.93,12,-100,"11,016,972",-\n'
        "2019.12.14_10.16.31,-8.38,51.93,12,-102,11016972.0,-\n"
        "2019.12.14_10.16.34,-8.38,51.93,12,-200,838538,-\n"
        "2019.12.14_10.16.35,-8.38,51.93,-,-,-,-\n"
    )
    table = read_records(tmp_path / "monday.csv", {}, training=True)
    assert (table.lat == 51.93).all()
    ((records, tracks),) = as_records([table])
    assert tracks.tolist() == ["monday"]
    assert np.diff(records.time_s).tolist() == [1, 3, 1]
    assert records.cell.tolist() == [0, 0, 1]
    assert records.rsrp_dbm[:, 0] == pytest.approx([-99, -101, np.nan], nan_ok=True)


def test_placeholders_are_counted_and_real_levels_from_zero_up_are_refused(write):
    log = drives(1, 1)
    with pytest.warns(InputWarning, match=r"3 of \d+ levels count as missing.*: 0\."):
        path = write("log.csv", log.assign(rsrp_dbm=log.rsrp_dbm.mask(np.arange(len(log)) < 3, 0)))
        assert read_records(path, {}, training=False).rsrp_dbm.isna().sum() == 3
    relative = write("relative.csv", log.assign(rsrp_dbm=log.rsrp_dbm - log.rsrp_dbm.quantile(0.9)))
    with pytest.raises(InputError, match=r"0 or more.*subtract one constant"):
        locate_records(relative, path)


def test_a_record_keeps_each_cells_four_strongest_beams_in_the_files_order_on_ties():
    rows = {"cell": [*"aaaaab"], "beam": [*"123451"], "rsrp_dbm": [-90, -80, -95, -80, -85, -70]}
    ((records, _),) = as_records([pd.DataFrame(rows).assign(track="t", time_s=0.0).iloc[[3, 5, 0, 1, 2, 4]]])
    assert records.beam.tolist() == [[3, 1, 4, 0], [0, -1, -1, -1]]
    assert records.record.tolist() == [0, 0]


def test_columns_can_be_named_for_both_files_or_one(write):
    path = write("log.csv", drives(1, 1).rename(columns={"rsrp_dbm": "Pegel", "cell": "Zelle"}), ["lat", "lon"])
    with pytest.raises(InputError, match="--column"):
        read_records(path, {}, training=False)
    mapping = {"records.rsrp_dbm": "Pegel", "rsrp_dbm": "Other", "cell": "Zelle", "lat": "Breite"}
    assert read_records(path, mapping, training=False).rsrp_dbm.tolist() == drives(1, 1).rsrp_dbm.tolist()
    with pytest.raises(InputError, match="Did you mean 'rsrp_dbm'"):
        read_records(path, {"rsrp": "Pegel"}, training=False)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (drives(1, 1).assign(rsrp_dbm=55), r"line 2.*not an RSRP in dBm"),
        (drives(1, 1).drop(columns=["x_m", "lat"]), "needs the columns x_m and y_m"),
        (drives(1, 1).assign(rsrp_dbm=-200), "nothing can be learnt"),
    ],
)
def test_bad_training_data_is_refused(write, table, message):
    with pytest.raises(InputError, match=message):
        locate_records(write("log.csv", drives(1, 1)), write("train.csv", table))


def test_the_cork_drives_are_located_only_in_cells_that_both_heard(sample_data):
    log, train = sorted((sample_data / "drive-test").glob("*.csv"))
    located = locate_records(log, train).located
    rows = pd.read_csv(log)
    trained = rows.RAWCELLID.isin(pd.read_csv(train).RAWCELLID).groupby(rows.Timestamp).any()
    assert (located.status == "located").tolist() == trained.tolist()
    assert located.error_m.median() < 400


@pytest.mark.parametrize(("site", "baseline_m"), [("scenario1", (1.83, 6.24)), ("scenario6", (4.40, 8.13))])
def test_measured_60_ghz_drives_beat_the_single_record_baseline(sample_data, site, baseline_m):
    folder = sample_data / "deepsense" / site
    located = locate_records(folder / "records.csv", folder / "train.csv").located
    both = pd.read_csv(folder / "truth.csv", dtype={"track": str}).merge(located, on=["track", "time_s"], how="left")
    error_m = GEOD.inv(both.lon_x, both.lat_x, both.lon_y, both.lat_y)[2]
    print(site, np.percentile(error_m, [50, 90]).round(2), "within sigma_m:", np.mean(error_m < both.sigma_m))
    assert (np.percentile(error_m, [50, 90]) < 0.7 * np.array(baseline_m)).all()
    assert 0.55 < np.mean(error_m < both.sigma_m) < 0.9


@pytest.mark.parametrize("absent", ["time_s", "cell"])
def test_logs_without_times_or_cells_are_located(write, absent):
    log, train = drives(1, 1), write("train.csv", drives(4, 2), ["lat", "lon"])
    whole = locate_records(write("whole.csv", log, ["lat", "lon"]), train).located
    with pytest.warns(InputWarning, match="--interval-s" if absent == "time_s" else "taken to be of '7'"):
        located = locate_records(write("log.csv", log, ["lat", "lon", absent]), train).located
    assert len(located) == 20
    np.testing.assert_allclose(located.x_m, whole.x_m)


def test_the_interval_between_untimed_rows_can_be_given(write):
    rows = read_records(write("log.csv", drives(2, 1), ["time_s"]), {}, training=False, interval_s=0.5)
    assert rows.time_s.tolist() == [0.5 * row for row in range(20)] * 2


def test_a_log_without_cells_is_refused_where_there_are_several(write):
    train = write("train.csv", drives(4, 2).assign(cell=lambda log: log.track))
    with pytest.raises(InputError, match="--column cell=THEIRS"):
        locate_records(write("log.csv", drives(1, 1), ["cell"]), train)


def test_an_unused_column_beside_the_one_cell_is_named(write):
    with pytest.warns(InputWarning, match="one cell.*--column cell=Funkzelle"):
        read_records(write("log.csv", drives(1, 1).rename(columns={"cell": "Funkzelle"})), {}, training=False)


def test_a_short_drive_that_is_far_out_widens_sigma_as_much_as_a_long_one():
    track = np.repeat(np.arange(5), [100, 100, 100, 100, 12])
    assert _understatement(np.where(track == 4, 3.0, 0.8), track) == pytest.approx(3)
