import pandas as pd
import pytest

from netsim.studies import beam_search
from netsim.studies.beam_search import trials
from netsim.studies.study import Plan
from scenarios.load import load_scenario


def test_each_policy_is_measured_on_another_seed_at_the_period_that_was_best_in_tuning(monkeypatch):
    def sweep(plan, case, tried, changes, runs):
        rows = pd.DataFrame(tried, columns=["policy", "period_ms"]).assign(seed=changes["seed"])
        best_ms = rows["policy"].map({"location-refine": 20}).fillna(75)
        return rows.assign(nr_spectral_efficiency=-(rows["period_ms"] - best_ms).abs())

    monkeypatch.setattr(trials, "_sweep", sweep)
    found = trials.measure(Plan(), trials.Case("port"))
    assert found["period_ms"].tolist() == [160, 80, 20, 80, 20, 20, 20]
    assert found.loc[~found["best"], "policy"].tolist() == ["refine"]
    assert set(found["seed"]) == {2}


@pytest.mark.parametrize("changes", [trials._TUNING, trials._REPORTED])
def test_the_time_that_counts_holds_a_whole_number_of_every_period(changes):
    for case in trials.cases(Plan()):
        scenario = load_scenario(case.scenario(), changes)
        counted_ms = round(1e3 * (scenario.duration_s - scenario.warmup_s))
        assert not any(counted_ms % ms for policy in trials.PERIODS_MS for ms in case.periods_ms(policy))


@pytest.mark.filterwarnings("ignore::channels.errors.AccuracyWarning")
def test_refining_finds_better_beams_than_the_blocks_with_less_airtime_than_a_training(monkeypatch):
    monkeypatch.setattr(trials, "_SITES", {"port": trials._SITES["port"]})
    found = beam_search.conduct(Plan(quick=True)).plots[0].data.set_index("policy")
    assert found["beam_loss_db"]["refine"] < found["beam_loss_db"]["ssb"]
    assert found["overhead_share"]["ssb"] == pytest.approx(32 * 4 / (10 * 112), abs=0.005)
    assert 32 * 4 / (20 * 112) < found["overhead_share"]["refine"] < found["overhead_share"]["exhaustive"]
