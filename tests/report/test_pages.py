"""The report and a round's page, in a real browser, on a phone and on a desk."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from paths import ROOT
from report_helpers import render_all_pages
from studies import build_report

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome")
PHONE, DESK = 360, 1400


def run_browser(page, *options):
    command = [BROWSER, "--headless", "--no-sandbox", "--disable-background-networking", *options]
    command += [f"--user-data-dir={page.parent / 'profile'}", page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def measure_page(page, script):
    """Return the result of ``script`` at each width. Only a frame is as narrow as a phone."""
    frames = "".join(
        f'<iframe width={w} height=800 src="{page.name}"></iframe>' for w in (PHONE, DESK)
    )
    probe = page.with_name("probe.html")
    probe.write_text(
        f"""{frames}<pre></pre><script>
        onload = () => document.querySelector("pre").textContent = JSON.stringify(
            [...document.querySelectorAll("iframe")].map(frame => {{
                const page = frame.contentDocument, root = page.documentElement;
                const all = query => [...page.querySelectorAll(query)];
                const shown = query => all(query).filter(e => e.checkVisibility());
                const overflow = root.scrollWidth - root.clientWidth;
                {script}
            }}));
        </script>"""
    )
    dom = run_browser(probe, "--allow-file-access-from-files", "--dump-dom")
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))


@pytest.fixture(scope="module")
def study_pages(tmp_path_factory):
    directory = tmp_path_factory.mktemp("pages")
    country = {"pairs_a_year": 30, "observed": {"transplants_a_year": 8}}
    setting = {"countries": {"A": country, "B": country, "C": country}, "priorities": "sensitised"}
    data, _ = build_report(
        directory,
        pools={"count": 3},
        programme={"years": 2, "leaving_a_year": 0.3},
        settings=[
            setting | {"name": "one pool", "questions": ["withholding", "partners"]},
            setting | {"name": "all national first", "cooperation": "consecutive"},
            setting | {"name": "tolerance 2", "tolerance": 2},
        ],
        concepts="shapley",
        scenarios=["best", "lexmin+c"],
        uncertain={"programme.crossmatch_failure": [0.1, 0.3], "programme.acceptance": [0.5]},
    )
    pages = {}
    for name, text in render_all_pages(data, directory, "<b>Illustrative</b>").items():
        pages[name] = directory / Path(name).name
        pages[name].write_text(text, "utf-8")
    return list(pages.values())


def test_pages_fit_and_keep_their_figures_legible(study_pages):
    script = """return [overflow, Math.min(1000, ...all("img").map(e => e.width)),
        shown("details table").length, all(".notice")[0].textContent];"""
    for page in study_pages[:3]:
        for overflow, width, open_table_count, note in measure_page(page, script):
            assert (overflow, open_table_count, note) == (0, 0, "<b>Illustrative</b>")
            assert 8 / 72 * width / 6.5 > 9.5  # pixels, of 8-point text in a figure of 6.5 inches


@pytest.mark.skipif(not shutil.which("pdfinfo"), reason="needs pdfinfo")
def test_brief_prints_on_two_pages(study_pages):
    brief = study_pages[-1]
    run_browser(brief, f"--print-to-pdf={brief.with_suffix('.pdf')}")
    info = subprocess.check_output(["pdfinfo", brief.with_suffix(".pdf")], text=True)
    assert int(re.search(r"Pages: +(\d+)", info)[1]) <= 2


def test_a_rounds_exchanges_fill_the_page_and_filter_by_country(tmp_path, command):
    sheets = [ROOT / f"config/examples/data/{name}.csv" for name in ("spain", "portugal")]
    command("match", *sheets, "--max-cycle=3", "--max-chain=2", "--out", tmp_path)
    rows = [line.split(",") for line in (tmp_path / "transplants.csv").read_text().splitlines()[1:]]
    script = """
        const right = Math.max(...all(".exchange").map(e => e.getBoundingClientRect().right));
        const columns = new Set(all(".exchange").map(e => e.offsetLeft)).size;
        page.getElementById("show-0").click();
        return [overflow, right / root.clientWidth, columns, shown(".exchange").length];"""
    phone, desk = measure_page(tmp_path / "round.html", script)
    for overflow, filled, _, count in (phone, desk):
        assert (overflow, filled > 0.9) == (0, True)
        assert count == len({row[0] for row in rows if "Portugal" in row}) < int(rows[-1][0])
    assert desk[2] > 1
