"""Two countries use one id, for two people."""

import pytest
from round_fixtures import get_warning_codes, read_rows

from ikep.live.storage.event_log import FAILED, EventLog
from ikep.pools.person_id import PersonId

BOTH_WAYS = pytest.mark.parametrize("via_lists", [False, True])


def ignore_countries(monkeypatch):
    """Inject the defect that equal IDs of different countries are one person."""
    monkeypatch.setattr(
        PersonId, "__eq__", lambda first, second: _get_key(first) == _get_key(second)
    )
    monkeypatch.setattr(PersonId, "__hash__", lambda person: hash(_get_key(person)))


def _get_key(person):
    return person.role, person.local_id


def run_failure_then_absence(programme):
    """Hungary's D9 fails for C1, and Austria's D9 gives while Hungary is away."""
    assert programme.match(Hungary="H1/D9", Czechia="C1/E1") == "D9>C1 E1>H1"
    programme.settle(1, failed="pair\nC1\n")
    assert programme.match(Austria="A1/D9", Czechia="C2/E2") == "D9>C2 E2>A1"


@BOTH_WAYS
def test_a_failed_crossmatch_stays_blocked_after_a_duplicate_id_gave(via_lists, programme):
    programme.via_lists = via_lists
    run_failure_then_absence(programme)
    assert programme.match(Hungary="H1/D9", Austria="A1/D9", Czechia="C1/E1") == ""
    assert programme.match(Hungary="H1/D9", Czechia="C1/E1 C3/E3") == "D9>C3 E3>H1"


@BOTH_WAYS
@pytest.mark.parametrize("hungary", [{}, {"Hungary": "H2/D2"}])
def test_a_donor_is_not_lost_to_a_duplicate_id_that_gave(hungary, via_lists, programme):
    programme.via_lists = via_lists
    programme.match(Hungary="H1/D9", Czechia="C1/E1")
    planned = programme.match(Austria="A1/D9", Czechia="C2/E2 C3/E3", **hungary)
    assert (planned.count(">"), "D9>" in planned) == (2 + 2 * len(hungary), True)


@BOTH_WAYS
@pytest.mark.parametrize("partner", ["Austria", "Hungary"])
def test_a_recipient_is_not_lost_to_a_duplicate_id_that_received(partner, via_lists, programme):
    programme.via_lists = via_lists
    programme.match(Austria="17/D1", Czechia="C1/E1")
    assert programme.match(Czechia="17/E2", **{partner: "X/D2"}).count(">") == 2
    assert programme.match(Austria="17/D1 Y/D3", Czechia="17/E2") == ""


def test_an_altruist_is_not_lost_to_a_recipient_of_that_number(programme):
    programme.match(Austria="7/D1", Czechia="C1/E1")
    assert programme.match("--max-chain=1", Austria="/7", Czechia="C2/E2") == "7>C2"


def test_an_altruist_is_not_taken_for_the_bridge_pair_of_that_number(programme, write):
    rules = f"--rules={write('rules.yaml', 'exchanges: {max_chain: 1, chain_end: bridge}')}"
    assert programme.match(rules, Austria="7/D1", Czechia="/N") == "N>7"
    assert programme.match(rules, Austria="/7", Czechia="C1/E1") == "7>C1"
    assert programme.match(rules, Austria="7/D1", Czechia="C2/E2") == "D1>C2"


def test_a_refusal_tells_a_pair_from_the_altruist_of_that_number(programme):
    sheets = {"Austria": "7/D1 /7", "Czechia": "C1/E1"}
    assert programme.match("--max-chain=1", exclude="from,to\n7,C1\n", **sheets) == "altruist:7>C1"


def test_verify_detects_a_failure_that_is_forgotten_among_duplicate_ids(programme, monkeypatch):
    run_failure_then_absence(programme)
    select_events = EventLog.select_events

    def select_without_failures(event_log, *kinds):
        return select_events(event_log, *set(kinds) - {FAILED})

    monkeypatch.setattr(EventLog, "select_events", select_without_failures)
    with pytest.raises(AssertionError, match=r"WRONG.*'Hungary:H1'.*crossmatch had failed"):
        programme.match(Hungary="H1/D9", Austria="A1/D9", Czechia="C1/E1")


@pytest.mark.parametrize("pair", ["A1/D9", "H1/D1"])
def test_verify_detects_somebody_who_is_lost_to_a_duplicate_id(pair, programme, monkeypatch):
    programme.match(Hungary="H1/D9", Czechia="C1/E1")
    ignore_countries(monkeypatch)
    with pytest.raises(AssertionError, match=r"WRONG.*'Austria:.*the event log gives no reason"):
        programme.match("--new-country=Austria", Austria=pair, Czechia="C2/E2")


