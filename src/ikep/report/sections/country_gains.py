"""The items that show rows of the comparison table."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ikep.files.atomic_write import slugify
from ikep.report import style
from ikep.report.changes import Change
from ikep.report.formatting import (
    GROUP_LABELS,
    TOTAL_LABEL,
    capitalise_first,
    describe_key,
    format_concept,
    format_period,
    format_policy,
    format_tie_break_note,
    quote_name,
)
from ikep.report.item import OPTIONS_CHAPTER, PAIRED_NOTE, Chapter, ReportItem, build_setting_item
from ikep.report.policy_selection import get_main_policy
from ikep.report.report_data import TOTAL, ReportData
from ikep.report.table import Table
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.results.comparisons import BASE_CASE, FIRST_SETTING, LOSS_YEARS
from ikep.study.results.options import group_comparable_settings

MAIN_GROUPS = ["all", "O", "sensitised"]
MEMBERSHIP_NOTE = "A country's numbers cover its time of membership, without compatible pairs."
RANGE_NOTE = "A pale bar is the range under the other assumptions."
LABEL_HEADINGS = {"sweep_value": "Value", "period": "Year", "counterfactual": "Case"}


def select_changes(data: ReportData, **labels: Any) -> pd.DataFrame:
    """Return the comparisons with ``labels``; a ``setting`` may be given as a ResolvedSetting."""
    if isinstance(labels.get("setting"), ResolvedSetting):
        labels["setting"] = labels["setting"].name
    return data.select_changes(**labels).drop(columns="negligible")


def _label_rows(rows: pd.DataFrame) -> pd.DataFrame:
    country = rows.country.fillna(TOTAL).replace(TOTAL, TOTAL_LABEL)
    return rows.assign(country=country, group=rows.group.map(GROUP_LABELS))


def plot_changes(rows: pd.DataFrame, has_total: bool = False, **chart: Any) -> style.Figure:
    """Plot rows of the comparisons. The total would dwarf the countries, and is optional."""
    rows = _label_rows(rows).rename(
        columns={"difference": "mean", "ci_low": "low", "ci_high": "high"}
    )
    if not has_total and (rows.country != TOTAL_LABEL).any():
        rows = rows[rows.country != TOTAL_LABEL]
    return style.plot_dot_chart(rows, **chart)


def tabulate_changes(rows: pd.DataFrame, labels: Sequence[str], baseline: str) -> Table:
    """Lay out rows of the comparisons by the columns ``labels``; ``baseline`` heads its column."""
    has_range = rows.sensitivity_min.notna().any()
    header = [LABEL_HEADINGS.get(name, name.capitalize()) for name in labels]
    header += [baseline, "Option", "Difference (95% interval)"]
    body = []
    for row in _label_rows(rows).assign(concept=rows.concept.map(format_concept)).itertuples():
        change = Change(*(getattr(row, name, 0.0) for name in Change._fields))
        means = map(change.format_value, (change.baseline_mean, change.option_mean))
        body.append([*(getattr(row, name) for name in labels), *means, change.format_cell()])
        if has_range:
            body[-1].append(change.format_sensitivity())
    if has_range:
        header.append("Other assumptions")
    units = ", ".join(rows.unit.unique())
    return Table(header, body, len(labels), f"In {units}." if units else "")


def _build_views(labels: Sequence[str], baseline: str, **chart: Any) -> dict[str, Any]:
    return {
        "plot": partial(plot_changes, **chart),
        "tabulate": partial(tabulate_changes, labels=labels, baseline=baseline),
    }


def _compute_counterfactuals(
    data: ReportData, setting: ResolvedSetting, question: str
) -> pd.DataFrame:
    rows = select_changes(
        data, setting=setting, concept=None, scenario=None, baseline=BASE_CASE, counterfactual=None
    )
    is_partners = rows.counterfactual.isin(list_partner_groups(data, setting))
    if question == "partners":
        return rows[is_partners]
    is_shown = (rows.country == rows.counterfactual) | (rows.country == TOTAL)
    return rows[(rows.counterfactual != "") & ~is_partners & is_shown]


def list_partner_groups(data: ReportData, setting: ResolvedSetting) -> list[str]:
    """Return the names of the simulated groups of several, but not all, countries."""
    if "partners" not in setting.questions:
        return []
    groups = data.get_rows("partners", setting).groupby("group", sort=False).country.nunique()
    return groups[(groups > 1) & (groups < groups.max())].index.tolist()


def compute_withholding(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    return _compute_counterfactuals(data, setting, "withholding")


def plot_withholding(rows: pd.DataFrame, concept: str, label: str) -> style.Figure:
    rows = rows[(rows.concept == concept) & (rows.country == rows.counterfactual)]
    return plot_changes(rows, category="country", series="scenario", label=label)


def compute_changes_without_partner(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    """Return each country's change in every group that lacks exactly one ``partner``."""
    rows = data.select_policy(_compute_counterfactuals(data, setting, "partners"))
    countries, partners = set(data.get_countries(setting)), {}
    for name, members in rows[rows.country != TOTAL].groupby("counterfactual").country:
        if len(members) == len(countries) - 1:
            (partners[name],) = countries - set(members)
    rows = rows.assign(partner=rows.counterfactual.map(partners))
    return rows[rows.partner.notna() & (rows.country != TOTAL)]


