"""The real workflow, from a config to the report, and what an edit makes it do again."""

import io
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from paths import ROOT
from studies import Study, wait_for_process

import ikep

pytestmark = pytest.mark.xdist_group("workflow")


@pytest.fixture(scope="module")
def finished_study(tmp_path_factory):
    study = Study(
        tmp_path_factory.mktemp("workflow") / "a directory",
        name="tiny",
        preview=True,
        pools={"count": 2},
        settings=[
            {"name": "equal", "n_countries": [4, 5]},
            {"name": "North {x}", "countries": {"NO": 80, "SE": {"pairs": 90, "joins": 3}}},
        ],
        concepts=["nucleolus", "banzhaf*"],
        scenarios=["arbitrary", "d1+c", "lexmin+c"],
    )
    study.output = study.run(env={"PYTHONHASHSEED": "1"})
    return study


@pytest.fixture
def study(finished_study, tmp_path):
    return finished_study.copy_to(tmp_path / "copy")


def read_table(study, name="runs.csv"):
    return pd.read_csv(io.BytesIO(study.read_result(name)), keep_default_na=False)


def test_a_tiny_study_gives_its_runs_rounds_and_report(finished_study):
    runs, rounds = read_table(finished_study), pd.read_parquet(finished_study.results / "rounds")
    assert len(runs) == 2 * 3 * 5
    assert set(runs.format_version) == {1}
    assert set(rounds[rounds.setting == "North {x}"].country) == {"NO", "SE"}
    assert rounds.transplants.sum() == runs.transplants.sum()
    summary = read_table(finished_study, "summary.csv").query("measure == 'transplants'")
    assert summary["mean"].sum() == runs.transplants.sum() / 2

    report, appendix = (
        finished_study.read_result(name).decode() for name in ("report.html", "appendix.html")
    )
    assert report.index("Preview.") < report.index("Does pooling pay?") < report.index("<img")
    results = finished_study.results
    assert appendix.count('<img src="data:') == len(list(results.glob("figures/*.pdf"))) == 15
    assert appendix.count('id="table-') == len(list(results.glob("tables/*.tex"))) == 24
    links = re.findall(r'(?:src|href)="(?!data:|#)([^"]*)', report + appendix)
    assert len(links) == 3
    assert all((results / link).exists() for link in links)
    selected = runs.query("n_countries == 5 and concept == 'nucleolus' and scenario == 'lexmin+c'")
    assert f"There are {selected.transplants.mean():,.0f} transplants" in report
    assert finished_study.count_planned_jobs() == {}


def test_a_log_has_a_few_lines_and_ends_with_the_findings_and_the_report(finished_study):
    progress, findings = finished_study.output.split("\n\n", 1)
    assert progress.count("Running 8 jobs.") == 1
    assert len(progress.splitlines()) < 10
    headlines = finished_study.read_result("headlines.txt").decode()
    assert findings == f"{headlines}\nThe report: results/tiny/report.html\n"
    assert "Which countries gain under “North {x}”?" in findings


