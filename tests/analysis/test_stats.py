import numpy as np
import pytest
from scipy import stats

from analysis.stats import (
    Interval,
    mean_interval,
    median_interval,
    plus_minus,
    pooled_interval,
    ratio_interval,
    share_interval,
    verdict,
)


def test_mean_interval_is_students():
    samples = [3.1, 2.7, 3.9, 3.3, 2.2]
    interval = mean_interval([*samples, np.nan])
    assert (interval.low, interval.high) == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval())


def test_one_sample_decides_nothing():
    assert verdict(mean_interval([5.0]), at_least=0) == "inconclusive"


def test_ratio_interval_covers_the_true_ratio_95_times_in_100():
    rng = np.random.default_rng(1)
    luck = rng.normal(10, 1, (2000, 10))
    intervals = map(ratio_interval, 1.2 * luck + rng.normal(0, 0.3, luck.shape), luck)
    assert np.mean([interval.low < 1.2 < interval.high for interval in intervals]) == pytest.approx(0.95, abs=0.015)


def test_pooled_interval_does_not_count_repeats_within_a_group_as_evidence():
    levels = np.arange(8.0)
    assert pooled_interval([[level] * 50 for level in levels], np.mean) == pooled_interval(levels[:, None], np.mean)


def test_a_few_groups_give_no_pooled_interval():
    assert np.isnan(pooled_interval(np.arange(5.0)[:, None], np.mean).low)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(1.1, 1.9, "holds"), (0.9, 1.5, "inconclusive"), (0, 3, "inconclusive"), (2.1, 3, "differs"), (0, 0.9, "differs")],
)
def test_verdict(low, high, expected):
    assert verdict(Interval((low + high) / 2, low, high), 1, 2) == expected


def test_plus_minus_keeps_the_digits_that_matter():
    assert plus_minus(12.34567, 0.0234) == "12.346 ± 0.023"
    assert plus_minus(1234.5678, 56.0) == "1235 ± 56"
    assert plus_minus(0.25, np.nan) == plus_minus(0.25, 1e-17) == "0.25"
    assert plus_minus(np.nan, np.nan) == "–"


def test_the_medians_interval_is_between_the_order_statistics_of_the_tables():
    assert median_interval(np.arange(1, 7)) == Interval(3.5, 1, 6)
    assert median_interval(np.arange(20, 0, -1)) == Interval(10.5, 6, 15)
    assert np.isnan(median_interval([1, 2, 3, 4, 5, np.nan]).low)


@pytest.mark.parametrize("runs", [5, 20, 50])
@pytest.mark.parametrize(("singles", "bursts", "size"), [(0.2, 0, 1), (0, 0.05, 10), (0, 0.5, 10), (5, 0.1, 25)])
def test_the_interval_of_a_share_holds_its_long_run_value_though_misses_come_in_bursts(runs, singles, bursts, size):
    """Each run has 2,500 packets, and Poisson numbers of single misses and of bursts of geometric size."""
    rng = np.random.default_rng(runs)
    counts = rng.poisson(bursts, (300, runs))
    in_bursts = counts + rng.negative_binomial(np.maximum(counts, 1), 1 / size) * (counts > 0)
    trials, truth = (rng.poisson(singles, counts.shape) + in_bursts) / 2500, (singles + bursts * size) / 2500

    def coverage(interval):
        return np.mean([found.low <= truth <= found.high for found in map(interval, trials)])

    assert coverage(share_interval) >= 0.95
    assert coverage(mean_interval) < coverage(share_interval)
