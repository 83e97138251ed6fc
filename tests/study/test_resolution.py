"""Reported values are those that were simulated, and a study that cannot run fails early."""

import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from studies import build_plan, resolve_values, save_results

import ikep
from ikep.study.config.loader import parse_config
from ikep.study.jobs.calibration import find_root
from ikep.study.planning.preflight import check_plan
from ikep.study.results.store import Results

COUNTRIES = {"A": {"pairs_a_year": 30}, "B": {"pairs_a_year": 20}}
CONFIG = {
    "name": "s",
    "pools": {"count": 2},
    "programme": {"years": 2},
    "settings": {"name": "s", "countries": COUNTRIES},
    "concepts": "shapley",
    "scenarios": "lexmin+c",
}
CALIBRATED = {"pairs_a_year": 30, "observed": {"transplants_a_year": 4}, "calibrate": "acceptance"}


def test_a_sweep_point_omits_a_setting_that_overrides_its_key():
    settings = [
        {"name": "monthly", "runs_a_year": 12, "countries": COUNTRIES},
        {"name": "inheriting", "countries": COUNTRIES},
    ]
    config = CONFIG | {"settings": settings, "sweep": {"programme.runs_a_year": [1, 2]}}
    points = resolve_values(config).points
    assert [(point.value, point.base_value) for point in points] == [("1", "4"), ("2", "4")]
    tables = ikep.simulate(config)
    swept_rows = tables.comparisons.dropna(subset="sweep_key")
    assert set(tables.sweep.setting) == set(swept_rows.setting) == {"inheriting"}


def test_a_per_cent_and_its_fraction_are_one_sweep_value():
    key = "programme.leaving_a_year"
    config = CONFIG | {"programme": {"years": 2, "leaving_a_year": "30%"}}
    tables = ikep.simulate(config | {"sweep": {key: ["10%", "30%"]}})
    assert tables.sweep.value.unique().tolist() == [0.1, 0.3]
    assert tables.sweep.query("value == 0.3").transplants.tolist() == [
        *tables.countries.transplants
    ]
    assert resolve_values(config | {"sweep": {key: "10%"}}).points[0].base_value == "0.3"
    with pytest.raises(ikep.InputError, match="listed twice"):
        resolve_values(config | {"sweep": {key: ["10%", 0.1]}})


def test_other_statistics_get_a_new_calibration_and_other_rules_reuse_one():
    settings = [
        {"name": "today", "countries": {"A": CALIBRATED}},
        {"name": "longer", "countries": {"A": CALIBRATED}, "exchanges": {"max_cycle": 3}},
        {"name": "grown", "countries": {"A": CALIBRATED | {"pairs_a_year": 120}}},
    ]
    fits = ikep.simulate(CONFIG | {"settings": settings}).calibration.set_index("setting")
    assert fits.value["grown"] < fits.value["today"] == fits.value["longer"]
    assert fits.is_reached.all()


def test_a_calibration_that_misses_at_a_sweep_point_is_named_with_that_point(caplog):
    setting = {
        "name": "s",
        "countries": {"A": CALIBRATED | {"observed": {"transplants_a_year": 2}}},
    }
    tables = ikep.simulate(CONFIG | {"settings": setting, "uncertain": {"size": 0.05}})
    assert [*tables.calibration.is_reached, *tables.sweep_calibration.is_reached] == [True, False]
    assert [message.split(": ")[0] for message in caplog.messages] == ["A, with size = 0.05"]


def test_a_parameter_at_its_bound_does_not_decide_the_best_iteration():
    def compute_residuals(point):
        # The first stays negative up to its bound, and is smallest where the second is not zero.
        return np.array([point[0] - 1 - 0.2 * point[1], point[1] - 2])

    bounds, jacobian = np.array([[-5.0, -5], [0, 5]]), np.array([[1, -0.2], [0.01, 1]])
    assert find_root(compute_residuals, np.zeros(2), bounds, jacobian, 1e-3) == pytest.approx(
        [0, 2]
    )


def test_more_effort_keeps_the_finished_jobs():
    config = CONFIG | {"settings": {"name": "s", "countries": COUNTRIES | {"A": CALIBRATED}}}
    config["settings"]["questions"] = "partners"
    default, raised = build_plan(config), build_plan(config | {"effort": 9999})
    for kind in ("experiments", "standalones", "calibrations", "counterfactuals"):
        assert set() < getattr(default, kind).keys() == getattr(raised, kind).keys()


def test_named_countries_have_a_random_tie_break():
    settings = [{"name": "named", "countries": {"A": 9, "B": 9}}, {"name": "unnamed"}]
    named, unnamed = resolve_values({"settings": settings}).settings
    assert named.main_tie_breaks["arbitrary"] == "random"
    assert unnamed.main_tie_breaks["arbitrary"] == "country-order"


def test_a_swept_value_is_no_formula_in_any_csv_file(tmp_path):
    setting = {"name": "s", "countries": {"=1+1": COUNTRIES["A"], "B": COUNTRIES["B"]}}
    values = CONFIG | {"settings": setting, "sweep": {"closed_borders": [[["=1+1", "B"]]]}}
    save_results(tmp_path, parse_config(values, "the config"))
    for path in tmp_path.glob("*.csv"):
        cells = pd.read_csv(path, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any(), path.name
    assert set(Results.load(tmp_path / "results.json").sweep.value) == {"=1+1, B"}


@pytest.mark.parametrize(
    ("years", "country", "message"),
    [
        (5, {"pairs_a_year": 7000}, r"about [\d,]+ arcs, and the limit is"),
        (100, {"pairs_a_year": 20, "altruists_a_year": 50_000}, "5000000 altruists; the limit is"),
    ],
)
def test_a_pool_that_is_too_large_is_rejected_before_any_job(years, country, message):
    config = CONFIG | {"programme": {"years": years}, "exchanges": {"max_cycle": 3, "max_chain": 2}}
    setting = {"name": "s", "countries": COUNTRIES | {"A": country}}
    with pytest.raises(ikep.InputError, match=message):
        check_plan(build_plan(config | {"settings": setting}))


def test_concurrent_studies_agree_and_leave_logging_enabled():
    with ThreadPoolExecutor(3) as executor:
        first, *others = executor.map(ikep.simulate, [CONFIG] * 3)
    for other in others:
        pd.testing.assert_frame_equal(other.rounds, first.rounds)
    assert logging.root.manager.disable == logging.NOTSET


def test_a_script_without_a_main_guard_runs_once_on_several_cores(write):
    script = write("study.py", f"import ikep\nprint(len(ikep.simulate({CONFIG}, cores=2).runs))")
    output = subprocess.check_output([sys.executable, script], text=True, timeout=300)
    assert output == "2\n"
