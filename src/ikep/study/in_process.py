"""``ikep.simulate``: a study's job list, executed without Snakemake."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from loky import ProcessPoolExecutor

from ikep.errors import InputError
from ikep.progress import create_progress_bar, enable_progress
from ikep.study.config.fields import parse_number
from ikep.study.config.loader import load_study, parse_config
from ikep.study.config.resolved import ResolvedStudy
from ikep.study.config.resolver import resolve_study
from ikep.study.jobs.parquet_records import read_records
from ikep.study.planning.job_list import RULES, Job, JobList
from ikep.study.planning.job_plan import JobPlan
from ikep.study.planning.preflight import check_plan
from ikep.study.results.aggregation import aggregate_results
from ikep.study.results.store import Results

type ConfigArgument = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Tables:
    """The result of :func:`simulate`, as DataFrames. A table that the study lacks is empty.

    The manual's page on outputs lists the columns.

    Examples
    --------
    >>> import ikep
    >>> setting = {"name": "two", "countries": {"AT": 6, "CZ": 4}}
    >>> tables = ikep.simulate({"pools": {"count": 1}, "settings": [setting]})
    >>> tables.countries.country.unique().tolist(), tables.years.empty
    (['AT', 'CZ'], True)
    """

    runs: pd.DataFrame
    """A row for each pool under each setting, concept and scenario."""
    countries: pd.DataFrame
    """A row for each country in each run."""
    rounds: pd.DataFrame
    """A row for each run, round and country."""
    summary: pd.DataFrame
    """The mean over the pools of each measure of ``runs``, with its 95% confidence interval."""
    comparisons: pd.DataFrame
    """For named countries: every option against each of its baselines."""
    withholding: pd.DataFrame
    """What a country gets if it matches domestically first. Empty unless a setting asks."""
    partners: pd.DataFrame
    """What each group of countries gets by itself. Empty unless a setting asks."""
    patients: pd.DataFrame
    """For named countries: the outcomes of each group of their patients in each run."""
    years: pd.DataFrame
    """For a study in years: a row for each run, country and year."""
    calibration: pd.DataFrame
    """Each fitted value, with the observed and the simulated figure."""
    observed: pd.DataFrame
    """Each observed figure, beside that of the simulated national programme."""
    sweep: pd.DataFrame
    """For each point of ``sweep`` and ``uncertain``: its key, its value and its ``countries``."""
    sweep_runs: pd.DataFrame
    """Likewise with its ``runs``."""
    sweep_patients: pd.DataFrame
    """Likewise with its ``patients``."""
    sweep_calibration: pd.DataFrame
    """Likewise with its ``calibration``."""


def simulate(config: ConfigArgument, *, cores: int = 1, progress: bool = True) -> Tables:
    """Run a study without Snakemake, and return its tables. Nothing is kept on disk.

    Parameters
    ----------
    config : path or dict
        A config file, or a dict of its keys, which may omit ``name``.
    cores : int
        The number of processes that share the pools. It changes no result.
    progress : bool
        Whether a long study shows its progress on standard error.

    Returns
    -------
    Tables

    Raises
    ------
    InputError
        If the config or one of its files is invalid.
    ComputationError
        If a solver exceeds the config's ``effort``, or a custom function fails.

    Examples
    --------
    >>> import ikep
    >>> setting = {"name": "two", "countries": {"AT": 60, "CZ": 40}}
    >>> study = {"pools": {"count": 3}, "settings": [setting], "concepts": ["shapley"]}
    >>> ikep.simulate(study, cores=2).runs.pool.unique().tolist()
    ['0', '1', '2']
    """
    if not isinstance(cores, Integral) or cores < 1:
        raise InputError(f"cores must be an integer of at least 1, got {cores!r}")
    study = resolve_config_argument(config)
    with TemporaryDirectory() as directory, enable_progress(progress):
        work_directory = Path(directory)
        results, job_list = run_study(study, work_directory, int(cores))
        simulations = job_list.aggregation_inputs.base_files.simulations
        rounds = [read_records(work_directory / files.rounds) for files in simulations]
    names = [field.name for field in fields(Tables) if field.name != "rounds"]
    tables = {name: _parse_sweep_values(getattr(results, name)) for name in names}
    return Tables(rounds=pd.concat(rounds, ignore_index=True), **tables)


def resolve_config_argument(config: ConfigArgument) -> ResolvedStudy:
    if isinstance(config, Mapping):
        return resolve_study(parse_config({"name": "study", **config}, "the config"))
    if not isinstance(config, str | PathLike):
        raise InputError(f"config must be a path or a dict, got {type(config).__name__}")
    return load_study([Path(config).expanduser()])


def _parse_sweep_values(table: pd.DataFrame) -> pd.DataFrame:
    """Convert the labels of sweep values to numbers, where they are numbers."""
    for column in ("value", "sweep_value"):
        if column in table:
            numbers = table[column].map(parse_number)
            values = table[column].astype(object).where(numbers.isna(), numbers)
            table = table.assign(**{column: values.infer_objects()})
    return table


def run_study(
    study: ResolvedStudy, work_directory: Path, cores: int = 1
) -> tuple[Results, JobList]:
    """Run all jobs of ``study``, with their files in ``work_directory``, and aggregate them."""
    plan = JobPlan(study)
    check_plan(plan)
    job_list = JobList(plan, work_directory, max_batch_size=1)
    stages = [list(job_list.jobs[rule].values()) for rule in RULES]
    total_seconds = sum(job.cost.seconds for stage in stages for job in stage)
    with create_progress_bar("Simulating", total_seconds) as bar:
        for job in _run_stages(stages, work_directory, cores):
            bar.update(job.cost.seconds)
    return aggregate_results(job_list.aggregation_inputs, work_directory), job_list


def _run_stages(stages: Sequence[Sequence[Job]], work_directory: Path, cores: int) -> Iterator[Job]:
    """Run the jobs stage by stage, and yield each when it is done. The first failure is raised."""
    if cores == 1:
        for job in (job for stage in stages for job in stage):
            job.run(work_directory)
            yield job
        return
    executor = ProcessPoolExecutor(min(cores, max(map(len, stages))))
    try:
        for stage in stages:
            futures = [executor.submit(job.run, work_directory) for job in stage]
            for job, future in zip(stage, futures, strict=True):
                future.result()
                yield job
    finally:
        executor.shutdown(kill_workers=True)
