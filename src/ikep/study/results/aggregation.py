"""From the jobs' records to the study's results, reading one job's rounds at a time."""

import os
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.config.sections import QUESTIONS
from ikep.study.jobs.files import AggregationInputs, CaseFiles
from ikep.study.jobs.integrity import FORMAT_VERSION
from ikep.study.jobs.parquet_records import (
    CELL_KEYS,
    COMPATIBLE_SUFFIX,
    RUN_KEYS,
    STANDARD_ERROR,
    read_records,
)
from ikep.study.jobs.stored_pool import load_warning_summaries
from ikep.study.results.comparisons import Case, Option, compute_comparisons
from ikep.study.results.leaders import compute_leaders
from ikep.study.results.observed import build_calibration_table, build_observed_table
from ikep.study.results.period_counts import PeriodCounts
from ikep.study.results.statistics import INTERVAL_COLUMNS, RunningMeans, compute_means_by_column
from ikep.study.results.store import Results, select_main_rows

SUMMED_COLUMNS = ["initial_allocation", "transplants", "transplants_alone", "transplants_planned"]
# The tables of running means, each with its keys besides those of a cell.
RUNNING_TABLES = {
    "accumulation": ["round"],
    "credits": ["country", "round"],
    "flows": ["donor_country", "recipient_country"],
}


class _CaseReader:
    """Reads the records of the base case or of one sweep point."""

    def __init__(
        self, work_directory: Path, files: CaseFiles, settings: Sequence[ResolvedSetting]
    ) -> None:
        self._work_directory, self._files, self._settings = work_directory, files, settings

    def read_table(self, kind: str) -> pd.DataFrame:
        """Return the concatenated records of this field of ``RecordFiles``."""
        return self.read_paths(getattr(files, kind) for files in self._files.simulations)

    def read_paths(self, paths: Iterable[Path]) -> pd.DataFrame:
        return _concat_frames([read_records(self._work_directory / path) for path in paths])

    def read_countries(self, running_means: _RunningTables | None = None) -> pd.DataFrame:
        """Return the rows of countries.csv, and add each job's rounds to ``running_means``."""
        tables = []
        for files in self._files.simulations:
            rounds = self.read_paths([files.rounds])
            totals = _sum_rounds_by_country(rounds)
            tables.append(totals.merge(self.read_paths([files.countries])))
            if running_means:
                running_means.add_job(rounds, self.read_paths([files.flows]))
        return _concat_frames(tables)

    def read_calibrations(self) -> pd.DataFrame:
        return build_calibration_table(self._work_directory, self._files.calibrations)

    def read_period_counts(self) -> Case:
        records, settings = self.read_table("periods"), {s.name: s for s in self._settings}
        if records.empty:
            return {}
        options = select_main_rows(records, self._settings).groupby([*Option._fields], sort=False)
        return {
            Option(*key): PeriodCounts.from_records(rows, settings[key[0]]) for key, rows in options
        }


class _RunningTables:
    """The tables that are too large to keep for every pool, as running means by setting."""

    def __init__(self) -> None:
        self._means: dict[str, dict[str, RunningMeans]] = {
            name: defaultdict(RunningMeans) for name in RUNNING_TABLES
        }

    def add_job(self, rounds: pd.DataFrame, flows: pd.DataFrame) -> None:
        setting = rounds.setting.iloc[0]
        rounds = rounds[rounds.n_countries == rounds.n_countries.max()]
        credits = rounds.set_index([*RUN_KEYS, *RUNNING_TABLES["credits"]]).credit
        accumulated = credits.abs().groupby([*RUN_KEYS, "round"], sort=False).sum()
        self._means["accumulation"][setting].add_pools(accumulated)
        if not flows.empty:  # only named countries have these
            self._means["credits"][setting].add_pools(credits)
            transplants = flows.set_index([*RUN_KEYS, *RUNNING_TABLES["flows"]]).transplants
            self._means["flows"][setting].add_pools(transplants)

    def build_table(self, name: str) -> pd.DataFrame:
        tables = [means.to_table() for means in self._means[name].values()]
        return _concat_frames(tables, [*CELL_KEYS, *RUNNING_TABLES[name], *INTERVAL_COLUMNS])


