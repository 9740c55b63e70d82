import gzip
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim.mobility.recorded import recorded_tracks
from scenarios.errors import InputError
from scenarios.readers.text import InputWarning
from scenarios.schema.files import Origin, Trace

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.readers.text.InputWarning")

EAST_M, NORTH_M = 111.319, 110.574  # a thousandth of a degree at the equator

FCD = """<?xml version="1.0" encoding="UTF-8"?>
<fcd-export>
  <timestep time="99"/>
  <timestep time="100"><vehicle id="a.0" x="10" y="20" angle="90" speed="5"/></timestep>
  <timestep time="101"><vehicle id="a.0" x="15" y="20" angle="90" speed="5"/>
    <person id="é" x="1" y="1" z="4" angle="0" speed="1"/></timestep>
  <timestep time="102"><vehicle id="a.0" x="20" y="20" angle="90" speed="5"/>
    <person id="é" x="1" y="2" z="4" angle="0" speed="1"/></timestep>
  <timestep time="103"><person id="é" x="1" y="3" angle="0" speed="1"/>
    <vehicle id="once" x="7" y="7"/></timestep>
</fcd-export>"""
GPX = """<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><name>empty</name><trkseg/></trk><trk><trkseg>
<trkpt lat="0" lon="5"><ele>200</ele><time>2020-01-01T10:00:00Z</time></trkpt></trkseg><trkseg>
<trkpt lat="0.001" lon="5"><ele>230</ele><time>2020-01-01T11:00:10+01:00</time></trkpt>
</trkseg></trk></gpx>"""
NS2 = """# two nodes
$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(0) set Z_ 0.0
$god_ set-dist 0 1 1
$ns_ at 2.0 "$node_(0) setdest 100.0 0.0 10.0"
$ns_ at 5.0 "$node_(0) setdest 30.0 40.0 20.0"
$ns_ at 9.0 "$node_(0) set X_ 1"
$ns_ at 9.0 "$node_(0) set Y_ 2"
$node_(1) set X_ 5
$node_(1) set Y_ 6
"""
LOG = "time,lat,lon,height [ft],yaw\n9,0,0,0,0\n10,0,5,0,0\n10,0,5.1,0,0\n12,0,5.002,100,90\n11,0,5.001,,45\n"


@pytest.fixture(scope="module")
def tracks(tmp_path_factory):
    path = tmp_path_factory.mktemp("tracks") / "drive.dat"

    def tracks(content, duration_s=60, origin=None, **keys):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return recorded_tracks(Trace(file=str(path), **keys), 1.5, origin, duration_s)

    return tracks


def at(track, *times):
    return track.at(np.array(times, float))


@pytest.mark.parametrize(
    "content",
    [FCD, FCD.encode("utf-16"), FCD.encode("cp1252"), gzip.compress(FCD.encode(), mtime=0), "\n\n" + FCD],
    ids=["plain", "utf-16", "cp1252", "gzip", "blank lines"],
)
def test_fcd_vehicles_enter_and_leave(tracks, content):
    found = tracks(content)
    assert {name: (t.start_s, t.end_s) for name, t in found.items()} == {"a.0": (0, 2), "é": (1, 3), "once": (3, 3)}
    assert at(found["a.0"], 0.5).tolist() == [[12.5, 20, 1.5]]
    assert at(found["é"], 3).tolist() == [[1, 3, 5.5]]
    assert (found["a.0"].heading[0], found["é"].heading[0]) == (0, math.pi / 2)


def test_a_window_of_one_vehicle(tracks):
    (track,) = tracks(FCD, 1, id="é", start_s=1.5).values()
    assert at(track, 0, 1)[:, 1].tolist() == [1.5, 2.5]
    assert track.start_s == 0


def test_degrees_are_told_from_metres_by_the_speed(tracks):
    steps = '<timestep time="0"><vehicle id="a" x="5.000001" y="0" {0}/></timestep>'
    steps += '<timestep time="10"><vehicle id="a" x="5.001001" y="0" {0}/></timestep>'
    moving, silent = (f"<fcd-export>{steps.format(speed)}</fcd-export>" for speed in ('speed="11"', ""))
    comment = '<!-- <fcd-output.geo value="true"/> -->'
    for found in (tracks(moving), tracks(comment + silent), tracks(silent, coordinates="degrees")):
        assert at(found["a"], 10)[0] == pytest.approx([EAST_M, 0, 1.5], abs=0.01)
    with pytest.raises(InputError, match="could be metres, or longitude and latitude"):
        tracks(silent)


