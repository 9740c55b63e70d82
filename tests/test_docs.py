"""Each page's `sh` and `python` blocks run in order, in one empty folder.

A `python` or `toml` block whose first line is a comment with just a file name is saved under that name instead.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import netsim
from analysis.metrics import METRICS
from netsim import plugins
from scenarios.load import built_in_scenarios
from scenarios.reference import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks(page):
        if named := re.match(r"# (\S+\.(py|toml))\n", code):
            (tmp_path / named[1]).write_text(code, encoding="utf-8")
        elif language != "toml":
            command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize(("policy", "widening"), [("sticky", 1), ("sticky", 2), ("around", 2)])
def test_the_guides_policies_find_good_beams_whatever_the_blocks_width(policy, widening, monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    exec(next(code for _, code in blocks("docs/guides/extending.md") if code.startswith(f"# {policy}.py")), {})
    changes = {"duration_s": 2, "beams.policy": policy, "beams.period_ms": 100, "gnb.antenna.ssb_widening": widening}
    assert netsim.run(netsim.load_scenario("port-abstract", changes), tables=False).metrics["beam_loss_db"] < 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = text("README.md")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_page_of_keys_is_current():
    page = "docs/reference/scenario-keys.md"
    assert text(page) == reference(), f"python -m scenarios.reference > {page}"


@pytest.mark.parametrize(
    ("page", "names"), [("api", netsim.__all__), ("outputs", METRICS), ("scenarios", built_in_scenarios())]
)
def test_every_public_name_is_documented(page, names):
    assert [name for name in names if not re.search(rf"`{name}[`(]", text(f"docs/reference/{page}.md"))] == []
