"""The tasks that users wait for, as ratios of CPU time to another checkout.

Both checkouts get the same inputs, and run them through the public interface only.
"""

import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, NamedTuple

import numpy as np
import yaml

from benchmarks.measuring import ROOT, list_cached_kernels, print_table

CONFIGS = Path(__file__).with_name("configs")
WALKTHROUGH = ROOT / "docs/walkthrough"
SIMULATIONS_ONLY = "--until=simulate"
PAIR_COUNT, ARC_COUNT = 1000, 250_000
TIME_READ_POOL = """
import sys, time
from ikep import read_pool
start = time.process_time()
pool = read_pool(sys.argv[1])
seconds = time.process_time() - start
assert pool.to_digraph().number_of_edges() == int(sys.argv[2])
print(seconds)
"""


class Usage(NamedTuple):
    cpu_seconds: float  # of a process and its descendants
    peak_megabytes: float  # of the largest of them
    output: str


class Runner(NamedTuple):
    """Runs commands in ``directory``, with the environment of ``checkout``."""

    checkout: Path
    directory: Path

    def run_python(self, *arguments: str | Path, **variables: str) -> Usage:
        """Run Python with additional environment ``variables``; exit if it fails."""
        bin_directory = self.checkout / ".venv/bin"
        environment = os.environ | variables | {"PATH": f"{bin_directory}:{os.environ['PATH']}"}
        environment.pop("PYTHONPATH", None)
        with TemporaryFile("w+") as log:
            process = subprocess.Popen(
                [bin_directory / "python", *arguments],
                cwd=self.directory,
                env=environment,
                stdout=log,
                stderr=log,
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            log.seek(0)
            output = log.read()
        if process.returncode:
            sys.exit(f"{self.checkout}: exit status {process.returncode}\n{output}")
        return Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)

    def run_study(self, config: dict[str, Any], *arguments: str) -> Usage:
        (self.directory / "study.yaml").write_text(yaml.dump(config, sort_keys=False))
        command = ["-m", "ikep", "run", "--configfile=study.yaml", "--cores=2"]
        return self.run_python(*command, *arguments)


type Task = Callable[[Runner], dict[str, Usage]]


def _load_config(path: Path) -> dict[str, Any]:
    config: dict[str, Any] = yaml.safe_load(path.read_text())
    return config


def _time_join_study(runner: Runner) -> dict[str, Usage]:
    config = _load_config(CONFIGS / "should-we-join.yaml")
    return {
        "should-we-join.yaml, from nothing": runner.run_study(config),
        "should-we-join.yaml, after an edit": runner.run_study(config | {"note": "Another note."}),
    }


def _time_preview(runner: Runner) -> dict[str, Usage]:
    config = _load_config(runner.checkout / "config/config.yaml")
    runner.run_study(config, SIMULATIONS_ONLY)
    return {"The preview, after its simulations": runner.run_study(config)}


def _format_pool_files() -> dict[str, list[str]]:
    """Return the lines of one random pool in each format, by file name."""
    candidates = np.argwhere(~np.eye(PAIR_COUNT, dtype=bool))
    indices = np.random.default_rng(0).choice(len(candidates), ARC_COUNT, replace=False)
    arcs = candidates[np.sort(indices)]
    matrix = np.zeros((PAIR_COUNT, PAIR_COUNT), int)
    matrix[arcs[:, 0], arcs[:, 1]] = 1
    names = [f"P{vertex}" for vertex in range(PAIR_COUNT)]
    csv_lines = [f"{names[tail]},{names[head]}" for tail, head in arcs]
    return {
        "header.csv": ["from,to", *csv_lines],
        "no-header.csv": csv_lines,
        "matrix.csv": [
            ",".join(["", *names]),
            *(",".join([name, *map(str, row)]) for name, row in zip(names, matrix, strict=True)),
        ],
        "pool.wmd": [
            f"# NUMBER ALTERNATIVES: {PAIR_COUNT}",
            f"# NUMBER EDGES: {ARC_COUNT}",
            *(f"{tail + 1},{head + 1},1" for tail, head in arcs),
        ],
        "pool.input": [
            f"{PAIR_COUNT}\t{ARC_COUNT}",
            *(f"{tail}\t{head}\t1" for tail, head in arcs),
            "-1\t-1\t-1",
        ],
    }


def _time_read_pool(runner: Runner) -> dict[str, Usage]:
    """Time only the call, without the start of Python and the imports."""
    usages = {}
    for name, lines in _format_pool_files().items():
        (runner.directory / name).write_text("\n".join(lines) + "\n")
        usage = runner.run_python("-c", TIME_READ_POOL, name, str(ARC_COUNT))
        seconds = float(usage.output.splitlines()[-1])
        usages[f"read_pool, {name}"] = usage._replace(cpu_seconds=seconds)
    return usages


def _time_first_match(runner: Runner) -> dict[str, Usage]:
    usage = runner.run_python(
        *("-m", "ikep", "match", WALKTHROUGH / "arcs-1.csv"),
        *("--countries", WALKTHROUGH / "countries-1.csv"),
        *("--rules", WALKTHROUGH / "rules.yaml"),
        "--out=round-1",
        NUMBA_CACHE_DIR=str(runner.directory / "empty-cache"),
    )
    return {"ikep match, with an empty kernel cache": usage}


def _time_large_study(runner: Runner) -> dict[str, Usage]:
    return {"ten-times.yaml": runner.run_study(_load_config(CONFIGS / "ten-times.yaml"))}


def _time_paper_pool(runner: Runner) -> dict[str, Usage]:
    config = _load_config(runner.checkout / "config/paper.yaml")
    config["pools"]["count"] = 1
    return {"One pool of the paper's study": runner.run_study(config, SIMULATIONS_ONLY)}


TASKS: dict[str, Task] = {
    "join": _time_join_study,
    "preview": _time_preview,
    "read-pool": _time_read_pool,
    "first-match": _time_first_match,
    "ten-times": _time_large_study,
    "paper": _time_paper_pool,
}


def _run_task(task: Task, checkout: Path) -> dict[str, Usage]:
    """Run ``task`` in a new directory, and repeat it if it added to the shared kernel cache."""
    while True:
        kernels = list_cached_kernels()
        with TemporaryDirectory() as directory:
            usages = task(Runner(checkout, Path(directory)))
        if list_cached_kernels() == kernels:
            return usages


def _compare_tasks(names: Sequence[str], baseline: Path) -> list[list[object]]:
    rows: list[list[object]] = []
    for name in names:
        usages, baseline_usages = _run_task(TASKS[name], ROOT), _run_task(TASKS[name], baseline)
        for label, usage in usages.items():
            seconds, baseline_seconds = usage.cpu_seconds, baseline_usages[label].cpu_seconds
            ratio = seconds / baseline_seconds
            rows.append([label, seconds, baseline_seconds, ratio, usage.peak_megabytes])
            print(f"{label}: {seconds:.2f} s, baseline {baseline_seconds:.2f} s", file=sys.stderr)
    return rows


def main(options: Namespace) -> None:
    if not options.baseline:
        print("The part 'tasks' is skipped: give --baseline.\n")
        return
    for checkout in (ROOT, options.baseline):
        if not (checkout / ".venv/bin/python").exists():
            sys.exit(f"{checkout} has no .venv; build it with {checkout / 'run'} true")
    rows = _compare_tasks(options.tasks or list(TASKS), options.baseline.resolve())
    print_table(rows, "Task", "CPU s", "Baseline, CPU s", "Ratio", "Peak MB")
