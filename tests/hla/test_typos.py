"""However an allele is written or mistyped, no donor whom it excludes passes without a flag."""

import re
from contextlib import suppress
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ikep.hla.beads import get_chains
from ikep.hla.notation import parse_antibodies, parse_typing_entries
from ikep.hla.pairwise_crossmatch import crossmatch_pair
from ikep.hla.typings import build_typing

# Common alleles, and those whose antigen is not that of their first field.
FIELDS = {
    "A": "01:01 02:01 02:05 03:01 11:01 23:01 24:02 26:01 34:01 66:01 68:01",
    "B": "07:02 08:01 14:01 14:02 15:01 15:02 15:03 15:11 40:01 40:02 44:02 45:01 50:01 50:02",
    "C": "01:02 02:02 03:03 03:04 04:01 04:03 06:02 07:01",
    "DRB1": "01:01 01:03 03:01 03:02 04:01 04:03 07:01 11:01 13:01 15:01",
    "DQA1": "01:01 01:02 02:01 03:01 05:01 05:05",
    "DQB1": "02:01 02:02 03:01 03:02 03:03 04:02 05:01 06:02",
    "DPB1": "01:01 02:01 02:02 03:01 04:01 04:02 14:01 104:01 105:01",
}
LETTERS = {"C": "Cw", "DRB1": "DR", "DQA1": "DQA", "DQB1": "DQ", "DPB1": "DP"}
# An allele has a gene g, whose antigens have the letters s, and the fields a and b.
STANDALONE_NOTATIONS = [
    *("{g}*{a}:{b}", "HLA-{g}*{a}:{b}:01", "{g}*{a}:{b}:01G", "{g}*{a}:{b}P", "{g}*{a}{b}"),
    *("{g}*{a}:XX", "{g}*{a}:AB", "{g}*{a}", "{s}{a}{b}", "{s}-{a}{b}", "{g}*{a}:{b} (weak)"),
]
CONTINUED_NOTATIONS = [*STANDALONE_NOTATIONS, "{a}:{b}", "*{a}:{b}", "{a}{b}", "*{a}{b}"]
SEPARATORS = [" ", ",", ", ", ";", "/", "+"]
TYPOS = {
    "none": lambda text: text,
    "lower case": str.lower,
    "no star": lambda text: text.replace("*", ""),
    "no colon": lambda text: text.replace(":", ""),
    "no star and no colon": lambda text: re.sub("[*:]", "", text),
    "a space for the star": lambda text: text.replace("*", " "),
    "a space after the star": lambda text: text.replace("*", "* "),
    "no leading zero": lambda text: re.sub(r"(^|\*)0", r"\1", text),
    "O for 0": lambda text: text.replace("0", "O", 1),
    "no space before a name": lambda text: re.sub(" (?=[A-Z])", "", text),
    **{f"{sign!r} for the colon": lambda text, s=sign: text.replace(":", s) for sign in ";.- "},
}


def format_allele(pattern, gene, fields):
    a, b = fields.split(":")
    return pattern.format(g=gene, s=LETTERS.get(gene, gene), a=a, b=b)


def crossmatch_texts(typing, antibodies, by_allele):
    """Crossmatch ``typing`` and ``antibodies``, each given as (text, gene of its column)."""
    return crossmatch_pair(
        build_typing(parse_typing_entries(*typing)),
        get_chains(parse_antibodies(*antibodies)),
        None,
        by_allele,
    )


def is_valid_antigen_name(text, column, intended):
    """Return whether a typo gives a valid name, as A66 for A*66, which nobody can detect."""
    numbers = {int(item) for fields in intended for item in (fields[:-3], fields.replace(":", ""))}
    with suppress(ValueError):
        named = [
            item
            for item in parse_typing_entries(text, column)
            if item.is_serological and item.locus != "DP"
        ]
        return any(int(item.label.removeprefix(item.locus)) in numbers for item in named)
    return False


def assert_no_conflict_lost(text, column, gene, intended):
    """Test ``text`` as antibodies and as a typing, against each known allele of ``gene``."""
    if is_valid_antigen_name(text, column, intended):
        return
    in_full = " ".join(f"{gene}*{fields}" for fields in intended), ""
    for fields, by_allele, order in product(FIELDS[gene].split(), (False, True), (1, -1)):
        other = f"{gene}*{fields}", ""
        if crossmatch_texts(*(other, in_full)[::order], by_allele).conflicts:
            with suppress(ValueError):  # an error loses no antibody
                result = crossmatch_texts(*(other, (text, column))[::order], by_allele)
                assert result.conflicts or result.uncertainties, (
                    text,
                    column,
                    fields,
                    by_allele,
                    order,
                )


@pytest.mark.parametrize("gene", FIELDS)
def test_one_allele_in_every_notation_and_with_every_typo(gene):
    for fields, pattern, typo in product(FIELDS[gene].split(), CONTINUED_NOTATIONS, TYPOS.values()):
        column = "" if pattern in STANDALONE_NOTATIONS else gene
        assert_no_conflict_lost(typo(format_allele(pattern, gene, fields)), column, gene, [fields])


@pytest.mark.parametrize("gene", FIELDS)
def test_every_notation_without_a_typo_is_parsed(gene):
    for fields, pattern in product(FIELDS[gene].split(), STANDALONE_NOTATIONS):
        assert len(parse_antibodies(format_allele(pattern, gene, fields))) == 1


@settings(max_examples=1000)
@given(st.data(), *map(st.sampled_from, ([*FIELDS], STANDALONE_NOTATIONS, SEPARATORS, [*TYPOS])))
def test_two_alleles_of_which_the_second_may_be_shortened(data, gene, pattern, separator, typo):
    first, second = (data.draw(st.sampled_from(FIELDS[gene].split())) for _ in range(2))
    shares_field = first.split(":")[0] == second.split(":")[0] and "{b}" in pattern
    following = data.draw(st.sampled_from(["{b}"] * 10 * shares_field + CONTINUED_NOTATIONS))
    text = format_allele(pattern, gene, first) + separator + format_allele(following, gene, second)
    assert_no_conflict_lost(
        TYPOS[typo](text), data.draw(st.sampled_from(["", gene])), gene, [first, second]
    )
