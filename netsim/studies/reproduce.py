"""Conduct studies, and write their figures, data, claims and pages."""

import re
from collections.abc import Mapping
from dataclasses import astuple
from importlib import import_module
from pathlib import Path

import pandas as pd

from analysis.page import write_page
from analysis.stats import FEWEST_FOR_MEDIAN
from analysis.sweep.plots import column_heading
from analysis.sweep.tables import readable
from netsim.storage.folder import check_folder, writing
from netsim.storage.tables import read_table, write_table
from netsim.studies import STUDIES
from netsim.studies.study import Findings, Plan
from netsim.sweeps.execution import check_execution
from netsim.sweeps.store import RUNS
from netsim.sweeps.work import Progress
from scenarios.errors import InputError, suggest

ALL = "all"
_VERDICTS = (
    "A claim holds if its whole 95% interval, from low to high, lies in the range that the claim needs. It differs "
    "if the interval lies wholly outside that range, and it is inconclusive otherwise."
)
_MEDIANS = (
    "A rare bad run can dominate the mean of an error or an outage. A claim that has an entry under “Mean” is "
    "therefore judged by the median over runs, which is under “Measured”. For a ratio, “Mean” is the ratio of the "
    "means, and for a percentile it is the percentile of all runs' errors together."
)
_TABLES = (
    "In the tables, ± and brackets are 95% intervals. A number is a mean over runs, unless it is followed by “mean”, "
    "in which case it is a median."
)
_TOO_FEW = (
    "Some claims have no interval, because there are too few runs. "
    f"The interval of a median or a percentile needs {FEWEST_FOR_MEDIAN} runs."
)
_QUICK = (
    "This is a preview, made with --quick from a few short runs to show what a study draws. "
    "Do not quote its figures. It gives no verdicts, and it has too few runs for many of the intervals."
)
_PREVIEW = "preview"


def reproduce(
    study: str,
    out: str | Path | None = None,
    *,
    quick: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Findings:
    """Conduct one study. With `out`, write its report there, and keep its runs there so that it resumes."""
    check_study(study, None if out is None else Path(out))
    check_execution(jobs, scheduler)
    plan = Plan(quick, jobs, scheduler, None if out is None else Path(out) / RUNS, progress)
    findings: Findings = import_module(f"netsim.studies.{study.replace('-', '_')}").conduct(plan)
    if out is not None:
        with writing(Path(out), f"reproduce {study}") as scratch:
            _write(findings, scratch, quick)
    return findings


def check_study(study: str, out: Path | None) -> None:
    """Refuse an unknown study, or a folder that its result cannot go into."""
    if study not in STUDIES:
        raise InputError(f"There is no study '{study}'. {suggest(study, [*STUDIES, ALL])}")
    if out is not None:
        check_folder(out, f"reproduce {study}", ("claims.csv", "report.html"))


def claims_table(findings: Findings, quick: bool = False) -> pd.DataFrame:
    """The contents of `claims.csv`. A quick study's few runs can mislead, so it gives no verdicts."""
    table = pd.DataFrame(
        [(c.claim, c.published, *astuple(c.measured), c.verdict, c.mean) for c in findings.claims],
        columns=["claim", "published", "measured", "low", "high", "verdict", "mean"],
    )
    return table.assign(verdict=_PREVIEW) if quick else table


def _write(findings: Findings, folder: Path, quick: bool) -> None:
    claims = claims_table(findings, quick)
    write_table(claims, folder / "claims.csv")
    for name, table in findings.tables.items():
        write_table(table, folder / f"{name}.csv")
    claims.insert(2, "needs", [_range(claim.at_least, claim.at_most) for claim in findings.claims])
    claims["verdict"] = claims.pop("verdict")  # the page ends each row with it
    by_median = claims["mean"].notna().any()
    notes = [_MEDIANS, _TABLES] if by_median else []
    if claims["low"].isna().any():
        notes.append(_TOO_FEW)
    write_page(
        folder,
        findings.title,
        paragraphs=[_QUICK, *findings.paragraphs, *notes] if quick else [*findings.paragraphs, _VERDICTS, *notes],
        headline_tables={"Claims": claims if by_median else claims.drop(columns="mean")},
        tables={_heading(name): _for_reading(table) for name, table in findings.tables.items()},
        plots=[plot.as_preview() if quick else plot for plot in findings.plots],
        figures_first=True,
        column_heading=column_heading,
    )
    for plot in findings.plots:
        if plot.data is not None:
            write_table(plot.data, folder / "figures" / f"{plot.name}.csv")


def _for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """A summary of runs with one column for each metric, and any other table as it is."""
    metrics = [name for name in table.columns if f"{name}_median" in table]
    return readable(table, metrics) if metrics and "runs" in table else table


def _heading(name: str) -> str:
    return name[0].upper() + name[1:].replace("-", " ")


def _range(low: float, high: float) -> str:
    if low == float("-inf"):
        return f"≤\N{NO-BREAK SPACE}{high:.4g}"
    return f"≥\N{NO-BREAK SPACE}{low:.4g}" if high == float("inf") else f"{low:.4g} to {high:.4g}"


def check_all(out: Path) -> None:
    """Refuse a folder that cannot take every study and their index."""
    check_folder(out, f"reproduce {ALL}", ("claims.csv", "index.html"))
    for study in STUDIES:
        check_study(study, out / study)


def write_index(out: Path, missing: Mapping[str, str], quick: bool) -> Path:
    """One page and one `claims.csv` for the studies in the folders under `out`, less those `missing` for a reason."""
    claims = {name: read_table(out / name / "claims.csv") for name in STUDIES if name not in missing}
    with writing(out, f"reproduce {ALL}") as scratch:
        if claims:
            write_table(pd.concat(claims, names=["study"]).reset_index("study"), scratch / "claims.csv")
        write_page(
            scratch,
            "Published results beside netsim's",
            paragraphs=[_QUICK if quick else _VERDICTS, _MEDIANS],
            template="studies.html",
            name="index.html",
            subjects=STUDIES,
            missing=missing,
            claims=claims,
            pictures={name: _first_figure(out / name) for name in claims},
        )
    return out / "index.html"


def _first_figure(folder: Path) -> str | None:
    """The name of the figure that a study's page begins with."""
    found = re.search('<figure id="([^"]+)"', (folder / "report.html").read_text(encoding="utf-8"))
    return found[1] if found else None
