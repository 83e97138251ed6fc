"""What a calibration costs, and a sweep beside the simulations that it consists of."""

import resource
import subprocess
import sys
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from benchmarks.measuring import ROOT, measure_cpu, print_table, run_in_new_process
from ikep.study.config.loader import read_config
from ikep.study.config.model import Config
from ikep.study.config.published_statistics import FITTED_TO
from ikep.study.config.resolver import resolve_study
from ikep.study.jobs.batches import Batch, Experiment
from ikep.study.jobs.calibration import calibrate
from ikep.study.jobs.cohort_source import CohortSource
from ikep.study.jobs.simulation import JobRecords, simulate_batch
from ikep.study.planning.job_plan import JobPlan

POOLS = 48
FAILURES = [0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.18, 0.2, 0.22, 0.24]


def _time_uk_calibration() -> tuple[float, bool]:
    """272 pairs a year, for six years with the warm-up, and both keys."""
    study = read_config([ROOT / "config/validation.yaml"]).to_dict()
    study["settings"] = study["settings"][-1:]
    study["settings"][0]["countries"]["UK"]["calibrate"] = list(FITTED_TO)
    (calibration,) = JobPlan(resolve_study(Config.model_validate(study))).calibrations.values()
    fits, seconds = measure_cpu(lambda: calibrate(calibration), repeats=2)
    return seconds, all(fit.is_reached for fit in fits)


def measure_calibration(options: Namespace) -> None:
    (seconds, is_reached), megabytes = run_in_new_process(_time_uk_calibration)
    print_table(
        [["UK", seconds, megabytes, is_reached]], "Programme", "CPU s", "Peak MB", "Reached"
    )


def _time_workflow(study: dict[str, Any]) -> float:
    """CPU seconds of all processes, from the config to the report."""
    with TemporaryDirectory() as directory:
        Path(directory, "study.yaml").write_text(yaml.dump(study, sort_keys=False))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "ikep", "run", "--configfile=study.yaml", "--cores=1"]
        subprocess.run(command, cwd=directory, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _simulate_experiment(experiment: Experiment) -> JobRecords:
    """Simulate POOLS pools of a study in years, with the standalone histories that they need."""
    source, pool_numbers = experiment.source, range(POOLS)
    assert isinstance(source, CohortSource)
    histories = [
        dict(enumerate(source.select_country(index).simulate_histories(pool_numbers)))
        for index in range(len(source.specs))
    ]
    replications = Batch(experiment, pool_numbers).iter_replications(histories=histories)
    return simulate_batch(experiment, replications)


def measure_sweep(options: Namespace) -> None:
    """The example's four countries, unfitted. The study without the sweep is the fixed cost."""
    base_study = read_config([ROOT / "config/examples/how-often.yaml"]).to_dict()
    base_study |= {"sweep": {}, "uncertain": {}, "pools": {"count": POOLS}}
    for country in base_study["settings"][0]["countries"].values():
        country["calibrate"] = []
    swept = base_study | {"sweep": {"programme.crossmatch_failure": FAILURES}}
    plan = JobPlan(resolve_study(Config.model_validate(swept)))
    points = [plan.experiments[key] for keys in plan.point_keys for key in keys]
    _simulate_experiment(points[0])  # so that no kernel is compiled later
    _, simulation_seconds = measure_cpu(
        lambda: [_simulate_experiment(point) for point in points], repeats=1
    )
    base_seconds, sweep_seconds = _time_workflow(base_study), _time_workflow(swept)
    row: list[object] = [
        len(points),
        simulation_seconds,
        base_seconds,
        sweep_seconds,
        (sweep_seconds - base_seconds) / simulation_seconds,
    ]
    print_table(
        [row], "Points", "Their simulations, CPU s", "Study alone", "With the sweep", "Ratio"
    )