def test_in_a_shared_sheet_an_id_in_another_country_is_the_same_person(write, command, caplog):
    def match(number, countries, *options):
        sheet = write("sheet.csv", "pair,country,kind\n" + countries.replace(" ", "\n") + "\n")
        shared_options = f"--countries={sheet}", *([f"--after={number - 1}"] if number > 1 else [])
        assert (
            command(
                "match",
                "arcs.csv",
                *shared_options,
                "--rules=rules.yaml",
                *options,
                "--out",
                number,
            )[0]
            == 0
        )
        assert command("verify", number, "--pool=arcs.csv", *shared_options)[0] == 0
        return [row["to"] for row in read_rows(f"{number}/transplants.csv")]

    write("rules.yaml", "exchanges: {max_chain: 1, chain_end: bridge}")
    write("arcs.csv", "from,to\na,b\nb,a\nn,c\nc,d\n")
    assert match(1, "a,X, b,Y, c,X, d,Y, n,X,altruist") == ["b", "a", "c"]
    assert match(2, "a,Y, b,X, c,Y, d,Y, n,Y,altruist", "--numbering=shared") == ["d"]
    assert "participant-moved" in get_warning_codes("2")
    assert match(3, "a,X, b,Y, c,X, d,Y, n,X,altruist") == []


SEVENS = {"Austria": "7/D1", "Hungary": "7/D1", "Czechia": "C1/E1 C2/E2"}


@pytest.mark.parametrize("sheet", ["pair,country\n7,Hungary\n", "pair\nHungary:7\n"])
@pytest.mark.parametrize("first", ["Austria", "Hungary", None])
def test_a_sheet_qualifies_a_duplicate_id_with_the_country(first, sheet, programme):
    """Whoever came first is shown as a bare 7."""
    if first:
        programme.match(**{first: "7/D1"})
    programme.match(exclude=sheet, **SEVENS)
    assert {
        row["to_country"] for row in read_rows(f"{programme.directories.pop()}/transplants.csv")
    } == {
        "Austria",
        "Czechia",
    }
    programme.match("--overwrite", **SEVENS)
    programme.settle(programme.directories[-1], failed=sheet)
    performed_rows = read_rows(f"{programme.directories[-1]}/transplants.csv")
    assert {row["to_country"] for row in performed_rows} == {"Austria", "Czechia"}


def test_a_bare_id_that_fits_two_people_is_refused(programme):
    programme.match(Austria="7/D1")
    cause = "'7' matches 2 people; write 'Austria:7' or 'Hungary:7'"
    for sheet in ("pair\n7\n", "from,to\n7,C1\n", "from,to\nC1,7\n"):
        assert f"exclude.csv, line 2: {cause}" in programme.match(exclude=sheet, **SEVENS)
        assert programme.error_codes == ["ambiguous-id"]
    assert "write 'Austria:D1' or" in programme.match(exclude="donor\nD1\n", **SEVENS)
    programme.match(**SEVENS)
    assert f"failed.csv, line 2: {cause}" in programme.settle(2, failed="pair\n7\n")
    assert "to '7' of Czechia was" in programme.settle(2, failed="pair,country\n7,Czechia\n")
    assert f"--readmit: {cause}" in programme.match("--readmit=7", **SEVENS)
    again = programme.match("--readmit=Hungary:7", Austria="7/D2", Hungary="7/D3", Czechia="C3/E3")
    assert again == "D3>C3 E3>Hungary:7"


@pytest.mark.parametrize(
    "sheet", ["donor\nD1\n", "donor,country\nD1,Austria\n", "from,donor\nA1,D1\n"]
)
def test_a_donor_sits_one_round_out(sheet, programme):
    assert programme.match(exclude=sheet, Austria="A1/D1", Czechia="C1/E1") == ""
    assert "A donor who sits this round out</strong> (1): D1 of A1" in programme.page
    assert programme.match(exclude=sheet, Austria="A1/D1,D2", Czechia="C1/E1") == "D2>C1 E1>A1"


def test_an_unparsed_column_gets_a_warning(programme, caplog):
    sheets = {"Austria": "A1/D1 A2/D2", "Czechia": "C1/E1"}
    programme.match(exclude="pair,reason\nA2,ill\n", **sheets)
    programme.settle(1, failed="pair,Status\nA1,ok\n", transplants="from,to,when\nA1,C1,May\n")
    for file, heading in (("exclude", "reason"), ("failed", "Status"), ("transplants", "when")):
        assert f"{file}.csv: nothing under '{heading}' is read" in caplog.text
