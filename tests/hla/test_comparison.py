"""When an antibody rules out a donor, case by case."""

import mhcgnomes
import pytest

from ikep.hla import nomenclature
from ikep.hla.antigens import NAMES, get_antigen, get_lineage
from ikep.hla.beads import get_chains, interpret_beads
from ikep.hla.notation import parse_antibodies, parse_typing_entries
from ikep.hla.pairwise_crossmatch import crossmatch_pair
from ikep.hla.typings import build_typing

EXCLUDED, COMPATIBLE = "excluded", ""


def crossmatch_texts(typing, antibodies, negative=None, by_allele=False):
    positive = parse_antibodies(antibodies)
    results = interpret_beads(positive, parse_antibodies(negative)) if negative else None
    return crossmatch_pair(
        build_typing(parse_typing_entries(typing)), get_chains(positive), results, by_allele
    )


def get_outcome(*arguments, **keywords):
    conflicts, uncertainties = crossmatch_texts(*arguments, **keywords)
    return EXCLUDED if conflicts else ", ".join(sorted({flag.label for flag, _ in uncertainties}))


@pytest.mark.parametrize(
    ("typing", "antibodies", "expected"),
    [
        # What a typing implies
        ("A2 B44", "Bw4", EXCLUDED),
        ("A2 B44 Bw6", "Bw4", EXCLUDED),
        ("A24 B7 Bw6", "Bw4", EXCLUDED),
        ("A2 B7 B45", "Bw4", COMPATIBLE),
        ("A2 B15", "Bw4", EXCLUDED),
        ("A2 B15", "Bw6", EXCLUDED),
        ("A2 B62", "Bw4", COMPATIBLE),
        ("A2 B*27:08", "Bw4", COMPATIBLE),
        ("A24 Bw4", "Bw6", "untyped locus"),
        ("DR4 DR17 DR52", "DR53", EXCLUDED),
        ("DRB1*15:01", "DRB5*01:01", EXCLUDED),
        ("DR1 DR8", "DR51 DR52 DR53", COMPATIBLE),
        ("A1", "DR52", "untyped locus"),
        ("DR7 DR1 DRB4*01:03:01:02N", "DR53", COMPATIBLE),
        ("DR7 DR4 DRB4*01:03:01:02N", "DR53", EXCLUDED),
        ("DR7 DR53 DRB4*01:03:01:02N", "DR53", EXCLUDED),
        ("DR7 DR17 DRB4*01:03:01:02N", "DR52", EXCLUDED),
        # Alleles
        ("B*50:02", "B*50", EXCLUDED),
        ("B*50:02", "B45", EXCLUDED),
        ("B*50:02", "B50", EXCLUDED),
        ("B*50:XX", "B*50:02", EXCLUDED),
        ("B*50:XX", "B45", "coarse typing"),
        ("C*04:03", "Cw6", EXCLUDED),
        ("C*04:01", "Cw6", COMPATIBLE),
        ("A*66:01", "A26", EXCLUDED),
        ("A*66:02", "A26", COMPATIBLE),
        ("A43", "A10", EXCLUDED),
        ("A43", "A26", COMPATIBLE),
        ("B78", "B5", EXCLUDED),
        ("B4005", "B50", EXCLUDED),
        ("DRB1*01:01", "DR103", COMPATIBLE),
        ("DRB1*01:03", "DR103", EXCLUDED),
        ("DR1", "DR103", EXCLUDED),
        ("A*02:999", "A203", EXCLUDED),
        ("DQB1*03:19", "DQ7", EXCLUDED),
        ("A*24:09N A1", "A24", COMPATIBLE),
        ("DPB1*105:01", "DPB1*04:02", EXCLUDED),
        ("DPB1*03:01", "DP124", EXCLUDED),
        ("DPB1*105:01", "DP3", COMPATIBLE),
        ("DPB1*350:01", "DP3", "rare allele"),
        ("DPB1*03:01", "DPB1*350:01", "rare allele"),
        ("A1 DPB1*350:01", "A2", COMPATIBLE),
        # Where published tables disagree
        ("B*15:15", "B75", EXCLUDED),
        ("B*15:03", "B15", EXCLUDED),
        ("B1503", "B15", EXCLUDED),
        ("B*15:10", "B15", EXCLUDED),
        ("B*15:03", "B62", COMPATIBLE),
        ("A1 B*08:02", "Bw4", EXCLUDED),
        ("A1 B*08:04", "Bw4", EXCLUDED),
        ("A1 B*08:01", "Bw4", COMPATIBLE),
        ("A1 B*08:XX", "Bw4", "coarse typing"),
        ("B*27:XX", "B7", "coarse typing"),
        ("DPB1*05:01", "DP-01", EXCLUDED),
        ("DPB1*14:01", "DP-03", EXCLUDED),
        ("DPB1*23:01", "DP-0401", EXCLUDED),
        ("DP-03", "DPB1*14:01", EXCLUDED),
        ("DPB1*14:01", "DP3", COMPATIBLE),
        ("DPB1*14:01", "DP-01", COMPATIBLE),
        # A broad antigen beside its split
        ("B17 B58", "B57", EXCLUDED),
        ("B17 B58 B35", "B57", COMPATIBLE),
        ("B17 B58 B*58:01", "B57", EXCLUDED),
        ("A9 A24 A10 A26", "A23 A25", COMPATIBLE),
    ],
)
def test_at_the_default_resolution(typing, antibodies, expected):
    assert get_outcome(typing, antibodies) == expected


