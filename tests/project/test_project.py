"""The promises that the project's own files make to each other."""

import re
import shutil
import subprocess
import sys
import tomllib

import grimp
import pytest
import yaml
from paths import ROOT

from ikep.study.planning.code_digests import REPORT, STAGES, compute_stage_digest

PINS = [line.split(" ;")[0] for line in (ROOT / "envs/requirements.txt").read_text().splitlines()]


def test_every_dependency_is_pinned_and_conda_has_the_same_pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [name for extra in project["optional-dependencies"].values() for name in extra]
    needed = {re.split("[<>=]", name)[0].lower() for name in project["dependencies"] + extras}
    assert needed <= {pin.partition("==")[0] for pin in PINS}
    conda = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"][-1]["pip"]
    assert set(conda) <= set(PINS)


@pytest.mark.parametrize(
    ("file", "expected_stages"),
    [
        ("pools/__init__.py", ["simulation", "aggregation", "report"]),
        ("pools/data.csv", ["simulation", "aggregation", "report"]),
        ("limits.py", ["simulation", "aggregation", "report"]),
        ("study/results/statistics.py", ["aggregation", "report"]),
        ("report/style.py", ["report"]),
        ("live/match.py", []),
    ],
)
def test_an_edit_changes_the_digests_of_its_stages(file, expected_stages, tmp_path, monkeypatch):
    for module in ("ikep.hashing", "ikep.study.planning.code_digests"):
        monkeypatch.setattr(f"{module}.PACKAGE", tmp_path)
    for package in [*REPORT.packages, "live"]:
        (tmp_path / package).mkdir(parents=True)
    compute_digest = compute_stage_digest.__wrapped__
    before = {name: compute_digest(stage) for name, stage in STAGES.items()}
    (tmp_path / file).write_text("#")
    changed = [name for name, stage in STAGES.items() if compute_digest(stage) != before[name]]
    assert changed == expected_stages


@pytest.mark.parametrize("stage", STAGES.values(), ids=STAGES)
def test_a_stage_lists_every_package_that_it_imports(stage):
    graph = grimp.build_graph("ikep", cache_dir=None)
    packages = tuple("ikep." + package.replace("/", ".") for package in stage.packages)
    imported = {
        module
        for importer in graph.modules
        if importer.startswith(packages)
        for module in graph.find_modules_directly_imported_by(importer)
    }
    outside = {module for module in imported if not module.startswith(packages)}
    assert {module for module in outside if module.count(".") > 1} == set()


def run_with_mock_tools(directory, scripts):
    """Execute ./run in ``directory``, with a PATH of basic utilities and the mock ``scripts``."""
    tools = directory / "tools"
    tools.mkdir()
    for tool in ("bash", "cat", "dirname", "mkdir", "mktemp", "rm"):
        (tools / tool).symlink_to(shutil.which(tool))
    for name, script in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    shutil.copytree(ROOT / "envs", directory / "envs")
    for file in ("run", "pyproject.toml", ".python-version"):
        shutil.copy(ROOT / file, directory)
    environment = {"PATH": str(tools), "HOME": str(directory)}
    return subprocess.run(
        ["./run", "cat", "python-version"],
        cwd=directory,
        env=environment,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("scripts", "expected_advice"),
    [
        ({"python3": "exit 1"}, "install uv"),
        ({"uv": "exit 1"}, "Python 3.14 or 3.15 is required"),
        ({"uv": '[ "$1" = venv ]'}, "no C compiler"),
        ({"uv": '[ "$1" = venv ]', "cc": ""}, "glibc 2.28"),
    ],
)
def test_run_script_names_the_missing_requirement(scripts, expected_advice, tmp_path):
    process = run_with_mock_tools(tmp_path, scripts)
    _, error = process.stderr.splitlines()
    assert process.returncode == 2
    assert expected_advice in error


@pytest.mark.parametrize(("unavailable", "expected"), [("none", "3.14"), ("3.14", "3.15")])
def test_run_script_prefers_the_pinned_python(unavailable, expected, tmp_path):
    uv = f"""
        [ "$1" = venv ] || exit 0
        [ "$5" != {unavailable} ] && mkdir .venv && echo "$5" >python-version
    """
    assert run_with_mock_tools(tmp_path, {"uv": uv}).stdout.strip() == expected


def test_only_the_job_that_draws_imports_the_libraries_that_draw():
    modules = "report.pages", "report.table_writer", "study.in_process"
    check = "".join(f"import ikep.{module}; " for module in modules)
    check += "import sys; print({'seaborn.matrix', 'matplotlib.colors'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"
