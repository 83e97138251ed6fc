"""The report, its appendix and the countries' briefs, each a page that needs no other file."""

import base64
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np

from ikep.errors import format_count
from ikep.files.atomic_write import format_json, slugify
from ikep.files.templates import render_template
from ikep.report.changes import Change, Verdict
from ikep.report.findings import assumptions, gains, policies, what_if
from ikep.report.findings.finding import TERMINAL_WIDTH, Finding
from ikep.report.findings.scope import ReportScope
from ikep.report.item import ReportItem
from ikep.report.registry import list_items
from ikep.report.report_data import TOTAL, ReportData
from ikep.report.table_writer import read_layouts

TEMPLATES = Path(__file__).with_name("templates")


def list_findings(data: ReportData, country: str = TOTAL) -> list[Finding]:
    """Return the findings of the brief of ``country``, or by default those of the report."""
    findings: list[Finding] = []
    if data.study.named_settings:
        findings += _list_named_findings(ReportScope.from_report_data(data, country))
    if country == TOTAL:
        findings += policies.list_unnamed_findings(data)
    return findings


def _list_named_findings(scope: ReportScope) -> Iterator[Finding]:
    is_pooled, is_report = scope.setting.is_pooled, scope.country == TOTAL
    yield gains.answer_main_question(scope)
    if is_pooled and is_report:
        yield gains.compare_countries(scope)
    yield from gains.compare_options(scope)
    if is_pooled:
        yield from gains.compare_patient_groups(scope)
        yield from gains.assess_credits(scope)
        yield from what_if.assess_withholding(scope)
    if is_pooled and is_report:
        yield from what_if.assess_partners(scope)
        yield policies.assess_deviations(scope.data, scope.setting)
    if is_report:
        yield from what_if.assess_sweeps(scope)
    yield what_if.assess_assumptions(scope)
    yield assumptions.assess_fit(scope)
    yield assumptions.list_assumptions(scope)


def describe_sampling(data: ReportData) -> str:
    """Say what the intervals cover."""
    pool_count, pools = data.results.pool_count, data.study.config.pools
    if pool_count == 1:
        return "Numbers are from one simulated pool, which gives no confidence intervals."
    text = (
        f"Numbers are means over {format_count(pool_count, 'simulated pool')}. Brackets give 95% "
        "confidence intervals, which cover only chance."
    )
    if pools.repeats > 1 or any(setting.has_patient_files for setting in data.study.settings):
        text += " They cover the draws from the given patients, and not what others would give."
    if data.study.named_settings:
        scope = ReportScope.from_report_data(data)
        changes = [scope.get_change(country=name) for name in scope.countries]
        is_open = any(change and change.verdict is Verdict.UNCERTAIN for change in changes)
        if is_open and scope.setting.is_pooled:
            key = "pools.repeats" if pools.files else "pools.count"
            text += f" Raise {key} to narrow them; the results so far are kept."
    return text


def format_terminal_text(data: ReportData, findings: Sequence[Finding]) -> str:
    """Return the main answers of ``findings``, which are those of ``list_findings(data)``."""
    if data.study.named_settings:
        scope = ReportScope.from_report_data(data)
        named_count = 2 if scope.setting.is_pooled else 1
        findings = [*findings[:named_count], *policies.list_unnamed_findings(data)]
    parts = [finding.format_text() for finding in findings]
    return "\n".join([*parts, textwrap.fill(describe_sampling(data), TERMINAL_WIDTH) + "\n"])


class PageRenderer:
    """Renders the pages of a study whose figures and table layouts are in ``directory``."""

    def __init__(self, data: ReportData, directory: Path, note: str | None = None) -> None:
        self._data, self._directory, self._note = data, directory, note
        self._items, self._tables = list_items(data.study), read_layouts(directory)
        settings = data.study.named_settings
        countries = (name for setting in settings for name in data.get_countries(setting))
        self.brief_paths = {name: f"briefs/{slugify(name)}.html" for name in countries}

    def render_report(self, findings: Sequence[Finding], provenance: Mapping[str, Any]) -> str:
        """For named countries the report is short, and otherwise it has every item."""
        if not self._data.study.named_settings:
            lead = max(self._items, key=lambda item: item.lead_priority)
            return self._render("full_report", findings=findings, lead=lead, provenance=provenance)
        figures = {item.name: item for item in self._items if item.plot}
        suffix = f"_{slugify(ReportScope.from_report_data(self._data).setting.name)}"
        figures |= {name.removesuffix(suffix): item for name, item in figures.items()}
        return self._render("summary", findings=findings, country="", figures=figures)

    def render_appendix(self, provenance: Mapping[str, Any]) -> str:
        return self._render("full_report", findings=[], lead=None, provenance=provenance)

    def render_brief(self, country: str) -> str:
        findings = list_findings(self._data, country)
        return self._render("summary", findings=findings, country=country, figures={})

    def _render(self, template: str, **values: Any) -> str:
        chapters: dict[str, list[ReportItem]] = {}
        for item in self._items:
            chapters.setdefault(item.chapter.title, []).append(item)
        return render_template(
            TEMPLATES / f"{template}.html.jinja",
            config=self._data.study.config,
            note=self._note,
            sampling=describe_sampling(self._data),
            rate_suffix=self._data.rate_suffix,
            brief_paths=self.brief_paths,
            chapters=chapters,
            tables=self._tables,
            encode_figure=self._encode_figure,
            scale_chart=_scale_chart,
            format_json=format_json,
            **values,
        )

    def _encode_figure(self, name: str) -> str:
        return base64.b64encode((self._directory / "figures" / f"{name}.png").read_bytes()).decode()


def _scale_chart(chart: Mapping[str, Change]) -> dict[str, dict[str, float]]:
    """Return each row's values, and zero, as per cents of the chart's width; NaN is omitted."""
    fields = "difference", "ci_low", "ci_high", "sensitivity_min", "sensitivity_max"
    rows = {
        label: {"zero": 0.0} | {name: getattr(change, name) for name in fields}
        for label, change in chart.items()
    }
    values = [value for row in rows.values() for value in row.values()]
    low, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values) or 1
    return {
        label: {
            name: round(4 + 92 * (x - low) / span, 1) for name, x in row.items() if not isnan(x)
        }
        for label, row in rows.items()
    }
