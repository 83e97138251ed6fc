"""Checks of a setting that involve several sections of the config. Each raises ValueError."""

from math import ceil, floor

from ikep import limits
from ikep.games.concepts import get_concept_metadata
from ikep.simulation.arrival_process import Calendar, Intake
from ikep.simulation.instance import compute_country_sizes
from ikep.study.config.model import Config
from ikep.study.config.published_statistics import LEAVING
from ikep.study.config.resolved import ResolvedCountry, ResolvedSetting
from ikep.study.config.sections import Setting

# Each key of a country in a study in rounds, with its counterpart in a study in years.
ROUND_KEYS = {"pairs": "pairs_a_year", "altruists": "altruists_a_year", "joins": "joins_in_year"}
YEAR_KEYS = (*ROUND_KEYS.values(), "leaving_a_year", "runs_a_year", "observed")
SETTING_YEAR_KEYS = "years", "runs_a_year", "warm_up_years"


def validate_time_keys(setting: Setting, config: Config) -> None:
    """Check that ``setting`` does not mix the keys of rounds and of years."""
    if config.programme.years:
        _validate_year_keys(setting, config)
    else:
        _validate_round_keys(setting)
    for name, country in setting.countries.items():
        if (country.population or country.registrants) and config.pools.files:
            raise ValueError(f"{name} has a population, but its pairs come from pools.files")


def _validate_round_keys(setting: Setting) -> None:
    for key in SETTING_YEAR_KEYS:
        if getattr(setting, key) is not None:
            raise ValueError(f"{key!r} needs programme.years")
    for name, country in setting.countries.items():
        for key in YEAR_KEYS:
            if not country.has_default(key):
                raise ValueError(f"{name} has {key!r}, which needs programme.years")
        if not setting.sheet and country.pairs is None:
            raise ValueError(f"{name} needs a number of pairs")


def _validate_year_keys(setting: Setting, config: Config) -> None:
    if config.pools.files or not setting.countries:
        raise ValueError(
            "a study in years draws the pairs of named countries, each with 'pairs_a_year'; "
            "for pools.files or countries by number, use programme.rounds"
        )
    for name, country in setting.countries.items():
        for key, counterpart in ROUND_KEYS.items():
            if not country.has_default(key):
                raise ValueError(f"{name} has {key!r}, which goes with rounds; use {counterpart!r}")
        if country.pairs_a_year is None:
            raise ValueError(f"{name} needs 'pairs_a_year'")


def validate_resolved_setting(setting: ResolvedSetting) -> None:
    if not setting.policies:
        raise ValueError("scenarios: banzhaf* needs one with credits, d1+c or lexmin+c")
    setting.rules.check_feasible()
    setting.rules.check_policies(setting.policies)
    if (
        setting.countries and not setting.sheet
    ):  # a sheet's countries are known only once it is read
        setting.index_rules([country.name for country in setting.countries], limits.DEFAULT_EFFORT)
    _validate_data_sources(setting)
    _validate_questions(setting)
    _validate_sizes(setting)


def _validate_data_sources(setting: ResolvedSetting) -> None:
    pools = setting.pools
    if not (pools.files or setting.has_patient_files):
        for preferences in setting.rules.all_preferences:
            if preferences.uses_term("score") and pools.scores == "none":
                raise ValueError(
                    "the priority 'score' needs pools.files, or 'pools.scores: uniform'"
                )
            if preferences.uses_term("own"):
                raise ValueError("the points 'own' need patients' sheets with a column 'points'")
    acceptances = [setting.acceptance, *(country.acceptance for country in setting.countries)]
    if pools.files and min(acceptances) < 1:
        raise ValueError("'acceptance' is for generated pairs; pools.files already have their arcs")
    if setting.has_patient_files and pools.scores != "none":
        raise ValueError("pools.scores is for generated pairs; patients' come from their HLA")
    if setting.sheet and not pools.files:
        raise ValueError("a sheet names the pairs of a real pool; give that in pools.files")
    for country in setting.countries:
        if country.patients_file and pools.files:
            raise ValueError(
                f"{country.name} has its own patients, but pairs come from pools.files"
            )
        if setting.has_patient_files and not country.patients_file:
            raise ValueError(
                f"{country.name} has no 'patients', and others have. Generated pairs have no HLA, "
                "so they cannot be crossmatched with real ones: give all a sheet, or none"
            )


