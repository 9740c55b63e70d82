import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.image import imread

from analysis import figures, fonts


def drawn(text, folder):
    plot = figures.Plot("text", "", lambda figure: figure.text(0.1, 0.4, text), height=0.5)
    return imread(figures.save_plot(plot, folder))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["AVATAR Time τ = −3°", "Кран Łódź 7"])
def test_text_looks_as_it_does_in_the_whole_font(text, tmp_path, monkeypatch, caplog):
    small = drawn(text, tmp_path)
    assert (len(fonts.font_families()), caplog.text) == (2, "")
    monkeypatch.setattr(figures, "font_families", lambda: ["DejaVu Sans"])
    assert np.abs(small - drawn(text, tmp_path)).max() < 0.1


def test_a_users_own_font_is_kept():
    with mpl.rc_context({"font.family": "DejaVu Serif"}):
        assert fonts.font_families() == ["DejaVu Serif"]


def test_figures_need_no_room_in_matplotlibs_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(mpl, "get_cachedir", lambda: str(tmp_path / "missing"))
    assert fonts.font_families() == mpl.rcParams["font.family"]
