"""Verdicts on the follow-up study's statements, for runs whose answers are known."""

from copy import replace
from itertools import product

import pandas as pd
import pytest
from paths import ROOT

from ikep.reproduction.follow_up import check_statements
from ikep.reproduction.scope import find_comparable_settings
from ikep.study.config.loader import load_study
from ikep.study.results.store import Results

STUDY = load_study([ROOT / "config/follow-up.yaml"])
AS_PUBLISHED = {"transplants": 1460, "shapley": 1.5, "banzhaf*": 0.5, "lead": 45}


def list_verdicts(truth):
    runs = pd.DataFrame(
        {
            "setting": setting,
            "n_countries": n,
            "pool": pool,
            "concept": concept,
            "scenario": scenario,
            "tie_break": "random",
            "transplants": (1000 if setting == "two-way" else truth["transplants"]) + pool,
            "total_relative_deviation": (truth[concept] + pool / 1000)
            / (100 - truth["lead"] * (scenario == "d1+c")),
        }
        for setting, n, pool, concept, scenario in product(
            ["equal", "two-way"],
            range(4, 11),
            range(4),
            ["shapley", "banzhaf*"],
            ["d1+c", "lexmin+c"],
        )
    )
    study = replace(STUDY, settings=STUDY.settings[::2])
    return check_statements(Results(study, (), runs, *[pd.DataFrame()] * 6)).verdict.tolist()


@pytest.mark.parametrize(
    ("change", "failing"),
    [
        ({}, []),
        ({"transplants": 1440}, [0]),
        ({"transplants": 1480}, [0]),
        ({"shapley": 2.1}, [1]),
        ({"banzhaf*": 0.7}, [2]),
        ({"shapley": 0.4}, [3]),
        ({"lead": 35}, [4]),
        ({"lead": 57}, [4]),
    ],
)
def test_each_statement_fails_just_when_it_is_false(change, failing):
    expected = ["fails" if i in failing else "holds" for i in range(5)]
    assert list_verdicts(AS_PUBLISHED | change) == expected


def test_its_two_way_baseline_is_not_compared_with_the_first_paper():
    assert find_comparable_settings(STUDY) == {}
