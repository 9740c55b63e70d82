from pathlib import Path

import numpy as np
import pytest

from scenarios.errors import InputError
from scenarios.load import built_in_scenarios, load_scenario, to_toml
from scenarios.overrides import parse_assignment

YARD = '# Hafen Süd\nextends = "port"\nduration_s = 7\n[[ue]]\nname = "Kran ä"\nmobility = { model = "smooth" }\n'


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_built_in_scenario_survives_being_written_out(name):
    assert load_scenario(write("out.toml", to_toml(load_scenario(name)))) == load_scenario(name)


def test_extends_merges_tables_and_replaces_lists():
    write("sites/base.toml", YARD + "[orientation]\nsway_deg = 1\n")
    scenario = load_scenario(write("mine.toml", 'extends = "sites/base.toml"\n[orientation]\nknock_deg = 2'))
    assert (scenario.orientation.error_deg, scenario.orientation.sway_deg, scenario.orientation.knock_deg) == (3, 1, 2)
    assert (scenario.duration_s, scenario.names("ue"), len(scenario.gnb)) == (7, ["Kran ä"], 4)


def test_the_ports_equipment_is_added_to_a_site_that_spells_out_every_default():
    site, port = load_scenario(write("yard.toml", YARD)), load_scenario("port-nr")
    write("chosen.toml", to_toml(site))
    mine = load_scenario(write("mine.toml", 'extends = ["chosen.toml", "nr-equipment"]\nreport.gnbs = 3'))
    assert (mine.radio, mine.ssb, mine.connectivity) == (port.radio, port.ssb, port.connectivity)
    assert mine.report == port.report.model_copy(update={"gnbs": 3})
    assert (mine.gnb, mine.ue, mine.blocker, mine.traffic) == (site.gnb, site.ue, (), ())


@pytest.mark.parametrize("slash", ["/", "\\"])
def test_paths_are_relative_to_the_file_that_names_them(slash):
    track = Path(write("logs/track.csv", "")).resolve()
    base = "extends = 'port'\n[[ue]]\nmobility = { model = 'trace', file = '../logs/track.csv' }"
    write("sites/base.toml", base.replace("/", slash))
    scenario = load_scenario(write("runs/mine.toml", "extends = '../sites/base.toml'".replace("/", slash)))
    assert scenario.ue[0].mobility.file == str(track)


@pytest.mark.filterwarnings("ignore:windows.toml is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_saved_on_windows_reads_the_same(encoding):
    Path("windows.toml").write_bytes(YARD.replace("\n", "\r\n").encode(encoding))
    assert load_scenario("windows.toml") == load_scenario(write("plain.toml", YARD))


@pytest.mark.parametrize("length", [1, 2, 60])
def test_a_circle_of_extends_is_refused(length):
    for number in range(length):
        write(f"{number}.toml", f'extends = "./{(number + 1) % length}.toml"')
    with pytest.raises(InputError, match=r"extends: goes round in a circle.*0\.toml → "):
        load_scenario("0.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"gnb: .*at least one \[\[gnb\]\]"),
        ("duration_s = 5\nduration_s = 6", "not valid TOML.*line 2"),
        ('[channel]\nscene = "C:\\Users\\me\\yard.xml"', "Windows path"),
        ("x = " + "[" * 5000, "not valid TOML"),
        ("seed = " + "9" * 5000, "not valid TOML"),
        ("extends = 3", "extends: should be a built-in name"),
        ('extends = ["port", 3]', "or a list of them"),
        ('extends = ["nr-equipment", "port"]', "put 'nr-equipment' after the site"),
        ('extends = "prot"', "extends: .*Did you mean 'port'"),
        ('extends = "~nobody-at-all/base.toml"', "extends: .*no such scenario"),
        (f'extends = "{"a" * 5000}"', "extends: .*no such scenario"),
        ('extends = "port"\nformat = 2', "newer netsim"),
        ('extends = "port"\nssb = 80', "ssb: should be a table"),
        ('extends = "port"\n[sbb]\nperiod_ms = 80', "sbb: unknown key. Did you mean 'ssb'"),
        ('extends = "port"\n[ssb]\nperiod = 80', "ssb.period: unknown key. Did you mean 'period_ms'"),
        ('extends = "port"\n[channel]\nscene = "~nobody-at-all/yard.xml"', "channel.scene: should name a file"),
        ('extends = "port"\n[gnb]\nposition_m = [0, 0, 9]', r"gnb: should be written as \[\[gnb\]\]"),
        ('extends = "port"\ngnb = [1]', "gnb.gnb-1: should be a table"),
        ('extends = "port"\n[[gnb]]\nname = "a"', "gnb.a: needs either position_m"),
        ('extends = "port"\n[[gnb]]\nposition_m = [0, 0]', "gnb.gnb-1.position_m: should have more numbers"),
        ('extends = "port"\n[[ue]]', "ue.agv.mobility: is needed"),
        ('extends = "port"\n[[ue]]\nmobility = "smooth"', "ue.agv.mobility: should be a table with a model"),
        ('extends = "port"\n[[ue]]\nmobility = { model = "smoth", speed_kmph = 3 }', "not one of .*smooth"),
        (
            'extends = "port"\n[[ue]]\nmobility.model = "smooth"\n[[ue]]\nmobility.model = "smooth"',
            "2 entries are called",
        ),
    ],
    ids=lambda text: text[-30:],
)
def test_a_faulty_file_is_refused_with_its_name_the_key_and_the_fix(text, message):
    with pytest.raises(InputError, match=rf"(?s)^mine\.toml: .*{message}"):
        load_scenario(write("mine.toml", text))


