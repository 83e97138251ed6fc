"""A rough model of what a job costs, after the measurements in docs/performance.md.

It decides how many pools share a job, and what to request from a cluster. It changes no result.
"""

from collections.abc import Iterator
from math import ceil
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from ikep.clearing.length_limits import RoundKind
from ikep.files.archives import split_archive_path
from ikep.games.concepts import get_concept_metadata
from ikep.games.sampling import get_order_count
from ikep.pools.generator import GeneratorSpec
from ikep.pools.patients.resampling import ResamplingSpec
from ikep.pools.sources import PoolSource
from ikep.programme.policy import group_by_history
from ikep.programme.resolved_rules import ResolvedRules
from ikep.study.jobs.batches import Batch, Experiment
from ikep.study.jobs.calibration import Calibration
from ikep.study.jobs.cohort_source import CohortSource
from ikep.study.planning.job_plan import JobPlan

# A job takes about a second to start. Longer jobs waste less, and shorter ones keep more cores
# busy and lose less when they are killed.
TARGET_JOB_SECONDS = 30
MAX_BATCH_SIZE = 50
TYPICAL_ITERATIONS = 4  # of a calibration, counted on all of its pools
RUNTIME_MARGIN = 30  # a cluster is asked for this many times the estimate, as some pools are slow
# Python and the libraries, and compiling the kernels on a cold cache.
BASE_MEGABYTES, BASE_MINUTES = 700, 5
PLAN_MEGABYTES, PLAN_SECONDS = 4e-3, 1e-3  # to plan one pool of one experiment
MAX_PROGRAM_MEGABYTES = 1300  # the limits on a round keep its integer programs within this
MAX_LOCAL_RUNS = 200_000  # the figures and tables of more runs are too heavy for a login node

PAPER_PAIRS = 2000
PAPER_MEGABYTES = 25  # of such a pool, as XML
MAX_COMPRESSION_RATIO = 25  # of a pool file, by xz


class JobCost(NamedTuple):
    megabytes: float
    seconds: float


class JobResources(NamedTuple):
    megabytes: int
    minutes: int


class RoundCost(NamedTuple):
    """The cost of one round under one policy.

    All fields but the first are for a pool of the paper's size.
    """

    fixed_seconds: float
    selection_seconds: float
    coalition_seconds: float
    megabytes: float


ROUND_COSTS = {
    RoundKind.TWO_WAY: RoundCost(5e-4, 2e-4, 5e-8, 0),
    RoundKind.UNBOUNDED: RoundCost(2e-3, 3e-2, 3e-5, 100),
    RoundKind.BOUNDED: RoundCost(2e-3, 3e-2, 5e-4, 300),
}


def request_resources(plan: JobPlan, cost: JobCost) -> JobResources:
    """Return what to request from a cluster for a job of this ``cost``.

    Two Snakemake processes run beside the job, and each builds the whole plan.
    """
    pool_count = plan.pools_per_experiment * (len(plan.experiments) + len(plan.counterfactuals))
    megabytes = cost.megabytes + 2 * PLAN_MEGABYTES * pool_count
    seconds = RUNTIME_MARGIN * cost.seconds + 2 * PLAN_SECONDS * pool_count
    return JobResources(BASE_MEGABYTES + ceil(megabytes), BASE_MINUTES + ceil(seconds / 60))


def choose_batch_size(experiment: Experiment, question: str | None = None) -> int:
    size = int(TARGET_JOB_SECONDS / _estimate_pool_seconds(experiment, question))
    return min(max(size, 1), MAX_BATCH_SIZE)


def estimate_reading(source: PoolSource) -> JobCost:
    relative_arcs = _estimate_relative_arcs(source)
    return JobCost(megabytes=300 * relative_arcs, seconds=relative_arcs)


def choose_standalone_batch_size(source: CohortSource) -> int:
    size = int(TARGET_JOB_SECONDS / estimate_standalone(source, pool_count=1).seconds)
    return min(max(size, 1), MAX_BATCH_SIZE)


def estimate_standalone(source: CohortSource, pool_count: float) -> JobCost:
    """Return the cost of ``pool_count`` histories of the one country of ``source``."""
    (spec,), pool_source = source.specs, source.to_pool_source()
    cost, size = _get_selection_cost(spec.rules), _estimate_size(spec.rules, pool_source)
    round_count = spec.calendar.warm_up_rounds + spec.calendar.rounds
    seconds = pool_count * round_count * (cost.fixed_seconds + size * cost.selection_seconds)
    programs = min(cost.megabytes * max(size, 1), MAX_PROGRAM_MEGABYTES)
    return JobCost(programs + estimate_reading(pool_source).megabytes / 10, seconds)


def estimate_calibration(calibration: Calibration) -> JobCost:
    return estimate_standalone(calibration.source, TYPICAL_ITERATIONS * calibration.pool_count)


