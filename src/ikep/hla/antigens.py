"""Antigens, and the tree that they form: broad, then split or associated."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from ikep.hla import nomenclature

PARENT = {
    below: above
    for family in (nomenclature.SPLITS, nomenclature.ASSOCIATED)
    for above, members in family.items()
    for below in members
}
NAMES = frozenset({*PARENT, *PARENT.values(), *nomenclature.WITHOUT_FAMILY})
ASSOCIATED = frozenset().union(*nomenclature.ASSOCIATED.values())
SECOND_DR = "DR51/52/53"  # the three count as one locus


class Antigen(NamedTuple):
    """One entry of a typing, or the target of an antibody, however finely it is known."""

    label: str  # as ikep prints it
    locus: str
    names: tuple[str, ...]  # the antigens that it may be; none for a null allele
    implies: tuple[str, ...] = ()  # what comes with it at another locus, such as Bw4
    # The rest says more of an allele, or of a code for several.
    allele: str = ""  # the gene and two fields, if it is one allele
    first_fields: tuple[str, ...] = ()  # such as B*50
    is_first_field_only: bool = False  # it may be any allele of those
    is_on_record: bool = False  # its names are not just inferred from its first field
    reacts_as: tuple[str, ...] = ()  # second antigens
    rare_antigens: tuple[str, ...] = ()  # antigens that only a few of its possible alleles have
    has_unknown_group: bool = False  # a DPB1 allele that may be one antigen with another

    def __str__(self) -> str:
        return self.label

    @property
    def is_null(self) -> bool:
        """Whether it is a null allele, which is not expressed, so that no antibody matches it."""
        return not self.names

    @property
    def is_serological(self) -> bool:
        """Whether it was written as an antigen, and not as alleles."""
        return not self.first_fields


@cache
def get_antigen(name: str) -> Antigen:
    """Return the antigen called ``name``, which is one of ``NAMES``.

    >>> get_antigen("B44").implies, get_antigen("DP105").names
    (('Bw4',), ('DP4', 'DP105'))
    """
    antigen = Antigen(
        name,
        get_locus(name),
        (name,),
        get_implied_antigens([name]),
        reacts_as=nomenclature.SECOND_ANTIGENS.get(name, ()),
    )
    if antigen.locus != "DP":
        return antigen
    return add_dp_group(antigen, f"DPB1*{name.removeprefix('DP')}:01")


def add_dp_group(antigen: Antigen, allele: str) -> Antigen:
    """Add the name of the P group of ``allele`` to ``antigen``, or flag it as unknown."""
    if first := nomenclature.DPB1_GROUPS.get(allele):
        return antigen._replace(names=(f"DP{parse_first_field(first)}", *antigen.names))
    return antigen._replace(
        has_unknown_group=parse_first_field(allele) > nomenclature.LAST_DPB1_WITH_KNOWN_GROUP
    )


def parse_first_field(allele: str) -> int:
    """Return the first field of ``allele`` as a number.

    >>> parse_first_field("DPB1*04:02")
    4
    """
    return int(allele.partition("*")[2].partition(":")[0])


def get_locus(name: str) -> str:
    return SECOND_DR if name in nomenclature.SECOND_DR_GENES.values() else name.rstrip("0123456789")


def get_implied_antigens(names: Iterable[str]) -> tuple[str, ...]:
    """Return the antigens at other loci, such as Bw4, that come with any of ``names``."""
    carried = set(names)
    return tuple(
        implied for implied, carriers in nomenclature.IMPLIED_BY.items() if carried & carriers
    )


def get_lineage(name: str) -> list[str]:
    """Return ``name`` and its ancestors, from the finest to the broadest.

    >>> get_lineage("A2403")
    ['A2403', 'A24', 'A9']
    """
    return [name, *get_lineage(PARENT[name])] if name in PARENT else [name]


def is_ancestor(ancestor: Antigen, descendant: Antigen) -> bool:
    """Return whether ``descendant`` is a split or variant of the serological ``ancestor``."""
    if not ancestor.is_serological or descendant.is_null:
        return False
    return all(ancestor.label in get_lineage(name)[1:] for name in descendant.names)


def share_lineage(one: str, other: str) -> bool:
    """Return whether two antigens are equal, or one is the other's ancestor. Siblings are not."""
    return one in get_lineage(other) or other in get_lineage(one)


def may_be_same_antigen(one: Antigen, other: Antigen) -> bool:
    """Return whether any names of ``one`` and ``other`` share a lineage."""
    return any(share_lineage(a, b) for a in one.names for b in other.names)
