"""Probes, timers and what a policy knows, as a plugin meets them."""

import warnings

import numpy as np
import pytest

import netsim
from netsim.link.airtime import Ledger
from netsim.world.world import World

SYMBOL_MS = 1 / 112
FIRST = np.array([0])


@pytest.fixture
def probed(registry, one_link):
    """Runs `ssb` with a probe every 100 ms, and returns the result and what the policy heard when."""

    def run(probe, changes=None):
        heard = {"bursts": [], "probes": [], "at_s": []}

        @netsim.register("beam-policy", "probing")
        class Probing(netsim.BeamPolicy):
            def on_timer(self, time_s):
                return probe

            def on_reports(self, reports):
                heard["bursts"].append(reports)
                return netsim.Pointing.of(reports)

            def on_probes(self, reports):
                heard["probes"].append(reports)
                heard["at_s"].append(self.knowledge.time_s)

        own = {"beams.policy": "probing", "beams.period_ms": 100, "duration_s": 0.8}
        return netsim.run(one_link(own | (changes or {}))), heard

    return run


@pytest.mark.parametrize(("at_once", "symbols"), [(1, 15), (2, 9), ("all", 3)])
def test_a_probe_costs_its_symbols_and_comes_back_over_the_feedback_link(probed, at_once, symbols):
    probe = netsim.Probe(FIRST, FIRST, [[3, 4, 9, -1]], [[0, 1, 2, 3, 4]])
    result, heard = probed(probe, {"beams.training_ue_beams": at_once})
    idle = probed(None)[0].metrics
    assert result.metrics["overhead_share"] - idle["overhead_share"] == pytest.approx(symbols * SYMBOL_MS / 100, 1e-3)
    assert result.metrics["probe_symbols_per_s"] == pytest.approx(10 * symbols)
    assert idle["probe_symbols_per_s"] == 0
    assert heard["at_s"][1] * 1e3 == pytest.approx(100 + symbols * SYMBOL_MS + 5)
    assert np.flatnonzero(np.isfinite(heard["probes"][1].level_dbm)).tolist() == [3, 4, 9]
    assert probed(probe, {"feedback.loss": 1})[1]["probes"] == []


def test_a_probe_of_all_beams_reads_what_a_burst_does_and_is_quantised_like_it(probed):
    heard = probed(netsim.Probe(FIRST, FIRST), {"report.beams": 4, "report.quantisation": "nr"})[1]
    burst, probe = heard["bursts"][-1], heard["probes"][-1]
    assert probe.ue_beam == burst.ue_beam
    assert np.sort(probe.level_dbm) == pytest.approx(np.sort(burst.level_dbm), abs=2, nan_ok=True)
    assert set(probe.level_dbm[np.isfinite(probe.level_dbm)] % 1) == {0.5}


def test_a_probe_of_no_signal_reads_the_noise(probed):
    heard = probed(netsim.Probe(FIRST, FIRST, None, FIRST), {"gnb.power_dbm": -200, "report.quantisation": "none"})[1]
    power = 10 ** ((np.array([probe.level_dbm for probe in heard["probes"]]) + 174 - 9) / 10) / 120e3
    assert (power.mean(), power.std()) == pytest.approx((1, 800**-0.5), rel=0.1)


@pytest.mark.parametrize(
    ("probe", "words"),
    [
        (netsim.Probe(FIRST, FIRST, [64]), "gnb_beams should be"),
        (netsim.Probe(FIRST, FIRST, None, [0.5]), "ue_beams should be"),
        (netsim.Probe(FIRST, [1]), "ue and gnb should be"),
        (netsim.Probe([0, 0], [0, 0]), "each link once"),
        (netsim.Probe(FIRST, FIRST, [1], search="exhaustive"), "whole codebooks"),
        (netsim.Probe(0, 0, [27, 26], [5]), "not single numbers"),
        (netsim.Probe(FIRST, FIRST, np.eye(64, dtype=int)[[27]]), r"gnb_beams .* only 0 and 1.*astype\(bool\)"),
        (3, "should return a Pointing"),
    ],
)
def test_a_bad_probe_is_refused(probed, probe, words):
    with pytest.raises(netsim.InputError, match=words):
        probed(probe)


