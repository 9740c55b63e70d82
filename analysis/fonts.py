"""A small copy of matplotlib's font, with Latin and Greek alone.

Each PDF embeds the letters that it uses. Cutting them out of the whole font takes longer than drawing the figure.
"""

import os
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager

_WHOLE = Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
_FAMILY = "netsim DejaVu Sans"
_LETTERS = "".join(map(chr, (*range(0x20, 0x7F), *range(0xA0, 0x100), *range(0x391, 0x3CA)))) + "–−…≤≥"


def font_families() -> list[str]:
    """A value for `font.family`: the small font, and then the usual ones for any other letter.

    It has only the usual ones if the user has chosen another font, or the copy cannot be written.
    """
    usual = list(mpl.rcParams["font.family"])
    if not _WHOLE.exists() or not _WHOLE.samefile(font_manager.findfont(font_manager.FontProperties())):
        return usual
    try:
        return [_small_font(), *usual]
    except OSError:
        return usual


def _small_font() -> str:
    """Make it known to matplotlib, in whose cache it is kept, and return its family."""
    path = Path(mpl.get_cachedir(), f"netsim-1-{mpl.__version__}-{_WHOLE.name}")
    if not path.exists():
        _cut_out(path)
    entry = font_manager.FontEntry(fname=str(path), name=_FAMILY, size="scalable")
    if entry not in font_manager.fontManager.ttflist:
        font_manager.fontManager.ttflist.append(entry)
    return _FAMILY


def _cut_out(path: Path) -> None:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, notdef_outline=True, glyph_names=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]  # these letters need only the table `kern`
    cutter = subset.Subsetter(options)
    cutter.populate(text=_LETTERS)
    partial = path.with_suffix(f".{os.getpid()}.partial")
    try:
        with subset.load_font(_WHOLE, options, dontLoadGlyphNames=False) as font:
            cutter.subset(font)
            font.save(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
