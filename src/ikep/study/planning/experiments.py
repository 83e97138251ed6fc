"""Building the experiments that jobs simulate from resolved settings and their input files."""

from collections.abc import Iterator
from pathlib import Path

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.archives import split_archive_path
from ikep.hashing import compute_digest
from ikep.pools.country_sheet import CountrySheet
from ikep.pools.formats.preflib_dat import find_side_file
from ikep.pools.generator import GeneratorSpec
from ikep.pools.patients.resampling import Quota, ResamplingSpec
from ikep.pools.populations import PRESETS
from ikep.pools.sources import PoolFile, PoolSource
from ikep.programme.resolved_rules import ResolvedRules
from ikep.simulation.cohorts import CountryModel
from ikep.simulation.standalone import StandaloneSpec
from ikep.study.config.model import Config
from ikep.study.config.published_statistics import FITTED_TO
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.jobs.batches import Experiment
from ikep.study.jobs.calibration import START, Calibration
from ikep.study.jobs.cohort_source import CohortSource
from ikep.study.jobs.instances import CountryPartition, InstanceSpec
from ikep.study.jobs.policy_functions import FunctionSpec
from ikep.study.planning.input_files import (
    InputDigests,
    find_pool_files,
    read_timed_sheet,
    validate_sheet,
)


class ExperimentBuilder:
    """Reads the sheets that settings name, and records the digest of every input file."""

    def __init__(self, study: ResolvedStudy, diagnostics: DiagnosticCollector) -> None:
        self._study, self._diagnostics = study, diagnostics
        self.input_digests = InputDigests()
        self._pool_paths = find_pool_files(study, self.input_digests.get_digest, diagnostics)

    def build_experiments(self, setting: ResolvedSetting) -> Iterator[tuple[Experiment, str]]:
        """Yield an experiment for each pool file, or else one, with a digest of its input files."""
        config, partitions = self._study.config, self._build_partitions(setting)
        try:
            rules = setting.index_rules(partitions[0].countries, config.effort)
        except ValueError as error:
            raise InputError(f"{self._study.source_name}: {setting.name}: {error}") from None
        has_chains = rules.length_limits.has_chains
        for source, content_digest in self._iter_sources(setting, rules, partitions[0].sheet):
            experiment = Experiment(
                setting=setting.name,
                is_named=setting.is_named,
                source=source,
                instance_spec=InstanceSpec(
                    setting.seed, 0, setting.schedule, partitions, has_chains
                ),
                rules=rules,
                policies=setting.policies,
                functions=build_function_spec(config),
            )
            yield experiment, content_digest

    def build_calibration(self, setting: ResolvedSetting) -> Calibration:
        """Return the calibration of the one country of ``setting``."""
        (country,) = setting.countries
        rules = setting.index_rules([country.name], self._study.config.effort)
        targets = {
            key: getattr(country.observed, FITTED_TO[key]) for key in country.calibrated_keys
        }
        return Calibration(_build_cohort_source(setting, rules), targets)

    def _iter_sources(
        self, setting: ResolvedSetting, rules: ResolvedRules, sheet: CountrySheet | None
    ) -> Iterator[tuple[PoolSource | CohortSource, str]]:
        if not setting.pools.files:
            paths = [Path(item.patients_file) for item in setting.countries if item.patients_file]
            if setting.schedule.has_years:
                yield _build_cohort_source(setting, rules), self.digest_files(paths)
            else:
                yield _build_sampled_source(setting), self.digest_files(paths)
            return
        options = setting.pools.parse_options
        has_attributes = sheet is not None and bool(sheet.attributes)
        sheet_path = Path(setting.sheet or "") if has_attributes else None
        for path in self._pool_paths:
            paths = [item for item in (path, find_side_file(path), sheet_path) if item]
            source = PoolFile(str(path), options, str(sheet_path or ""))
            yield source, compute_digest(self.digest_files(paths), repr(options))

    def digest_files(self, paths: list[Path]) -> str:
        contents = []
        for path in paths:
            file, member = split_archive_path(path)
            contents.append((self.input_digests.get_digest(file), member))
        return compute_digest(contents)

    def _build_partitions(self, setting: ResolvedSetting) -> list[CountryPartition]:
        """Return one partition for named countries, or else one for each number of countries."""
        if not setting.is_named:
            return [
                CountryPartition(
                    countries=[str(index + 1) for index in range(count)],
                    joins=[1] * count,
                    ratio=setting.size_ratio,
                )
                for count in setting.country_counts
            ]
        countries = setting.countries
        partition = CountryPartition(
            countries=[country.name for country in countries],
            joins=[country.joins for country in countries],
            sizes=[country.pair_count or 0 for country in countries],
            altruists=[country.altruist_count for country in countries],
            in_pool_order=not setting.pools.files,
        )
        if setting.is_one_country and setting.schedule.has_years and not setting.rules.objectives:
            # A country without partners is its standalone programme, and never joins.
            partition = partition._replace(joins=[setting.schedule.period_count + 1])
        return [self._apply_sheet(partition, setting) if setting.sheet else partition]

    def _apply_sheet(
        self, partition: CountryPartition, setting: ResolvedSetting
    ) -> CountryPartition:
        path = Path(setting.sheet or "")
        sheet = read_timed_sheet(path, setting, self._diagnostics)
        self.digest_files([path])
        try:
            validate_sheet(sheet, setting)
        except ValueError as error:
            location = f"{self._study.source_name}: {setting.name}, with {path}"
            raise InputError(f"{location}: {error}") from None
        if sheet.countries:
            joins = {country.name: country.joins for country in setting.countries}
            partition = CountryPartition(
                sheet.countries, [joins.get(name, 1) for name in sheet.countries]
            )
        return partition._replace(sheet=sheet, is_dated=bool(setting.round_days))


