"""Faults in a scenario that uses UAVs' state messages."""

from netsim.nr.frame import symbol_s
from scenarios.errors import InputError
from scenarios.schema.scenario import Scenario

MOST_MESSAGES = 20_000_000
MOST_PER_LINK = 2_000_000
MOST_UAVS_WITH_ERRORS = 20


def check_uav(scenario: Scenario) -> None:
    """Raise `InputError` if the messages cannot be sent, or the beam policy would wait for them in vain."""
    config, method = scenario.uav, scenario.positioning.method
    if method != "uav-ukf":
        if scenario.beams.policy == "uav":
            raise InputError(
                f'beams.policy: uav needs the method "uav-ukf", but positioning.method is "{method}". '
                'Change that, or use "predictive" or "ssb".'
            )
        return
    uavs = sum(entry.kind == "uav" for entry in scenario.gnb)
    if not uavs:
        raise InputError(
            'positioning.method: uav-ukf needs a [[gnb]] with kind = "uav". Add one, or extend "port-uav".'
        )
    if config.position_error_m and uavs > MOST_UAVS_WITH_ERRORS:
        raise InputError(
            f"uav.position_error_m: each UE's filter would track the errors of {uavs} UAVs, and the limit is "
            f"{MOST_UAVS_WITH_ERRORS}. Use fewer, or set it to 0."
        )
    adapts = config.interval_policy != "fixed" and config.min_interval_ms < config.interval_ms
    key = "min_interval_ms" if adapts else "interval_ms"
    shortest_ms = getattr(config, key)
    needed_ms = uavs * config.message_symbols * symbol_s(scenario.radio.subcarrier_spacing_khz) * 1e3
    if needed_ms >= shortest_ms:
        raise InputError(
            f"uav.{key}: a UE's messages take {needed_ms:.1f} ms of airtime, which does not fit in "
            f"{shortest_ms:g} ms. Raise it, or lower uav.message_symbols."
        )
    per_link, links = scenario.duration_s * 1e3 / shortest_ms, uavs * sum(ue.count for ue in scenario.ue)
    if per_link * links > (most := min(MOST_MESSAGES, MOST_PER_LINK * links)):
        raise InputError(
            f"uav.{key}: the run could have {per_link * links:,.0f} messages, and the limit is {most:,}. "
            "Raise it, or shorten duration_s."
        )
