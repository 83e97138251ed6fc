"""The files that the jobs write, as paths relative to a study's work directory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from ikep.study.config.resolved import ResolvedStudy


class RecordFiles(NamedTuple):
    """The outputs of one simulation job: a file for each table of ``JobRecords``."""

    runs: Path
    rounds: Path
    countries: Path
    flows: Path
    patients: Path
    periods: Path
    years: Path

    @classmethod
    def from_job_name(cls, job_name: str) -> Self:
        return cls(*(Path("simulations", f"{job_name}.{kind}.parquet") for kind in cls._fields))


class AnswerFiles(NamedTuple):
    """The outputs of one job that answers a question."""

    rows: Path
    effects: Path

    @classmethod
    def from_job_name(cls, job_name: str) -> Self:
        return cls(*(Path("questions", f"{job_name}.{kind}.parquet") for kind in cls._fields))


class CalibrationFile(NamedTuple):
    setting: str
    country: str
    path: Path


class CaseFiles(NamedTuple):
    """The job outputs of the base case or of one sweep point, in the order of their pools."""

    simulations: Sequence[RecordFiles]
    calibrations: Sequence[CalibrationFile]
    answers: Mapping[str, Sequence[AnswerFiles]]  # by question
    pools: Sequence[Path]


def get_pool_path(pool_key: str) -> Path:
    return Path("pools", f"{pool_key}.npz")


def get_calibration_path(calibration_key: str) -> Path:
    return Path("calibrations", f"{calibration_key}.json")


@dataclass(frozen=True)
class AggregationInputs:
    study: ResolvedStudy
    base_files: CaseFiles
    point_files: Sequence[CaseFiles]  # for each of the study's points
    warnings: Sequence[str]  # the summaries of those that planning gave


def get_history_path(job_name: str) -> Path:
    return Path("standalone", f"{job_name}.parquet")
