"""One run, from a scenario to its result."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from threadpoolctl import threadpool_limits

from channels.errors import ChannelError
from channels.interrupts import plain_interrupts
from netsim import plugins
from netsim.engine.bars import progress_bar
from netsim.engine.cautions import warn_of_settings
from netsim.engine.checks import check
from netsim.engine.limits import check_size
from netsim.engine.options import OptionWatch
from netsim.logs.diagnosis import warn_of_results
from netsim.logs.layout import record_layout
from netsim.nodes import gnb, server, ue
from netsim.nodes.clock import ns
from netsim.nodes.control import BeamControl
from netsim.nodes.logs import dataset, gaps
from netsim.nodes.logs.directions import log_directions
from netsim.nodes.logs.sightlines import log_sightlines
from netsim.nodes.measuring.quantities import level_model, reported_quantity
from netsim.nodes.measuring.rsrp import Rsrp
from netsim.nodes.network import Network
from netsim.nodes.ports import Port
from netsim.nodes.probe_levels import telling_probes
from netsim.policies.policy import BeamPolicy
from netsim.storage.recorder import Recorder
from netsim.storage.result import Result
from netsim.world.air import Air
from netsim.world.propagation import build_channel
from netsim.world.world import World
from scenarios.errors import InputError
from scenarios.load import load_scenario
from scenarios.schema.scenario import Scenario

Progress = Callable[[str, float], None]
_PROGRESS_STEPS = 100


@plain_interrupts()
def run(
    scenario: Scenario | str | Path,
    seed: int | None = None,
    *,
    trace: bool = False,
    tables: bool = True,
    progress: Progress | bool = False,
) -> Result:
    """Simulate a scenario once.

    `seed` replaces the scenario's own. `trace` adds the table of events, and without `tables` only the metrics
    are kept. `progress` is called with the stage's name and the share of it that is done; `True` shows a bar.

    `scenario` is a `Scenario`, a built-in one's name or a file's path.

    >>> run("port", seed=3).metrics["position_p90_m"]
    """
    if progress is True:
        with progress_bar() as bar:
            return run(scenario, seed, trace=trace, tables=tables, progress=bar)
    advance: Progress = progress or (lambda stage, share: None)
    if seed is not None or not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, {} if seed is None else {"seed": seed})
    recorder = Recorder(keep=tables)
    try:
        check(scenario)
        options = OptionWatch(scenario)
        world = World.of(options.scenario)
        if any(entry.aim == "auto" for entry in scenario.gnb):
            pairs = zip(scenario.gnb, world.scenario.gnb, strict=True)
            gnbs = tuple(chosen if given.aim == "auto" else given for given, chosen in pairs)
            check(scenario := scenario.model_copy(update={"gnb": gnbs}))
        check_size(scenario, len(world.gnbs), len(world.ues), len(world.blockers))
        warn_of_settings(world)
        air = Air(world, build_channel(world, lambda share: advance("Tracing", share)))
    except ChannelError as error:
        raise InputError(str(error)) from error
    with threadpool_limits(1):  # the matrices are small, and sums must not depend on the number of cores
        network = Network(air, recorder, trace=trace)
        _wire(network)
        for step in range(1, _PROGRESS_STEPS + 1):
            network.env.run(until=ns(scenario.duration_s) * step // _PROGRESS_STEPS)
            advance("Simulating", step / _PROGRESS_STEPS)
        network.close()
    options.warn_of_unread()
    warn_of_results(
        world, recorder.metrics, network.orientations.out_deg, network.positions.far_out, network.sightlines
    )
    if tables:
        record_layout(world, recorder)
    return Result.of(scenario, recorder)


def _wire(network: Network) -> None:
    """Start the processes that the scenario needs, and no others."""
    scenario, world, method = network.scenario, network.world, network.scenario.positioning.method
    policy: BeamPolicy = network.make("beam-policy", scenario.beams.policy, network.knowledge)
    BeamControl(network, policy)
    network.start(ue.follow_targets(network, network.targets.listen()))
    network.start(gnb.compensate(network, network.corrections.listen()))

    if method in plugins.OWN_MEASUREMENTS:
        resolve_name(plugins.OWN_MEASUREMENTS[method])(network)
    elif method != "none":
        inbox = Port(network.env)
        network.start(server.forward(network, network.directions.listen(), inbox))
        network.start(server.locate(network, inbox.listen(), network.make("estimator", method, network.knowledge)))
    if any(entry.mobility.model == "platoon" for entry in scenario.ue):
        gaps.install(network)
    if scenario.records.write:
        resolve_name("netsim.nodes.logs.records:install")(network)

    if network.recorder.keep or method == "two-stage-ekf":
        network.start(log_sightlines(network))
    if scenario.output.dataset and network.recorder.keep:
        dataset.install(network)
    if scenario.output.directions:
        network.start(log_directions(network, network.directions.listen()))
    if network.directions.heard:
        model = level_model(world)
        network.start(gnb.find_directions(network, network.reports.listen(), model))
        if scenario.positioning.probes:
            of_power = replace(model, noise_floor=Rsrp.noise_floor)
            network.start(gnb.find_directions(network, telling_probes(network), of_power, probes=True))
    if network.reports.heard or network.measured.heard:
        network.start(ue.measure_bursts(network, network.bursts.listen(), reported_quantity(world)))
    network.start(gnb.send_bursts(network))
