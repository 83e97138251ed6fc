"""The crossmatch of a whole pool, against a reference implementation."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import ikep
from ikep import limits
from ikep.diagnostics import DiagnosticCollector
from ikep.files.grid import Grid
from ikep.hla.notation import parse_antibodies, parse_typing_entries
from ikep.hla.pairwise_crossmatch import crossmatch_pair
from ikep.hla.typings import build_typing
from ikep.hla.uncertainty import NO_UNCERTAINTY, CrossmatchUncertainty
from ikep.pools.country_sheet import Entry
from ikep.pools.formats import arc_sheet
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.crossmatch.export import format_arcs_csv
from ikep.pools.patients.crossmatch.virtual_crossmatch import Crossmatch
from ikep.pools.patients.records import Donor, PatientRecords, Recipient
from ikep.pools.populations import BLOOD_GROUPS

HEADER = "donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies"
# Part of the tree, as paths: one word lies above another if its path starts the other's.
PATHS = {
    **{"A1": "A/1/", "A2": "A/2/", "A9": "A/9/", "A23": "A/9/23/", "A24": "A/9/24/"},
    **{"B15": "B/15/", "B62": "B/15/62/", "B70": "B/70/", "B72": "B/70/72/", "B44": "B/44/"},
    **{"Cw3": "C/3/", "Cw9": "C/3/9/", "DR2": "R/2/", "DR15": "R/2/15/", "DR1": "R/1/"},
    **{"DR51": "S/51/", "Bw4": "W/4/"},
}
ALLELES = {"A*02:01": "A2", "A*02:06": "A2", "A*24:02": "A24", "B*15:01": "B62", "B*15:03": "B72"}
CARRIERS = {
    "B15": {"B70", "B72"},
    "Bw4": {"A9", "A23", "A24", "B15", "B44"},
    "DR51": {"DR2", "DR15"},
}
REQUIRED_LOCI = {"Bw4": "AB", "DR51": "R"}
COMPATIBLE_RECIPIENT_GROUPS = {"O": "O A B AB", "A": "A AB", "B": "B AB", "AB": "AB"}
# Words that reach every branch of the rule.
EDGE_CASE_TOKENS = """A*02:05 A*02 A203 A*24:09N A*66:01 A26 B*50 B*50:02 B45 B*27 Bw6 DR7 DR4 DR53
    DRB4*01:03N DRB4*01:01 DRB1*01:01 DR103 DRB1*14:01:01G DQ7 DQA1*05:01 DQA1*03:01 DQB1*02:01
    DQB1*03:01 DPB1*04:02 DPB1*105:01 DPB1*350:01 DP3 C*18:01 Cw6"""
MOLECULES = [f"DQ[{a},{b}]" for a in ("05:01", "03:01") for b in ("02:01", "03:01", "02:02")]

GROUPS, RESOLUTIONS = (
    st.sampled_from([*COMPATIBLE_RECIPIENT_GROUPS]),
    st.sampled_from(["antigen", "allele"]),
)
TOKENS = st.sampled_from([*PATHS, *ALLELES])
ANY_BEAD = st.sampled_from([*PATHS, *ALLELES, *EDGE_CASE_TOKENS.split()]) | st.sampled_from(
    MOLECULES
)


def build_people_strategy(typings, antibodies, negative):
    """Each has a donor's group and typing, and a recipient's group, beads and accepted groups."""
    person = st.tuples(GROUPS, typings, GROUPS, antibodies, negative, st.lists(GROUPS, max_size=1))
    return st.lists(person, min_size=2, max_size=6)


# With at most two words a locus, no broad antigen is dropped.
SIMPLE_PEOPLE = build_people_strategy(
    st.lists(TOKENS, min_size=1, max_size=2), st.lists(TOKENS, max_size=3), st.just([])
)
ANY_PEOPLE = build_people_strategy(
    st.lists(ANY_BEAD, min_size=1, max_size=4),
    st.lists(ANY_BEAD, max_size=3),
    st.lists(ANY_BEAD, max_size=5),
)


def build_test_records(people):
    donors, recipients, entry = [], [], Entry("X", None, None, "", "")
    group = BLOOD_GROUPS.index
    for i, (donor_group, typing, recipient_group, positive, negative, accepted) in enumerate(
        people
    ):
        carried = build_typing(parse_typing_entries(" ".join(typing)))
        donors.append(Donor(f"d{i}", group(donor_group), carried, str(i), entry))
        recipient = Recipient(
            str(i), group(recipient_group), (), entry, frozenset(map(group, accepted))
        )
        recipients.append(
            recipient.add_beads(*(parse_antibodies(" ".join(b)) for b in (positive, negative)))
        )
    return PatientRecords("made up", donors, recipients)


def compute_arcs(people, resolution):
    pool = Crossmatch(build_test_records(people), resolution == "allele").build_pool()
    return {(i, j): pool.get_uncertainty(arc) for arc, (i, j) in enumerate(pool.arcs.tolist())}


def iter_abo_compatible_arcs(people):
    for i, (donor_group, *_) in enumerate(people):
        for j, (_, _, group, _, _, accepted) in enumerate(people):
            if i != j and (
                group in COMPATIBLE_RECIPIENT_GROUPS[donor_group].split() or donor_group in accepted
            ):
                yield i, j


def get_tree_path(token):
    return PATHS[ALLELES.get(token, token)]


def compute_reference_outcome(typing, antibodies, resolution):
    """Return the arc's uncertainty flags, or None if the donor is excluded."""
    flags = NO_UNCERTAINTY
    for a in antibodies:
        if not set(REQUIRED_LOCI.get(a, get_tree_path(a)[0])) <= {
            get_tree_path(b)[0] for b in typing
        }:
            flags |= CrossmatchUncertainty.UNTYPED_LOCUS
        for b in typing:
            if ALLELES.get(b, b) in CARRIERS.get(a, ()):
                return None
            if get_tree_path(a).startswith(get_tree_path(b)) or get_tree_path(b).startswith(
                get_tree_path(a)
            ):
                if resolution == "antigen" or a == b or not {a, b} <= ALLELES.keys():
                    return None
                flags |= CrossmatchUncertainty.OTHER_ALLELE
    return flags