@pytest.mark.parametrize(
    ("typing", "positive", "negative", "expected"),
    [
        ("A*02:05", "A*02:01", None, "untested allele"),
        ("A*02:05", "A*02:01", "A*01:01", EXCLUDED),
        ("A*02:05", "A*02:01", "A*02:05", COMPATIBLE),
        ("A*02:01", "A*02:01", "A*02:01", EXCLUDED),
        ("A2", "A*02:01", "A*02:05", EXCLUDED),
        ("A*02:05", "A2", "A*02:05", EXCLUDED),
        ("DRB1*14:01:01G", "DRB1*14:54", None, EXCLUDED),
        ("A*02:01P", "A*02:09", None, EXCLUDED),
        ("A*03:01/02", "A*03:05", None, EXCLUDED),
        ("B*35:AD", "B*35:08", None, EXCLUDED),
        ("DPB1*105:01", "DPB1*04:02", "DPB1*04:01", EXCLUDED),
        ("DPB1*126:01", "DPB1*04:02", "DPB1*04:01", COMPATIBLE),
        ("DRB1*03:01 DRB3*01:01", "DRB3*02:02", "DRB3*01:01", COMPATIBLE),
        ("DRB1*03:01 DRB1*11:01 DRB3*01:01", "DRB3*02:02", "DRB3*01:01", EXCLUDED),
        # Two chains: neither, one or both are cleared
        ("DQA1*03:02 DQB1*04:01", "DQ[03:02,03:03]", None, EXCLUDED),
        ("DQA1*03:02 DQB1*04:01", "DQ[03:02,03:03]", "DQA1*03:02", EXCLUDED),
        ("DQA1*03:02 DQB1*04:01", "DQ[03:02,03:03]", "DQ[03:02,04:01]", COMPATIBLE),
        ("DQA1*02:01 DQB1*03:03", "DQ[03:02,03:03]", "DQ[03:02,04:01]", EXCLUDED),
        ("DQA1*02:01 DQB1*03:03", "DQ[03:02,03:03]", "DQ[03:02,04:01] DQ[02:01,03:03]", COMPATIBLE),
        ("DQA1*03:02 DQB1*03:03", "DQ[03:02,03:03]", "DQ[03:02,04:01] DQ[02:01,03:03]", EXCLUDED),
        ("DQB1*03:03", "DQ[03:02,03:03]", "DQ[03:02,04:01] DQ[02:01,03:03]", "untyped locus"),
        ("DQA1*03:02 DQB1*04:01", "DQ[03:02,03:03]", "DQ[03:02,03:03]", EXCLUDED),
    ],
)
def test_by_allele(typing, positive, negative, expected):
    assert get_outcome(typing, positive, negative, by_allele=True) == expected


def test_negative_beads_clear_nothing_at_the_default_resolution():
    assert get_outcome("DQA1*03:02 DQB1*04:01", "DQ[03:02,03:03]", "DQ[03:02,04:01]") == EXCLUDED


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("DR4", "DR53"), "matches the DR53 that comes with the donor's DR4"),
        (("C*04:03", "Cw6"), "the donor's C*04:03, which also reacts as Cw6"),
        (("DPB1*105:01", "DPB1*04:02"), "the donor's DPB1*105:01, as both are DP4"),
        (("A*02:05", "A*02:01", "A*01:01", True), "A*02:05, which is on no bead"),
    ],
)
def test_a_conflict_names_its_cause(arguments, reason):
    assert reason in crossmatch_texts(*arguments).conflicts[0]


@pytest.mark.parametrize("epitope", ["Bw4", "Bw6"])
def test_every_allele_that_mhcgnomes_gives_an_epitope_has_it(epitope):
    for allele in mhcgnomes.Species.get("HLA").serotypes[epitope]:
        assert epitope in parse_typing_entries(allele)[0].implies, allele


def test_the_nomenclature_tables_agree_with_the_families():
    assert frozenset().union(*nomenclature.IMPLIED_BY.values(), *nomenclature.EQUIVALENT) <= NAMES
    for name in NAMES:
        antigen = get_antigen(name)
        assert antigen.implies or antigen.locus != "B", name
        # B2708 is the one known variant on the other side of its antigen; B4005 is on one of B21's.
        for above in get_lineage(name)[1:] if name != "B2708" else ():
            assert set(antigen.implies) <= set(get_antigen(above).implies) or above in (
                "A10",
                "A19",
            )


@pytest.mark.parametrize(
    ("allele", "antigen"),
    [
        *[("C*14:02", "Cw1"), ("C*14:03", "Cw1"), ("C*17:01", "Cw7"), ("C*17:03", "C*07:02")],
        *[("C*18:01", "Cw6"), ("C*18:02:01G", "Cw6"), ("Cw18", "Cw6"), ("C*18", "C*06:02")],
        *[("B*15:08", "B62"), ("B*27:08", "B7"), ("B*40:05", "B60"), ("B*48:02", "B70")],
    ],
)
def test_a_disputed_second_antigen_excludes_on_either_side(allele, antigen):
    assert get_outcome(allele, antigen) == get_outcome(antigen, allele) == EXCLUDED


def test_the_other_alleles_of_its_first_field_are_not_flagged():
    assert crossmatch_pair(
        parse_typing_entries("B*27:05 B*48:01"), parse_typing_entries("B7 B70"), None, False
    ) == ([], [])
