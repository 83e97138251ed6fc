"""Parsing one token of a typing or a list of antibodies."""

import re
from functools import cache

from ikep.hla import nomenclature
from ikep.hla.alleles import merge_alternatives, parse_allele
from ikep.hla.antigens import NAMES, SECOND_DR, Antigen, get_antigen

SEROLOGICAL = re.compile(r"(?:HLA-?)?(A|B|C|D[RQP]B?|D[QP]A)(W?)-?([0-9]{1,5})")
GENE_NAME = re.compile(r"(HLA-?)?(D[RQP]B1|DRB[345])")  # DRB3 is a gene, and not DR3
ALLELE = re.compile(r"(?:HLA-)?(?:A|B|CW?|DRB[1345]|D[QP][AB]1?)\*[0-9]{2}.*")
# DQB10201 is DQB1*02:01. DPB1 is absent, since DPB10401 may also be DPB1*104:01.
COMPACT_ALLELE = re.compile(r"(?:HLA-?)?(DRB[1345]|DQ[AB]1|DPA1)(\d\d)(\d\d)")
LOCUS_ALIASES = {"C": "Cw", "DQB": "DQ", "DPB": "DP", "DRB": "DR"}  # as also written
GENE_OF_LOCUS = {locus: gene for gene, locus in nomenclature.GENES.items()} | {
    "Bw": "Bw",
    SECOND_DR: "DRB1",  # as in "DR52, 4"
}


@cache
def parse_antigen(token: str, gene: str = "") -> Antigen | None:
    """Parse an antigen or allele, or return None. ``gene`` is the locus of a bare number.

    >>> [str(parse_antigen(word)) for word in ("HLA-A02", "cw7", "C7", "Bw60", "Bw4", "A4")]
    ['A2', 'Cw7', 'Cw7', 'B60', 'Bw4', 'None']
    >>> [parse_antigen(word).names for word in ("Cw0304", "DP1301", "DP-0401")]
    [('Cw10',), ('DP13',), ('DP4',)]
    >>> str(parse_antigen("4", "DRB1")), str(parse_antigen("04:01", "DRB1"))
    ('DR4', 'DRB1*04:01')
    """
    token = token.upper()
    if is_bare_number(token):
        return _parse_bare_number(token, gene) if gene else None
    if "*" in token:
        return parse_allele(token)
    if compact := COMPACT_ALLELE.fullmatch(token):
        return parse_allele("{}*{}:{}".format(*compact.groups()))
    antigen = _parse_serological_name(token)
    group = nomenclature.EUROTRANSPLANT_DP_GROUPS.get(token.removeprefix("HLA-"))
    if antigen and group:
        return antigen._replace(reacts_as=tuple(sorted(group - set(antigen.names))))
    return antigen


def is_bare_number(token: str) -> bool:
    """Return whether ``token`` lacks a locus, as ``24``, ``*24:02`` and ``w4`` do."""
    return re.match(r"[*wW]?[0-9]", token) is not None


def looks_like_antigen(token: str) -> bool:
    """Return whether ``token`` has the form of an antigen, though it may be mistyped."""
    token = token.upper()
    is_shaped = SEROLOGICAL.fullmatch(token) or ALLELE.fullmatch(token)
    return bool(is_shaped) and not GENE_NAME.fullmatch(token)


def get_gene(antigen: Antigen) -> str:
    if antigen.is_serological:
        return GENE_OF_LOCUS[antigen.locus]
    return antigen.first_fields[0].partition("*")[0]


def _parse_bare_number(token: str, gene: str) -> Antigen | None:
    token = token.removesuffix(".0")  # as programs save whole numbers beside empty cells
    token = token if gene == "B" else token.removeprefix("W")
    if re.match(r"[345]\*", token):  # in a column for all three of DRB3, DRB4 and DRB5
        return parse_allele(f"DRB{token}")
    if ":" in token or token.startswith("*"):
        fields = re.sub(r"^(\d)\b", r"0\1", token.removeprefix("*"))  # a spreadsheet drops the 0
        return parse_allele(f"{gene}*{fields}")
    if gene in nomenclature.GENES or gene == "Bw":
        antigen = _parse_serological_name(nomenclature.GENES.get(gene, gene).upper() + token)
        if antigen == get_antigen("B15"):  # or B*15, which has the family B70 too
            return get_antigen("B15")._replace(rare_antigens=("B70",))
        return antigen
    if f"DR{token}" in nomenclature.SECOND_DR_GENES.values():
        return get_antigen(f"DR{token}")
    return parse_allele(f"{gene}*{token.zfill(2)}")


def _parse_serological_name(token: str) -> Antigen | None:
    parts = SEROLOGICAL.fullmatch(token)
    if not parts or GENE_NAME.fullmatch(token):
        return None
    letters, has_w, digits = parts.groups()
    locus, number = LOCUS_ALIASES.get(letters, letters), int(digits)
    if locus == "B" and has_w and f"Bw{number}" in NAMES:
        return get_antigen(f"Bw{number}")
    if locus == "DP" and len(digits) > 2:
        return _parse_long_dp_name(digits)
    if f"{locus}{number}" in NAMES:
        return get_antigen(f"{locus}{number}")
    return _parse_four_digit_antigen(locus, digits) if len(digits) == 4 else None


def _parse_four_digit_antigen(locus: str, digits: str) -> Antigen | None:
    """Parse one of the WHO's antigens of 2026, such as A0201, which are named after an allele."""
    first, second = digits[:-2], digits[-2:]
    if second == "00":
        return None
    if locus + first in nomenclature.SECOND_DR_GENES.values():
        return get_antigen(locus + first)
    prototype = parse_allele(f"{GENE_OF_LOCUS[locus]}*{first.zfill(2)}:{second}")
    return merge_alternatives([prototype], locus + digits) if prototype else None


def _parse_long_dp_name(digits: str) -> Antigen | None:
    """DP1301 and DP402 have two fields run together, DP105 has one, and DP301 may have either."""
    has_two = len(digits) > 3 or digits in ("201", "202", "401", "402")
    if has_two and digits[0] == "0":
        name = f"DP{int(digits[:-2])}"
        return get_antigen(name) if name in NAMES else None
    if has_two:
        return _parse_four_digit_antigen("DP", digits)
    if (name := f"DP{int(digits)}") not in NAMES:
        return None
    if digits.endswith("01") and digits[0] != "0":
        return merge_alternatives([get_antigen(name), get_antigen(f"DP{digits[0]}")], name)
    return get_antigen(name)
