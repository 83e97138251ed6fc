"""The ways in which a donor can pass the crossmatch on incomplete data."""

from enum import IntFlag


class CrossmatchUncertainty(IntFlag):
    """Flags of an arc. Their labels name no antigen, and so may be sent to partners."""

    UNTYPED_LOCUS = 1  # the recipient has an antibody at a locus for which the donor is untyped
    OTHER_ALLELE = 2  # an antibody is against another allele of the donor's antigen
    UNKNOWN_GROUP = 4  # a rare DPB1 allele may have the binding domain of a common one
    COARSE_TYPING = 8  # the typing leaves open a rare allele that an antibody would match

    @property
    def label(self) -> str:
        """
        >>> (CrossmatchUncertainty.UNTYPED_LOCUS | CrossmatchUncertainty.OTHER_ALLELE).label
        'untyped locus, untested allele'
        """
        return ", ".join(LABELS[flag] for flag in self)


NO_UNCERTAINTY = CrossmatchUncertainty(0)
LABELS = {
    CrossmatchUncertainty.UNTYPED_LOCUS: ("untyped locus"),
    CrossmatchUncertainty.OTHER_ALLELE: ("untested allele"),
    CrossmatchUncertainty.UNKNOWN_GROUP: ("rare allele"),
    CrossmatchUncertainty.COARSE_TYPING: ("coarse typing"),
}
DESCRIPTIONS = {
    CrossmatchUncertainty.UNTYPED_LOCUS: (
        "the recipient has an antibody at a locus for which the donor was not typed"
    ),
    CrossmatchUncertainty.OTHER_ALLELE: (
        "the recipient has an antibody against another allele of the donor's antigen, and no test"
        " of the donor's own is known"
    ),
    CrossmatchUncertainty.UNKNOWN_GROUP: (
        "an allele is so rare that ikep does not know which others react alike"
    ),
    CrossmatchUncertainty.COARSE_TYPING: (
        "the donor's typing allows a rare allele that an antibody would match"
    ),
}
