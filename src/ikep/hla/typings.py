"""Deriving the antigens that a person carries from the entries of their typing."""

from collections.abc import Iterable, Sequence

from ikep.hla.antigens import SECOND_DR, Antigen, get_lineage, is_ancestor
from ikep.hla.nomenclature import SECOND_DR_GENES
from ikep.hla.tokens import get_gene

Typing = tuple[Antigen, ...]
GENE_COPIES = 2  # of each gene, one from either parent


def build_typing(entries: Sequence[Antigen]) -> Typing:
    """Return the distinct ``entries``, sorted, without those that the others make redundant.

    >>> from ikep.hla.notation import parse_typing_entries
    >>> print(*build_typing(parse_typing_entries("B17 B58 B35 A9 A24")))
    A24 A9 B35 B58
    >>> typing = build_typing(parse_typing_entries("DR7 DRB4*01:03:01:02N"))
    >>> [antigen.implies for antigen in typing]
    [(), ()]
    """
    kept = sorted(set(entries))
    loci = [antigen.locus for antigen in kept]
    for locus in set(loci):
        if loci.count(locus) > GENE_COPIES:
            redundant = _find_redundant_broads(
                [antigen for antigen in kept if antigen.locus == locus]
            )
            kept = [antigen for antigen in kept if antigen not in redundant]
    if SECOND_DR in loci:
        for gene in SECOND_DR_GENES:
            kept = _apply_second_dr_alleles(kept, gene, entries)
    return tuple(kept)


def _find_redundant_broads(antigens: list[Antigen]) -> list[Antigen]:
    """Return the broad antigens that would overfill one locus.

    B17 beside B58 may be a B57 from the other parent, unless the locus is full without it.
    """
    redundant: list[Antigen] = []
    broads = [item for item in antigens if any(is_ancestor(item, other) for other in antigens)]
    for broad in sorted(broads, key=lambda item: len(get_lineage(item.label))):
        if _count_distinct(item for item in antigens if item not in redundant) > GENE_COPIES:
            redundant.append(broad)
    return redundant


def _count_distinct(antigens: Iterable[Antigen]) -> int:
    """Count ``antigens``, in which B58 beside B*58:01 is one."""
    antigens = list(antigens)
    allele_names = {item.names for item in antigens if not item.is_serological}
    return sum(not (item.is_serological and item.names in allele_names) for item in antigens)


def _apply_second_dr_alleles(
    typing: list[Antigen], gene: str, entries: Sequence[Antigen]
) -> list[Antigen]:
    """The alleles of a second DR gene replace its implied antigen, if there is one for each copy.

    So a null allele of DRB4 takes DR53 from DR7, but not from DR4 and DR7 together.
    """
    implied = SECOND_DR_GENES[gene]
    alleles = [item for item in entries if not item.is_serological and get_gene(item) == gene]
    copies = min(GENE_COPIES, _count_distinct(item for item in typing if implied in item.implies))
    if len(alleles) < copies:
        return typing
    return [
        item._replace(implies=tuple(name for name in item.implies if name != implied))
        for item in typing
    ]
