"""Fits and points as jobs of the workflow."""

import subprocess
import sys

import pandas as pd
from studies import Study

import ikep

FITTED = {"observed": {"transplants_a_year": 6}, "calibrate": "acceptance"}
MIX = {"reasons": {"antibodies": 1, "blood-group": 1}}
CONFIG = {
    "name": "s",
    "pools": {"count": 2},
    "programme": {"years": 2, "leaving_a_year": 0.3},
    "settings": {
        "name": "n",
        "questions": "partners",
        "countries": {
            "A": {"pairs_a_year": 50, "registrants": MIX} | FITTED,
            "B": {"pairs_a_year": 20},
        },
    },
    "concepts": "benefit",
    "scenarios": "lexmin+c",
    "sweep": {"programme.runs_a_year": [2]},
}


def test_only_what_a_change_touches_is_run_again_and_the_library_agrees(tmp_path):
    study = Study(tmp_path, **CONFIG)
    study.run()
    assert b"What if the number of match runs a year were" in study.read_result("report.html")
    tables = ikep.simulate(CONFIG)
    for name in ("years", "calibration", "observed", "sweep"):
        stored = pd.read_csv(study.results / f"{name}.csv", dtype={"pool": str})
        pd.testing.assert_frame_equal(stored, getattr(tables, name), check_dtype=False)

    def count_jobs(**changes):
        planned = study.with_config(**changes).count_planned_jobs()
        return [planned[rule] for rule in ("calibrate", "simulate", "ask")]

    assert count_jobs(sweep={"programme.runs_a_year": [2, 4, 6]}) == [0, 1, 0]
    assert count_jobs(uncertain={"countries.B.pairs_a_year": 30}) == [0, 1, 0]
    assert count_jobs(uncertain={"programme.leaving_a_year": 0.5}) == [1, 1, 0]
    assert count_jobs(concepts="tau") == [0, 2, 1]


def test_a_study_is_repeated_from_its_provenance(tmp_path):
    study = Study(tmp_path / "first", **CONFIG | {"sweep": {}})
    study.run()
    command = [
        sys.executable,
        "-m",
        "ikep",
        "run",
        "--configfile",
        study.results / "provenance.json",
    ]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "repeating this study, with the same versions and inputs" in process.stderr
    assert (tmp_path / "results/s/years.csv").read_bytes() == study.read_result("years.csv")