def test_fcd_is_streamed(tmp_path):
    cars = "".join(f'<vehicle id="{n}" x="{200 + n}" y="0" lane="{"e" * 300}"/>' for n in range(100))
    path = tmp_path / "long.xml"
    path.write_text("<fcd-export>" + "".join(f'<timestep time="{t}">{cars}</timestep>' for t in range(600)))
    tracemalloc.start()
    found = recorded_tracks(Trace(file=str(path), start_s=580), 1.5, None, 10)  # stops before the cut-off end
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(found) == 100
    assert peak_bytes < path.stat().st_size / 2


def test_ns2_moves_are_cut_short_by_the_next_command(tracks):
    found = tracks(NS2)
    expected = [[0, 0], [20, 0], [30, 20], [30, 40], [1, 2], [1, 2]]
    np.testing.assert_allclose(at(found["0"], 1, 4, 6, 8.9, 9, 50)[:, :2], expected)
    assert np.interp([4.8, 5.1], found["0"].time_s, found["0"].heading).tolist() == [0, math.pi / 2]
    assert (at(found["1"], 30).tolist(), found["1"].end_s) == ([[5, 6, 1.5]], math.inf)
    assert list(tracks(NS2, id=1)) == ["1"]


@given(
    st.lists(st.tuples(st.integers(0, 19), st.integers(-50, 50), st.integers(-50, 50), st.integers(0, 30)), max_size=8)
)
def test_ns2_agrees_with_stepping_through_time(tracks, moves):
    lines = [f'$ns_ at {time} "$node_(0) setdest {x} {y} {speed}"' for time, x, y, speed in moves]
    track = tracks("\n".join(["$node_(0) set X_ 0", "$node_(0) set Y_ 0", *lines]))["0"]
    place, goal, speed = 0j, 0j, 0
    for second in range(20):
        for time, x, y, new_speed in moves:
            if time == second:
                goal, speed = complex(x, y), new_speed
        place = goal if abs(goal - place) <= speed else place + speed * (goal - place) / abs(goal - place)
        assert at(track, second + 1)[0, :2] == pytest.approx([place.real, place.imag], abs=1e-4)


def test_gpx_elevations_are_above_the_sea(tracks):
    with pytest.warns(InputWarning, match="above the sea"):
        assert at(tracks(GPX)["drive"], 10)[0] == pytest.approx([0, NORTH_M, 1.5], abs=0.01)
    assert at(tracks(GPX, elevation="relative")["drive"], 10)[0, 2] == 31.5
    moved = tracks(GPX, origin=Origin(lat=0, lon=5.001), elevation="absolute")["drive"]
    assert at(moved, 0)[0] == pytest.approx([-EAST_M, 0, 200], abs=0.01)


def test_gpx_without_usable_times_needs_a_speed(tracks):
    frozen = GPX.replace("11:00:10+01:00", "10:00:00.0003Z")
    with pytest.raises(InputError, match=r"no usable times.*speed_kmph"):
        tracks(frozen)
    assert tracks(frozen, speed_kmph=36)["drive"].end_s == pytest.approx(NORTH_M / 10, abs=0.001)


def test_a_track_that_is_left_out_does_not_set_the_origin(tracks):
    found = tracks(GPX.replace("<trkseg/>", '<trkseg><trkpt lat="0.1" lon="5"/></trkseg>'))
    assert {name: at(track, 0).tolist() for name, track in found.items()} == {"drive": [[0, 0, 1.5]]}


def test_a_drones_log(tracks):
    with pytest.warns(InputWarning, match="without a position"):
        track = tracks(LOG)["drive"]
    assert track.time_s.tolist() == [0, 1, 2]
    np.testing.assert_allclose(track.position_m[:, 0], [0, EAST_M, 2 * EAST_M], atol=0.01)
    np.testing.assert_allclose(track.position_m[[0, 2], 2], [0.1, 30.48])
    np.testing.assert_allclose(np.degrees(track.heading), [90, 45, 0])


