"""The shipped studies, through the workflow, and the last release beside it."""

import os
import resource
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
import yaml

from benchmarks.measuring import ROOT, check_out_commit, list_cached_kernels, print_table

RELEASE = "44b343f"
CORES = 2
ANALYSTS_STUDY, ANALYSTS_POOLS = "examples/merge-or-not", 12
EUROPES_POOLS = 4
SIMULATIONS_ONLY = "--until=simulate"
COMPARED_TABLES = "runs", "summary", "countries", "credits", "flows", "withholding", "partners"

Config = dict[str, Any]


class Run(NamedTuple):
    clock_seconds: float
    cpu_seconds: float
    tables: dict[str, pd.DataFrame]


def _load_config(checkout: Path, study: str, pools: int) -> Config:
    config: Config = yaml.safe_load((checkout / f"config/{study}.yaml").read_text())
    config["pools"]["count"] = pools
    return config


def _load_one_pool_config(checkout: Path) -> Config:
    """Return the config of Europe's setting "one pool", without its questions."""
    config = _load_config(checkout, "europe", EUROPES_POOLS)
    (setting,) = (item for item in config["settings"] if item["name"] == "one pool")
    del setting["questions"], setting["group_sizes"]
    return config | {"settings": [setting]}


def _run_study(checkout: Path, config: Config, *arguments: str) -> Run:
    """With the checkout's own environment. A run that had to compile kernels does not count."""
    _run_in_checkout(checkout, ["true"], ROOT)  # builds it, if need be
    command = ["ikep", "run", "--configfile=study.yaml", f"--cores={CORES}", *arguments]
    while True:
        with TemporaryDirectory() as name:
            directory, kernels = Path(name), list_cached_kernels()
            (directory / "study.yaml").write_text(yaml.dump(config, sort_keys=False))
            clock, cpu = time.monotonic(), _get_child_cpu_seconds()
            _run_in_checkout(checkout, command, directory)
            clock, cpu = time.monotonic() - clock, _get_child_cpu_seconds() - cpu
            if list_cached_kernels() == kernels:
                return Run(clock, cpu, _read_tables(directory / "results" / config["name"]))


def _run_in_checkout(checkout: Path, command: list[str], directory: Path) -> None:
    process = subprocess.run(
        [checkout / "run", *command], cwd=directory, capture_output=True, text=True
    )
    if process.returncode:
        sys.exit(f"{checkout}: {process.stderr}")


def _get_child_cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _read_tables(results: Path) -> dict[str, pd.DataFrame]:
    records = map(pd.read_parquet, results.rglob("*.rounds.parquet"))
    rounds = pd.concat(records).sort_values(["setting", "pool"], kind="stable", ignore_index=True)
    files = (results / f"{name}.csv" for name in COMPARED_TABLES)
    return {"rounds": rounds} | {file.name: pd.read_csv(file) for file in files if file.exists()}


def _run_and_compare(release: Path, config: Config, *arguments: str) -> tuple[Run, Run]:
    now, then = (_run_study(checkout, config, *arguments) for checkout in (ROOT, release))
    for name, expected in then.tables.items():
        if not now.tables[name][expected.columns].equals(expected):
            sys.exit(f"{config['name']}: the numbers in {name} differ from those of {RELEASE}")
    return now, then


def compare_with_release(options: Namespace) -> None:
    """An analyst's whole study, and the simulations of the paper's first pools."""

    def run_studies(release: Path) -> dict[str, tuple[Run, Run]]:
        analysts = _load_config(release, ANALYSTS_STUDY, ANALYSTS_POOLS)
        papers = _load_config(release, "paper", options.pools)
        return {
            "merge-or-not, to the report": _run_and_compare(release, analysts),
            "paper, simulations": _run_and_compare(release, papers, SIMULATIONS_ONLY),
        }

    _print_comparison(options, run_studies)


def compare_europe_with_release(options: Namespace) -> None:
    def run_studies(release: Path) -> dict[str, tuple[Run, Run]]:
        config = _load_one_pool_config(release)
        return {
            "europe, one pool, simulations": _run_and_compare(release, config, SIMULATIONS_ONLY)
        }

    _print_comparison(options, run_studies)


def _print_comparison(
    options: Namespace, compare: Callable[[Path], dict[str, tuple[Run, Run]]]
) -> None:
    """On two cores. The configs are the release's, since it may not know today's keys."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:CORES])
    clone = nullcontext(options.release.resolve()) if options.release else check_out_commit(RELEASE)
    with clone as release:
        run_pairs = compare(release)
    os.sched_setaffinity(0, allowed)
    rows: list[list[object]] = []
    for study, (now, then) in run_pairs.items():
        clock, cpu = (now.clock_seconds, then.clock_seconds), (now.cpu_seconds, then.cpu_seconds)
        rows.append([study, *clock, clock[0] / clock[1], *cpu, cpu[0] / cpu[1]])
    print_table(rows, "Study", "Clock s", RELEASE, "Share", "CPU s", RELEASE, "Share")


def main(options: Namespace) -> None:
    rows: list[list[object]] = []
    for study in ("follow-up", "three-way"):
        run = _run_study(ROOT, _load_config(ROOT, study, options.pools), SIMULATIONS_ONLY)
        rows.append([study, run.cpu_seconds / options.pools])
    print_table(rows, "Study", "CPU s a pool")
