"""Transplants by kind and length of exchange."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from ikep.clearing.length_limits import UNBOUNDED
from ikep.programme.rules import Rules
from ikep.report import style
from ikep.report.formatting import format_policy
from ikep.report.item import INTERVALS_NOTE, ReportItem, build_setting_item
from ikep.report.policy_selection import get_main_policy
from ikep.report.report_data import ReportData, select_largest
from ikep.report.table import Table, pivot_table
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.jobs.run_metrics import MAX_COUNTED_LENGTH
from ikep.study.results.statistics import INTERVAL_COLUMNS, NON_NEGATIVE, clip_intervals


def get_measure_labels(rules: Rules) -> dict[str, str]:
    """Return the measures of exchanges.csv that ``rules`` allow, with their labels."""
    limits, labels = rules.length_limits, {}
    for kind, min_length, limit in (("cycle", 2, limits.max_cycle), ("chain", 1, limits.max_chain)):
        max_length = MAX_COUNTED_LENGTH if limit == UNBOUNDED else int(limit)
        for length in range(min_length, max_length + 1):
            suffix = " or more" if length == max_length and limit == UNBOUNDED else ""
            labels[f"{kind}_{length}"] = f"In {kind}s of {length}{suffix}"
    if limits.has_chains:
        labels["waiting_list_gifts"] = "Donations to waiting lists"
    if rules.crossmatch_failure:
        labels["cancelled"] = "Planned, but cancelled"
    return labels


def compute_lengths(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    means = data.get_policy_rows("exchanges", setting).set_index("measure")
    means = means.loc[list(get_measure_labels(setting.rules)), ["n_countries", *INTERVAL_COLUMNS]]
    return clip_intervals(means.reset_index(), NON_NEGATIVE)


def plot_lengths(means: pd.DataFrame, labels: dict[str, str]) -> style.Figure:
    means = select_largest(means.assign(measure=means.measure.map(labels)))
    label = f"Transplants over all rounds, with {means.n_countries.max()} countries"
    return style.plot_dot_chart(means, category="measure", label=label)


def tabulate_lengths(means: pd.DataFrame, labels: dict[str, str]) -> Table:
    headings = {str(count): f"{count} countries" for count in means.n_countries.unique()}
    note = "A chain's length counts the recipients whom it reached." if "chain_1" in labels else ""
    means = means.assign(transplants=means.measure.map(labels))
    return pivot_table(means, ["transplants"], "n_countries", headings=headings, note=note)


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    for setting in study.settings:
        labels = get_measure_labels(setting.rules)
        if len(labels) > 1:
            policy = format_policy(get_main_policy(study, setting))
            yield build_setting_item(
                study,
                setting,
                "exchange_lengths",
                f"Transplants by kind and length of exchange, under {policy}. {INTERVALS_NOTE}",
                compute_lengths,
                plot=partial(plot_lengths, labels=labels),
                tabulate=partial(tabulate_lengths, labels=labels),
                title="How long are the exchanges?",
            )
