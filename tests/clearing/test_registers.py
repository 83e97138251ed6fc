"""Every priority and scenario has an independent check and a definition in the manual."""

import re

import pytest
from paths import ROOT

from ikep.clearing.priorities import PRIORITIES
from ikep.clearing.scenarios import SCENARIOS
from ikep.live.verification.independent import objective_values
from ikep.study.config.model import Config


def test_every_priority_has_one_independent_check():
    assert sorted(
        [*objective_values.DONATION_OBJECTIVES, *objective_values.EXCHANGE_OBJECTIVES]
    ) == sorted(PRIORITIES)


@pytest.mark.parametrize("name", [*PRIORITIES, *SCENARIOS])
def test_the_manual_defines_it(name):
    assert re.search(rf"^\| [^|]*`{re.escape(name)}`", (ROOT / "docs/model.md").read_text(), re.M)


def test_a_study_runs_only_the_papers_scenarios_unless_it_names_others():
    assert Config(name="plain").scenarios == ["arbitrary", "d1", "d1+c", "lexmin", "lexmin+c"]
