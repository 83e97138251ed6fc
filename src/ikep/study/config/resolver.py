"""Resolving a config: the one place where defaults and inherited values are filled in."""

from collections.abc import Iterator, Sequence
from copy import replace

from ikep import limits
from ikep.clearing.scenarios import SCENARIOS, SELECTIONS
from ikep.errors import InputError
from ikep.games.concepts import CONCEPTS, get_concept_metadata
from ikep.programme.policy import Policy, build_policy_grid
from ikep.programme.rules import CountryRules, Rules
from ikep.simulation.arrival_process import Calendar, Intake
from ikep.simulation.custom_selection import CustomCreditPolicy, CustomPolicy
from ikep.simulation.instance import Schedule
from ikep.study.config import sweeps
from ikep.study.config.consistency import validate_resolved_setting, validate_time_keys
from ikep.study.config.country import PopulationChoice
from ikep.study.config.fields import UNLIMITED
from ikep.study.config.model import Config
from ikep.study.config.published_statistics import RegistrantTables
from ikep.study.config.resolved import ResolvedCountry, ResolvedSetting, ResolvedStudy, SweepPoint
from ikep.study.config.sections import Setting


def resolve_study(config: Config, source_name: str = "the config") -> ResolvedStudy:
    """Return the study with final values. Reads no file.

    Raises InputError, prefixed with ``source_name``, if the keys of ``config`` are inconsistent.
    """
    settings = _resolve_settings(config, source_name)
    points = [
        point
        for kind, values_by_key in (("sweep", config.sweep), ("uncertain", config.uncertain))
        for key in values_by_key
        for point in _resolve_points(config, settings, kind, key, source_name)
    ]
    return ResolvedStudy(config, source_name, settings, tuple(points))


def _resolve_settings(config: Config, source_name: str) -> tuple[ResolvedSetting, ...]:
    settings = []
    for index, setting in enumerate(config.settings):
        try:
            validate_time_keys(setting, config)
            settings.append(_resolve_setting(config, setting))
            validate_resolved_setting(settings[-1])
        except ValueError as error:
            location = f"{source_name}: settings[{index}] ({setting.name})"
            raise InputError(f"{location}: {error}") from None
    return tuple(
        replace(setting, calibrations=_resolve_calibrations(setting, settings))
        for setting in settings
    )


def _resolve_setting(config: Config, setting: Setting) -> ResolvedSetting:
    schedule = _resolve_schedule(config, setting)
    # The order decides which pairs a country gets, so settings with the same countries share it.
    first = next(
        item for item in config.settings if item.countries.keys() == setting.countries.keys()
    )
    countries = [_resolve_country(config, setting, name, schedule) for name in first.countries]
    return ResolvedSetting(
        name=setting.name,
        seed=config.seed,
        pools=config.pools.model_copy(update={"preset": config.pools.preset or "paper"}),
        schedule=schedule,
        round_days=config.programme.round_days,
        rules=_resolve_rules(config, setting),
        policies=_resolve_policies(config, setting),
        countries=tuple(countries),
        display_order=tuple(setting.countries),
        sheet=setting.sheet,
        country_counts=() if setting.is_named else tuple(setting.n_countries),
        size_ratio=() if setting.is_named else tuple(setting.size_ratio),
        acceptance=1.0 if countries else config.programme.acceptance,
        questions=tuple(setting.questions),
        group_sizes=tuple(setting.group_sizes),
    )


def _choose[Value](value: Value | None, default: Value) -> Value:
    return default if value is None else value


def _resolve_schedule(config: Config, setting: Setting) -> Schedule | Calendar:
    programme = config.programme
    if programme.years:
        return Calendar(
            years=_choose(setting.years, programme.years),
            runs_a_year=_choose(setting.runs_a_year, programme.runs_a_year),
            absence=programme.absence,
        )
    is_unlimited = programme.rounds_in_pool == UNLIMITED
    return Schedule(
        rounds=programme.rounds,
        first_round_share=programme.first_round_share,
        rounds_in_pool=limits.MAX_ROUNDS if is_unlimited else int(programme.rounds_in_pool),
        attrition=programme.attrition,
        absence=programme.absence,
    )


def _resolve_rules(config: Config, setting: Setting) -> Rules:
    programme = config.programme
    values = {key: getattr(setting, key) for key in Rules.model_fields}
    values["exchanges"] = _choose(setting.exchanges, config.exchanges)
    for key in ("crossmatch_failure", "accounts", "recourse"):
        values[key] = _choose(values[key], getattr(programme, key))
    values["countries"] = {
        name: CountryRules.model_construct(
            **{key: getattr(country, key) for key in CountryRules.model_fields}
        )
        for name, country in setting.countries.items()
    }
    return Rules.model_construct(**values)


