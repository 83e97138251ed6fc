"""Interpreting a heading of a patients' sheet by its words alone."""

import re
from functools import lru_cache
from typing import NamedTuple

REQUIRED = (
    *("donor", "donor_blood_group", "donor_hla"),
    *("recipient", "recipient_blood_group", "antibodies"),
)
OPTIONAL = ("acceptable_blood_groups", "recipient_hla", "country", "arrival", "departure", "pra")
COLUMNS = REQUIRED + OPTIONAL  # of a sheet that has everything
BEAD_COLUMNS = ("mfi", "cutoff", "call")
ALL_COLUMNS = (*COLUMNS, *BEAD_COLUMNS, "points")
ID_COLUMNS = ("donor", "recipient")
TYPING_COLUMNS = ("donor_hla", "recipient_hla")
LIST_COLUMNS = (*TYPING_COLUMNS, "antibodies")  # these may be spread over several columns
# What a heading gives if it does not say whose it is. The rest of the sheet must tell.
ID, BLOOD_GROUP, HLA = OWNERLESS = "id", "blood_group", "hla"
TARGET = "target"  # the antibody in a table of beads, and anything at all elsewhere

ROLE_BY_WORD = {
    **dict.fromkeys(["donor", "donors"], "donor"),
    **dict.fromkeys(["recipient", "recipients", "patient", "patients"], "recipient"),
}
STOP_WORDS = {"of", "s", "the", "id", "medical", "code"}
ANTIBODY_WORDS = {"antibodies", "antibody", "unacceptable", "unacceptables", "luminex"}
BLOOD_WORDS = {"blood", "abo", "bloodgroup", "bloodtype"}
HLA_WORDS = {"hla", "typing", "typization", "typisation"}
# These may stand beside the words above, and mean nothing alone.
BLOOD_QUALIFIERS = {"group", "groups", "type", "types"}
HLA_QUALIFIERS = {"type", "types", "tissue", "antigens", "antigen", "allele", "class", "i", "ii"}
MFI_QUALIFIERS = {
    "mfi",
    "value",
    "raw",
    "normal",
    "normalised",
    "normalized",
    "baseline",
    "adjusted",
}
RAW_MFI_HEADINGS = ({"rawdata"}, {"raw", "data"}, {"raw", "value"})  # as Luminex software exports
CUTOFF_WORDS = {"cutoff", "cut", "off", "threshold"}
CALL_WORDS = {"call", "assignment", "assigned", "result", "interpretation", "reaction", "rxn"}
TARGET_WORDS = {"specificity", "specificities", "antigen", "allele", "bead"}

# The gene of a column such as "donor_DR1", as a pattern for each.
GENES = {
    "DRB345": r"drb? ?(?:3 ?4 ?5|51 ?52 ?53)",
    **{f"DRB{number}": f"drb{number}" for number in "345"},
    **{f"{name}A1": f"{name.lower()}a1?" for name in ("DQ", "DP")},
    **{f"{name}B1": f"{name.lower()}(?:b1?)?" for name in ("DR", "DQ", "DP")},
    **{"A": "a", "B": "b", "C": "cw?", "Bw": "bw"},
}
GENE = re.compile(rf"\b(?:{'|'.join(f'(?P<{g}>{rule})' for g, rule in GENES.items())}) ?[12]?\b")


class HeadingMeaning(NamedTuple):
    column: str  # one of ALL_COLUMNS or OWNERLESS, or TARGET; empty if it is none
    gene: str = ""  # of the bare numbers under it
    is_part: bool = False  # it has one locus or class, and other columns have the rest


@lru_cache(maxsize=2**12)
def interpret_heading(heading: str) -> HeadingMeaning:
    """Return the column and gene that ``heading`` names.

    >>> headings = "BLOOD GROUP donor", "Luminex (2000 MFI)", "Luminex date"
    >>> [interpret_heading(heading).column for heading in headings]
    ['donor_blood_group', 'antibodies', '']
    >>> tuple(interpret_heading("Donor A 2")), tuple(interpret_heading("HLA-DR_1"))
    (('donor_hla', 'A', True), ('hla', 'DRB1', True))
    """
    text = re.sub(r"(donors?|recipients?|patients?|hla)", r" \1 ", heading.casefold())
    text = " ".join(re.findall(r"[^\W_]+", text.replace("ab0", "abo")))
    genes = [match.lastgroup or "" for match in GENE.finditer(text)]
    gene = genes[0] if len(genes) == 1 else ""
    words = set(re.findall(r"[^\W\d]+", GENE.sub(" ", text)))
    column = _classify_words(words, has_gene=bool(genes))
    # Two runs of the Luminex test are alternatives, and "antibody 1" and "antibody 2" are not.
    is_numbered = re.search(r"\b\d\d?$|[a-z]\d$", text) is not None and "luminex" not in words
    return HeadingMeaning(column, gene, bool(genes or words & {"class", "i", "ii"}) or is_numbered)


def _classify_words(words: set[str], has_gene: bool) -> str:
    roles = {ROLE_BY_WORD[word] for word in words & ROLE_BY_WORD.keys()}
    keywords = words - STOP_WORDS - ROLE_BY_WORD.keys()
    if keywords & ANTIBODY_WORDS or {"anti", "hla"} <= keywords:
        return "" if keywords & {"date", "datum"} else "antibodies"
    if len(roles) > 1:
        return ""
    role_prefix = f"{min(roles)}_" if roles else ""
    if (has_gene or keywords & HLA_WORDS) and keywords <= HLA_WORDS | HLA_QUALIFIERS:
        return role_prefix + HLA
    if keywords & {"acceptable", "accepted", "allowed"} and keywords & BLOOD_WORDS:
        return "acceptable_blood_groups"
    if has_gene:
        return ""
    for column in ("country", "arrival", "departure", "pra", "points"):
        if keywords - {"date", "day", "round"} in ({column}, {f"c{column}"}) and roles != {"donor"}:
            return column
    if keywords & BLOOD_WORDS and keywords <= BLOOD_WORDS | BLOOD_QUALIFIERS:
        return role_prefix + BLOOD_GROUP
    if keywords & (CUTOFF_WORDS - {"off"}) and keywords <= CUTOFF_WORDS | MFI_QUALIFIERS:
        return "cutoff"
    if ("mfi" in keywords and keywords <= MFI_QUALIFIERS) or keywords in RAW_MFI_HEADINGS:
        return "mfi"
    if keywords & CALL_WORDS and keywords <= CALL_WORDS | {"bead", "final"} and roles != {"donor"}:
        return "call"
    if keywords:
        return TARGET if keywords <= TARGET_WORDS and "id" not in words else ""
    return min(roles, default=ID if "id" in words else "")