def with_set(*assignments, source="port-abstract"):
    return load_scenario(source, dict(map(parse_assignment, assignments)))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("k=7", 7),
        ("k = 1e-3 ", 0.001),
        ("k=true", True),
        ("k=two-stage-ekf", "two-stage-ekf"),
        ('k="7"', "7"),
        ("k=a=b", "a=b"),
        ("k=[1, 2.5]", [1, 2.5]),
        ('k={ kind = "ring" }', {"kind": "ring"}),
        ("k=2026-01-05", "2026-01-05"),
    ],
)
def test_set_takes_toml_values_and_bare_words(text, value):
    assert parse_assignment(text) == ("k", value)


def test_set_reaches_every_entry_or_the_one_that_is_named():
    scenario = with_set("gnb.power_dbm=10", "gnb.north-east.power_dbm=24", "ue.agv.antenna.beams=8", "duration_s=.5")
    assert [gnb.power_dbm for gnb in scenario.gnb] == [10, 10, 24, 10]
    assert (scenario.ue[0].antenna.kind, scenario.ue[0].antenna.beams, scenario.duration_s) == ("ring", 8, 0.5)


def test_a_name_may_hold_dots():
    gnb = [{"name": name, "position_m": [0, 0, 9]} for name in ("a", "a.1")]
    assert [entry.power_dbm for entry in load_scenario("port", {"gnb": gnb, "gnb.a.1.power_dbm": 3}).gnb] == [21, 3]


@pytest.mark.parametrize("loaded", [False, True], ids=["a file", "a loaded scenario"])
def test_changing_a_kind_or_a_model_drops_only_the_keys_that_no_longer_apply(loaded):
    source = load_scenario("port-abstract") if loaded else "port-abstract"
    assert with_set("gnb.antenna.kind=isotropic", source=source).gnb[0].antenna.kind == "isotropic"
    assert with_set("gnb.antenna.kind=planar", source=source).gnb[0].antenna.rows == 8
    assert with_set("ue.antenna.kind=planar", "ue.antenna.rows=2", source=source).ue[0].antenna.rows == 2
    assert with_set("ue.antenna.beams=[3,1]", "ue.antenna.kind=planar", source=source).ue[0].antenna.beams == (3, 1)
    assert with_set(f"gnb.antenna.file={write('a.msi', '')}", source=source).gnb[0].antenna.kind == "file"
    for order in (1, -1):
        changes = ["ue.mobility.model=gauss-markov", "ue.mobility.alpha=0.9"][::order]
        mobility = with_set(*changes, source=source).ue[0].mobility
        assert (mobility.model, mobility.speed_kmph, mobility.alpha) == ("gauss-markov", 7, 0.9)


def test_a_mistyped_key_is_not_dropped_by_a_change_of_model():
    with pytest.raises(InputError, match="Did you mean 'speed_kmph'"):
        with_set("ue.mobility.sped_kmph=30", "ue.mobility.model=rectilinear")


def test_python_may_pass_numpy_values_tuples_and_paths():
    mobility = {"model": "trace", "file": Path(write("track.csv", ""))}
    ue = ({"antenna": {"beams": np.int64(8)}, "mobility": mobility},)
    scenario = load_scenario("port", {"ue": ue, "gnb.position_m": np.arange(3), "beams.options": {"x": np.ones(2)}})
    assert (scenario.ue[0].antenna.beams, scenario.gnb[0].position_m) == (8, (0, 1, 2))
    assert scenario.beams.options == {"x": [1, 1]}


def test_options_survive_a_variant_and_a_saved_file():
    options = {"limit": 1e300, "file": "as/it.is", "deep": {"list": [1, "a"]}}
    scenario = load_scenario(load_scenario("port", {"beams.options": options}), {"seed": 2})
    assert load_scenario(write("out.toml", to_toml(scenario))).beams.options == options


@pytest.mark.parametrize("value", [None, print, {1: 2}, [float("inf")]])
def test_an_option_that_could_not_be_saved_is_refused_before_the_run(value):
    with pytest.raises(InputError, match=r"beams\.options\.x: should be"):
        load_scenario("port", {"beams.options.x": value})
