"""When an antibody matches a donor's antigen, and which uncertainties remain if none does.

Where published tables disagree, they match. Where the data is incomplete, the arc is flagged.
docs/patients.md describes the rules.
"""

from collections.abc import Sequence

from ikep.hla import nomenclature
from ikep.hla.antigens import (
    ASSOCIATED,
    SECOND_DR,
    Antigen,
    get_implied_antigens,
    get_lineage,
    share_lineage,
)
from ikep.hla.uncertainty import NO_UNCERTAINTY, CrossmatchUncertainty

# The loci at which a donor must be typed to rule out an antigen that others imply.
IMPLYING_LOCI = {"Bw4": ("A", "B"), "Bw6": ("B",)} | dict.fromkeys(
    nomenclature.SECOND_DR_GENES.values(), ("DR",)
)


def matches_antigen(antibody: Antigen, antigen: Antigen, by_allele: bool = False) -> bool:
    """Return whether ``antibody`` excludes a donor with ``antigen``.

    They match if they share a lineage, or if the antigen implies the antibody's target. An allele
    counts as its antigen, unless both are alleles and ``by_allele`` is set.

    >>> from ikep.hla.tokens import parse_antigen
    >>> names = ("Bw4", "B44"), ("A9", "A*24:02"), ("A23", "A24")
    >>> [matches_antigen(parse_antigen(first), parse_antigen(second)) for first, second in names]
    [True, True, False]
    >>> alleles = parse_antigen("A*02:01"), parse_antigen("A*02:05")
    >>> matches_antigen(*alleles), matches_antigen(*alleles, by_allele=True)
    (True, False)
    """
    if antibody.is_null or antigen.is_null:
        return False
    if antibody.locus != antigen.locus:
        return any(name in antigen.implies for name in antibody.names)
    if by_allele and antibody.allele and antigen.allele:
        return antibody.allele == antigen.allele
    shares_field = not set(antibody.first_fields).isdisjoint(antigen.first_fields)
    if shares_field and (antibody.is_first_field_only or antigen.is_first_field_only):
        return True
    if not set(nomenclature.ALSO_EXCLUDES.get(antibody.label, ())).isdisjoint(antigen.names):
        return True
    if antigen.is_on_record and _is_variant(antibody, antigen):
        return False
    return _any_names_match(antibody.names + antibody.reacts_as, antigen.names + antigen.reacts_as)


def _is_variant(antibody: Antigen, antigen: Antigen) -> bool:
    """Whether the antibody is against an associated antigen below the donor's own."""
    if antibody.label not in ASSOCIATED:
        return False
    return all(name in get_lineage(antibody.label)[1:] for name in antigen.names)


def _any_names_match(targets: Sequence[str], carried: Sequence[str]) -> bool:
    return any(
        share_lineage(target, name) or {target, name} in nomenclature.EQUIVALENT
        for target in targets
        for name in carried
    )


def get_uncertainty(antibody: Antigen, antigen: Antigen) -> CrossmatchUncertainty:
    """Return why ``antibody`` might match ``antigen``, though their names do not."""
    if antibody.is_null or antigen.is_null:
        return NO_UNCERTAINTY
    is_unknown = antibody.has_unknown_group or antigen.has_unknown_group
    if is_unknown and antibody.locus == antigen.locus:
        return CrossmatchUncertainty.UNKNOWN_GROUP
    if antigen.rare_antigens and _any_names_match(
        antibody.names, antigen.rare_antigens + get_implied_antigens(antigen.rare_antigens)
    ):
        return CrossmatchUncertainty.COARSE_TYPING
    if _any_names_match(antibody.rare_antigens, antigen.names + antigen.reacts_as):
        return CrossmatchUncertainty.COARSE_TYPING
    return NO_UNCERTAINTY


def needs_negative_bead(antibody: Antigen, antigen: Antigen) -> bool:
    """Return whether both are of one antigen, so that only a negative bead clears the donor."""
    return matches_antigen(antibody, antigen, by_allele=False)


def get_required_loci(antibody: Antigen) -> tuple[str, ...]:
    """Return the loci at which a donor must be typed for ``antibody`` to be checked."""
    if antibody.is_null:
        return ()
    if antibody.locus in ("Bw", SECOND_DR):
        return IMPLYING_LOCI[antibody.names[0]]
    return (antibody.locus,)
