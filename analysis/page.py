"""Self-contained HTML pages of tables and figures."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from analysis.figures import Plot, save_plot

_MOST_ROWS = 200


def write_page(
    folder: Path,
    title: str,
    *,
    paragraphs: Sequence[str] = (),
    tables: Mapping[str, pd.DataFrame] | None = None,
    plots: Sequence[Plot] = (),
    template: str = "page.html",
    name: str = "report.html",
    **extra: Any,
) -> Path:
    """Write a page, and its figures into `figures/`.

    Another `template` extends `page.html` and gets the `extra` values. All text is escaped.
    """
    figures = [
        {"plot": plot, "png": base64.b64encode(save_plot(plot, folder / "figures").read_bytes()).decode()}
        for plot in plots
    ]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["cell"] = _cell
    page = environment.get_template(template).render(
        title=title, paragraphs=paragraphs, tables=tables or {}, figures=figures, most_rows=_MOST_ROWS, **extra
    )
    (folder / name).write_text(page, encoding="utf-8")
    return folder / name


def _cell(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    return str(value)
