"""The checks and warnings that precede a study's first job."""

import logging
from collections.abc import Iterable, Sequence
from functools import cache
from math import isclose

import numpy as np

from ikep import limits
from ikep.clearing.priorities import Preferences, validate_pool_data
from ikep.clearing.scenarios import BEST
from ikep.errors import InputError
from ikep.games.sampling import SAMPLED
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.patients.resampling import CaseMix, ResamplingSpec
from ikep.pools.populations import IncompatiblePairs, Population, Reason
from ikep.pools.registrants import Registrants, fit_joint_table
from ikep.pools.sources import PoolFile, build_pool, resize_source
from ikep.programme.resolved_rules import NO_RECOURSE
from ikep.programme.sampling_warning import get_sampling_warning
from ikep.study.config.country import PopulationChoice
from ikep.study.config.resolved import ResolvedStudy
from ikep.study.jobs.batches import Experiment
from ikep.study.jobs.cohort_source import CohortSource
from ikep.study.planning.experiments import build_function_spec
from ikep.study.planning.job_plan import JobPlan

log = logging.getLogger(__name__)

DENSITY_SAMPLE_PAIRS = 400


def check_plan(plan: JobPlan) -> None:
    """Raise InputError for a problem that would make a job fail, and log any warnings."""
    study, config = plan.study, plan.study.config
    for setting in study.settings:
        has_best = BEST in config.scenarios
        for message in setting.rules.describe_ineffective_keys(has_best, has_national_runs=True):
            log.warning("setting %r: %s.", setting.name, message)
    _check_points_differ(plan)
    for experiment in plan.experiments.values():
        _check_arc_count(experiment, study.source_name)
    _check_priority_data(plan)
    build_function_spec(config).load()
    plan.diagnostics.log_warnings()
    _warn_about_sampling(plan)
    _warn_about_populations(study)


def _check_points_differ(plan: JobPlan) -> None:
    def normalise_all(keys: Iterable[str]) -> list[object]:
        return [_normalise_unused_values(plan.experiments[key]) for key in keys]

    base, effective_keys = normalise_all(plan.base_keys), set()
    for point, keys in zip(plan.study.points, plan.point_keys, strict=True):
        if any(experiment not in base for experiment in normalise_all(keys)):
            effective_keys.add(point.key)
    for point in plan.study.points:
        if point.key not in effective_keys:
            raise InputError(
                f"{plan.study.source_name}: {point.kind}: {point.key}: none of its values changes "
                "this study. They equal its value, or every setting or country overrides or "
                "calibrates the key, or nothing in the study reads it"
            )


def _normalise_unused_values(experiment: Experiment) -> object:
    """Return what decides the results of ``experiment``, without values that nothing reads."""
    source, rules, spec = experiment.pool_source, experiment.rules, experiment.instance_spec
    if not rules.crossmatch_failure:
        rules = rules._replace(accounts_use_performed=False, recourse=NO_RECOURSE)
    if not any(policy.follows_priorities for policy in experiment.policies):
        rules = rules._replace(objectives=None)
    if isinstance(source, GeneratorSpec) and not any(source.altruists):
        length_limits = rules.length_limits._replace(max_chain=0, country_max_chain=())
        rules = rules._replace(length_limits=length_limits, has_bridges=False)
    has_chains = rules.length_limits.has_chains
    if isinstance(source, GeneratorSpec) and not has_chains:
        source = source._replace(altruists=())
        partitions = [partition._replace(altruists=()) for partition in spec.partitions]
        spec = spec._replace(has_chains=False, partitions=partitions)
    countries = []
    if isinstance(experiment.source, CohortSource):
        for country in experiment.source.specs:
            model = country.model
            intake = model.intake if has_chains else model.intake._replace(altruists_a_year=0)
            wait = model.compatible_wait if _has_compatible_pairs(model.population) else 0
            countries.append((intake, wait, country.runs_a_year))
    return experiment._replace(source=source, rules=rules, instance_spec=spec), countries


def _has_compatible_pairs(population: Population | None) -> bool:
    return (
        isinstance(population, Registrants) and fit_joint_table(population)[Reason.COMPATIBLE].any()
    )