@given(SIMPLE_PEOPLE, RESOLUTIONS)
def test_arcs_and_flags_match_the_reference(people, resolution):
    outcomes = {
        (i, j): compute_reference_outcome(people[i][1], people[j][3], resolution)
        for i, j in iter_abo_compatible_arcs(people)
    }
    assert compute_arcs(people, resolution) == {k: v for k, v in outcomes.items() if v is not None}


@given(ANY_PEOPLE, RESOLUTIONS)
def test_the_whole_pool_agrees_with_the_explanation_of_each_arc(people, resolution):
    records, expected = build_test_records(people), {}
    for i, j in iter_abo_compatible_arcs(people):
        recipient, typing = records.recipients[j], records.donors[i].typing
        verdict = crossmatch_pair(
            typing, recipient.antibodies, recipient.beads, resolution == "allele"
        )
        if not verdict.conflicts:
            expected[i, j] = sum({flags for flags, _ in verdict.uncertainties})
    assert compute_arcs(people, resolution) == expected


@given(ANY_PEOPLE, ANY_BEAD, RESOLUTIONS)
def test_a_further_antibody_never_adds_an_arc(people, antibody, resolution):
    more = [(*person[:3], [*person[3], antibody], *person[4:]) for person in people]
    assert compute_arcs(more, resolution).keys() <= compute_arcs(people, resolution).keys()


@given(ANY_PEOPLE)
def test_the_default_resolution_excludes_at_least_as_much(people):
    assert compute_arcs(people, "antigen").keys() <= compute_arcs(people, "allele").keys()


@given(SIMPLE_PEOPLE, RESOLUTIONS)
def test_a_coarser_typing_never_adds_an_arc(people, resolution):
    def coarsen_token(token):
        above = [
            name
            for name, ancestor_path in PATHS.items()
            if get_tree_path(token).startswith(ancestor_path) and name != token
        ]
        return max(above, key=lambda name: len(PATHS[name]), default=token)

    coarsened = [(person[0], [*map(coarsen_token, person[1])], *person[2:]) for person in people]
    assert compute_arcs(coarsened, resolution).keys() <= compute_arcs(people, resolution).keys()