def test_columns_name_a_table(tracks):
    for content, columns in (
        ("0 a 1 2 90\n2 a 5 2 90\n", ["time_s", "id", "x_m", "y_m", "heading_deg"]),
        ("Zeit;id;Ost;y;yaw\n0;a;1;2;90\n2;a;5;2;90\n", {"time_s": "Zeit", "x_m": "Ost", "heading_deg": "yaw"}),
    ):
        track = tracks(content, columns=columns)["a"]
        assert (at(track, 1).tolist(), track.heading[0]) == ([[3, 2, 1.5]], math.pi / 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,x,y,yaw\n0,0,0,7\n60,9,0,7\n", "from north or from east"),
        ("id,t,x,y\n1,0,0,0\n2,1,1,0\n3,60,2,0\n", "number one vehicle's samples"),
        ("id,t,x,y\nagv,0,0,0\nAGV,60,1,0\n", "spelled differently"),
        ("t,x,y\n0,0,0\n1,900,0\n60,0,0\n", "jumps 900 m"),
        ("t,x,y\n0,0,0\n5,9,0\n", "leaves at 5 s"),
    ],
)
def test_doubts_are_voiced(tracks, content, message):
    with pytest.warns(InputWarning, match=message):
        tracks(content)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (FCD, {"id": "a0"}, "Did you mean 'a.0'"),
        (FCD, {"start_s": 50}, "ends before start_s"),
        (FCD[:-20], {}, "line 10: not valid XML"),
        (FCD.replace('x="15"', 'x="1,5"'), {}, "line 5: <vehicle> has '1,5' for a number"),
        (FCD.replace('x="15"', 'x="nan"'), {}, "not a number"),
        (FCD.replace('"102"', '"7"'), {}, "should rise"),
        ("<routes/>", {}, "holds <routes>"),
        ('<!DOCTYPE gpx [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><gpx>&b;</gpx>', {}, "entities"),
        ('<!DOCTYPE gpx [<!ENTITY a SYSTEM "other.txt">]><gpx>&a;</gpx>', {}, "entities"),
        (GPX.replace('lat="0.001"', 'lat="north"'), {}, "point 2"),
        (NS2.replace("20.0", "fast"), {}, "line 7"),
        (NS2.replace("$node_(1) set Y_ 6", ""), {}, "node 1 has no starting place"),
        ("0,1,2\n1,2,3\n", {}, "without a header"),
        ("x,y\n1,2\n2,3\n", {}, "no column 'time_s'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_files_are_explained(tracks, content, keys, message):
    with pytest.raises(InputError, match=message):
        tracks(content, **keys)


@pytest.mark.parametrize("content", [FCD, GPX, NS2, LOG], ids=["fcd", "gpx", "ns2", "log"])
@given(start=st.floats(0, 1), length=st.integers(0, 12), patch=st.text('019e.-,"<\n x', max_size=4))
def test_a_damaged_file_gives_sound_tracks_or_a_message(tracks, content, start, length, patch):
    cut = int(start * len(content))
    try:
        found = tracks(content[:cut] + patch + content[cut + length :])
    except InputError as error:
        assert "drive.dat" in str(error)
        return
    for track in found.values():
        assert (np.diff(track.time_s) > 0).all()
        assert np.isfinite(track.position_m).all() and np.isfinite(track.heading).all()


def test_ns2_matches_ns3(sample_data):
    track = recorded_tracks(Trace(file=str(sample_data / "ns2/default.ns_movements")), 1.5, None, 60)["0"]
    ns3 = [[210.000, 35.601], [195.058, 150.000], [170.000, 24.890], [176.734, 210.000]]
    np.testing.assert_allclose(at(track, 3, 10, 20, 50)[:, :2], ns3, atol=0.001)


@pytest.mark.parametrize(
    ("name", "vehicles", "fastest_m_per_s"),
    [
        ("sumo/mannheim.xml", 165, (10, 30)),
        ("sumo/trento.xml", 7, (1, 30)),
        ("gpx/around-visnjan-with-car.gpx", 1, (1, 30)),
        ("uav-log/dji.csv", 1, (3, 30)),
    ],
)
def test_public_tracks_move_like_vehicles(sample_data, name, vehicles, fastest_m_per_s):
    found = recorded_tracks(Trace(file=str(sample_data / name)), 1.5, None, 60)
    seconds = np.arange(60.0)
    fastest = max(np.linalg.norm(np.diff(t.at(seconds), axis=0), axis=1).max() for t in found.values())
    assert len(found) == vehicles
    assert fastest_m_per_s[0] < fastest < fastest_m_per_s[1]
