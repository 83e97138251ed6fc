"""What each kind of job does. ``work_directory`` is the root of all of a task's paths."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.pools.sources import PoolFile, build_pool
from ikep.simulation.simulator import load_kernels
from ikep.study.jobs.batches import Batch, Experiment, Replication
from ikep.study.jobs.calibration import Calibration, calibrate
from ikep.study.jobs.calibration_results import save_fits
from ikep.study.jobs.cohort_source import CohortSource, read_histories, write_histories
from ikep.study.jobs.files import RecordFiles
from ikep.study.jobs.parquet_records import write_records
from ikep.study.jobs.simulation import simulate_batch
from ikep.study.jobs.stored_pool import load_pool, save_pool


class BatchInputs(NamedTuple):
    """A batch, with the outputs of earlier jobs that it needs."""

    batch: Batch
    pool_path: Path | None
    calibration_paths: Mapping[int, Path]  # by country index
    history_paths: Sequence[Sequence[Path]]  # for each country, in a study in years

    @property
    def paths(self) -> list[Path]:
        pool_paths = [self.pool_path] if self.pool_path else []
        history_paths = [path for paths in self.history_paths for path in paths]
        return [*pool_paths, *self.calibration_paths.values(), *history_paths]

    def load(self, work_directory: Path) -> tuple[Experiment, Iterator[Replication]]:
        """Return the experiment with its calibrated values, and the batch's replications."""
        experiment, pool_numbers = self.batch
        if isinstance(experiment.source, CohortSource):
            source = _calibrate_source(experiment.source, work_directory, self.calibration_paths)
            experiment = experiment._replace(source=source)
        pool = load_pool(work_directory / self.pool_path) if self.pool_path else None
        histories = [
            read_histories(work_directory / path for path in paths) for paths in self.history_paths
        ]
        return experiment, Batch(experiment, pool_numbers).iter_replications(pool, histories)


def _calibrate_source(
    source: CohortSource, work_directory: Path, paths: Mapping[int, Path]
) -> CohortSource:
    return source.apply_calibrations({index: work_directory / paths[index] for index in paths})


def run_read_pool(work_directory: Path, source: PoolFile, output: Path) -> None:
    diagnostics = DiagnosticCollector()
    pool = build_pool(source, diagnostics)
    diagnostics.log_warnings()
    save_pool(work_directory / output, pool, diagnostics.warnings)


def run_calibrate(work_directory: Path, calibration: Calibration, output: Path) -> None:
    label = calibration.source.specs[0].model.name
    if calibration.point_label:
        label += f", with {calibration.point_label}"
    save_fits(work_directory / output, label, calibrate(calibration))


def run_standalone(
    work_directory: Path,
    source: CohortSource,
    calibration_paths: Mapping[int, Path],
    pool_numbers: range,
    output: Path,
) -> None:
    source = _calibrate_source(source, work_directory, calibration_paths)
    histories = dict(zip(pool_numbers, source.simulate_histories(pool_numbers), strict=True))
    write_histories(work_directory / output, histories)


def run_simulate(work_directory: Path, inputs: BatchInputs, outputs: RecordFiles) -> None:
    experiment, replications = inputs.load(work_directory)
    load_kernels(experiment.policies, experiment.rules)
    for path, table in zip(outputs, simulate_batch(experiment, replications), strict=True):
        write_records(work_directory / path, table)
