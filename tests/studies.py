"""Running the real workflow in a directory, as a user would, or only its jobs."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import yaml
from paths import ROOT

from ikep.report.figure_writer import draw_figures
from ikep.report.pages import PageRenderer, list_findings
from ikep.report.registry import list_items
from ikep.report.report_data import ReportData
from ikep.report.table_writer import write_items
from ikep.simulation.simulator import BUILT_IN_FUNCTIONS
from ikep.study.config.loader import parse_config
from ikep.study.config.resolver import resolve_study
from ikep.study.in_process import run_study
from ikep.study.jobs.batches import Replication
from ikep.study.jobs.simulation import simulate_pool
from ikep.study.planning.job_list import JobList
from ikep.study.planning.job_plan import JobPlan

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]


class Study:
    def __init__(self, directory, **config):
        self.directory, self.config = directory, config
        self.results = directory / "results" / config["name"]
        directory.mkdir(exist_ok=True)

    def with_config(self, **config):
        return Study(self.directory, **self.config | config)

    def copy_to(self, directory):
        shutil.copytree(self.directory, directory)
        return Study(directory, **self.config)

    def start(self, *arguments, env=None, cores=2, **options):
        file = f"{self.config['name']}.yaml"
        # Quotes around NO would hide what YAML makes of it.
        text = yaml.dump(self.config, sort_keys=False).replace("'NO'", "NO")
        (self.directory / file).write_text(text)
        return subprocess.Popen(
            [*SNAKEMAKE, *arguments, f"--cores={cores}", "--configfile", file],
            cwd=self.directory,
            env=os.environ | (env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *arguments, succeeds=True, **options):
        return wait_for_process(self.start(*arguments, **options), succeeds)

    def get_target(self, name="runs.csv"):
        return f"results/{self.config['name']}/{name}"

    def count_planned_jobs(self, *arguments, **options):
        """Return how many jobs of each rule a run would start."""
        output = self.run(*arguments, "--dry-run", **options)
        counts = re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)
        return Counter(
            {rule: int(n) for rule, n in counts if rule not in ("all", "default", "total")}
        )

    def read_result(self, name="runs.csv"):
        return (self.results / name).read_bytes()

    def get_simulation_times(self):
        """The finished simulation jobs, each with the time at which it wrote its last file."""
        return {
            f: f.stat().st_mtime_ns
            for f in self.results.glob("work/simulations/**/*.years.parquet")
        }


def wait_for_process(process, succeeds=True):
    output, _ = process.communicate(timeout=600)
    assert (process.returncode == 0) == succeeds, output
    return output


def resolve_values(values):
    """Return the resolved study of the config ``values``, which may omit ``name``."""
    return resolve_study(parse_config({"name": "s", **values}, "the config"))


def build_plan(values):
    return JobPlan(resolve_values(values))


def load_replication(plan, work_directory, pool_number=0):
    """Return one pool of the first experiment of ``plan``, after running the jobs that it needs."""
    job_list = JobList(plan, work_directory, max_batch_size=1)
    inputs = job_list.get_inputs(plan.base_keys[0], range(pool_number, pool_number + 1))
    for job in job_list.list_prerequisites(inputs.paths):
        job.run(work_directory)
    _, (replication,) = inputs.load(work_directory)
    return replication


def save_results(directory, config):
    """Run the jobs of the parsed ``config`` in this process, and save and return the results."""
    directory.mkdir(exist_ok=True)
    results, _ = run_study(resolve_study(config), directory)
    results.save(directory / "results.json")
    return results


def build_report(directory, has_figures=True, **values):
    """Return the ReportData of the config ``values``, and its report if ``has_figures``."""
    config = parse_config({"name": "s", **values}, "the config")
    save_results(directory, config)
    data = ReportData.load(directory / "results.json")
    items = list_items(data.study)
    write_items(data, items, directory)
    if not has_figures:
        return data, None
    figures = [item for item in items if item.plot]
    draw_figures(figures, directory / "figures", config.figures, is_preview=config.preview)
    renderer = PageRenderer(data, directory, config.note)
    return data, renderer.render_report(list_findings(data), {})


def simulate_records(pool, instance, rules, policies, name="0", is_named=True):
    """Return the tables that a job would store for this one instance."""
    experiment = SimpleNamespace(setting="s", rules=rules, policies=policies, is_named=is_named)
    return simulate_pool(experiment, Replication(name, pool, [instance]), BUILT_IN_FUNCTIONS)
