"""The real workflow when its input is bad, its disk is full, or it is killed."""

import os
import resource
import signal
import time

import pytest
from studies import Study

pytestmark = pytest.mark.xdist_group("failures")

SMALL = {
    "name": "small",
    "pools": {"count": 14, "pairs": 200},
    "settings": [{"name": "equal", "n_countries": [3]}],
    "concepts": ["shapley"],
    "scenarios": ["lexmin+c"],
}


@pytest.fixture(scope="module")
def finished_study(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("failures"), **SMALL)
    study.run(study.get_target())
    return study


def test_a_bad_config_gets_one_line_before_any_job(tmp_path):
    output = Study(tmp_path, **SMALL | {"concepts": ["shapely"]}).run(succeeds=False)
    assert "small.yaml: concepts[0]: unknown concept 'shapely'; did you mean 'shapley'?" in output
    assert "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_a_pool_file_is_followed_by_its_content_and_its_errors_reach_the_terminal(tmp_path):
    (tmp_path / "sheet.csv").write_text("pair,country\n1,A\n2,B\n3,B\n")
    (tmp_path / "a {b}.csv").write_text("from,to\n1,2\n2,1\n")
    other = tmp_path / "a.csv"
    other.write_text("from,to\n1,3\n3,1\n")
    settings = [{"name": "real", "sheet": "sheet.csv"}]
    study = Study(tmp_path, **SMALL | {"pools": {"files": ["a*.csv"]}, "settings": settings})
    study.run(study.get_target())
    assert b"real,2,a {b}.csv,shapley" in study.read_result()
    other.write_text("from,to\n1,3\n33,\n")
    os.utime(other, (0, 0))
    output = study.run(study.get_target(), succeeds=False)
    assert "a.csv, line 3: from '33' has no 'to'" in output
    assert len(list(study.results.glob("logs/read_pool/*"))) == 3


@pytest.mark.parametrize("moment", ["logs/simulate/*/*", "work/simulations/*/*.flows.parquet"])
def test_after_a_kill_a_rerun_ends_in_the_same_bytes(moment, finished_study, tmp_path):
    study = Study(tmp_path, **SMALL)
    process = study.start(study.get_target(), "--logger-ikep-off", cores=1, start_new_session=True)
    while not any(study.results.glob(moment)):
        assert process.poll() is None, process.stdout.read_result()
        time.sleep(0.002)
    recorded = {}
    if "simulations" in moment:  # let that job be recorded, and kill the next
        while "(Rule: simulate)" not in process.stdout.readline():
            assert process.poll() is None
        recorded = study.get_simulation_times()
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert not (study.results / "runs.csv").exists()
    study.run("--unlock")
    study.run(study.get_target())
    assert study.read_result() == finished_study.read_result()
    assert recorded.items() <= study.get_simulation_times().items()


def test_a_cut_off_record_stops_the_means_until_it_is_deleted(finished_study, tmp_path):
    study = finished_study.copy_to(tmp_path / "copy")
    record = next(study.results.glob("work/simulations/*/*.runs.parquet"))
    record.write_bytes(record.read_bytes()[:-100])
    assert f"{record.name}: is cut off or damaged" in study.run(study.get_target(), succeeds=False)
    assert not (study.results / "runs.csv").exists()
    record.unlink()
    study.run(study.get_target())
    assert study.read_result() == finished_study.read_result()


def test_a_disk_that_fills_up_leaves_no_result(tmp_path):
    def refuse_large_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    many_rows = {
        "pools": {"count": 4},
        "settings": {"name": "many", "n_countries": 9},
        "concepts": ["shapley", "banzhaf", "benefit"],
        "scenarios": ["d1+c", "lexmin+c"],
    }
    study = Study(tmp_path, **SMALL | many_rows)
    output = study.run(study.get_target(), succeeds=False, preexec_fn=refuse_large_files)
    assert ".rounds.parquet: cannot be written: File too large" in output
    assert not any(study.results.glob("work/simulations/*/*"))


def test_a_failing_solver_stops_the_job_and_says_where(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from ortools.graph.python.min_cost_flow import SimpleMinCostFlow as Flow\n"
        "solve = Flow.solve\n"
        "Flow.solve = lambda flow: Flow.INFEASIBLE if flow.num_arcs() > 100 else solve(flow)\n"
    )
    study = Study(tmp_path, **SMALL | {"pools": {"count": 1}})
    output = study.run(study.get_target(), succeeds=False, env={"PYTHONPATH": str(tmp_path)})
    assert (
        "setting 'equal', pool 0, 3 countries, national programmes, round 1, the min-cost" in output
    )
    assert not study.get_simulation_times()
