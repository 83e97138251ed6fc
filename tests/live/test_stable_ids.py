"""Display IDs stay stable while the IDs that countries share change."""

import pytest
from round_fixtures import get_error_codes, read_rows

HEADER = "recipient,recipient_blood_group,antibodies,donor,donor_blood_group,donor_hla\n"
GROUPS = {"Austria": "AB", "Czechia": "BA", "CZ": "BA"}  # so only foreign donors suit


@pytest.fixture
def run_round(write, command):
    """Runs and verifies a round, and returns its recipients."""

    def run_round(number, *options, via_lists=False, extra_rows="", **ids):
        files = []
        for country, local_ids in ids.items():
            recipient_group, donor_group = GROUPS[country]
            rows = "".join(
                f"{name},{recipient_group},-,{name},{donor_group},A1\n" for name in local_ids
            )
            rows += extra_rows if country == "Austria" else ""
            files.append(f"{country}={write(f'{country}.csv', HEADER + rows)}")
        options = [*options, *([f"--after={number - 1}"] if number > 1 else [])]
        if via_lists:
            assert command("crossmatch", *files, f"--out=lists{number}")[0] == 0
            files = [f"lists{number}/arcs.csv"]
            options.append(f"--countries=lists{number}/countries.csv")
        assert command("match", *files, *options, "--max-chain=1", f"--out={number}")[0] == 0
        assert command("verify", str(number), *(f"--pool={f}" for f in files), *options)[0] == 0
        return sorted(row["to"] for row in read_rows(f"{number}/transplants.csv"))

    return run_round


@pytest.mark.parametrize("via_lists", [False, True])
def test_a_recipient_is_known_when_their_id_is_no_longer_shared(run_round, via_lists):
    assert run_round(1, Austria="1", Czechia="1", via_lists=via_lists) == ["Austria:1", "Czechia:1"]
    assert run_round(2, Austria="1", Czechia="2", via_lists=via_lists) == []


@pytest.mark.parametrize("via_lists", [False, True])
def test_a_recipient_is_known_when_their_id_becomes_shared(run_round, via_lists):
    assert run_round(1, Austria="1", Czechia="2", via_lists=via_lists) == ["1", "2"]
    assert run_round(2, Austria="1", Czechia="12", via_lists=via_lists) == []
    assert run_round(3, Austria="13", Czechia="12", via_lists=via_lists) == ["3", "Czechia:1"]


def test_a_newcomer_may_have_the_id_of_another_countrys_former_patient(run_round, command):
    run_round(1, Austria="1", Czechia="2")
    assert run_round(2, Austria="3", Czechia="1") == ["3", "Czechia:1"]
    assert "WARNING" not in command("ledger", "1", "2")[1]


def test_a_failed_crossmatch_is_known_under_either_id(run_round, command, write):
    run_round(1, Austria="1", Czechia="2")
    command("settle", "1", "--failed", write("failed.csv", "pair\n1\n"), "--out=2")
    assert run_round(3, Austria="1", Czechia="2", extra_rows="2,O,A1,2,AB,A1\n") == []


@pytest.mark.parametrize("name", ["1", "Czechia:1"])
def test_a_refusal_may_use_either_id(run_round, write, name):
    run_round(1, Austria="1", Czechia="2")
    refused = write("refused.csv", f"donor,to\n3,{name}\n")
    assert run_round(2, f"--exclude={refused}", Austria="3", Czechia="1") == []


def test_an_altruist_is_known_when_a_recipient_takes_their_id(run_round):
    altruist = "altruist,,,7,B,A1\n"
    assert run_round(1, Austria="", Czechia="1", extra_rows=altruist) == ["1"]
    assert run_round(2, Austria="", Czechia="2", extra_rows=f"{altruist}7,O,A1,8,AB,A1\n") == []


def test_a_new_country_with_the_ids_of_an_absent_one_must_be_declared(run_round, command):
    run_round(1, Austria="13", Czechia="12")
    arguments = "match", "Austria=Austria.csv", "CZ=Czechia.csv", "--after=1", "--out=2"
    assert get_error_codes(*arguments) == ["renamed-country"]
    assert command(*arguments, "--new-country=CZ")[0] == 0
    pools = "--pool=Austria=Austria.csv", "--pool=CZ=Czechia.csv"
    assert command("verify", "2", *pools, "--after=1")[0] == 0
