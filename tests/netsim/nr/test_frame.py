import numpy as np
import pytest

from netsim.nr.frame import Burst, block_symbols, noise_dbm, symbol_s


def test_112_symbols_make_a_millisecond_at_120_khz():
    assert (112 * symbol_s(120), 224 * symbol_s(240)) == pytest.approx((1e-3, 1e-3))


def test_blocks_start_where_ts_38213_puts_them():
    case_d, case_e = block_symbols(120, 64).tolist(), block_symbols(240, 64).tolist()
    assert case_d == [s + 28 * n for n in range(19) if n not in (4, 9, 14) for s in (4, 8, 16, 20)]
    assert case_e == [s + 56 * n for n in range(9) if n != 4 for s in (8, 12, 16, 20, 32, 36, 40, 44)]
    assert block_symbols(120, 3).tolist() == [4, 8, 16]


@pytest.mark.parametrize(("spacing_khz", "half_frame"), [(120, 560), (240, 1120)])
def test_more_than_64_blocks_go_on_in_the_next_half_frame(spacing_khz, half_frame):
    first = block_symbols(spacing_khz, 100)
    assert np.array_equal(first[64:], first[:36] + half_frame)
    assert Burst(spacing_khz, 64, 0.02).length_s < 5e-3 < Burst(spacing_khz, 65, 0.02).length_s


def test_airtime_counts_the_symbols_that_have_been_sent():
    burst, busy = Burst(120, 64, 0.02), np.zeros(2240)
    busy[np.add.outer(block_symbols(120, 64), range(4))] = 1
    sent = np.tile(busy, 3).cumsum()
    assert burst.airtime_s(np.arange(1, len(sent) + 1) / 112e3) * 112e3 == pytest.approx(sent, abs=1e-6)
    assert burst.share == pytest.approx(256 / 2240)


def test_noise():
    assert (noise_dbm(96e6, 9), noise_dbm(400e6, 0)) == pytest.approx((-85.177, -87.979), abs=0.001)