def build_function_spec(config: Config) -> FunctionSpec:
    return FunctionSpec(
        concepts={concept.name: concept.function for concept in config.custom_concepts},
        selections={scenario.name: scenario.function for scenario in config.custom_scenarios},
        orders=config.orders,
    )


def _build_sampled_source(setting: ResolvedSetting) -> GeneratorSpec | ResamplingSpec:
    """Return the source of pool number 0 of a setting without pool files."""
    pools, countries = setting.pools, setting.countries
    acceptances = [country.acceptance for country in countries] or [setting.acceptance]
    if setting.has_patient_files:
        quotas = tuple(
            Quota(
                country=country.name,
                file=country.patients_file or "",
                pairs=country.pair_count or 0,
                altruists=country.altruist_count or 0,
            )
            for country in countries
        )
        return ResamplingSpec(setting.seed, 0, quotas, pools.parse_options, acceptances)
    if countries:
        groups = [(country.population, country.pair_count or 0) for country in countries]
        altruist_counts = [country.altruist_count or 0 for country in countries]
    else:
        assert pools.preset  # the resolver has chosen one
        groups = [(PRESETS[pools.preset], pools.pairs)]
        altruist_counts = [round(pools.altruists * pools.pairs)]
    return GeneratorSpec(
        seed=setting.seed,
        number=0,
        groups=groups,
        altruists=altruist_counts,
        has_scores=pools.scores != "none",
        acceptance=acceptances,
    )


def _build_cohort_source(setting: ResolvedSetting, rules: ResolvedRules) -> CohortSource:
    specs = []
    for index, country in enumerate(setting.countries):
        assert country.intake and country.runs_a_year
        model = CountryModel(
            name=country.name,
            intake=country.intake,
            population=None if country.patients_file else country.population,
            patients_file=country.patients_file,
            acceptance=country.acceptance,
            compatible_wait=country.compatible_wait,
        )
        spec = StandaloneSpec(
            seed=setting.seed,
            model=model,
            years=setting.schedule.period_count,
            runs_a_year=country.runs_a_year,
            absence=setting.schedule.absence,
            has_scores=setting.pools.scores != "none",
            rules=rules.get_national_rules(index),
        )
        specs.append(spec)
    source = CohortSource(tuple(specs), setting.pools.parse_options)
    for index, country in enumerate(setting.countries):
        # The inherited value of a calibrated key must not affect a digest.
        source = source.replace_values(index, {key: START[key] for key in country.calibrated_keys})
    return source
