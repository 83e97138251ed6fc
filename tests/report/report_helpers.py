"""Reading a report's findings, pages and CSV files in tests."""

import html
import re

import pandas as pd
from scipy import stats
from studies import build_report

from ikep.report.pages import PageRenderer, list_findings

SMALL_STUDY = {
    "pools": {"count": 6},
    "programme": {"rounds": 4},
    "concepts": "shapley",
    "scenarios": "lexmin+c",
}


def build_data(directory, **values):
    data, _ = build_report(directory, has_figures=False, **SMALL_STUDY | values)
    return data


def find_finding(data, question, country=""):
    (finding,) = (item for item in list_findings(data, country) if question in item.question)
    return finding


def render_all_pages(data, directory, note=None):
    """Return the report, and for named countries the appendix and the briefs, by file name."""
    renderer = PageRenderer(data, directory, note)
    pages = {"report.html": renderer.render_report(list_findings(data), {})}
    if data.study.named_settings:
        pages["appendix.html"] = renderer.render_appendix({})
    return pages | {path: renderer.render_brief(n) for n, path in renderer.brief_paths.items()}


def compute_paired_interval(differences, event_size=1):
    """Return the mean and Student's interval, with one more event in each direction."""
    count, mean = len(differences), differences.mean()
    variance = differences.var(ddof=1) + 2 * event_size**2 / (count - 1)
    return [mean, *stats.t.interval(0.95, count - 1, mean, (variance / count) ** 0.5)]


def extract_text(page, omitted_tags="style"):
    page = re.sub(rf"<({omitted_tags})\b.*?</\1>", "", page, flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


def read_table(directory, name):
    path = directory / "tables" / f"{name}.csv"
    return pd.read_csv(path, keep_default_na=False, na_values="")
