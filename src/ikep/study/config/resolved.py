"""A study with final values, as ``resolve_study`` builds it and all later code reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ikep.clearing.length_limits import LengthLimits
from ikep.games.concepts import get_concept_metadata
from ikep.pools.populations import Population
from ikep.programme.policy import Policy
from ikep.programme.resolved_rules import ResolvedRules
from ikep.programme.rules import Rules
from ikep.simulation.arrival_process import Calendar, Intake
from ikep.simulation.instance import Schedule
from ikep.study.config.country import PopulationChoice
from ikep.study.config.model import Config
from ikep.study.config.published_statistics import Observed, RegistrantTables
from ikep.study.config.sections import Pools


@dataclass(frozen=True)
class ResolvedCountry:
    """A named country, with every inherited value filled in."""

    name: str
    # These two are None in a study in years, and where a sheet or a pool file decides.
    pair_count: int | None
    altruist_count: int | None
    # These three apply to a study in years.
    intake: Intake | None
    runs_a_year: float | None  # of its standalone programme
    compatible_wait: float  # in years
    population_keys: RegistrantTables | PopulationChoice
    patients_file: str | None  # replaces the population
    acceptance: float
    joins: int  # its first international round, or year
    withholds: bool
    observed: Observed | None
    calibrated_keys: tuple[str, ...]

    @property
    def population(self) -> Population:
        return self.population_keys.build()

    @property
    def statistics(self) -> tuple[object, ...]:
        """The values that describe the country's patients, and that no programme can choose."""
        counts = self.intake or (self.pair_count, self.altruist_count)
        patients = self.population_keys, self.patients_file, self.acceptance
        return self.name, counts, patients, self.observed, self.calibrated_keys


@dataclass(frozen=True)
class ResolvedSetting:
    """A setting, with everything that its simulations depend on."""

    name: str
    seed: int
    pools: Pools
    schedule: Schedule | Calendar
    round_days: float | None
    rules: Rules
    policies: tuple[Policy, ...]
    countries: tuple[ResolvedCountry, ...]  # in the order of their pairs in the pool
    display_order: tuple[str, ...]  # their names, as the setting lists them
    sheet: str | None
    # These three apply to countries without names.
    country_counts: tuple[int, ...]
    size_ratio: tuple[int, ...]
    acceptance: float
    questions: tuple[str, ...]
    group_sizes: tuple[int, ...]
    # For each calibrated country, the one-country setting on which it is fitted.
    calibrations: tuple[ResolvedSetting, ...] = ()

    @property
    def is_named(self) -> bool:
        return bool(self.countries or self.sheet)

    @property
    def is_one_country(self) -> bool:
        return len(self.countries) == 1 and not self.sheet

    @property
    def is_pooled(self) -> bool:
        """Whether the setting has several named countries."""
        return self.is_named and not self.is_one_country

    @property
    def has_patient_files(self) -> bool:
        return any(country.patients_file for country in self.countries)

    @property
    def is_restricted(self) -> bool:
        """Whether any rule is in force besides the limits on length."""
        return self.rules.is_restricted or any(country.withholds for country in self.countries)

    @property
    def has_custom_rules(self) -> bool:
        """Whether the programme differs from the paper's merged two-way programme."""
        return self.rules.length_limits != LengthLimits() or self.is_restricted

    @cached_property
    def main_tie_breaks(self) -> dict[str, str]:
        """The tie-break of the main results, by scenario."""
        tie_breaks: dict[str, str] = {}
        for policy in self.policies:
            tie_breaks.setdefault(policy.scenario, policy.tie_break)
        return tie_breaks

    @property
    def main_policies(self) -> list[Policy]:
        tie_breaks = self.main_tie_breaks
        return [item for item in self.policies if item.tie_break == tie_breaks[item.scenario]]

    def get_country(self, name: str) -> ResolvedCountry | None:
        """Return the country ``name``, or None if only the sheet lists it."""
        return next((country for country in self.countries if country.name == name), None)

    def get_standalone_duration(self, country: ResolvedCountry) -> float:
        """Return the years that the runs of ``country``'s standalone programme cover."""
        return Calendar(self.schedule.period_count, country.runs_a_year or 1).duration

    def lists_coalitions(self, country_count: int) -> bool:
        """Return whether some policy computes the value of every coalition."""
        is_needed = any(
            get_concept_metadata(policy.concept).needs_all_coalitions for policy in self.policies
        )
        return is_needed or self.rules.length_limits.is_table_cheap(country_count)

    def index_rules(self, country_names: Sequence[str], effort: float) -> ResolvedRules:
        """Return the rules with countries as indices into ``country_names``.

        Raises ValueError if a rule names another country.
        """
        rules = self.rules.resolve(country_names, effort)
        withholding = [country_names.index(item.name) for item in self.countries if item.withholds]
        return rules._replace(withholding=tuple(sorted(withholding)))


@dataclass(frozen=True)
class SweepPoint:
    """The study with one key of ``sweep`` or ``uncertain`` at another value."""

    kind: str  # "sweep" or "uncertain"
    key: str
    value: str  # formatted by ``format_value``
    base_value: str | None  # the base case's, unless it differs between countries or settings
    settings: tuple[ResolvedSetting, ...]  # only those that some value of the key changes


@dataclass(frozen=True)
class ResolvedStudy:
    config: Config  # as typed: for the study-wide keys, and to be stored
    source_name: str  # names the config in messages
    settings: tuple[ResolvedSetting, ...]
    points: tuple[SweepPoint, ...]

    def get_setting(self, name: str) -> ResolvedSetting:
        return next(setting for setting in self.settings if setting.name == name)

    def get_points(self, kind: str) -> list[SweepPoint]:
        return [point for point in self.points if point.kind == kind]

    @property
    def named_settings(self) -> list[ResolvedSetting]:
        return [setting for setting in self.settings if setting.is_named]

    @property
    def pooled_settings(self) -> list[ResolvedSetting]:
        return [setting for setting in self.settings if setting.is_pooled]

    @property
    def unnamed_settings(self) -> list[ResolvedSetting]:
        """The settings that run over numbers of countries, as the paper's do."""
        return [setting for setting in self.settings if not setting.is_named]

    @property
    def has_years(self) -> bool:
        return self.settings[0].schedule.has_years

    @property
    def is_calibrated(self) -> bool:
        return any(setting.calibrations for setting in self.settings)

    @property
    def has_observations(self) -> bool:
        return any(item.observed for setting in self.settings for item in setting.countries)