def _validate_questions(setting: ResolvedSetting) -> None:
    if setting.questions and not setting.is_named:
        raise ValueError("questions are asked of named countries; give 'countries' or 'sheet'")
    if setting.questions and setting.is_one_country:
        raise ValueError("questions need at least two countries")
    has_withholding = any(country.withholds for country in setting.countries)
    is_consecutive = setting.rules.cooperation == "consecutive"
    if is_consecutive and (has_withholding or "withholding" in setting.questions):
        raise ValueError(
            "under consecutive cooperation every country has a national run first, so there is "
            "nothing to withhold"
        )


def _validate_sizes(setting: ResolvedSetting) -> None:
    schedule = setting.schedule
    _validate_run_count(schedule.rounds)
    for country in setting.countries:
        if country.joins > schedule.period_count:
            raise ValueError(
                f"{country.name} joins after the last {schedule.period_name}, "
                f"{schedule.period_count}"
            )
        if country.intake:
            _validate_intake(country, country.intake, schedule.period_count)
    for country_count in setting.country_counts:
        validate_country_count(setting, country_count)
        if not setting.pools.files:
            compute_country_sizes(setting.pools.pairs, country_count, setting.size_ratio)
    if setting.countries and not setting.sheet:
        _validate_vertex_counts(setting)
        validate_country_count(setting, len(setting.countries))


def _validate_run_count(run_count: int) -> None:
    if run_count > limits.MAX_ROUNDS:
        raise ValueError(f"the years have {run_count} runs; the limit is {limits.MAX_ROUNDS}")


def _validate_intake(country: ResolvedCountry, intake: Intake, years: int) -> None:
    if country.calibrated_keys and intake.pairs_a_year * years < 1:
        raise ValueError(f"{country.name} has too few pairs to be calibrated")
    has_leaving = intake.leaving_a_year > 0 or LEAVING in country.calibrated_keys
    if intake.warm_up_years is None and not has_leaving:
        raise ValueError(
            f"{country.name} has an observed pool but no leaving, and so no steady state to start "
            "from; set 'warm_up_years' (0 for a new programme), or 'leaving_a_year'"
        )
    calendar = Calendar(years, country.runs_a_year or 1, intake.get_warm_up_years())
    _validate_run_count(calendar.warm_up_rounds + calendar.rounds)


def _validate_vertex_counts(setting: ResolvedSetting) -> None:
    years, countries = setting.schedule.period_count, setting.countries
    counted_pairs = max_pairs = sum(country.pair_count or 0 for country in countries)
    altruist_count = sum(country.altruist_count or 0 for country in countries)
    for intake in (country.intake for country in countries if country.intake):
        span = years + intake.get_warm_up_years()
        counted_pairs += floor(intake.pairs_a_year * years)
        max_pairs += ceil(intake.pairs_a_year * span)
        altruist_count += ceil(intake.altruists_a_year * span)
    for pair_count in (counted_pairs, max_pairs):
        if not 1 <= pair_count <= limits.MAX_PAIRS:
            raise ValueError(f"the countries have {pair_count} pairs; 1 to {limits.MAX_PAIRS} work")
    if altruist_count > limits.MAX_PAIRS:
        raise ValueError(
            f"the countries have {altruist_count} altruists; the limit is {limits.MAX_PAIRS}"
        )


def validate_country_count(setting: ResolvedSetting, country_count: int) -> None:
    min_count = 1 if setting.countries and not setting.sheet else 2
    if not min_count <= country_count <= limits.MAX_COUNTRIES:
        raise ValueError(
            f"a study takes {min_count} to {limits.MAX_COUNTRIES} countries, not {country_count}"
        )
    length_limits = setting.rules.length_limits
    for policy in setting.policies:
        needs_all_coalitions = get_concept_metadata(policy.concept).needs_all_coalitions
        if needs_all_coalitions and country_count > length_limits.max_countries_for_table:
            raise ValueError(
                f"{policy.concept} needs all 2^{country_count} coalitions, and with "
                f"{length_limits} the limit for that is {length_limits.max_countries_for_table} "
                "countries; use shapley-sampled, benefit or contribution"
            )
