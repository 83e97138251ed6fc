"""Timing a task beside its baseline, and printing the outcome."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
from platformdirs import user_cache_path
from tabulate import tabulate

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "5eadf75"
COMPARISON_HEADINGS = "Task, baseline", "ikep, ms a game", "Baseline, ms a game", "Ratio"


def measure_cpu[Result](function: Callable[[], Result], repeats: int = 3) -> tuple[Result, float]:
    """Return the result and the minimum CPU time of ``repeats`` calls; the first may load
    kernels.
    """
    seconds = []
    for _ in range(repeats):
        start = process_time()
        result = function()
        seconds.append(process_time() - start)
    return result, min(seconds)


@contextmanager
def check_out_commit(commit: str) -> Iterator[Path]:
    with TemporaryDirectory() as directory:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", directory], input=archive, check=True)
        yield Path(directory)


def list_cached_kernels() -> dict[Path, float]:
    """Return the modification time of each compiled kernel, to detect a run that compiled one."""
    cache = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("ikep"))
    return {file: file.stat().st_mtime for file in cache.rglob("*.nbc")}


def run_in_new_process[Result](
    function: Callable[..., Result], *arguments: object
) -> tuple[Result, float]:
    """Return the result of ``function``, and the new process's peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        return executor.submit(_run_with_peak_memory, function, *arguments).result()


def _run_with_peak_memory[Result](
    function: Callable[..., Result], *arguments: object
) -> tuple[Result, float]:
    result = function(*arguments)
    # Linux's own count; getrusage would include the peak of the parent process.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, int(kilobytes) / 1024


def compare_with_baseline[Case](
    name: str,
    cases: Sequence[Case],
    solve: Callable[[Case], Any],
    baseline: Callable[[Sequence[Case]], tuple[Any, float]],
) -> list[object]:
    """Return a row for COMPARISON_HEADINGS. ``baseline`` returns its answers and CPU seconds."""
    answers, seconds = measure_cpu(lambda: [solve(case) for case in cases])
    expected, baseline_seconds = baseline(cases)
    if not np.allclose(answers, expected, rtol=0, atol=1e-5):
        sys.exit(f"{name}: the answers differ")
    milliseconds_per_case = 1000 / len(cases)
    return [
        name,
        seconds * milliseconds_per_case,
        baseline_seconds * milliseconds_per_case,
        baseline_seconds / seconds,
    ]


def print_table(rows: list[list[object]], *headings: str) -> None:
    print(tabulate(rows, headings, "github", floatfmt=",.2f"), end="\n\n", flush=True)
