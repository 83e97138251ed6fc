"""The record of what made a study's results."""

import logging
import platform
import subprocess
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ikep
from ikep.files.validation import read_document
from ikep.hashing import PACKAGE
from ikep.study.config.model import Config
from ikep.study.jobs.integrity import FORMAT_VERSION
from ikep.study.planning.code_digests import REPORT

log = logging.getLogger(__name__)


def build_provenance(
    config: Config, code: Mapping[str, str], inputs: Mapping[str, str]
) -> dict[str, Any]:
    libraries = sorted([*REPORT.libraries, "snakemake"])
    return {
        "format_version": FORMAT_VERSION,
        "config": config.to_dict(),
        "input_sha256": dict(inputs),
        "ikep": ikep.__version__,
        "commit": _get_commit(),
        "code_sha256": dict(code),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "packages": {library: version(library) for library in libraries},
    }


def warn_about_version_changes(file: Path, config: Config, inputs: Mapping[str, str]) -> None:
    """If ``file`` is a provenance.json, log the versions and inputs that have changed since."""
    recorded = read_document(file, str(file))
    if "name" in recorded or "packages" not in recorded:
        return
    recorded_versions, current_versions = (
        _get_versions(recorded),
        _get_versions(build_provenance(config, {}, inputs)),
    )
    changes = [
        f"{name} {recorded_versions[name]}, now {current_versions[name]}"
        for name in current_versions
        if name in recorded_versions and recorded_versions[name] != current_versions[name]
    ]
    files = recorded.get("input_sha256", {})
    changes += [f"{path} has changed" for path in files if inputs.get(path) != files[path]]
    if changes:
        log.warning(
            "%s: repeating this study, but with other versions: %s.", file, "; ".join(changes)
        )
    else:
        log.warning("%s: repeating this study, with the same versions and inputs.", file)


def _get_versions(record: Mapping[str, Any]) -> dict[str, str]:
    return {name: record.get(name) for name in ("ikep", "commit", "python")} | record["packages"]


def _get_commit() -> str | None:
    """Return the checkout's commit, with "-modified" if the code differs; None if installed."""
    root = PACKAGE.parents[1]
    if not (root / ".git").exists():
        return None

    def run_git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=root, text=True).strip()

    try:
        changed = run_git("status", "--porcelain", "Snakefile", "scripts", "src", "workflow")
        return run_git("rev-parse", "HEAD") + ("-modified" if changed else "")
    except OSError, subprocess.CalledProcessError:
        return None
