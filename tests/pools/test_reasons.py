"""Why a pair has registered, from patients' sheets and from generated JSON."""

import json
from pathlib import Path

import pytest

import ikep
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.resampling import CaseMix, Quota, ResamplingSpec
from ikep.pools.populations import REASONS, UNKNOWN_REASON
from ikep.study.jobs.stored_pool import load_pool, save_pool

HEADER = (
    "donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies,"
    "acceptable_blood_groups,country"
)
# The recipients' ids end in their reasons.
ROWS = [
    "a,O,A1,1-compatible,A,A2,,X",
    "b,B,A1,2-blood-group,A,A2,,X",
    "c,O,A2,3-antibodies,A,A2,,X",
    "d,B,A2,4-antibodies,A,A2,,X",
    "e,B,A1,5-compatible,A,none,B,X",
    "f,O,A2,6-blood-group,A,A2,,X",
    "g,B,A1,6-blood-group,A,A2,,X",
    "h,O,A1,7-compatible,A,A2,,X",
    "i,O,A2,7-compatible,A,A2,,X",
    "j,O,A3,altruist,,,,X",
]


@pytest.fixture
def sheet(write):
    return write("sheet.csv", "\n".join([HEADER, *ROWS]))


def get_reasons_by_id(pool):
    reasons = zip(pool.pairs, pool.reasons, strict=True)
    return {name: REASONS[reason] for name, reason in reasons if reason != UNKNOWN_REASON}


def test_the_crossmatch_tells_each_pairs_reason_and_the_pool_keeps_it(sheet):
    pool = ikep.read_pool(sheet)
    save_pool(Path("pool.npz"), pool)
    expected = {name: name[2:] for row in ROWS if (name := row.split(",")[3]) != "altruist"}
    assert (
        get_reasons_by_id(pool)
        == get_reasons_by_id(pool.to_arc_list_pool())
        == get_reasons_by_id(load_pool(Path("pool.npz")))
        == expected
    )


def test_resampled_pairs_have_the_reasons_of_their_originals(write):
    # The PRA tells whose copy a pair is.
    rows = [f"{row},{10 * (i + 1)}%" for i, row in enumerate(ROWS[:3])]
    quotas = [Quota("X", str(write("mix.csv", "\n".join([f"{HEADER},pra", *rows]))), 30, 0)]
    pool = CaseMix(quotas, ParseOptions()).sample_pool(ResamplingSpec(1, 0, quotas, ParseOptions()))
    actual = {(round(100 * pra), REASONS[r]) for pra, r in zip(pool.pra, pool.reasons, strict=True)}
    assert actual == {(10, "compatible"), (20, "blood-group"), (30, "antibodies")}


def test_a_generated_pools_reasons_are_read_back(write, command):
    tables = write(
        "registrants.yaml", "reasons: {antibodies: 1, blood-group: 1, compatible: 1, both: 1}"
    )
    assert command("generate", "pool.json", "--pairs=40", "--registrants", tables)[0] == 0
    written = json.loads(Path("pool.json").read_text())["recipients"]
    expected = {name: entry["reason"] for name, entry in written.items()}
    assert get_reasons_by_id(ikep.read_pool("pool.json")) == expected
    assert set(expected.values()) == set(REASONS)
    assert command("generate", "plain.json", "--pairs=40")[0] == 0
    assert not len(ikep.read_pool("plain.json").reasons)


def test_a_study_counts_compatible_pairs_separately(write):
    rows = [f"d{i},O,A1,r{i},A,none,,{'XY'[i % 2]}" for i in range(20)]
    study = {
        "pools": {"files": str(write("own.csv", "\n".join([HEADER, *rows])))},
        "programme": {"rounds": 2},
        "concepts": "shapley",
        "scenarios": "lexmin+c",
    }
    runs = ikep.simulate(study).runs
    assert runs.transplants.min() > 0
    assert runs.transplants.tolist() == runs.transplants_compatible.tolist()
