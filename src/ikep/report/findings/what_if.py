"""What changes if a country withholds or leaves, or if a choice or an assumption differs."""

from collections.abc import Iterator

from ikep.errors import format_count
from ikep.files.atomic_write import slugify
from ikep.report.changes import Change, Verdict
from ikep.report.findings.finding import Finding
from ikep.report.findings.scope import ReportScope
from ikep.report.formatting import describe_key, format_list, quote_name
from ikep.report.sections.country_gains import list_partner_groups
from ikep.report.table import Table
from ikep.study.config.resolved import ResolvedSetting
from ikep.study.results.comparisons import BASE_CASE

MAX_LISTED_CASES = 3


def _find_asking_setting(scope: ReportScope, question: str) -> ResolvedSetting | None:
    candidates = [scope.setting, *scope.settings]
    return next((setting for setting in candidates if question in setting.questions), None)


def assess_withholding(scope: ReportScope) -> Iterator[Finding]:
    setting = _find_asking_setting(scope, "withholding")
    if setting is None:
        return

    def get_change(withholder: str, country: str) -> Change:
        labels = {"counterfactual": withholder, "country": country, "baseline": BASE_CASE}
        change = scope.get_change(setting, **labels)
        assert change
        return change

    question = "What if a country matches domestically first?"
    countries = scope.data.get_countries(setting)
    context = f"Under {quote_name(setting.name)}, against nobody doing so"
    if scope.country:
        changes = {name: get_change(name, scope.country) for name in countries}
        answer = (
            f"{context}, {scope.country} would get "
            f"{changes.pop(scope.country).describe(scope.unit)} by doing so itself."
        )
        largest = sorted(changes, key=lambda name: -abs(changes[name].difference))
        details = [
            f"If {name} does, {scope.country} has {changes[name].describe(scope.unit)}."
            for name in largest[: MAX_LISTED_CASES - 1]
        ]
        yield Finding(question, answer, details)
        return
    changes = {name: get_change(name, name) for name in countries}
    winners = [name for name, change in changes.items() if change.verdict is Verdict.MORE]
    rows = [
        [name, changes[name].format_cell(), get_change(name, "").format_cell()]
        for name in countries
    ]
    yield Finding(
        question,
        f"{context}, it clearly pays for {format_list(winners) if winners else 'no country'}.",
        [f"The table has the change in {scope.unit}: {scope.describe_policy_and_period(setting)}."],
        Table(["Country that does", "Its own", "All countries'"], rows),
        figure_names=[f"staying_withholding_{slugify(setting.name)}"],
    )


def assess_partners(scope: ReportScope) -> Iterator[Finding]:
    setting = _find_asking_setting(scope, "partners")
    if setting is None:
        return
    data, groups = scope.data, list_partner_groups(scope.data, setting)
    members = data.get_rows("partners", setting).groupby("group").country.unique()
    leaving = []
    for country in data.get_countries(setting):
        change = scope.get_change(setting, country=country)
        if change and change.verdict is Verdict.FEWER:
            leaving.append(country)
    for group in groups:
        labels = {"counterfactual": group, "baseline": BASE_CASE}
        changes = [scope.get_change(setting, country=name, **labels) for name in members[group]]
        if all(change and change.verdict is Verdict.MORE for change in changes):
            leaving.append(group)
    case_count = len(groups) + len(data.get_countries(setting))
    answer = f"None of the {case_count} smaller groups simulated would clearly gain by leaving."
    if leaving:
        answer = f"Every member would gain by leaving with {format_list(leaving)}."
    yield Finding(
        "Would some countries do better with fewer partners?",
        answer,
        [
            "That is against the pool of all countries: "
            f"{scope.describe_policy_and_period(setting)}."
        ],
        figure_names=[f"staying_partners_{slugify(setting.name)}"],
    )


def assess_sweeps(scope: ReportScope) -> Iterator[Finding]:
    study = scope.data.study
    for key in study.config.sweep:
        points = [point for point in study.points if point.key == key]
        swept_names = [setting.name for setting in points[0].settings]
        candidates = [scope.setting, *scope.settings, *study.named_settings]
        setting = next((item for item in candidates if item.name in swept_names), None)
        if setting is None:
            continue
        leaders = scope.find_leaders(setting, key)
        answer = f"This study cannot separate the values {format_list(leaders)}."
        if len(leaders) == 1:
            answer = f"Of the values tried, {leaders[0]} gives the most transplants."
        yield Finding(
            f"What if {describe_key(key)} were different?",
            answer,
            [
                f"The table has the {scope.unit} of all countries: "
                f"{scope.describe_policy_and_period(setting)}."
            ],
            build_sweep_table(scope, setting, key),
            figure_names=[f"sweep_{slugify(key)}"],
        )


def build_sweep_table(scope: ReportScope, setting: ResolvedSetting, key: str) -> Table:
    points = [point for point in scope.data.study.points if point.key == key]
    rows: list[list[str]] = []
    for point in points:
        labels = {"sweep_key": key, "sweep_value": point.value, "baseline": BASE_CASE}
        change = scope.get_change(setting, **labels)
        assert change
        if not rows:
            base_value = f"{point.base_value} (as studied)" if point.base_value else "As studied"
            rows.append([base_value, change.format_value(change.baseline_mean), "–"])
        if point.value != point.base_value:
            rows.append(
                [point.value, change.format_value(change.option_mean), change.format_cell()]
            )
    return Table(["Value", "Transplants", "Against the base case"], rows)


def assess_assumptions(scope: ReportScope) -> Finding:
    study, question = scope.data.study, "What if the assumptions are wrong?"
    baseline = {"baseline": BASE_CASE} if scope.setting.is_one_country else {}
    changes: dict[str, dict[str, Change]] = {}
    for point in study.get_points("uncertain"):
        labels = {"sweep_key": point.key, "sweep_value": point.value}
        if change := scope.get_change(**labels, **baseline):
            changes.setdefault(point.key, {})[point.value] = change
    base = scope.get_change()
    if not (changes and base):
        answer = (
            "No assumption was varied, though a wrong one can move the answer more than chance."
        )
        return Finding(question, answer)

    def measure_shift(key: str) -> float:
        return max(abs(change.difference - base.difference) for change in changes[key].values())

    details = []
    for key in sorted(changes, key=measure_shift, reverse=True)[:MAX_LISTED_CASES]:
        cases = [
            f"{value} gives {change.format_value(change.difference)}"
            for value, change in changes[key].items()
        ]
        details.append(f"For {describe_key(key)}, {format_list(cases)}.")
    against = "the base case" if baseline else "standalone"
    answer = (
        f"The study varied {format_count(len(changes), 'assumption')}, one at a time. Against "
        f"{against}, the change in {scope.unit} is {base.format_value(base.difference)} as "
        "studied."
    )
    return Finding(question, answer, details, figure_names=["uncertain_assumptions"])