def test_beams_0_and_1_can_be_probed_by_number_and_by_mask(probed):
    for beams in ([[0, 1]], [[0, 1] + [-1] * 62], np.arange(64)[None] < 2):
        heard = probed(netsim.Probe(FIRST, FIRST, beams), {"duration_s": 0.1})[1]
        assert np.flatnonzero(np.isfinite(heard["probes"][0].level_dbm)).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("method", "search", "changes", "expected"),
    [
        ("on_probes", None, {}, []),
        ("on_training", "exhaustive", {}, []),
        ("probes", None, {"positioning.method": "two-stage-ekf", "positioning.probes": True}, []),
        ("_on_probe", None, {}, ["has no on_probes"]),
        ("on_probes", "exhaustive", {}, ["has no on_training"]),
        ("on_probe", None, {}, ["on_probe, which netsim never calls. Did you mean 'on_probes'?", "has no on_probes"]),
        ("onProbes", None, {}, ["Did you mean 'on_probes'?", "has no on_probes"]),
        ("own_result", None, {}, ["Did you mean 'own_results'?", "has no on_probes"]),
    ],
)
def test_a_misnamed_method_and_unread_answers_are_each_reported_once(
    registry, one_link, method, search, changes, expected
):
    methods = {"on_timer": lambda *_: netsim.Probe(FIRST, FIRST, search=search), method: lambda *_: None}
    netsim.register("beam-policy", "mine")(type("Mine", (netsim.BeamPolicy,), methods))
    with warnings.catch_warnings(record=True, action="always") as caught:
        netsim.run(one_link({"beams.policy": "mine", "beams.period_ms": 100, "duration_s": 0.3} | changes))
    said = [str(warning.message) for warning in caught if str(warning.message).startswith("beams.policy: 'mine'")]
    assert all(words in message for words, message in zip(expected, said, strict=True))


def test_neither_end_takes_part_in_two_probes_at_once(yard):
    ue, gnb = np.array([0, 0, 1, 2]), np.array([0, 1, 0, 2])
    start_s, end_s = Ledger(World.of(yard())).book_probes(0.05, ue, gnb, np.full(4, 0.001))
    assert start_s == pytest.approx([0.05, 0.051, 0.051, 0.05])
    assert end_s == pytest.approx(start_s + 0.001)


class Nearest(netsim.BeamPolicy):
    where = None

    def on_estimates(self, estimates):
        self.where = np.zeros((self.knowledge.ues, 3)) if self.where is None else self.where
        self.where[estimates.ue] = estimates.position_m + 0.16 * estimates.velocity

    def on_reports(self, reports):
        beam = (
            reports.gnb_beam if self.where is None else self.knowledge.nearest_beam(reports.gnb, self.where[reports.ue])
        )
        return netsim.Pointing(reports.ue, reports.gnb, reports.snr_db, reports.time_s, gnb_beam=beam)


def write_uneven_beams(path):
    """Twelve measured beams of unlike widths, in no order."""
    azimuth, rng = np.arange(-60, 61)[:, None], np.random.default_rng(0)
    aim, width = rng.permutation(np.linspace(-35, 35, 12)), rng.uniform(6, 12, 12)
    gain_dbi = 42 - 20 * np.log10(width) - np.minimum(12 * ((azimuth - aim) / width) ** 2, 30)
    header = ",".join(["azimuth_deg", *(f"beam{number}" for number in range(12))])
    np.savetxt(path, np.hstack([azimuth, gain_dbi]), delimiter=",", header=header, comments="")


@pytest.mark.parametrize(
    "antenna",
    [
        {},
        {"rows": 4, "columns": 32, "beams": [24, 3], "azimuth_deg": [-45, 40]},
        {"kind": "ring", "elevation_deg": 0},
        {"kind": "file", "file": "beams.csv"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::channels.errors.AccuracyWarning")
def test_the_nearest_beam_is_as_good_as_the_reported_one_on_masts_5_degrees_off(
    registry, antenna, tmp_path, monkeypatch
):
    netsim.register("beam-policy", "nearest")(Nearest)
    monkeypatch.chdir(tmp_path)
    write_uneven_beams("beams.csv")
    changes = {"channel.model": "free-space", "orientation.error_deg": 5, "duration_s": 8, "ue.mobility.speed_kmph": 15}
    scenario = netsim.load_scenario("port", changes | {"gnb.antenna": antenna})

    def rate(changes):
        return netsim.run(netsim.load_scenario(scenario, changes), tables=False).metrics["spectral_efficiency"]

    reported = rate({"beams.policy": "ssb"})
    assert rate({"beams.policy": "nearest"}) == pytest.approx(reported, rel=0.02)
    assert rate({"beams.policy": "nearest", "orientation.compensation": "estimate-only"}) < 0.95 * reported


def test_a_policy_hears_the_orientations_that_its_beams_do_not_use(registry, yard):
    heard = []

    @netsim.register("beam-policy", "listening")
    class Listening(netsim.BeamPolicy):
        def on_orientations(self, orientations):
            heard.append((orientations.error, self.knowledge.gnb_m))

    changes = {"orientation.error_deg": 3, "orientation.compensation": "estimate-only", "duration_s": 0.3}
    netsim.run(yard(changes | {"beams.policy": "listening"}))
    assert np.abs(np.degrees(heard[-1][0])) == pytest.approx(2.9)
    assert heard[-1][1][1].tolist() == [130, -40, 50]