def compute_deciding_members(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    """Return, for each policy and group, the member whose gain by leaving is the least certain."""
    rows = _compute_counterfactuals(data, setting, "partners")
    rows = rows[rows.country != TOTAL].sort_values(["ci_low", "difference"], kind="stable")
    return rows.drop_duplicates(["concept", "scenario", "counterfactual"]).sort_index()


def plot_years(rows: pd.DataFrame, label: str) -> style.Figure:
    rows = _label_rows(rows).rename(
        columns={"difference": "mean", "ci_low": "low", "ci_high": "high"}
    )
    countries = list(rows[rows.country != TOTAL_LABEL].groupby("country", sort=False))
    columns = 2 if len(countries) in (2, 4) else 3 if len(countries) <= 12 else 4
    figure, panels = style.create_panels(len(countries), columns, 1.5, share_x=True, share_y=True)
    for axes, (country, years) in zip(panels, countries, strict=True):
        axes.axhline(0, color=style.BLACK, linewidth=0.6)
        style.plot_band(axes, years.period.astype(int), years, style.STYLES[0], "")
        style.set_title(axes, style.shorten_label(country))
    figure.supxlabel("Year")
    figure.supylabel(label)
    return figure


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    yield from _list_option_items(study)
    for setting in study.pooled_settings:
        yield from _list_setting_items(study, setting)
        yield from _list_question_items(study, setting)
    yield from _list_point_items(study)


def _format_unit(study: ResolvedStudy) -> str:
    return "transplants a year" if study.has_years else "transplants over all rounds"


def _list_option_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    groups = [group for group in group_comparable_settings(study.named_settings) if len(group) > 1]
    for number, group in enumerate(groups, start=1):
        suffix, first = f"_{number}" if number > 1 else "", quote_name(group[0].name)
        names, policy = (
            [item.name for item in group],
            format_policy(get_main_policy(study, group[0])),
        )
        context = f"under {policy}, in {format_period(group[0])}. {MEMBERSHIP_NOTE} {PAIRED_NOTE}"
        label = f"Change in {_format_unit(study)}, against {first}"
        yield ReportItem(
            name=f"compared_options{suffix}",
            caption=f"Each country's transplants in each setting against {first}, {context}",
            chapter=OPTIONS_CHAPTER,
            compute=partial(select_changes, setting=names, baseline=FIRST_SETTING),
            title=f"How do the other settings differ from {first}?",
            **_build_views(
                ["country", "setting"],
                "First setting",
                category="country",
                series="setting",
                label=label,
            ),
        )
        yield ReportItem(
            name=f"compared_options_patients{suffix}",
            caption=f"The transplants of patient groups in each setting against {first}, {context}",
            chapter=OPTIONS_CHAPTER,
            compute=partial(
                select_changes, setting=names, baseline=FIRST_SETTING, group=MAIN_GROUPS
            ),
            title="Which patients does the choice of setting affect?",
            **_build_views(
                ["group", "country", "setting"],
                "First setting",
                category="country",
                series="setting",
                panel="group",
                label=label,
            ),
        )


def _list_setting_items(study: ResolvedStudy, setting: ResolvedSetting) -> Iterator[ReportItem]:
    build_item, policy = (
        partial(build_setting_item, study, setting),
        get_main_policy(study, setting),
    )
    label = f"Change in {_format_unit(study)}, against standalone"
    concept, notes = format_concept(policy.concept), f"{MEMBERSHIP_NOTE} {PAIRED_NOTE}"
    if study.config.uncertain:
        notes += f" {RANGE_NOTE}"
    yield build_item(
        "countries_transplants",
        f"Each country's transplants against its standalone programme, under {concept} with each "
        f"scenario. {notes}{format_tie_break_note(setting)}",
        partial(select_changes, scenario=None),
        title="What does each country gain by pooling?",
        **_build_views(
            ["scenario", "country"],
            "Standalone",
            category="country",
            series="scenario",
            label=label,
        ),
    )
    yield build_item(
        "countries_patients",
        f"The transplants of patient groups against the standalone programme, under "
        f"{format_policy(policy)}. Highly sensitised means a cPRA of 85% or more. {notes}",
        partial(select_changes, group=MAIN_GROUPS),
        title="Which patients gain?",
        **_build_views(
            ["group", "country"], "Standalone", category="country", series="group", label=label
        ),
    )
    if not study.has_years:
        return
    years = [str(year + 1) for year in range(setting.schedule.period_count)]
    yield build_item(
        "countries_years",
        "Each country's transplants against its standalone programme in each year of membership, "
        f"under {format_policy(policy)}. {PAIRED_NOTE}",
        partial(select_changes, period=years),
        plot=partial(plot_years, label=label),
        tabulate=partial(tabulate_changes, labels=["period", "country"], baseline="Standalone"),
        title="Does the gain last?",
    )
    yield build_item(
        "countries_worse_off",
        "The per cent of single simulated years in which a country has fewer transplants than "
        f"standalone, under {concept} with each scenario, with 95% confidence intervals.",
        partial(select_changes, scenario=None, measure=LOSS_YEARS),
        title="How often would a country have done better on its own?",
        **_build_views(
            ["scenario", "country"],
            "Standalone",
            category="country",
            series="scenario",
            label="Years with fewer transplants than standalone (%)",
        ),
    )


def _list_question_items(study: ResolvedStudy, setting: ResolvedSetting) -> Iterator[ReportItem]:
    build_item, policy = (
        partial(build_setting_item, study, setting),
        get_main_policy(study, setting),
    )
    unit, labels = _format_unit(study), ["concept", "scenario", "counterfactual", "country"]
    if "withholding" in setting.questions:
        label = f"Change in its {unit}, against nobody withholding"
        yield build_item(
            "staying_withholding",
            "The change when a country matches domestically first and reports only the rest, "
            f"against nobody doing so. The figure is for {format_concept(policy.concept)}. "
            f"{PAIRED_NOTE}{format_tie_break_note(setting)}",
            compute_withholding,
            plot=partial(plot_withholding, concept=policy.concept, label=label),
            tabulate=partial(tabulate_changes, labels=labels, baseline="Nobody withholds"),
            title="Does it pay a country to match domestically first?",
        )
    if "partners" in setting.questions:
        yield build_item(
            "staying_partners",
            "Each country's change if one partner leaves, against the pool of all countries, under "
            f"{format_policy(policy)}. {PAIRED_NOTE}",
            compute_changes_without_partner,
            title="What if one partner leaves?",
            **_build_views(
                ["partner", "country"],
                "With all",
                category="country",
                series="partner",
                label=f"Change in {unit} if the partner in the legend leaves",
            ),
        )
        yield build_item(
            "staying_leaving",
            "For each group that could run a programme of its own, the member whose gain is the "
            f"least certain, against the pool of all countries. {PAIRED_NOTE}",
            compute_deciding_members,
            tabulate=partial(tabulate_changes, labels=labels, baseline="With all"),
        )


def _compute_assumptions(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    keys = ["", *data.study.config.uncertain]
    rows = select_changes(data, setting=setting, country=TOTAL, sweep_key=keys, sweep_value=None)
    if setting.is_one_country:  # it has no gain, so show the change from the base case
        labels = {"sweep_key": keys, "sweep_value": None, "baseline": BASE_CASE}
        rows = select_changes(data, setting=setting, country=TOTAL, **labels)
    assumptions = [
        f"{capitalise_first(describe_key(key))}: {value}" if key else "As studied"
        for key, value in zip(rows.sweep_key, rows.sweep_value, strict=True)
    ]
    return rows.assign(assumption=assumptions)


def _list_point_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    unit, policy = _format_unit(study), format_policy(get_main_policy(study))
    for key in study.config.sweep:
        yield ReportItem(
            name=f"sweep_{slugify(key)}",
            caption=f"The total {unit} at each value of {key}, against the base case, under "
            f"{policy}. Any fitted values stay. {PAIRED_NOTE}",
            chapter=Chapter("Other choices"),
            compute=partial(
                select_changes, country=TOTAL, sweep_key=key, sweep_value=None, baseline=BASE_CASE
            ),
            title=f"What if {describe_key(key)} were different?",
            **_build_views(
                ["setting", "sweep_value"],
                "Base case",
                category="sweep_value",
                series="setting",
                label=f"Change in {unit} against the base case, by {describe_key(key)}",
            ),
        )
    if study.config.uncertain:
        setting = (study.pooled_settings or study.settings)[0]
        baseline = "the base case" if setting.is_one_country else "standalone"
        yield ReportItem(
            name="uncertain_assumptions",
            caption=f"The total {unit} in {quote_name(setting.name)} against {baseline}, with one "
            f"assumption changed at a time, under {policy}. {PAIRED_NOTE}",
            chapter=Chapter("If the assumptions are wrong"),
            compute=partial(_compute_assumptions, setting=setting),
            title="Which assumptions matter most?",
            **_build_views(
                ["assumption"],
                "Baseline",
                category="assumption",
                label=f"Change in {unit}, against {baseline}",
            ),
        )