def _resolve_policies(config: Config, setting: Setting) -> tuple[Policy, ...]:
    """Return the policies in the order of the registries, with custom ones last."""
    concepts = [name for name in CONCEPTS if name in config.concepts]
    concepts += [concept.name for concept in config.custom_concepts]
    scenarios = [name for name in SCENARIOS if name in config.scenarios]
    tie_breaks = {}
    for name, selection in SELECTIONS.items():
        # A fixed order of countries, the paper's default, would favour the first named country.
        default = "random" if setting.is_named else selection.default_tie_break
        tie_breaks[name] = getattr(config.tie_breaks, name, None) or [default]
    policies = []
    for concept in concepts:
        policies += build_policy_grid([concept], scenarios, tie_breaks)
        for scenario in config.custom_scenarios:
            if scenario.credits:
                policies.append(CustomCreditPolicy(concept, scenario.name, "random"))
            elif not get_concept_metadata(concept).takes_credits:
                policies.append(CustomPolicy(concept, scenario.name, "random"))
    return tuple(policies)


def _resolve_country(
    config: Config, setting: Setting, name: str, schedule: Schedule | Calendar
) -> ResolvedCountry:
    pools, programme, country = config.pools, config.programme, setting.countries[name]
    altruist_count, intake, runs_a_year = country.altruists, None, None
    default_population: RegistrantTables | PopulationChoice
    default_population = PopulationChoice.model_construct(preset=pools.preset or "paper")
    if isinstance(schedule, Calendar):
        pairs_a_year = country.pairs_a_year or 0.0
        has_steady_state = country.observed is not None and country.observed.pool is not None
        default_warm_up = _choose(programme.warm_up_years, None if has_steady_state else 0.0)
        intake = Intake(
            pairs_a_year=pairs_a_year,
            altruists_a_year=_choose(country.altruists_a_year, pools.altruists * pairs_a_year),
            leaving_a_year=_choose(country.leaving_a_year, programme.leaving_a_year),
            warm_up_years=_choose(setting.warm_up_years, default_warm_up),
        )
        runs_a_year = _choose(country.runs_a_year, schedule.runs_a_year)
        if not pools.preset:
            default_population = RegistrantTables()
    elif not pools.files:
        altruist_count = _choose(altruist_count, round(pools.altruists * (country.pairs or 0)))
    return ResolvedCountry(
        name=name,
        pair_count=country.pairs,
        altruist_count=altruist_count,
        intake=intake,
        runs_a_year=runs_a_year,
        compatible_wait=programme.compatible_wait_months / 12,
        population_keys=country.registrants or country.population or default_population,
        patients_file=country.patients,
        acceptance=_choose(country.acceptance, programme.acceptance),
        joins=_choose(country.joins_in_year, country.joins),
        withholds=country.withholds,
        observed=country.observed,
        calibrated_keys=tuple(sorted(country.calibrate)),
    )


def _resolve_calibrations(
    setting: ResolvedSetting, all_settings: Sequence[ResolvedSetting]
) -> tuple[ResolvedSetting, ...]:
    """Fit each country under the rules of the first setting that gives it the same statistics."""
    calibrations = []
    for country in setting.countries:
        if country.calibrated_keys:
            first = next(
                item
                for item in all_settings
                if country.statistics in [other.statistics for other in item.countries]
            )
            calibrations.append(_isolate_country(first, country.name))
    return tuple(calibrations)


def _isolate_country(setting: ResolvedSetting, name: str) -> ResolvedSetting:
    (country,) = [item for item in setting.countries if item.name == name]
    country_rules = {name: setting.rules.countries[name]}
    return replace(
        setting,
        name="",
        rules=setting.rules.model_copy(update={"countries": country_rules, "closed_borders": []}),
        policies=(),
        countries=(replace(country, joins=1, withholds=False),),
        display_order=(name,),
        questions=(),
        group_sizes=(),
    )


def _resolve_points(
    config: Config, base: Sequence[ResolvedSetting], kind: str, key: str, source_name: str
) -> Iterator[SweepPoint]:
    """Yield a point for each value of ``key``, with the settings that some value changes."""
    settings_by_value: dict[str, list[ResolvedSetting]] = {}
    location = f"{source_name}: {kind}: {key}"
    for value in getattr(config, kind)[key]:
        label, point_config = sweeps.apply_value(config, key, value, location)
        if label in settings_by_value:
            raise InputError(f"{location}: the value {label} is listed twice")
        settings = list(_resolve_settings(point_config, f"{location} = {label}"))
        if kind == "sweep":
            # A choice does not change the clinics. An assumption must explain the figures anew.
            settings = [
                replace(setting, calibrations=original.calibrations)
                for setting, original in zip(settings, base, strict=True)
            ]
        settings_by_value[label] = settings
    changed_indices = [
        index
        for index, original in enumerate(base)
        if any(settings[index] != original for settings in settings_by_value.values())
    ]
    base_value = sweeps.find_value(config, key, changed_indices)
    for label, settings in settings_by_value.items():
        changed = tuple(settings[index] for index in changed_indices)
        yield SweepPoint(kind, key, label, base_value, changed)