def test_several_molecules_that_count_only_whole():
    negative = ["DQ[05:01,02:02]", "DQ[03:01,02:02]", "DQ[01:01,02:01]", "DQ[01:01,03:01]"]
    recipient = "O", ["DQ[05:01,02:01]", "DQ[03:01,03:01]"], negative, []
    typings = ["A1", "DQ[05:01,02:01]", "DQ[03:01,03:01]", "DQ[05:01,03:01]", "DQ[03:01,02:01]"]
    arcs = compute_arcs([("O", [typing], *recipient) for typing in typings], "allele")
    assert [i for i, j in arcs if j == 0] == [3, 4]


def format_complete_pool(pairs):
    return HEADER + "".join(f"\nD{i},O,A1,R{i},O,none" for i in range(pairs))


def test_the_limit_on_arcs_is_exact(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCS", 20)
    assert len(ikep.read_pool(write("s.csv", format_complete_pool(5))).arc_recipients) == 20
    with pytest.raises(
        ikep.InputError, match="its 6 pairs have 30 arcs, more than the limit of 20"
    ):
        ikep.read_pool(write("s.csv", format_complete_pool(6)))


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [(19_000, "360,981,000 arcs"), (50_001, "limit of 50000 pairs"), (200_000, "100,000 rows")],
)
def test_a_sheet_above_a_limit_is_rejected(pairs, cause, write):
    with pytest.raises(ikep.InputError, match=cause):
        ikep.read_pool(write("s.csv", format_complete_pool(pairs)))


def test_the_commands_count_and_explain_uncertain_arcs(write, command):
    rows = "\na,O,A*02:05,1,O,Cw7\nb,O,A1 Cw1,2,O,A*02:01\nc,O,A3,3,O,none"
    sheet, by_allele = f"X={write('s.csv', HEADER + rows)}", "--resolution=allele"
    assert "arcs: 6\narcs_in_doubt: 2" in command("inspect", sheet, by_allele)[1]
    lines = command("crossmatch", sheet, by_allele, "--doubts")[1].splitlines()
    assert (
        "6 arcs, of which 2 rest on incomplete data (untyped locus: 1, untested allele: 1)."
        in lines
    )
    assert lines[0].startswith("a is compatible with 2")
    assert lines[0].endswith("no negative bead clears that. So it is uncertain: untested allele.")
    assert "the donor is untyped at Cw" in lines[1]
    assert command("crossmatch", sheet, by_allele, "--explain", "c", "1")[1] == f"{lines[1]}\n"


@given(ANY_PEOPLE)
def test_the_pool_as_listed_is_the_pool_of_its_list_of_arcs(people):
    records = build_test_records(people)
    altruist = records.donors[0]._replace(id="1", recipient=None)  # sorts among the pairs
    records = PatientRecords("made up", [*records.donors, altruist], records.recipients)
    pool = Crossmatch(
        records.rename_people(lambda d: d.id, lambda r: str(2 * int(r.id)))
    ).build_pool()
    assume(len(pool.arc_recipients))
    grid = Grid.from_csv("arcs", format_arcs_csv(pool), ",")
    read = arc_sheet.read_arcs("arcs", grid, ("from", "to"), ParseOptions(), DiagnosticCollector())
    listed = pool.to_arc_list_pool()
    for part in ("pairs", "donor_ids", "donor_vertex", "arc_offsets", "arc_recipients"):
        assert list(getattr(listed, part)) == list(getattr(read, part))
    for arc, (donor, recipient) in enumerate(
        zip(listed.arc_donors, listed.arc_recipients, strict=True)
    ):
        original = pool.find_arc(listed.donor_ids[donor], listed.pairs[recipient])
        assert (
            listed.get_uncertainty(arc)
            == read.get_uncertainty(arc)
            == pool.get_uncertainty(original)
        )
    arcs = np.arange(len(listed.arc_recipients))
    assert (
        read.get_abo_incompatible_mask(arcs).tolist()
        == listed.get_abo_incompatible_mask(arcs).tolist()
    )
