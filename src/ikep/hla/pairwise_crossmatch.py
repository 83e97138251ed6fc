"""The crossmatch of one donor and one recipient, with explanations.

This is the reference implementation, with which the crossmatch of a whole pool must agree.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from ikep.hla.antigens import Antigen
from ikep.hla.beads import BeadResults
from ikep.hla.comparison import (
    get_required_loci,
    get_uncertainty,
    matches_antigen,
    needs_negative_bead,
)
from ikep.hla.typings import Typing
from ikep.hla.uncertainty import CrossmatchUncertainty

UNCERTAINTY_TEMPLATES = {
    CrossmatchUncertainty.OTHER_ALLELE: (
        "the antibody against {antibody} is against another allele of the antigen of the donor's "
        "{antigen}, and no negative bead clears that"
    ),
    CrossmatchUncertainty.UNKNOWN_GROUP: (
        "ikep does not know whether the antibody's {antibody} and the donor's {antigen} have one "
        "binding domain"
    ),
    CrossmatchUncertainty.COARSE_TYPING: (
        "the donor's {antigen} may be a rare allele that the antibody against {antibody} matches"
    ),
}


class CrossmatchResult(NamedTuple):
    conflicts: list[str]  # the donor is ruled out if there is any
    uncertainties: list[tuple[CrossmatchUncertainty, str]]  # none for a donor who is ruled out


def crossmatch_pair(
    typing: Typing, antibodies: Sequence[Antigen], beads: BeadResults | None, by_allele: bool
) -> CrossmatchResult:
    """Compare each antibody with each antigen. Bead results count only ``by_allele``.

    >>> from ikep.hla.notation import parse_typing_entries
    >>> typing, antibodies = parse_typing_entries("A2 B44"), parse_typing_entries("Bw4")
    >>> crossmatch_pair(typing, antibodies, None, by_allele=False).conflicts
    ["the antibody against Bw4 matches the Bw4 that comes with the donor's B44"]
    """
    beads = beads if by_allele else None
    chains, molecules = (beads.chains, beads.molecules) if beads else (antibodies, ())

    def is_match(antibody: Antigen, antigen: Antigen) -> bool:
        is_tested = beads is None or antigen.allele in beads.tested
        return matches_antigen(antibody, antigen, by_allele and is_tested)

    conflicts = [
        _format_conflict(antibody, antigen, by_allele)
        for antibody, antigen in product(chains, typing)
        if is_match(antibody, antigen)
    ]
    conflicts += [
        f"the antibody against {alpha} with {beta} matches the donor's {one} with {other}"
        for (alpha, beta), one, other in product(molecules, typing, typing)
        if is_match(alpha, one) and is_match(beta, other)
    ]
    if conflicts:
        return CrossmatchResult(conflicts, [])
    targets = sorted({*chains, *(chain for molecule in molecules for chain in molecule)})
    return CrossmatchResult(
        [], list(_iter_uncertainties(typing, targets, lacks_bead_results=beads is None))
    )


def _format_conflict(antibody: Antigen, antigen: Antigen, by_allele: bool) -> str:
    prefix = f"the antibody against {antibody} matches the"
    if antibody.locus != antigen.locus:
        return f"{prefix} {antibody.names[0]} that comes with the donor's {antigen}"
    sentence = f"{prefix} donor's {antigen}"
    if not matches_antigen(antibody, antigen, by_allele):
        return f"{sentence}, which is on no bead and so counts as its antigen"
    if not matches_antigen(antibody, antigen._replace(reacts_as=())):
        return f"{sentence}, which also reacts as {' and '.join(antigen.reacts_as)}"
    if not matches_antigen(antibody._replace(reacts_as=()), antigen):
        return f"{sentence}, as a published table equates them"
    shared_names = set(antibody.names) & set(antigen.names)
    if antibody.locus == "DP" and antibody.names != antigen.names and shared_names:
        return f"{sentence}, as both are {min(shared_names, key=len)}"
    return sentence


def _iter_uncertainties(
    typing: Typing, antibodies: Sequence[Antigen], lacks_bead_results: bool
) -> Iterator[tuple[CrossmatchUncertainty, str]]:
    needed = {locus for antibody in antibodies for locus in get_required_loci(antibody)}
    if untyped := ", ".join(sorted(needed - {antigen.locus for antigen in typing})):
        yield (
            CrossmatchUncertainty.UNTYPED_LOCUS,
            f"the donor is untyped at {untyped}, where there is one",
        )
    for antibody, antigen in product(antibodies, typing):
        flags = get_uncertainty(antibody, antigen)
        if lacks_bead_results and needs_negative_bead(antibody, antigen):
            flags |= CrossmatchUncertainty.OTHER_ALLELE
        for flag in flags:
            yield flag, UNCERTAINTY_TEMPLATES[flag].format(antibody=antibody, antigen=antigen)
