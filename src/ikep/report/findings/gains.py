"""Whether pooling pays, under which option, and for which countries and patients."""

from collections.abc import Iterator, Mapping
from math import isnan

from ikep.report.changes import Change, Verdict
from ikep.report.findings.finding import Finding
from ikep.report.findings.scope import ReportScope
from ikep.report.formatting import (
    GROUP_LABELS,
    capitalise_first,
    format_list,
    format_number,
    format_period,
    quote_name,
)
from ikep.report.table import Table
from ikep.study.results.comparisons import FIRST_SETTING, LOSS_YEARS, NO_CREDITS
from ikep.study.results.options import list_different_assumptions
from ikep.study.results.period_counts import AFTER_FIRST_YEAR

MAX_TABLE_OPTIONS = 6
# Each row of the main table, with the labels of its comparison. {} is " a year", or nothing.
TABLE_ROWS = {
    "Transplants{}": {},
    "… to blood group O": {"group": "O"},
    "… to the highly sensitised": {"group": "sensitised"},
    "Transplanted within a year (%)": {"measure": "one_year_transplant_percent"},
    "Mean wait of those transplanted (months)": {"measure": "mean_wait_months"},
    "Kidneys imported{}": {"measure": "kidneys_imported"},
    "Kidneys exported{}": {"measure": "kidneys_exported"},
    "Years with fewer than standalone (%)": {"measure": LOSS_YEARS},
}


def answer_main_question(scope: ReportScope) -> Finding:
    change = scope.get_change()
    assert change
    scope_note = f"Scope: {scope.describe_policy_and_period()}. "
    scope_note += "Pairs whose own donor is compatible are not counted."
    if scope.setting.is_one_country:
        (country,) = scope.countries
        answer = f"{country} would have {change.format_value(change.option_mean)} {scope.unit}."
        return Finding("How many transplants are there?", answer, [scope_note], _build_table(scope))
    verdict = {
        Verdict.MORE: "Yes.",
        Verdict.FEWER: "No.",
        Verdict.NEGLIGIBLE: "It makes hardly any difference.",
        Verdict.UNCERTAIN: "This study cannot tell.",
    }[change.verdict]
    if change.is_reversed and change.verdict in (Verdict.MORE, Verdict.FEWER):
        verdict = "That depends on the assumptions."
    option, standalone = map(change.format_value, (change.option_mean, change.baseline_mean))
    sentence = (
        f"Under {quote_name(scope.setting.name)}, {scope.name} would have {option} "
        f"{scope.unit} instead of {standalone} standalone: {change.describe('transplants')}"
    )
    if not isnan(change.sensitivity_min):
        sentence += f", or {change.format_sensitivity()} under the other assumptions"
    sentences = [verdict, f"{sentence}.", *_describe_years(scope)]
    partners = [name for name in scope.data.get_countries(scope.setting) if name != scope.country]
    if scope.country:
        partner_names = format_list(partners) if len(partners) <= 5 else f"{len(partners)} others"
        scope_note += f" The pool is with {partner_names}."
    chart = {}
    for setting in scope.settings:
        if option_change := scope.get_change(setting):
            chart[setting.name] = option_change
    question = f"Should {scope.country} join?" if scope.country else "Does pooling pay?"
    return Finding(question, " ".join(sentences), [scope_note], _build_table(scope), chart)


def _describe_years(scope: ReportScope) -> Iterator[str]:
    if later := scope.get_change(period=AFTER_FIRST_YEAR):
        yield f"After the first year the change is {later.format_cell()} a year."
    if losses := scope.get_change(measure=LOSS_YEARS):
        percent, high = (format_number(value, 0) for value in (losses.difference, losses.ci_high))
        yield (
            f"In {percent}% of single simulated years there are fewer transplants than standalone "
            f"(95% upper bound: {high}%)."
        )


def _build_table(scope: ReportScope) -> Table:
    settings, rows = scope.settings[:MAX_TABLE_OPTIONS], []
    for heading, labels in TABLE_ROWS.items():
        changes = [scope.get_change(setting, **labels) for setting in settings]
        reference = scope.get_change(**labels)
        is_cross_border = labels.get("measure", "").startswith(("kidneys", "loss"))
        if reference is None or (is_cross_border and scope.setting.is_one_country):
            continue
        standalone = "–" if is_cross_border else reference.format_value(reference.baseline_mean)
        decimals = 0 if labels.get("measure") == LOSS_YEARS else reference.decimals
        cells = [format_number(item.option_mean, decimals) if item else "–" for item in changes]
        rows.append([heading.format(scope.data.rate_suffix), standalone, *cells])
    note = "The highly sensitised have antibodies against 85% or more of donors (cPRA)."
    if len(scope.settings) > len(settings):
        note += " comparisons.csv has the other options."
    names = [setting.name for setting in settings]
    if scope.setting.is_one_country:  # every option is standalone
        return Table(["", *names], [[row[0], *row[2:]] for row in rows], note=note)
    return Table(["", "Standalone", *names], rows, note=note)


