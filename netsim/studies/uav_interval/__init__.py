"""Position error against a UAV base station's message interval: the UAV paper's Figures 3 and 4, and more."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial
from itertools import product

import pandas as pd

from analysis.stats import Interval
from channels.geometry import Array
from netsim.studies.study import Claim, Findings, Plan
from netsim.studies.uav_interval import figures, fleet
from netsim.studies.uav_interval.scores import Scores, along, columns, interval, median_columns
from netsim.studies.uav_interval.trials import FAILED_SIGMAS, FIRST_MS, Point, Trial, conduct_trial

PUBLISHED, OBSERVABILITY, COVARIANCE = Point("published"), Point("observability"), Point("covariance", 2)
PAPER = [*(Point("fixed", interval_ms) for interval_ms in (3000, 1000, 100)), PUBLISHED]
_SAVINGS = {
    "saving_percent": ("rmse_m", "messages_per_s", "RMSE"),
    "later_saving_percent": ("rmse_m", "later_messages_per_s", "RMSE, with the warm-up's messages free"),
    "whole_saving_percent": ("whole_rmse_m", "messages_per_s", "RMSE, with the warm-up's errors counted"),
    "peak_saving_percent": ("peak_rmse_m", "messages_per_s", "RMSE at the worst instant"),
}
"""Ways to count a saving: the error that is held equal, the messages that are counted, and that in words."""


def conduct(plan: Plan) -> Findings:
    one, many = _papers_drive(plan), fleet.conduct(plan)
    return Findings(
        one.title,
        [*one.paragraphs, *many.paragraphs],
        [*one.claims, *many.claims],
        [*one.plots, *many.plots],
        {**one.tables, **many.tables},
    )


def _papers_drive(plan: Plan) -> Findings:
    runs = plan.size(1000, 50)
    intervals_ms = plan.size((100, 200, 300, 400, 600, 1000, 1500, 2000, 3000), (100, 400, 1000, 3000))
    fixed = [Point("fixed", interval_ms) for interval_ms in intervals_ms]
    targets = [Point("covariance", target_m) for target_m in plan.size((1.5, 2, 3, 5), (2, 3))]
    sizes = product(plan.size((16, 32, 64, 128), (16, 64)), plan.size((4, 9, 16), (9, 16)))
    antennas = [replace(PUBLISHED, uav_antennas=uav, ue_antennas=ue) for uav, ue in sizes]
    compared = (Point("fixed", FIRST_MS), *plan.size((PUBLISHED, COVARIANCE), (COVARIANCE,)))
    delays = [replace(p, delay_ms=ms) for p in compared for ms in plan.size((5, 150, 500), (5, 500))]
    losses = [replace(p, loss=loss) for p in compared for loss in plan.size((0, 0.1, 0.3, 0.5), (0, 0.5))]
    overhead = [Point("fixed", 1000, head_on_height_m=height_m) for height_m in (0, 60)]
    policies = [*fixed, PUBLISHED, OBSERVABILITY, *targets]

    stepped = dict.fromkeys([*PAPER, *antennas], True)
    jobs = stepped | {point: point in stepped for point in (*policies, *delays, *losses, *overhead)}
    trials = dict(zip(jobs, plan.map(partial(conduct_trial, runs), jobs.items()), strict=True))
    scores = {point: Scores.of(trial) for point, trial in trials.items()}
    curve = [scores[point] for point in fixed]
    table = pd.DataFrame(
        [
            _row(point, scores[point], point in stepped, curve if point in policies else None)
            | median_columns(trials[point].rmse_m)
            for point in jobs
        ],
        index=list(jobs),
    )
    return Findings(
        "UAV base station: what a message interval is worth",
        [
            "This study repeats Figures 3 and 4 of Lee, Noh, Kim and Lim. "
            f"It runs the scenario uav {runs} times at each point. Every filter starts from its first "
            f"measurement. Adaptive intervals start at {FIRST_MS} ms and are held to 0.05–3 s in steps of 50 ms. "
            "Links are checked every 100 ms.",
            "The paper compares policies over 100 steps, which last 10 to 300 s and end up to 6 km from the UAV. "
            "Our other results for that drive compare equal times: the same 40 s, without the first 5 s. There the "
            "error is taken every 100 ms from the newest estimate, carried forward, so that a policy gains nothing "
            "from the timing of its fixes. Messages are counted from the start, because those sent in the warm-up "
            "improve the accuracy after it.",
            "A saving compares a policy with the fixed interval that gives the same error, which is read off the curve "
            "of fixed intervals. As in the paper, an RMSE pools all replications. Its 95% interval comes from one "
            "bootstrap over replications that all points share, and the tables give the median replication beside it. "
            "The true maximum of the paper's observability measure J lies beyond the longest interval here, so the "
            "policy “observability” always chooses 3 s.",
        ],
        [*_paper_claims(scores), *_own_claims(scores, curve, trials)],
        [
            figures.over_time({point.label: trials[point] for point in (*PAPER, COVARIANCE)}, len(PAPER)),
            figures.against_antennas(table.loc[antennas]),
            figures.against_messages(table.loc[policies]),
            figures.against_feedback(table.loc[delays], table.loc[losses]),
        ],
        {"policies": _brief(table.loc[policies])},
    )


def _row(point: Point, own: Scores, stepped: bool, curve: list[Scores] | None) -> dict[str, object]:
    values = {name: value for name, value in vars(own).items() if stepped or not name.startswith("steps")}
    if curve and point.policy != "fixed":
        values["fixed_rmse_m"] = along(curve, "messages_per_s", "rmse_m", own)
        values |= {name: _saving(curve, own, name) for name in _SAVINGS}
    return {"label": point.label, **asdict(point), **columns(values)}


def _brief(policies: pd.DataFrame) -> pd.DataFrame:
    """The figure's own data has the rest, and the intervals."""
    scores = (
        "messages_per_s rmse_m fixed_rmse_m whole_rmse_m peak_rmse_m fix_rmse_m heading_rmse_deg spectral_efficiency"
    )
    medians = policies.filter(like="median_rmse_m")
    return policies[["label", *scores.split(), *medians]].round(3).reset_index(drop=True)