@pytest.mark.parametrize("name", ["007", "2024_01"])
def test_overrides_take_dots_and_keep_a_name_as_typed(name, study):
    entries = [f"name={name}", "pools.count=3", "programme.rounds=6", "pools.pairs=80"]
    command = [sys.executable, "-m", "ikep", "run", "--configfile", "tiny.yaml", "--dry-run"]
    command.append("--cores=2")
    output = subprocess.check_output(
        [*command, "--config", *entries], cwd=study.directory, text=True
    )
    assert re.search(r"^simulate +2$", output, re.MULTILINE)
    assert {path.name for path in study.results.parent.iterdir()} == {"tiny", name}


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("seed", "write it as key=value"),
        ("program.rounds=6", "did you mean 'programme'?"),
        ("settings[0].name=a", "settings are a list"),
        ("pools.count=", "the value is empty"),
    ],
)
def test_a_bad_override_gets_one_line(entry, cause, command):
    code, _, errors = command("run", "--config", entry)
    assert code == 2
    assert f"--config {entry}: " in errors
    assert cause in errors


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_table_compiles_and_fits_the_page(finished_study, tmp_path):
    for file in finished_study.results.glob("tables/*.tex"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", file]
        assert b"Overfull \\hbox" not in subprocess.check_output(command, cwd=tmp_path), file.name


def test_snakemake_report_has_the_captions(study):
    study.run("--report", "snakemake.html")
    assert "Figure 3 of the paper" in (study.directory / "snakemake.html").read_text()


def test_two_studies_at_once_and_other_cores_and_hash_seed_change_no_byte(finished_study, tmp_path):
    again = Study(tmp_path, **finished_study.config)
    part = again.with_config(
        name="part",
        pools={"count": 1},
        settings=[{"name": "equal", "n_countries": [5]}],
        concepts=["nucleolus"],
        scenarios=["d1+c"],
    )
    alongside = part.start(part.get_target())
    again.run("--omit-from", "plot_figures", cores=1, env={"PYTHONHASHSEED": "2"})
    wait_for_process(alongside)
    tables = [f"tables/{file.name}" for file in finished_study.results.glob("tables/*")]
    for name in ["runs.csv", "summary.csv", *tables]:
        if "computing_times" not in name:
            assert again.read_result(name) == finished_study.read_result(name), name
    _, row = part.read_result().splitlines()
    assert row in finished_study.read_result().splitlines()


def test_a_small_study_is_spread_over_the_cores_and_a_finished_one_is_left_alone(study):
    assert study.count_planned_jobs(cores=8) == {}
    assert study.with_config(seed=2).count_planned_jobs(cores=8)["simulate"] == 4


def test_more_pools_simulate_only_the_new_ones_and_give_the_numbers_of_one_run(study):
    before, larger = study.get_simulation_times(), study.with_config(pools={"count": 3})
    larger.run(larger.get_target())
    assert before.items() < larger.get_simulation_times().items()
    assert {file.name for file in larger.get_simulation_times().keys() - before} == {
        "2-2.years.parquet"
    }
    assert larger.count_planned_jobs(larger.get_target()) == {}
    at_once = ikep.simulate(larger.directory / "tiny.yaml", cores=2)
    for name in ("runs", "countries", "summary"):
        text = {"pool": str, "country": str}
        stored = pd.read_csv(larger.results / f"{name}.csv", dtype=text)
        pd.testing.assert_frame_equal(getattr(at_once, name), stored, check_dtype=False)


def test_a_new_seed_redoes_everything_even_in_a_clone_with_only_the_tracked_files(study):
    for path in [study.directory / ".snakemake", *study.results.iterdir()]:
        if path.name not in ("figures", "tables", "report.html", "provenance.json"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    jobs = study.with_config(seed=2).count_planned_jobs(study.get_target("report.html"))
    assert (jobs["simulate"], jobs["plot_figures"], jobs["write_report"]) == (2, 1, 1)


@pytest.mark.parametrize(
    ("file", "simulations"),
    [
        ("report/ikep.mplstyle", 0),
        ("report/style.py", 0),
        ("clearing/two_way/blossom.py", 2),
    ],
)
def test_an_edit_of_the_code_redoes_what_it_affects(file, simulations, study, tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "src")
    with (tmp_path / "src/ikep" / file).open("a") as edited:
        edited.write("# edited\n")
    jobs = study.count_planned_jobs(env={"PYTHONPATH": str(tmp_path / "src")})
    assert (jobs["simulate"], jobs["plot_figures"]) == (simulations, 1)


def test_figures_that_a_new_config_does_not_support_are_removed(study):
    mine = study.results / "figures/my sketch.png"
    mine.touch()
    smaller = study.with_config(settings=study.config["settings"][1:])
    before = smaller.get_simulation_times()
    smaller.run("--until", "plot_figures")
    assert smaller.get_simulation_times() == before
    assert {file.name.split("_")[0] for file in mine.parent.iterdir()} == {"countries", mine.name}
    assert not (study.results / "claims.csv").exists()


def test_a_cut_off_table_of_runs_is_never_reported(study):
    (study.results / "runs.csv").write_bytes(b"".join(study.read_result().splitlines(True)[:-3]))
    assert "runs.csv: is cut off or damaged" in study.run(succeeds=False)
    assert not (study.results / "verdicts.json").exists()


def test_a_later_question_reruns_no_simulation_and_has_the_numbers_of_the_library(tmp_path):
    setting = {"name": "n", "countries": {"A": 60, "B": 40}}
    concepts = [{"name": "equal", "function": f"{ROOT}/config/examples/my_rules.py:equal_split"}]
    study = Study(
        tmp_path,
        name="s",
        pools={"count": 2},
        settings=[setting],
        concepts=concepts,
        scenarios="d1",
    )
    study.run(study.get_target())
    study = study.with_config(settings=[setting | {"questions": ["withholding", "partners"]}])
    assert study.count_planned_jobs(study.get_target()) == {"ask": 2, "aggregate": 1}
    ending = study.run().partition("Does pooling pay?")[2]
    assert b"do better with fewer partners?" in study.read_result("report.html")
    assert ending.strip().endswith("The report: results/s/report.html")
    again = study.run()
    assert "Nothing to be done" in again
    assert again.endswith(ending)
    tables = ikep.simulate(tmp_path / "s.yaml")
    for name in ("runs", "countries", "withholding", "partners"):
        stored = pd.read_csv(study.results / f"{name}.csv", dtype={"pool": str})
        pd.testing.assert_frame_equal(getattr(tables, name), stored, check_dtype=False)


def test_asking_for_one_figure_draws_only_that_one(study):
    figures = study.results / "figures"
    for file in [*figures.glob("*.pdf"), *figures.glob("*.png")]:
        file.unlink()
    study.run(study.get_target("figures/credit_accumulation_equal.pdf"))
    assert [file.name for file in figures.glob("*.pdf")] == ["credit_accumulation_equal.pdf"]


def test_new_note_rewrites_only_the_pages(study):
    assert study.with_config(note="Draft").count_planned_jobs() == {"write_report": 1}


def test_touch_does_not_pass_off_old_findings_as_a_new_configs(study):
    changed = study.with_config(seed=2)
    assert "Does pooling pay" in study.run()
    assert "Does pooling pay" not in changed.run("--touch") + changed.run()


def test_editing_a_selection_function_reruns_its_simulations(tmp_path):
    file = shutil.copy(ROOT / "config/examples/custom_selection.py", tmp_path / "rule.py")
    study = Study(
        tmp_path,
        name="s",
        pools={"count": 1, "pairs": 100},
        settings={"name": "n", "n_countries": 3},
        concepts="tau",
        scenarios=[{"name": "ratio", "function": "rule.py:select_matching_by_ratio"}],
    )
    study.run(study.get_target())
    assert study.count_planned_jobs(study.get_target()) == {}
    file.write_text(file.read_text().replace("return matching", "return matching[1:]"))
    assert study.count_planned_jobs(study.get_target())["simulate"] == 1
    output = study.run(study.get_target(), succeeds=False)
    assert re.search(r"pool 0, .*round 1, .*'ratio' returned \d+ transplants", output)