def compare_options(scope: ReportScope) -> Iterator[Finding]:
    first, *others = scope.settings
    if not others:
        return
    leaders = [quote_name(name) for name in scope.leading_settings]
    answer = f"{leaders[0]} gives {scope.name} the most transplants."
    if len(leaders) > 1:
        answer = f"This study cannot separate {format_list(leaders)} for {scope.name}."
    elif len(others) == len([s for s in others if list_different_assumptions(first, s)]):
        answer = "The settings differ in their assumptions, so none is a better choice."
    details = []
    for setting in others[: MAX_TABLE_OPTIONS - 1]:
        change = scope.get_change(setting, baseline=FIRST_SETTING)
        assert change
        sentence = (
            f"Against {quote_name(first.name)}, {quote_name(setting.name)} gives "
            f"{change.describe(scope.unit)}."
        )
        if differences := list_different_assumptions(first, setting):
            sentence += f" The two also differ in {format_list(differences)}."
        details.append(sentence)
    yield Finding("Which option is best?", answer, details, figure_names=["compared_options"])


def summarise_verdicts(changes: Mapping[str, Change], kind: str) -> str:
    """Say which of ``changes``, each of a ``kind`` such as "country", are gains and losses."""
    if not any(change.verdict in (Verdict.MORE, Verdict.FEWER) for change in changes.values()):
        return f"Against standalone, no {kind} clearly gains or loses."
    sentences = []
    for verdict, words in ((Verdict.MORE, "More"), (Verdict.FEWER, "Fewer")):
        names = [name for name, change in changes.items() if change.verdict is verdict]
        if names:
            recipients = f"every {kind}" if len(names) == len(changes) else format_list(names)
            sentences.append(f"{words} transplants than standalone go to {recipients}.")
        elif verdict is Verdict.FEWER:
            sentences.append(f"No {kind} clearly has fewer.")
    reversed_names = [
        name
        for name, change in changes.items()
        if change.is_reversed and change.verdict in (Verdict.MORE, Verdict.FEWER)
    ]
    if reversed_names:
        sentences.append(f"Another assumption reverses that for {format_list(reversed_names)}.")
    return " ".join(sentences)


def compare_countries(scope: ReportScope) -> Finding:
    changes, rows = {}, []
    for name in scope.countries:
        change, country = scope.get_change(country=name), scope.setting.get_country(name)
        assert change
        changes[name] = change
        period = capitalise_first(format_period(scope.setting, country.joins if country else 1))
        means = map(change.format_value, (change.baseline_mean, change.option_mean))
        rows.append([name, period, *means, change.format_cell(), change.format_sensitivity()])
    header = [capitalise_first(scope.unit), "Member in", "Standalone", "Pooled", "Change"]
    if scope.data.study.config.uncertain:
        header.append("Other assumptions")
    table = Table(header, [row[: len(header)] for row in rows], label_count=2)
    return Finding(
        f"Which countries gain under {quote_name(scope.setting.name)}?",
        summarise_verdicts(changes, "country"),
        table=table,
        figure_names=["countries_transplants", "countries_years"],
    )


def compare_patient_groups(scope: ReportScope) -> Iterator[Finding]:
    changes = {}
    for group, label in GROUP_LABELS.items():
        change = scope.get_change(group=group)
        if (
            change
            and group not in ("all", "compatible")
            and change.option_mean + change.baseline_mean
        ):
            changes[label] = change
    if not changes:
        return
    details = [
        f"{GROUP_LABELS[group]}: {changes[GROUP_LABELS[group]].describe(scope.unit)}."
        for group in ("O", "sensitised")
        if GROUP_LABELS[group] in changes
    ]
    losers = [label for label, change in changes.items() if change.verdict is Verdict.FEWER]
    gain_count = sum(change.verdict is Verdict.MORE for change in changes.values())
    answer = f"Against standalone, {gain_count} of {len(changes)} patient groups clearly gain"
    answer += f", and these lose: {format_list(losers)}." if losers else ", and none clearly loses."
    yield Finding("Which patients gain?", answer, details, figure_names=["countries_patients"])


def assess_credits(scope: ReportScope) -> Iterator[Finding]:
    change = scope.get_change(baseline=NO_CREDITS)
    if change is None:
        return
    mechanism = "credits" if scope.data.main_policy.uses_credits else "target allocations"
    answer = (
        f"Against the same pool without them, {mechanism} give {scope.name} "
        f"{change.describe(scope.unit)}."
    )
    if sensitised := scope.get_change(baseline=NO_CREDITS, group="sensitised"):
        answer += f" For the highly sensitised they mean {sensitised.describe(scope.unit)}."
    yield Finding(f"What do {mechanism} give or cost?", answer)
