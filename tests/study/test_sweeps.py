"""A point is the plain study with one value changed."""

from copy import deepcopy

import pandas as pd
import pytest
from studies import build_plan

import ikep
from ikep.errors import InputError

STUDY = {
    "name": "s",
    "pools": {"count": 2},
    "programme": {"years": 2, "leaving_a_year": 0.3},
    "settings": [
        {
            "name": "a",
            "countries": {
                "St. Kitts": {"pairs_a_year": 30, "registrants": {"reasons": {"antibodies": 1}}},
                "B": {
                    "pairs_a_year": 20,
                    "altruists_a_year": 2,
                    "registrants": {"reasons": {"blood-group": 1}},
                },
            },
        }
    ],
    "concepts": "shapley",
    "scenarios": "lexmin+c",
}
FITTED = {"observed": {"transplants_a_year": 3}, "calibrate": "acceptance"}


def build_config(programme=(), setting=(), kitts=(), b=()):
    study = deepcopy(STUDY)
    (first_setting,) = study["settings"]
    for part, changes in zip(
        (study["programme"], first_setting, *first_setting["countries"].values()),
        (programme, setting, kitts, b),
        strict=True,
    ):
        part.update(changes)
    return study


def test_each_point_is_the_plain_study_with_that_value():
    expected = {
        ("programme.runs_a_year", 1): build_config({"runs_a_year": 1}),
        ("programme.runs_a_year", 4): build_config(),
        ("cooperation", "consecutive"): build_config(setting={"cooperation": "consecutive"}),
        ("priorities", "waiting, sensitised"): build_config(
            setting={"priorities": ["waiting", "sensitised"]}
        ),
        ("countries.St. Kitts.pairs_a_year", 50): build_config(kitts={"pairs_a_year": 50}),
        ("countries.*.acceptance", 0.5): build_config(
            kitts={"acceptance": 0.5}, b={"acceptance": 0.5}
        ),
        ("countries.B, St. Kitts.leaving_a_year", 0.5): build_config({"leaving_a_year": 0.5}),
        ("countries.B.size", 2): build_config(b={"pairs_a_year": 40, "altruists_a_year": 4}),
        ("size", 2): build_config(
            kitts={"pairs_a_year": 60}, b={"pairs_a_year": 40, "altruists_a_year": 4}
        ),
    }
    sweep = {
        "programme.runs_a_year": [1, "4.0"],
        "cooperation": "consecutive",
        "priorities": [["waiting", "sensitised"]],
    }
    uncertain = {key: value for key, value in expected if key not in sweep}
    tables = ikep.simulate(STUDY | {"sweep": sweep, "uncertain": uncertain})
    assert list(dict.fromkeys(zip(tables.sweep.key, tables.sweep.value, strict=True))) == [
        *expected
    ]
    for (key, value), study in expected.items():
        plain_tables = ikep.simulate(study)
        for actual_rows, expected_rows in (
            (tables.sweep, plain_tables.countries),
            (tables.sweep_runs, plain_tables.runs),
        ):
            point = (
                actual_rows[(actual_rows.key == key) & (actual_rows.value == value)]
                .iloc[:, 2:]
                .reset_index(drop=True)
            )
            pd.testing.assert_frame_equal(
                point, expected_rows.drop(columns="format_version", errors="ignore")
            )
    pd.testing.assert_frame_equal(tables.runs, ikep.simulate(STUDY).runs)


def test_a_point_shares_the_plain_studys_jobs_and_asks_no_question():
    config = build_config(setting={"questions": "partners"})
    few, more = (
        build_plan(config | {"sweep": {"programme.runs_a_year": value}})
        for value in ([2, 4], [2, 4, 6])
    )
    assert (
        few.experiments.keys()
        == build_plan(STUDY).experiments.keys()
        | build_plan(build_config({"runs_a_year": 2})).experiments.keys()
    )
    assert (
        more.experiments.keys() - few.experiments.keys()
        == build_plan(build_config({"runs_a_year": 6})).experiments.keys()
    )
    assert more.counterfactuals == build_plan(config).counterfactuals


def test_a_choice_keeps_the_fitted_values_and_an_assumption_fits_them_again():
    points = {
        "sweep": {"programme.runs_a_year": 1},
        "uncertain": {"programme.crossmatch_failure": 0.3},
    }
    tables = ikep.simulate(build_config(kitts=FITTED) | points)
    (value,), (kept_value, refitted_value) = (
        tables.calibration.value,
        tables.sweep_calibration.fitted_value,
    )
    refitted = ikep.simulate(build_config({"crossmatch_failure": 0.3}, kitts=FITTED))
    assert kept_value == value < refitted_value == refitted.calibration.value[0]
    given = ikep.simulate(build_config({"runs_a_year": 1}, kitts={"acceptance": value}))
    assert tables.sweep_runs.transplants.tolist() == [
        *given.runs.transplants,
        *refitted.runs.transplants,
    ]


def test_countries_by_number_are_swept_too():
    config = {"pools": {"count": 1, "pairs": 100}, "settings": {"name": "a", "n_countries": 3}}
    config |= {"concepts": "tau", "scenarios": "d1"}
    doubled = ikep.simulate(config | {"pools": {"count": 1, "pairs": 200}})
    tables = ikep.simulate(config | {"sweep": {"size": 2}})
    pd.testing.assert_frame_equal(tables.sweep.iloc[:, 2:], doubled.countries)
    assert tables.sweep_runs.transplants.equals(doubled.runs.transplants)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"runs_a_year": 2}, "sweep: runs_a_year: unknown key 'runs_a_year'"),
        ({"programme.runs": 2}, "programme.runs = 2: programme: unknown key 'runs'"),
        ({"programme.runs_a_year": [2, 0]}, "runs_a_year = 0: .*greater than or equal to 1"),
        ({"programme.runs_a_year": [2, "2.0"]}, "'2' is listed twice"),
        ({"programme.years.x": 2}, "'years' has no keys of its own"),
        ({"countries.C.pairs_a_year": 2}, "unknown country 'C'"),
        ({"countries.B, C.size": 2}, "unknown country 'C'"),
        ({"countries.B": 2}, "name one of its keys"),
        ({"closed_borders": [[["B", "C"]]]}, "closed_borders = B, C: .*unknown country 'C'"),
        ({"size": "big"}, "should be a factor above 0"),
        ({"pools.count": 3}, "the study's own pools"),
        *(
            ({key: value}, f"{key}: none of its values changes this study")
            for key, value in {
                "programme.runs_a_year": 4,
                "programme.accounts": "performed",
                "recourse": "internal",
                "programme.compatible_wait_months": 3,
                "pools.preset": "saidman",
                "pools.altruists": 0.1,
                "points.waiting": 3,
            }.items()
        ),
    ],
)
def test_a_sweep_that_cannot_be_meant_is_refused(sweep, message):
    with pytest.raises(InputError, match=message):
        ikep.simulate(STUDY | {"sweep": sweep})
