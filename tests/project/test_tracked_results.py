"""The tracked results are those of a commit, of today's configs and of today's code."""

import json
import re

import pandas as pd
import pytest
import yaml
from first_pool import select_first_pool
from paths import ROOT

import ikep
from ikep.study.config.loader import load_study

TRACKED = re.findall(r"^!/results/([\w-]+)/$", (ROOT / ".gitignore").read_text(), re.MULTILINE)

# These studies' tracked results are those of release 0.5.0, as their pages say.
OUTDATED = {
    "weights": "the preset uk2022 has been corrected",
    "weights-withholding": "the preset uk2022 has been corrected",
    "europe": "studies in years have new random streams and a corrected model of registrants",
}


def mark_if_outdated(name):
    mark = pytest.mark.xfail(
        name in OUTDATED, reason=OUTDATED.get(name, ""), raises=AssertionError, strict=True
    )
    return pytest.param(name, marks=mark)


def test_every_shipped_study_but_the_preview_is_tracked():
    assert {*TRACKED, "config"} == {file.stem for file in ROOT.glob("config/*.yaml")}


@pytest.mark.parametrize("name", TRACKED)
def test_a_study_was_made_by_a_clean_commit_from_todays_config(name):
    record = ROOT / f"results/{name}/provenance.json"
    assert re.fullmatch("[0-9a-f]{40}", json.loads(record.read_text())["commit"])
    stored, current = load_study([record]), load_study([ROOT / f"config/{name}.yaml"])
    assert (stored.settings, stored.points) == (current.settings, current.points)
    assert stored.config.orders == current.config.orders


@pytest.mark.slow
@pytest.mark.parametrize("name", [mark_if_outdated(name) for name in TRACKED])
def test_a_studys_first_pool_still_gives_the_stored_numbers(name):
    config = yaml.safe_load((ROOT / f"config/{name}.yaml").read_text())
    config |= {"pools": config["pools"] | {"count": 1}, "sweep": {}, "uncertain": {}}
    for setting in config["settings"]:
        setting.pop("questions", None), setting.pop("group_sizes", None)
        if "n_countries" in setting:
            setting["n_countries"] = [max(setting["n_countries"])]
    stored = pd.read_csv(ROOT / f"results/{name}/first_pool.csv")
    replayed = select_first_pool(ikep.simulate(config, progress=False).runs)
    pd.testing.assert_frame_equal(replayed, stored, check_dtype=False, rtol=1e-9)
