"""What a single-antigen bead test says of a recipient's antibodies.

Each bead carries one HLA molecule, and is positive if the recipient's serum binds to it. A DQ or DP
molecule has two chains that both vary, so a positive bead does not say which of them was bound.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ikep.hla.antigens import Antigen

Bead = tuple[Antigen, ...]  # one chain, or the alpha and the beta chain
TWO_CHAINS = {"DQA", "DQ"}, {"DPA", "DP"}


class BeadResults(NamedTuple):
    """A recipient's antibodies, as the negative beads narrow them down."""

    chains: tuple[Antigen, ...]  # each rules out a donor who has it
    molecules: tuple[Bead, ...]  # each rules out only a donor who has both of its chains
    tested: frozenset[str]  # the alleles on any bead


def are_alpha_and_beta(one: Antigen, other: Antigen) -> bool:
    return {one.locus, other.locus} in TWO_CHAINS


def merge_chains(targets: Sequence[Bead]) -> list[Bead]:
    """Return the ``targets`` of one measurement, with an alpha and a beta chain as one bead."""
    chains = [chain for bead in targets for chain in bead]
    return (
        [order_chains(*chains)]
        if len(chains) == 2 and are_alpha_and_beta(*chains)
        else list(targets)
    )


def order_chains(one: Antigen, other: Antigen) -> Bead:
    """Return the two chains as (alpha, beta)."""
    return (one, other) if one.locus.endswith("A") else (other, one)


def get_chains(beads: Iterable[Bead]) -> tuple[Antigen, ...]:
    return tuple(sorted({chain for bead in beads for chain in bead}))


def interpret_beads(positive: Collection[Bead], negative: Collection[Bead]) -> BeadResults:
    """A chain that is also on a negative bead of two chains is cleared, and the other counts.

    A bead that is listed as both counts as positive.

    >>> from ikep.hla.notation import parse_antibodies
    >>> positive, negative = map(parse_antibodies, ["DQ[03:02,03:03]", "DQ[03:02,04:01]"])
    >>> print(*interpret_beads(positive, negative).chains)
    DQB1*03:03
    """
    positive_alleles = {_get_alleles(bead) for bead in positive}
    clearing = [
        bead for bead in negative if len(bead) == 2 and _get_alleles(bead) not in positive_alleles
    ]
    cleared = {chain.allele for chain in get_chains(clearing) if chain.allele}
    chains: set[Antigen] = set()
    molecules: set[Bead] = set()
    for bead in positive:
        suspects = [chain for chain in bead if len(bead) == 1 or chain.allele not in cleared]
        chains.update(suspects)
        if not suspects:
            molecules.add(bead)
    tested = {chain.allele for chain in get_chains([*positive, *negative]) if chain.allele}
    return BeadResults(tuple(sorted(chains)), tuple(sorted(molecules)), frozenset(tested))


def _get_alleles(bead: Bead) -> tuple[str, ...]:
    return tuple(chain.allele for chain in bead)
