"""Faults that span several keys. They are found before any time or memory is spent."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from channels.antennas.antenna import Antenna
from channels.scenes.builtin import BUILT_IN
from netsim import plugins
from netsim.engine.limits import check_antennas, check_size
from netsim.engine.uav_checks import check_uav
from netsim.link.airtime import check_share, training_symbols
from netsim.nr.frame import Burst, symbol_s
from netsim.world.antennas import design
from scenarios.errors import InputError, suggest
from scenarios.schema.files import Trace
from scenarios.schema.scenario import ENTRIES, Scenario


def check(scenario: Scenario) -> None:
    """Raise `InputError` if the scenario cannot be run."""
    plugins.check_names(scenario)
    search = getattr(plugins.find("beam-policy", scenario.beams.policy), "training", None)
    counts = _counts(scenario)
    check_size(scenario, *counts)
    _check_names(scenario)
    check_uav(scenario)
    gnbs, ues = (_designs(entries, scenario.radio.carrier_ghz) for entries in (scenario.gnb, scenario.ue))
    check_antennas(scenario, gnbs, ues, counts[0] * counts[1])
    _check_airtime(scenario, gnbs, ues, search, counts[0])
    method, policy = scenario.positioning.method, scenario.beams.policy
    if method == "none" and policy in ("location", "predictive", "location-refine"):
        raise InputError(f'beams.policy: {policy} needs positions, but positioning.method is "none". Use "ssb".')
    if method == "two-stage-ekf" and all(len(antenna.blocks()[0].directions) == 1 for antenna in gnbs):
        raise InputError(
            "positioning.method: two-stage-ekf finds directions from SS blocks, but no gNB sends more than one. "
            'Give them a codebook, or use "gaussian" or "none".'
        )


def check_radios(scenario: Scenario) -> None:
    """The part of `check` that a map needs: it takes no airtime, and runs no algorithm."""
    plugins.check_names(scenario)
    counts = _counts(scenario)
    check_size(scenario, *counts)
    gnbs, ues = (_designs(entries, scenario.radio.carrier_ghz) for entries in (scenario.gnb, scenario.ue))
    check_antennas(scenario, gnbs, ues, counts[0])


def _counts(scenario: Scenario) -> list[int]:
    """Of the gNBs, UEs and blockers. A file of tracks counts as one until it has been read."""
    return [sum(getattr(entry, "count", 1) for entry in getattr(scenario, table)) for table in ENTRIES]


def _designs(entries: Sequence, carrier_ghz: float) -> list[Antenna]:
    configs = {entry.antenna.model_dump_json(): entry.antenna for entry in entries}
    with warnings.catch_warnings(action="ignore"):  # the run reads a pattern file again, and warns then
        return [design(config, carrier_ghz) for config in configs.values()]


def _check_names(scenario: Scenario) -> None:
    scene, knocked, names = scenario.channel.scene, scenario.orientation.knock_gnb, scenario.names("gnb")
    if scenario.channel.model == "ray-traced" and scene not in BUILT_IN:
        from netsim.world.user_files import sionna_scenes

        if not Path(scene).is_absolute() and scene not in sionna_scenes():
            raise InputError(f"channel.scene: there is no '{scene}'. {suggest(scene, [*BUILT_IN, *sionna_scenes()])}")
    if knocked and knocked not in names and not any(isinstance(entry.mobility, Trace) for entry in scenario.gnb):
        raise InputError(f"orientation.knock_gnb: there is no gNB '{knocked}'. {suggest(knocked, names)}")
    for name, flow in zip(scenario.names("traffic"), scenario.traffic, strict=True):
        if flow.ue and flow.ue not in (entries := scenario.names("ue")):
            raise InputError(f"traffic.{name}.ue: there is no [[ue]] entry '{flow.ue}'. {suggest(flow.ue, entries)}")


def _check_airtime(scenario: Scenario, gnbs: list[Antenna], ues: list[Antenna], search: str | None, sites: int) -> None:
    spacing_khz, period_ms = scenario.radio.subcarrier_spacing_khz, scenario.ssb.period_ms
    burst = Burst(spacing_khz, max(len(antenna.blocks()[0].directions) for antenna in gnbs), period_ms / 1e3)
    if burst.length_s > burst.period_s:
        raise InputError(
            f"ssb.period_ms: a burst of {burst.blocks} blocks takes {burst.length_s * 1e3:.1f} ms, which is longer "
            f"than its period of {period_ms:g} ms. Raise the period, or use fewer gNB beams."
        )
    free = 1 - burst.share - check_share(scenario, min(scenario.connectivity.links, sites) - 1)
    if free <= 0:
        raise InputError("connectivity.check_symbols: checks and SS blocks would fill all the airtime. Lower it.")
    if search:
        counts = Counter[str]()
        for entry in scenario.ue:
            counts[entry.antenna.model_dump_json()] += entry.count
        trainees = list(zip(ues, counts.values(), strict=True))
        symbols = training_symbols(gnbs, trainees, search, scenario.beams.training_ue_beams)
        needed_ms = symbols * symbol_s(spacing_khz) * 1e3
        if needed_ms > scenario.beams.period_ms * free:
            raise InputError(
                f"beams.period_ms: one {search} training is {symbols:,} symbols ({needed_ms:.1f} ms), which does not "
                f"fit in {scenario.beams.period_ms:g} ms beside the SS blocks. "
                f"Use at least {needed_ms / free + 0.05:.1f}."
            )