def estimate_batch(batch: Batch, question: str | None = None) -> JobCost:
    """Return the cost of simulating ``batch``, or else of answering ``question`` on it."""
    experiment, pool_count = batch.experiment, len(batch.pool_numbers)
    megabytes = _estimate_megabytes(experiment, pool_count)
    seconds = _estimate_pool_seconds(experiment, question) * pool_count
    if isinstance(
        experiment.pool_source, ResamplingSpec
    ):  # the job crossmatches the countries' sheets
        reading = estimate_reading(experiment.pool_source)
        return JobCost(megabytes + reading.megabytes, seconds + reading.seconds)
    return JobCost(megabytes, seconds)


def estimate_aggregation(plan: JobPlan) -> JobCost:
    """Return the cost of the aggregation, or of a rule that reads its tables."""
    run_count = count_runs(plan)
    return JobCost(megabytes=1e-2 * run_count, seconds=1e-4 * run_count)


def count_runs(plan: JobPlan) -> int:
    runs_per_pool = sum(
        len(experiment.policies) * len(experiment.instance_spec.partitions)
        for experiment in plan.experiments.values()
    )
    return runs_per_pool * plan.pools_per_experiment


def _estimate_pool_seconds(experiment: Experiment, question: str | None) -> float:
    selection, size = (
        _get_selection_cost(experiment.rules),
        _estimate_size(experiment.rules, experiment.pool_source),
    )
    coalition_seconds = ROUND_COSTS[experiment.rules.length_limits.kind].coalition_seconds
    round_seconds = sum(
        selection.fixed_seconds + size * (selection.selection_seconds + coalition_seconds * count)
        for count in _count_coalitions(experiment)
    )
    round_count = experiment.instance_spec.schedule.rounds * len(
        group_by_history(experiment.policies)
    )
    rerun_factor = 1 + experiment.rules.max_reruns / 2
    return round_seconds * round_count * rerun_factor * _count_replays(experiment, question)


def _count_replays(experiment: Experiment, question: str | None) -> float:
    """Return the cost of ``question`` in simulations. Half of the countries cost a quarter."""
    country_count = len(experiment.instance_spec.partitions[0].countries)
    if question is None:
        return 1
    if question == "partners":
        return country_count + 2 + min(2**country_count, 1024) / 4
    return country_count + 2


def _estimate_relative_arcs(source: PoolSource) -> float:
    """Return a pool's arcs as a multiple of those of one of the paper's pools."""
    if isinstance(source, GeneratorSpec):
        return (sum(count for _, count in source.groups) / PAPER_PAIRS) ** 2
    if isinstance(source, ResamplingSpec):  # real patients are some three times as easy to match
        return 3 * (sum(quota.pairs for quota in source.quotas) / PAPER_PAIRS) ** 2
    file, _ = split_archive_path(Path(source.path))
    return min(MAX_COMPRESSION_RATIO * file.stat().st_size / 1e6 / PAPER_MEGABYTES, 20)


def _get_selection_cost(rules: ResolvedRules) -> RoundCost:
    if rules.has_priorities:  # these need an integer program, even among two-way cycles
        return ROUND_COSTS[RoundKind.BOUNDED]
    return ROUND_COSTS[rules.length_limits.kind]


def _estimate_size(rules: ResolvedRules, source: PoolSource) -> float:
    """Return the work as a multiple of that for cycles of up to 3 on one of the paper's pools."""
    limits, size = rules.length_limits, _estimate_relative_arcs(source)
    if limits.kind is RoundKind.BOUNDED:
        median_cycle = median_low(limits.country_max_cycle or [int(limits.max_cycle)])
        size *= 5 ** max(median_cycle - 3, 0) * (1 + int(limits.max_chain) / 2)
    return size


def _count_coalitions(experiment: Experiment) -> Iterator[int]:
    """Yield, for each number of countries, how many coalition values a round computes."""
    concepts = [get_concept_metadata(policy.concept) for policy in experiment.policies]
    needs_all = any(concept.needs_all_coalitions for concept in concepts)
    is_sampled = any(concept.is_sampled for concept in concepts)
    for partition in experiment.instance_spec.partitions:
        count = len(partition.countries)
        if needs_all or experiment.rules.length_limits.is_table_cheap(count):
            yield 2**count
        elif is_sampled:
            yield 2 * count + count * get_order_count(count, experiment.functions.orders)
        else:
            yield 2 * count


def _estimate_megabytes(experiment: Experiment, pool_count: int) -> float:
    spec = experiment.instance_spec
    country_count = sum(len(partition.countries) for partition in spec.partitions)
    row_count = pool_count * len(experiment.policies) * spec.schedule.rounds * country_count
    programs = _get_selection_cost(experiment.rules).megabytes * max(
        _estimate_size(experiment.rules, experiment.pool_source), 1
    )
    coalition_values = 6e-5 * max(_count_coalitions(experiment))
    records, pool = 1e-3 * row_count, 20 * _estimate_relative_arcs(experiment.pool_source)
    return coalition_values + records + pool + min(programs, MAX_PROGRAM_MEGABYTES)
