"""Blood groups and PRA in pool files and side files, and files without a header."""

import json
import zipfile

import numpy as np
import openpyxl
import pytest
from reader_helpers import get_warnings

import ikep

ARCS = "4, 4\n0, 1, 1\n1, 0, 1\n3, 2, 1\n1, 2, 1\n"
PAIRS = """\
COL_PAIR_ID,COL_DONOR_BLOOD,COL_PATIENT_BLOOD,COL_PATIENT_PRA,COL_PAIR_ARRIVAL,COL_PAIR_DEPARTURE,COL_PAIR_DESCRIPTION
0,A,O,0.9,1.5,400,PAIR
1,B,A,0.2,120,900,PAIR
2,B,AB,0.1,200,700,PAIR
3,O,,-1,190,290,ALTRUIST
"""
WMD = "# NUMBER ALTERNATIVES: 2\n# NUMBER EDGES: 2\n1,2,1\n2,1,1\n"
DAT = "Pair,Patient,Donor,Wife-P?,%Pra,Out-Deg,Altruist\n1,O,B,0,0.9,1,0\n2,AB,A,1,0.45,1,0\n"
CHAINS = "--max-cycle=3", "--max-chain=2"


def get_attributes(pool):
    return (
        pool.donor_group.tolist(),
        pool.blood_group.tolist(),
        np.nan_to_num(pool.pra, nan=-1).tolist(),
    )


@pytest.mark.parametrize(
    "text", ["1,2,1.0\n2,1,3.0\n2,3,1.0\n", "a;b;\nb;a;\nb;c;\n", "1;2;1,0\n2;1;1,0\n2;3;1,0\n"]
)
def test_arcs_without_a_header_are_read_with_a_warning(write, text):
    assert ikep.read_pool(write("arcs.csv", text)).arcs.tolist() == [[0, 1], [1, 0], [1, 2]]
    assert list(get_warnings("arcs.csv")) == ["no-header"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("giver,taker\na,b\nb,a\n", "no known pool format"),
        ("1,2\n2,1\n", "is not 'from, to, weight'"),
        ("donor,a1,b2\nA1,,x\nB2,x,\n", "the column 'a1' has the row 'A1'"),
        (DAT, "belongs with its .wmd"),
    ],
)
def test_a_file_that_resembles_a_pool_is_rejected_with_its_cause(write, text, message):
    with pytest.raises(ikep.InputError, match=message):
        ikep.read_pool(write("file.txt", text))


def test_preflibs_side_file_is_read_in_a_directory_and_in_a_zip(write):
    assert get_attributes(ikep.read_pool(write("a.wmd", WMD)))[1:] == ([-1, -1], [-1, -1])
    write("a.dat", DAT)
    with zipfile.ZipFile("pools.zip", "w") as archive:
        archive.write("a.wmd"), archive.write("a.dat")
    for path in ("a.wmd", "pools.zip/a.wmd"):
        assert get_attributes(ikep.read_pool(path)) == ([2, 1], [0, 3], [0.9, 0.45])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("0 0 1 0 2\n1 0 2 3 0\n", ([1, 2], [0, 3], [0.9, 0.05])),
        ("0 0 1 0 0\n1 0 2 3 0\n", ([1, 2], [0, 3], [-1, -1])),
        ("0 0 0 0 0\n1 0 0 0 0\n", ([-1, -1], [-1, -1], [-1, -1])),
    ],
)
def test_the_rows_under_nr_pairs_have_blood_groups_and_bands(write, rows, expected):
    text = f"Nr_Pairs = 2\nNr_NDD = 0\nNr_Arcs = 2\n{rows}(0,1), 1, 1\n(1,0), 1, 1\n"
    assert get_attributes(ikep.read_pool(write("pool.txt", text))) == expected


@pytest.mark.parametrize(
    ("schema", "key", "pra"), [(1, "cPra", 1), (2, "cPRA", 0.01), (3, "cPRA", 0.01)]
)
def test_kep_solvers_later_schemas_have_pra_in_per_cent(write, schema, key, pra):
    donor = {"id": "d", "paired_recipients": ["r"], "bloodtype": "B", "outgoing_transplants": []}
    document = {"schema": schema, "donors": [donor], "recipients": [{"id": "r", key: 1.0}]}
    assert get_attributes(ikep.read_pool(write("pool.json", json.dumps(document)))) == (
        [2],
        [-1],
        [pra],
    )


def test_a_carriage_return_in_a_cell_makes_no_second_pair(write):
    book = openpyxl.Workbook()
    for row in (["from", "to"], ["a", "b"], ["b", "a_x000D_"]):
        book.active.append(row)
    book.save(path := write("arcs.xlsx", ""))
    assert ikep.read_pool(path).pairs == ("a", "b")


def test_enckep_files_are_inspected_and_simulated(write, command, caplog):
    arcs, sheet = write("arcs.txt", ARCS), write("pairs.csv", PAIRS)
    assert "maximum_transplants: 2" in command("inspect", arcs, *CHAINS)[1]
    assert "give them the 'kind' 'altruist'" in caplog.text
    output = command("inspect", arcs, "--countries", sheet, *CHAINS)[1]
    assert output == "pairs: 3\naltruists: 1\ntwo_way_exchanges: 1\nmaximum_transplants: 3\n"
    assert "no countries" in command("match", arcs, "--countries", sheet, "--out=1")[2]
    study = {
        "pools": {"files": "arcs.txt"},
        "programme": {"rounds": 4, "round_days": 90},
        "exchanges": {"max_chain": 1},
        "concepts": "shapley",
        "scenarios": "lexmin+c",
    }
    setting = {"name": "s", "sheet": "pairs.csv", "priorities": "sensitised"}
    tables = ikep.simulate(study | {"settings": setting | {"countries": {"A": 2, "B": 1}}})
    assert tables.rounds.groupby("round").transplants.sum().tolist() == [0, 2, 1, 0]
    groups = tables.patients.groupby("group")[["transplanted", "at_start", "registered"]].sum()
    assert groups.transplanted["O"] == 1
    assert (groups.at_start + groups.registered)["sensitised"] == 1
    with pytest.raises(ikep.InputError, match="the sheet has no countries"):
        ikep.simulate(study | {"settings": setting})
