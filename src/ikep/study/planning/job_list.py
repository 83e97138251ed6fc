"""The list of a study's jobs. The Snakefile and ``ikep.simulate`` both execute this list."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ikep.study.counterfactuals.answers import run_ask
from ikep.study.jobs import tasks
from ikep.study.jobs.batches import Batch
from ikep.study.jobs.files import (
    AggregationInputs,
    AnswerFiles,
    CalibrationFile,
    CaseFiles,
    RecordFiles,
    get_calibration_path,
    get_history_path,
    get_pool_path,
)
from ikep.study.planning import batching, resources
from ikep.study.planning.job_plan import CounterfactualSpec, JobPlan

# A job depends only on jobs of earlier rules.
RULES = "read_pool", "calibrate", "simulate_standalone", "simulate", "ask"


@dataclass(frozen=True)
class Job:
    """``run`` takes the work directory, to which all paths are relative.

    This is no tuple, since Snakemake would rerun a job whose tuple parameters have changed.
    """

    inputs: Sequence[Path]
    outputs: Sequence[Path]
    run: Callable[[Path], None] = field(repr=False)
    cost: resources.JobCost


class JobList:
    """The jobs of ``plan`` by rule and name, and the output files of each case.

    No job has more than ``max_batch_size`` pools. Batches stored in ``work_directory`` are kept.
    """

    def __init__(self, plan: JobPlan, work_directory: Path, max_batch_size: int) -> None:
        self._plan, self._work_directory = plan, work_directory
        self._max_batch_size = max_batch_size
        self.jobs: dict[str, dict[str, Job]] = {rule: {} for rule in RULES}
        self._add_pool_jobs()
        self._add_calibration_jobs()
        self._histories = {key: self._add_standalone_jobs(key) for key in plan.standalones}
        self._records = {key: self._add_simulation_jobs(key) for key in plan.experiments}
        answers: dict[str, list[AnswerFiles]] = {}
        for key, spec in plan.counterfactuals.items():
            answers.setdefault(spec.question, []).extend(self._add_question_jobs(key, spec))
        self.aggregation_inputs = AggregationInputs(
            study=plan.study,
            base_files=self._collect_files(plan.base_keys)._replace(answers=answers),
            point_files=[self._collect_files(keys) for keys in plan.point_keys],
            warnings=[warning.summary for warning in plan.diagnostics.warnings],
        )

    def get_job(self, rule: str, name: str) -> Job:
        """Return the job ``name``. A cluster's process may have cut the batches differently."""
        if name not in self.jobs[rule]:
            key, _, pool_range = name.rpartition("/")
            self._add_batch_job(rule, key, batching.parse_range(pool_range))
        return self.jobs[rule][name]

    @property
    def outputs(self) -> list[Path]:
        jobs = (job for rule in RULES for job in self.jobs[rule].values())
        return [path for job in jobs for path in job.outputs]

    def list_prerequisites(self, paths: Collection[Path]) -> list[Job]:
        """Return the jobs, in an executable order, that write ``paths`` or inputs of such jobs."""
        required, jobs = set(paths), []
        for rule in reversed(RULES):
            for job in self.jobs[rule].values():
                if required.intersection(job.outputs):
                    required.update(job.inputs)
                    jobs.append(job)
        return jobs[::-1]

    def _add_pool_jobs(self) -> None:
        for key, source in self._plan.pool_files.items():
            output = get_pool_path(key)
            run = partial(tasks.run_read_pool, source=source, output=output)
            cost = resources.estimate_reading(source)
            self.jobs["read_pool"][key] = Job([], [output], run, cost)

    def _add_calibration_jobs(self) -> None:
        for key, calibration in self._plan.calibrations.items():
            output = get_calibration_path(key)
            run = partial(tasks.run_calibrate, calibration=calibration, output=output)
            cost = resources.estimate_calibration(calibration)
            self.jobs["calibrate"][key] = Job([], [output], run, cost)

    def _add_standalone_jobs(self, key: str) -> dict[range, Path]:
        size = resources.choose_standalone_batch_size(self._plan.standalones[key].source)
        batches = self._split_pools(Path("standalone", key), size)
        return {numbers: self._add_standalone_job(key, numbers) for numbers in batches}

    def _add_standalone_job(self, key: str, pool_numbers: range) -> Path:
        source, calibration_key = self._plan.standalones[key]
        name = f"{key}/{batching.format_range(pool_numbers)}"
        paths = {0: get_calibration_path(calibration_key)} if calibration_key else {}
        output = get_history_path(name)
        run = partial(
            tasks.run_standalone,
            source=source,
            calibration_paths=paths,
            pool_numbers=pool_numbers,
            output=output,
        )
        cost = resources.estimate_standalone(source, len(pool_numbers))
        self.jobs["simulate_standalone"][name] = Job(list(paths.values()), [output], run, cost)
        return output

    def _add_simulation_jobs(self, key: str) -> dict[range, RecordFiles]:
        size = resources.choose_batch_size(self._plan.experiments[key])
        batches = self._split_pools(Path("simulations", key), size)
        return {numbers: self._add_simulation_job(key, numbers) for numbers in batches}

    def _add_question_jobs(self, key: str, spec: CounterfactualSpec) -> list[AnswerFiles]:
        size = resources.choose_batch_size(
            self._plan.experiments[spec.experiment_key], spec.question
        )
        batches = self._split_pools(Path("questions", key), size)
        return [self._add_question_job(key, numbers) for numbers in batches]

    def _add_batch_job(self, rule: str, key: str, pool_numbers: range) -> None:
        add_job_by_rule = {
            "simulate_standalone": self._add_standalone_job,
            "simulate": self._add_simulation_job,
            "ask": self._add_question_job,
        }
        add_job_by_rule[rule](key, pool_numbers)

    def _add_simulation_job(self, key: str, pool_numbers: range) -> RecordFiles:
        name = f"{key}/{batching.format_range(pool_numbers)}"
        inputs, outputs = self.get_inputs(key, pool_numbers), RecordFiles.from_job_name(name)
        run = partial(tasks.run_simulate, inputs=inputs, outputs=outputs)
        cost = resources.estimate_batch(inputs.batch)
        self.jobs["simulate"][name] = Job(inputs.paths, outputs, run, cost)
        return outputs

    def _add_question_job(self, key: str, pool_numbers: range) -> AnswerFiles:
        spec, name = self._plan.counterfactuals[key], f"{key}/{batching.format_range(pool_numbers)}"
        inputs = self.get_inputs(spec.experiment_key, pool_numbers)
        outputs = AnswerFiles.from_job_name(name)
        simulated = _select_overlapping(self._records[spec.experiment_key], pool_numbers)
        run = partial(
            run_ask,
            question=spec.question,
            scope=spec.scope,
            inputs=inputs,
            simulated=simulated,
            outputs=outputs,
        )
        paths = [*inputs.paths, *(files.rounds for files in simulated)]
        cost = resources.estimate_batch(inputs.batch, spec.question)
        self.jobs["ask"][name] = Job(paths, outputs, run, cost)
        return outputs

    def _split_pools(self, directory: Path, size: int) -> list[range]:
        stored = batching.find_stored_ranges(self._work_directory / directory)
        pool_count = self._plan.pools_per_experiment
        return list(
            batching.split_into_batches(pool_count, min(size, self._max_batch_size), stored)
        )

    def get_inputs(self, key: str, pool_numbers: range) -> tasks.BatchInputs:
        experiment, pool_key = self._plan.experiments[key], self._plan.pool_keys.get(key)
        return tasks.BatchInputs(
            batch=Batch(experiment, pool_numbers),
            pool_path=get_pool_path(pool_key) if pool_key else None,
            calibration_paths={
                index: get_calibration_path(item)
                for index, item in experiment.calibration_keys.items()
            },
            history_paths=[
                _select_overlapping(self._histories[item], pool_numbers)
                for item in self._plan.standalone_keys[key]
            ],
        )

    def _collect_files(self, keys: Sequence[str]) -> CaseFiles:
        simulations: list[RecordFiles] = []
        calibrations = []
        for key in keys:
            experiment = self._plan.experiments[key]
            countries = experiment.instance_spec.partitions[0].countries
            simulations += self._records[key].values()
            calibrations += [
                CalibrationFile(experiment.setting, countries[index], get_calibration_path(item))
                for index, item in experiment.calibration_keys.items()
            ]
        pools = [get_pool_path(key) for key in self._plan.pool_files]
        return CaseFiles(simulations, calibrations, answers={}, pools=pools)


def _select_overlapping[Files](batches: Mapping[range, Files], pool_numbers: range) -> list[Files]:
    return [
        batches[numbers] for numbers in batches if batching.ranges_overlap(numbers, pool_numbers)
    ]
