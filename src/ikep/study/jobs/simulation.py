"""Simulating a batch's pools under every policy, into the tables that a job stores."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ikep.clearing.scenarios import BEST
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import add_error_context
from ikep.pools.country_sheet import warn_missing_altruists
from ikep.pools.pool import Pool
from ikep.pools.sources import PoolFile
from ikep.programme.policy import Policy, group_by_history
from ikep.simulation.simulator import PolicyFunctions, Simulator
from ikep.study.jobs import country_metrics, patient_metrics, run_metrics
from ikep.study.jobs.batches import Experiment, Replication
from ikep.study.jobs.parquet_records import COMPATIBLE_SUFFIX, STANDARD_ERROR, Row, concat_tables
from ikep.study.jobs.patient_outcomes import PatientOutcomes
from ikep.study.jobs.period_metrics import compute_period_metrics


class JobRecords(NamedTuple):
    runs: pa.Table  # a row for each run
    rounds: pa.Table  # for each run, round and country
    countries: pa.Table  # for each run and country
    # Only for named countries:
    flows: pa.Table  # for each run, donor's country and recipient's country
    patients: pa.Table  # for each run, country and group of patients
    periods: pa.Table  # for each run, country, period and group
    years: pa.Table  # for each run, country and year, if time is in years


def simulate_batch(experiment: Experiment, replications: Iterable[Replication]) -> JobRecords:
    functions, source, records = experiment.functions.load(), experiment.source, []
    for replication in replications:
        if isinstance(source, PoolFile) and replication.name == source.path:  # not for a repeat
            _warn_about_altruists(replication, experiment.instance_spec.has_chains)
        records.append(simulate_pool(experiment, replication, functions))
    return JobRecords(*map(concat_tables, zip(*records, strict=True)))


def _warn_about_altruists(replication: Replication, has_chains: bool) -> None:
    diagnostics, altruist_count = DiagnosticCollector(), replication.pool.altruists
    if altruist_count and not has_chains:
        message = f"without chains, {altruist_count} altruistic donor(s) are unused."
        diagnostics.add("altruists-without-chains", replication.name, message)
    is_altruist = replication.instances[0].is_altruist
    warn_missing_altruists(replication.name, is_altruist, has_chains, diagnostics)
    diagnostics.log_warnings()


def simulate_pool(
    experiment: Experiment, replication: Replication, functions: PolicyFunctions
) -> JobRecords:
    setting, policies, pool = experiment.setting, experiment.policies, replication.pool
    labels, records = [], []
    for instance in replication.instances:
        country_count = len(instance.countries)
        location = f"setting {setting!r}", f"pool {replication.name}", f"{country_count} countries"
        with add_error_context(*location):
            simulator = Simulator(pool, instance, experiment.rules, policies, functions)
            by_policy = dict(_simulate_policies(pool, simulator, policies, experiment.is_named))
        label = {"setting": setting, "n_countries": country_count, "pool": replication.name}
        labels += [label | policy._asdict() for policy in policies]
        records += [by_policy[policy] for policy in policies]
    runs = [label | record["runs"] for label, record in zip(labels, records, strict=True)]
    tables = {
        kind: _stack_blocks(labels, [record.get(kind, {}) for record in records])
        for kind in JobRecords._fields
        if kind != "runs"
    }
    return JobRecords(runs=pa.Table.from_pylist(runs), **tables)


def _simulate_policies(
    pool: Pool, simulator: Simulator, policies: Sequence[Policy], is_named: bool
) -> Iterator[tuple[Policy, dict[str, Row]]]:
    """Yield each policy with its block of columns for each field of ``JobRecords``."""
    instance, sample_path = simulator.instance, simulator.sample_path
    has_best = any(policy.selection == BEST for policy in policies)
    has_estimates = any(map(simulator.samples_shares, policies))
    standalone_solutions = sample_path.simulate_standalone()
    standalone_counts = np.array([solution.transplants for solution in standalone_solutions])
    standalone = PatientOutcomes(sample_path, standalone_solutions, is_standalone=True)
    pair_counts = country_metrics.count_pairs(instance)
    for group in group_by_history(policies):
        history = simulator.simulate(group)
        with add_error_context(group[0], "the game of all rounds"):
            runs = run_metrics.compute_run_metrics(simulator, history, standalone_counts)
        pooled = PatientOutcomes(sample_path, history.performed)
        shared_blocks = {"countries": pair_counts}
        if is_named:
            shared_blocks = {
                "countries": pair_counts
                | country_metrics.compute_country_metrics(pooled, standalone)
                | country_metrics.count_cross_border_transplants(instance, history.performed),
                "flows": country_metrics.count_flows(pooled),
                "patients": patient_metrics.compute_group_metrics(pool, pooled, standalone),
                "periods": compute_period_metrics(pool, pooled, standalone),
            }
        compatible_counts = _count_compatible(pool, pooled, standalone)
        history_metrics = {name: counts.sum() for name, counts in compatible_counts.items()}
        if has_best:
            history_metrics |= run_metrics.compute_quality_metrics(pool, history)
        for policy, policy_metrics in runs.items():
            run = policy_metrics | history_metrics
            rounds = run_metrics.compute_round_metrics(instance, history, policy, standalone_counts)
            rounds |= compatible_counts
            if has_estimates:
                rounds[STANDARD_ERROR] = run_metrics.get_standard_errors(history, policy)
                run[STANDARD_ERROR] = np.sqrt(np.mean(rounds[STANDARD_ERROR] ** 2))
            credits = rounds["credit"].reshape(instance.rounds, -1)
            years = patient_metrics.compute_year_metrics(pool, pooled, standalone, credits)
            yield policy, {"runs": run, "rounds": rounds, "years": years, **shared_blocks}


def _count_compatible(pool: Pool, pooled: PatientOutcomes, standalone: PatientOutcomes) -> Row:
    """Return the transplants to compatible pairs by round and country, if ``pool`` has reasons."""
    if not len(pool.reasons):
        return {}
    return {
        column + COMPATIBLE_SUFFIX: outcomes.count_by_round(pool.is_compatible).ravel()
        for column, outcomes in (("transplants", pooled), ("transplants_alone", standalone))
    }


def _stack_blocks(labels: list[Row], blocks: Sequence[Row]) -> pa.Table:
    """Concatenate the runs' ``blocks`` of columns, and prefix each row with its run's label."""
    row_counts = [len(next(iter(block.values()), ())) for block in blocks]
    table = pa.Table.from_pylist(labels).take(np.arange(len(labels)).repeat(row_counts))
    for column, first_part in blocks[0].items():
        parts = [block[column] for block in blocks]
        if isinstance(first_part, np.ndarray):
            values = pa.array(np.concatenate(parts))
        else:
            values = pa.array([value for part in parts for value in part])
        table = table.append_column(column, values)
    return table
