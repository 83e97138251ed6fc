"""What the study assumed about each country, how well the model fits, and what it leaves out."""

from collections.abc import Iterator

from ikep.errors import format_count
from ikep.report.findings.finding import Finding
from ikep.report.findings.scope import ReportScope
from ikep.report.formatting import format_list, format_number
from ikep.report.report_data import ReportData
from ikep.report.sections.model_validation import STATISTIC_LABELS, compute_observations
from ikep.report.table import Table
from ikep.study.config.published_statistics import ACCEPTANCE, LEAVING, RegistrantTables
from ikep.study.config.resolved import ResolvedCountry, ResolvedSetting
from ikep.study.results.estimates import select_rows

AGREEMENT_FACTOR = 1.25
TABLE_NAMES = {
    "reasons": "reasons",
    "pra": "cPRA",
    "blood_groups": "blood groups",
    "donor_blood_groups": "donors' groups",
}
LIMITS = (
    "The model is no forecast.",
    "It leaves out costs, travel, law, graft survival and other routes to a transplant.",
    # docs/validation.md has this comparison.
    "For the real merger of Prague and Vienna it gives about twice the observed share of "
    "cross-border exchanges, so it may overstate the gain.",
)


def assess_fit(scope: ReportScope) -> Finding:
    data, question = scope.data, "Does the model match what was observed?"
    rows = compute_observations(data) if data.study.has_observations else None
    if rows is not None and scope.country:
        rows = select_rows(rows, country=scope.country)
    if rows is None or rows.empty:
        return Finding(question, f"No observed figure of {scope.name} was compared with it.")
    tests = rows[~rows.is_fitted]
    answer = "Every observed figure was fitted, so none tests the model."
    if not tests.empty:
        ratios = (tests["mean"] / tests.observed).fillna(1)
        near_count = ratios.between(1 / AGREEMENT_FACTOR, AGREEMENT_FACTOR).sum()
        answer = (
            f"Of {format_count(len(tests), 'figure')} that it was not fitted to, the model is "
            f"within a factor of {AGREEMENT_FACTOR:g} for {near_count}."
        )
    details = list(_describe_missed_fits(data, set(rows.country)))
    if scope.country:
        comparisons = [
            f"{STATISTIC_LABELS[row.figure].lower()}, {format_number(row.mean, 1)} for "
            f"{row.observed:g}"
            for row in rows.head(3).itertuples()
        ]
        details.insert(0, f"Model and observation: {'; '.join(comparisons)}.")
    return Finding(question, answer, details, figure_names=["model_and_reality"])


def _describe_missed_fits(data: ReportData, countries: set[str]) -> Iterator[str]:
    fits, point_fits = data.results.calibration, data.results.sweep_calibration
    if fits.empty:
        return
    missed = fits[~fits.is_reached & fits.country.isin(countries)]
    for fit in missed.drop_duplicates(["country", "figure", "observed"]).itertuples():
        yield (
            f"No calibration reaches the {STATISTIC_LABELS[fit.figure].lower()} of {fit.country} "
            f"({fit.simulated:.1f} for {fit.observed:g})."
        )
    if not point_fits.empty:
        names = set(point_fits.country[~point_fits.is_reached]) & (countries - set(missed.country))
        if names:
            yield (
                "Under one of the other assumptions, the calibration misses the observed figures "
                f"of {format_list(sorted(names))}."
            )


def list_assumptions(scope: ReportScope) -> Finding:
    data, setting = scope.data, scope.setting
    columns = {name: _describe_country(data, setting, name) for name in scope.countries}
    headings = list(next(iter(columns.values())))
    rows = [[name, *values.values()] for name, values in columns.items()]
    names = data.get_countries(setting)
    rules = setting.index_rules(names, data.study.config.effort)
    if scope.country:  # the other countries' own rules would fill the page
        index = names.index(scope.country)
        rules, names = (
            rules.restrict_to_countries([index])._replace(withholding=()),
            [scope.country],
        )
    details = [
        f"Rules: {'; '.join([rules.describe(names), *setting.schedule.describe()])}.",
        *(f"Input warning: {summary}" for summary in data.results.warnings),
    ]
    table = Table(["Country", *headings], rows, is_prose=True)
    return Finding("What was assumed?", " ".join(LIMITS), details, table)


def _describe_country(data: ReportData, setting: ResolvedSetting, name: str) -> dict[str, str]:
    country = setting.get_country(name)
    pairs = select_rows(data.get_rows("countries", setting), country=name).pairs.mean()
    cells = {"Pairs": format_number(pairs, 0), "Patients": "own records"}
    if country is None or setting.pools.files:
        return cells
    values = {ACCEPTANCE: f"{country.acceptance:.0%}"}
    altruists = country.altruist_count
    if country.intake:
        cells = {"Pairs a year": f"{country.intake.pairs_a_year:g}"}
        values[LEAVING] = f"{country.intake.leaving_a_year:.0%}"
    if country.calibrated_keys:
        for fit in select_rows(
            data.results.calibration, setting=setting.name, country=name
        ).itertuples():
            values[fit.key] = f"{fit.value:.0%} (fitted)"
    cells["Patients"] = _describe_patients(country)
    if country.intake:
        cells["Standalone runs a year"] = f"{country.runs_a_year:g}"
        cells["Non-directed donors a year"] = f"{country.intake.altruists_a_year:g}"
    else:
        cells["Non-directed donors"] = str(altruists)
    cells["ABO-incompatible transplants"] = _describe_abo_policy(country)
    cells["Compatible donors accepted"] = values[ACCEPTANCE]
    if LEAVING in values:
        cells["Leave in a year"] = values[LEAVING]
    return cells | {f"Joins in {setting.schedule.period_name}": str(country.joins)}


def _describe_patients(country: ResolvedCountry) -> str:
    keys = country.population_keys
    if country.patients_file:
        return "own records"
    if not isinstance(keys, RegistrantTables):
        return f"preset {keys.preset}" if keys.preset else "population as given"
    given = [label for key, label in TABLE_NAMES.items() if getattr(keys, key)]
    if len(given) == len(TABLE_NAMES):
        return "tables as given"
    return f"{format_list(given)} as given; the rest assumed" if given else "all assumed"


def _describe_abo_policy(country: ResolvedCountry) -> str:
    keys = country.population_keys
    if country.patients_file:
        return "as recorded"
    is_accepted = isinstance(keys, RegistrantTables) and keys.accept_other_groups
    return "accepted by some" if is_accepted else "none"