def aggregate_results(inputs: AggregationInputs, work_directory: Path) -> Results:
    study, base_files, point_files = inputs.study, inputs.base_files, inputs.point_files
    base = _CaseReader(work_directory, base_files, study.settings)
    points = [
        _CaseReader(work_directory, files, point.settings)
        for point, files in zip(study.points, point_files, strict=True)
    ]
    records, running_means = base.read_table("runs"), _RunningTables()
    timing_columns = [name for name in records if name.startswith("seconds_")]
    length_columns = [name for name in records if name.startswith("exchanges_")]
    runs = records.drop(columns=timing_columns + length_columns)
    countries = base.read_countries(running_means)
    patients, years = base.read_table("patients"), base.read_table("years")

    base_counts = base.read_period_counts()
    point_counts = [point.read_period_counts() for point in points]
    answers = {question: base_files.answers.get(question, []) for question in QUESTIONS}
    effects = base.read_paths(files.effects for jobs in answers.values() for files in jobs)
    if not effects.empty:
        effects = select_main_rows(effects, study.settings)
    pool_warnings = [
        summary
        for path in base_files.pools
        for summary in load_warning_summaries(work_directory / path)
    ]
    return Results(
        study,
        warnings=tuple(dict.fromkeys([*inputs.warnings, *pool_warnings])),
        runs=runs.assign(format_version=FORMAT_VERSION),
        summary=_summarise_columns(runs, [name for name in runs if name not in RUN_KEYS]),
        timings=records[RUN_KEYS + timing_columns],
        exchanges=_summarise_columns(records, length_columns, prefix="exchanges_"),
        countries=countries,
        accumulation=running_means.build_table("accumulation"),
        credits=running_means.build_table("credits"),
        flows=running_means.build_table("flows"),
        patients=patients,
        years=years,
        comparisons=compute_comparisons(study, base_counts, point_counts, effects),
        leaders=compute_leaders(study, base_counts, point_counts),
        calibration=base.read_calibrations(),
        observed=build_observed_table(study, years, patients),
        withholding=base.read_paths(files.rows for files in answers["withholding"]),
        partners=base.read_paths(files.rows for files in answers["partners"]),
        **_build_sweep_tables(study, points),
    )


def _summarise_columns(runs: pd.DataFrame, columns: list[str], prefix: str = "") -> pd.DataFrame:
    tables = compute_means_by_column(runs, CELL_KEYS, columns)
    parts = [table.assign(measure=name.removeprefix(prefix)) for name, table in tables.items()]
    return _concat_frames(parts)[[*CELL_KEYS, "measure", *INTERVAL_COLUMNS]]


def _build_sweep_tables(
    study: ResolvedStudy, readers: Sequence[_CaseReader]
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for point, reader in zip(study.points, readers, strict=True):
        renamed = {"key": "fitted", "value": "fitted_value"}
        tables = {
            "sweep": reader.read_countries(),
            "sweep_runs": reader.read_table("runs").filter(regex="^(?!seconds_|exchanges_)"),
            "sweep_patients": reader.read_table("patients"),
            "sweep_calibration": reader.read_calibrations().rename(columns=renamed),
        }
        for name, table in tables.items():
            labelled = table.assign(key=point.key, value=point.value)
            parts[name].append(labelled[["key", "value", *table]])
    return {name: _concat_frames(tables) for name, tables in parts.items()}


def _sum_rounds_by_country(rounds: pd.DataFrame) -> pd.DataFrame:
    by_country = rounds.groupby([*RUN_KEYS, "country"], sort=False)
    columns = SUMMED_COLUMNS + [name for name in rounds if name.endswith(COMPATIBLE_SUFFIX)]
    totals = by_country[columns].sum().assign(credit=by_country.credit.last()).reset_index()
    if STANDARD_ERROR in rounds:  # the rounds' samples are independent
        totals[STANDARD_ERROR] = by_country[STANDARD_ERROR].agg(np.linalg.norm).to_numpy()
    return totals


def _concat_frames(
    frames: list[pd.DataFrame], columns_if_empty: Sequence[str] = ()
) -> pd.DataFrame:
    frames = [frame for frame in frames if not frame.empty]
    if not frames:
        return pd.DataFrame(columns=list(columns_if_empty))
    return pd.concat(frames, ignore_index=True)


def publish_rounds(paths: Iterable[Path], directory: Path) -> None:
    """Gather the per-round records as one Parquet data set, by hard links where possible."""
    directory.mkdir(parents=True, exist_ok=True)
    for index, path in enumerate(paths):
        part = directory / f"part-{index:05}.parquet"
        try:
            os.link(path, part)
        except OSError:
            shutil.copyfile(path, part)
