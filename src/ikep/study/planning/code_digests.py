"""Digests of the code of each stage. Snakemake tracks a rule's script, but not its imports."""

from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from ikep.files.atomic_write import write_text
from ikep.hashing import PACKAGE, compute_digest, compute_source_digest


class Stage(NamedTuple):
    """The packages, and the libraries, whose code can change the outputs of a stage."""

    packages: tuple[str, ...]
    libraries: tuple[str, ...]


SIMULATION = Stage(
    packages=(
        *("clearing", "files", "games", "hla", "mip", "pools", "programme", "simulation"),
        *("study/config", "study/counterfactuals", "study/jobs", "study/planning"),
    ),
    libraries=("mhcgnomes", "numba", "numpy", "openpyxl", "ortools", "pandas", "pyarrow", "scipy"),
)
AGGREGATION = Stage((*SIMULATION.packages, "study/results"), SIMULATION.libraries)
REPORT = Stage(
    packages=(*AGGREGATION.packages, "report", "reproduction"),
    libraries=(*AGGREGATION.libraries, "jinja2", "matplotlib", "seaborn"),
)
STAGES = {"simulation": SIMULATION, "aggregation": AGGREGATION, "report": REPORT}


@cache
def compute_stage_digest(stage: Stage) -> str:
    """Return a digest of ``stage``'s packages, ikep's top-level modules and library versions."""
    top_level_modules = [file.name for file in PACKAGE.glob("*.py")]
    versions = [version(library) for library in stage.libraries]
    return compute_digest(compute_source_digest(*stage.packages, *top_level_modules), versions)


def read_stamp(path: Path) -> str:
    return path.read_text() if path.exists() else ""


def update_stamp(path: Path, state: object) -> None:
    """Write a digest of ``state`` to ``path``, only if it differs from the stored one."""
    if read_stamp(path) != compute_digest(state):
        write_text(path, compute_digest(state))
