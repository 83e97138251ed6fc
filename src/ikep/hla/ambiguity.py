"""Tokens with two interpretations. They are rejected, since either choice may lose an antibody."""

import re

from ikep.hla import nomenclature
from ikep.hla.alleles import parse_allele
from ikep.hla.antigens import SECOND_DR, Antigen
from ikep.hla.tokens import get_gene, parse_antigen

WITHOUT_STAR = re.compile(r"(?:HLA-?)?(D[RQP]B1)-?(\d{2,})", re.IGNORECASE)
WITHOUT_ZERO = re.compile(r"(?:(?:HLA-)?DPB1?)?\*(\d01|[24]02)", re.IGNORECASE)
TWO_DIGITS = re.compile(r"\d\d")
RUN_TOGETHER = re.compile(r":0\d\d|:\d{4,}[:*]|:\d{5}")  # as in A*01:0102:01


def validate_unambiguous(token: str, antigen: Antigen, previous: Antigen | None) -> None:
    """Raise ValueError if ``token``, after ``previous``, may mean other than ``antigen``."""
    if RUN_TOGETHER.search(token):
        raise ValueError(f"{token[:30]!r} has fields or alleles that run together")
    _validate_same_antigen(token, antigen, parse_with_restored_character(token, antigen))
    if previous and TWO_DIGITS.fullmatch(token) and antigen.locus != SECOND_DR:
        _validate_same_antigen(token, antigen, parse_as_second_field(token, previous))


def _validate_same_antigen(token: str, antigen: Antigen, other: Antigen | None) -> None:
    if other is not None and other != antigen:
        raise ValueError(f"{token!r} may be {antigen} or {other}; write it as one of these")


def parse_with_restored_character(token: str, antigen: Antigen) -> Antigen | None:
    """Parse ``token`` as if it had lost the star after its gene, or a leading zero.

    >>> tokens = "DPB10401", "DPB1*401", "A2"
    >>> [str(parse_with_restored_character(token, parse_antigen(token))) for token in tokens]
    ['DPB1*04:01', 'DPB1*04:01', 'None']
    """
    if parts := WITHOUT_STAR.fullmatch(token):
        return parse_allele(f"{parts[1]}*{parts[2]}")
    if antigen.locus == "DP" and (parts := WITHOUT_ZERO.fullmatch(token)):
        return parse_allele(f"DPB1*0{parts[1]}")
    return None


def parse_as_second_field(token: str, previous: Antigen) -> Antigen | None:
    """Parse the number ``token`` as a second field after the first field of ``previous``.

    >>> tokens = "DQB1*03:01", "DQB1*03", "DQ7"
    >>> [str(parse_as_second_field("02", parse_antigen(token))) for token in tokens]
    ['DQB1*03:02', 'None', 'None']
    """
    digits = re.match(r"\d+", token)
    if not digits or previous.is_serological or previous.is_first_field_only:
        return None
    if previous.locus == "DP" and int(digits[0]) > nomenclature.LAST_DPB1_SECOND_FIELD:
        return None
    if ":" not in previous.label:  # an antigen that is named after its allele, such as DQ0301
        return parse_antigen(f"{previous.first_fields[0]}:{token}")
    first_field = previous.label.rpartition("/")[2].partition(":")[0]
    return parse_antigen(f"{first_field}:{token}")


def parse_after_slash(token: str, previous: Antigen, has_colons: bool) -> Antigen | None:
    """Parse the last part of ``A*03:01/02``, ``B*35:01/35:03`` or the old ``DPB1*0301/1401``."""
    if ":" in token or token.startswith("*"):
        return parse_antigen(token, get_gene(previous))
    in_full = parse_antigen(f"*{token}", get_gene(previous)) if re.match(r"\d{4}", token) else None
    if not has_colons and re.match(r"\d{3}", token):  # old names have no longer second fields
        return in_full
    if (antigen := parse_as_second_field(token, previous)) is None:
        return in_full
    _validate_same_antigen(token, antigen, in_full)
    return antigen