def _saving(curve: list[Scores], own: Scores, kind: str) -> Array:
    error, rate, _ = _SAVINGS[kind]
    return 100 * (1 - getattr(own, rate) / along(curve, error, rate, own))


def _paper_claims(scores: Mapping[Point, Scores]) -> Iterator[Claim]:
    own = scores[PUBLISHED]
    claim = "Eq. 23's mean interval (ms) over 100 steps, to within a tenth"
    yield Claim(claim, "378.5", interval(own.steps_interval_ms), 0.9 * 378.5, 1.1 * 378.5)
    for point in PAPER[:-1]:
        claim = f"Eq. 23 beats {point.setting:g} ms: ratio of position RMSE"
        other = scores[point]
        yield Claim(f"{claim}, 100 steps", "under 1", interval(own.steps_rmse_m / other.steps_rmse_m), at_most=1)
        yield Claim(f"{claim}, equal time", "under 1", interval(own.rmse_m / other.rmse_m), at_most=1)
    ratio = scores[PAPER[0]].rmse_m / scores[PAPER[2]].rmse_m
    claim = "Shorter intervals do better: RMSE at 3000 ms ÷ that at 100 ms, equal time"
    yield Claim(claim, "over 1", interval(ratio), at_least=1)
    few = scores[replace(PUBLISHED, uav_antennas=16)]
    claim = "More antennas at the UAV help: RMSE with 64 ÷ that with 16, 100 steps"
    yield Claim(claim, "under 1", interval(own.steps_rmse_m / few.steps_rmse_m), at_most=1)
    many = scores[replace(PUBLISHED, ue_antennas=16)]
    claim = "More antennas at the UE help: RMSE with 16 ÷ that with 9, 100 steps"
    yield Claim(claim, "under 1", interval(many.steps_rmse_m / own.steps_rmse_m), at_most=1)


def _own_claims(scores: Mapping[Point, Scores], curve: list[Scores], trials: Mapping[Point, Trial]) -> Iterator[Claim]:
    for point in (PUBLISHED, COVARIANCE):
        ratio = scores[point].rmse_m / along(curve, "messages_per_s", "rmse_m", scores[point])
        claim = f"{point.label} beats a fixed interval with as many messages: ratio of RMSE"
        yield Claim(claim, "implied" if point == PUBLISHED else "not published", interval(ratio), at_most=1)
    for kind, (_, _, same) in _SAVINGS.items():
        claim = f"{COVARIANCE.label} saves 20% of the messages at the same {same}: saving (%)"
        yield Claim(claim, "not published", interval(_saving(curve, scores[COVARIANCE], kind)), at_least=20)
    failed = pd.concat(trial.runs["failed"] for trial in trials.values())
    claim = (
        f"No filter fails: runs with no estimate, or with one more than {FAILED_SIGMAS} σ out, "
        f"among {len(failed):,} that include overhead passes"
    )
    yield Claim(claim, "not published", Interval(*[float(failed.sum())] * 3), at_most=0)
