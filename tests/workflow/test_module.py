"""Another Snakefile imports the workflow as a module, and gives it its own config."""

import json
import re
import subprocess
import sys

import pandas as pd
from paths import ROOT

IMPORTER = """
configfile: "config.yaml"

module kidneys:
    snakefile: {snakefile!r}
    config: config["exchange"]
    prefix: "imported"

use rule * from kidneys as kidneys_*

assert list(config["exchange"]) == ["name", "pools", "settings", "concepts", "scenarios"]

rule all:
    default_target: True
    input: rules.kidneys_all.input
"""


def run_snakemake(directory, *arguments, **study):
    (directory / "config.yaml").write_text(json.dumps({"samples": ["not ours"], "exchange": study}))
    (directory / "Snakefile").write_text(
        IMPORTER.format(snakefile=str(ROOT / "workflow/Snakefile"))
    )
    command = [sys.executable, "-m", "snakemake", "--cores=2", *arguments]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True, timeout=600)


def test_the_importers_config_decides_the_study(tmp_path):
    # The importer's own file of this name is none of the module's business.
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("name: wrong")
    study = {
        "name": "mine",
        "pools": {"count": 2},
        "settings": [{"name": "two", "countries": {"AT": 60, "CZ": 40}}],
        "concepts": ["benefit"],
        "scenarios": ["lexmin+c"],
    }
    process = run_snakemake(tmp_path, **study)
    assert process.returncode == 0, process.stderr
    results = tmp_path / "imported/results/mine"
    assert set(pd.read_csv(results / "countries.csv").country) == {"AT", "CZ"}
    assert "CZ" in (results / "report.html").read_text()
    assert not (tmp_path / "results").exists()

    more = run_snakemake(tmp_path, "--dry-run", **study | {"pools": {"count": 3}})
    assert "/2-2.runs.parquet" in more.stdout
    assert not re.search(r"job=\S+/0-", more.stdout)


def test_an_error_in_the_importers_config_is_named(tmp_path):
    process = run_snakemake(tmp_path, name="mine", concepts=["shapely"])
    assert process.returncode == 2
    assert "the module's config: concepts[0]: unknown concept 'shapely'" in process.stderr