def _check_arc_count(experiment: Experiment, source_name: str) -> None:
    """Reject a generated pool whose arcs, extrapolated from a small sample, exceed the limit."""
    source, is_two_way = experiment.pool_source, experiment.rules.length_limits.is_two_way
    if not isinstance(source, GeneratorSpec):
        return
    max_arcs = limits.MAX_TWO_WAY_ARCS if is_two_way else limits.MAX_ARCS
    pair_counts: Sequence[int] = [count for _, count in source.groups]
    pair_count = sum(pair_counts)
    possible_arcs = pair_count * (pair_count + sum(source.altruists))
    if possible_arcs <= max_arcs:
        return
    sample_counts = [round(DENSITY_SAMPLE_PAIRS * count / pair_count) for count in pair_counts]
    sample_source = resize_source(source, sample_counts, altruists=[0] * len(sample_counts))
    assert isinstance(sample_source, GeneratorSpec)
    density = (
        len(GeneratedPool(sample_source).build_pool().arc_recipients) / sum(sample_counts) ** 2
    )
    if density * possible_arcs > max_arcs:
        raise InputError(
            f"{source_name}: {experiment.setting}: {pair_count:,} pairs would have about "
            f"{density * possible_arcs:,.0f} arcs, and the limit is {max_arcs:,}; use fewer pairs"
        )


def _check_priority_data(plan: JobPlan) -> None:
    """Check that the users' files have the data that the priorities read."""

    @cache
    def check_source(
        source: ResamplingSpec | PoolFile, preferences: tuple[Preferences, ...]
    ) -> None:
        if isinstance(source, ResamplingSpec):
            name = " + ".join(quota.file for quota in source.quotas)
            case_mix = CaseMix(source.quotas, source.parse_options, plan.diagnostics)
            validate_pool_data(case_mix.pool, name, preferences)
        elif any(item.list_requirements() for item in preferences):
            validate_pool_data(build_pool(source), source.path, preferences)

    for experiment in plan.experiments.values():
        source = experiment.pool_source
        if isinstance(source, ResamplingSpec):
            source = source._replace(acceptance=())
        if not isinstance(source, GeneratorSpec):
            check_source(source, tuple(experiment.rules.all_preferences))


def _warn_about_sampling(plan: JobPlan) -> None:
    config = plan.study.config
    if config.orders and SAMPLED not in config.concept_names:
        log.warning("'orders' has no effect without the concept %s.", SAMPLED)
    costly_cases = [
        (len(partition.countries), experiment.rules.length_limits)
        for experiment in plan.experiments.values()
        for partition in experiment.instance_spec.partitions
        if not experiment.rules.length_limits.is_table_cheap(len(partition.countries))
    ]
    if costly_cases:
        country_count, length_limits = max(costly_cases, key=lambda case: case[0])
        if message := get_sampling_warning(config.concept_names, country_count, length_limits):
            log.warning(message)


def _warn_about_populations(study: ResolvedStudy) -> None:
    """Warn that the shares typed into a ``population`` are not those of the generated pairs."""
    keys_by_country = {
        country.name: country.population_keys
        for setting in study.settings
        for country in setting.countries
    }
    for name, keys in keys_by_country.items():
        if not isinstance(keys, PopulationChoice) or keys.preset:
            continue
        for table in ("blood_groups", "donor_blood_groups", "pra"):
            total = sum((getattr(keys, table) or {"": 1}).values())
            if not isclose(total, 1):
                log.warning(
                    "%s: the shares of %s sum to %g, and are scaled to 1.", name, table, total
                )
        population = keys.build()
        assert isinstance(population, IncompatiblePairs)
        kept_shares = population.compute_incompatible_shares()
        log.warning(
            "%s: a 'population' describes people before compatible pairs are dropped. The pairs "
            "drawn have %.1f%% recipients of group O, for the %.1f%% given, and a mean PRA of "
            "%.0f%%, for %.0f%%. To draw pairs to your shares, use 'registrants'.",
            name,
            100 * kept_shares[0].sum() / kept_shares.sum(),
            100 * population.recipient_groups[0],
            100 * np.average(population.pra_levels, weights=kept_shares.sum(axis=0)),
            100 * np.dot(population.pra_levels, population.pra_shares),
        )
