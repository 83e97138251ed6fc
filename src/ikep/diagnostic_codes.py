"""The severity of every diagnostic code.

A diagnostic is an error if the data that it concerns could change who is eligible or compatible.
"""

from enum import StrEnum
from typing import NamedTuple


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"


class CodeDefinition(NamedTuple):
    severity: Severity
    summary: str
    """A fixed sentence for partners' files and reports, which must not have patients' data."""


_READER_ERRORS = {
    "invalid-input": "An input cannot be parsed.",
    "invalid-encoding": "A file is not text in the specified encoding.",
    "invalid-cell": "A cell cannot be parsed.",
    "invalid-row": "A row does not match its header.",
    "ambiguous-number": "A separator may mark decimals or thousands.",
    "data-above-header": "There is data above a header.",
    "struck-out-cell": "A cell is struck out.",
    "covered-cell": "A merged cell covers other text.",
    "missing-column": "A required column is missing.",
    "ambiguous-column": "A column has several possible meanings, or a meaning several columns.",
    "unknown-heading": "An option names a heading that no file has.",
    "unparsed-antigens": "Text that is not parsed contains antigens.",
    "unparsed-flag-column": "A column of yes/no values is not parsed.",
    "inactive-row": "A row is marked as not taking part.",
    "ambiguous-verdict": "A value may mean compatible or incompatible.",
    "matrix-orientation": "The rows of a matrix may be donors or recipients.",
    "missing-donor": "Some arcs have a donor ID, and others have none.",
    "no-patient-records": "A file has no table of patients.",
    "duplicate-id": "An ID is defined twice.",
    "unknown-id": "An ID is used, but not defined.",
    "conflicting-rows": "Two rows about one person disagree.",
    "blank-recipient": "A donor has no recipient, and is not marked as an altruist.",
    "missing-antibodies": "The antibodies of a recipient are missing.",
    "missing-cutoff": "An MFI has no cut-off.",
    "departures-without-round-days": "A study's sheet has departures, but no days per round.",
    "ambiguous-id": "Two IDs may be one number in two notations.",
    "mfi-scale": "MFI values and their cut-off are on different scales.",
}
_READER_WARNINGS = {
    "unparsed-columns": "Some columns were not read.",
    "unparsed-worksheets": "Some worksheets were not read.",
    "side-file-skipped": "A file beside a pool was not read.",
    "hidden-rows": "Hidden or filtered rows were read like any other.",
    "title-row": "A row above a header was read as a title.",
    "skipped-row": "A row without an ID was skipped.",
    "no-header": "A list of arcs has no header, and was read as from, to and score.",
    "inferred-column": "The meaning of a column was inferred from its neighbours.",
    "unused-heading": "An option names a heading that a file does not have.",
    "incompatible-arcs": "Arcs that are marked as incompatible were left out.",
    "self-arcs": "Arcs from a donor to their own recipient were left out.",
    "arcs-into-altruists": "Arcs into altruists were left out.",
    "row-without-column": "A row of a matrix has no column, and so receives no arcs.",
    "one-based-ids": "The pairs were numbered from 1, to match the sheet of countries.",
    "pairs-not-in-pool": "The sheet of countries lists pairs that are not in the pool.",
    "no-altruists": "Chains are allowed, but the pool has no altruists.",
    "country-from-filename": "A file names no country, so its file name was used.",
    "altruist-renamed": "An altruist has a recipient's ID, and was given a prefix.",
    "recipient-without-donor": "Recipients without a donor were left out.",
    "no-antibodies-listed": "Recipients with no antibodies listed were taken to have none.",
    "pra-without-antibodies": "A recipient has a PRA above 0, and is stated to have no antibodies.",
    "null-allele-antibody": "An antibody against a null allele excludes nobody.",
    "antibody-against-own-typing": "An antibody matches the recipient's own typing, and counts.",
    "negative-beads": "Beads that are negative by their cut-off or call are not antibodies.",
    "call-mfi-conflict": "Beads whose call and MFI disagree count as positive.",
    "ratio-cutoff-replaced": "Cut-offs that are ratios were replaced by the given cut-off or call.",
    "bw-antibody": "Bw4 or Bw6 on positive beads only was counted as an antibody.",
    "allele-resolution-available": "There are bead results, but antigens were compared.",
    "arrivals-after-last-round": "Some pairs arrive after the last round, and take no part.",
    "altruists-without-chains": "Altruistic donors are unused, since chains are not allowed.",
    "unknown-rows-omitted": "The row for unknown values in a registry's table was left out.",
}

_LIVE_ERRORS = {
    "unparsed-outcome-column": "A column that is not parsed may change what its row means.",
    "lookalike-id": "A new ID resembles that of somebody who has given or received.",
    "moved-id": "An ID has changed its country, and the numbering is not stated.",
    "renamed-country": "A new country lists the IDs of an absent one.",
    "donor-ids-missing": "The pool names no donors, although named donors have given.",
    "departure-without-date": "A sheet has departures, and the round has no date.",
    "departure-conflict": "The rows of one recipient disagree on the departure.",
    "credits-of-a-round": "The opening balances are the file of a round or a settlement.",
    "settlement-not-followed": (
        "A settlement that the round does not follow has transplanted one of its recipients."
    ),
    "outcome-omitted": "A correction omits a part of the recorded outcome.",
    "outcome-contradiction": "A correction contradicts another round.",
}

_LIVE_WARNINGS = {
    "participants-left-out": (
        "People who are still listed were left out, because they have given, received or left."
    ),
    "bridge-donor-missing": (
        "A bridge donor is missing from the pool, or is compatible with nobody."
    ),
    "display-id-changed": "Somebody is shown under the ID of an earlier round.",
    "participant-moved": "An ID that has changed its country is treated as the same person.",
    "readmitted-donor-unknown": (
        "It is not recorded which donor of a readmitted recipient has given."
    ),
    "altruists-unused": "The pool has altruists, and the rules allow no chains.",
    "recipient-without-donor-admitted": (
        "A recipient whose donor has given takes part without a donor."
    ),
    "account-opened": "A country has no credit yet, and starts at zero.",
    "account-inactive": "A country has no pairs in this round, and keeps its account.",
    "credits-rounded": "The opening balances were rounded, and have been adjusted to sum to zero.",
    "rule-without-effect": "A rule has no effect on this round.",
    "previous-round-without-log": (
        "The previous directory has an earlier format, which records only its own transplants and"
        " bridge donors."
    ),
    "parameters-not-inherited": (
        "The previous directory has an earlier format, which does not record its rules."
    ),
    "many-coalitions": "The solution concept evaluates a large number of coalitions.",
    "concept-undefined": (
        "The solution concept is undefined for this pool, so its fallback is used."
    ),
    "uncertain-transplant": "The crossmatch of a planned transplant rests on incomplete data.",
    "abo-incompatible-transplant": "A planned transplant is ABO-incompatible.",
    "recipient-owed": "A recipient whose donor has given came to this round without a kidney.",
    "parameters-changed": "The rules or options differ from those of the previous round.",
    "ledger-opening-credits": "The first round of the ledger starts from earlier credits.",
    "ledger-repeated-pool": "Two rounds without a common history have the same pool.",
    "ledger-resaved-credits": "A round took a re-saved copy of the credits.",
    "ledger-possible-fork": "Two rounds start from the same credits and plan the same recipients.",
    "ledger-second-transplant": "A recipient is transplanted twice without readmission.",
}

DIAGNOSTIC_CODES: dict[str, CodeDefinition] = {
    code: CodeDefinition(severity, summary)
    for severity, summaries in [
        (Severity.ERROR, _READER_ERRORS | _LIVE_ERRORS),
        (Severity.WARNING, _READER_WARNINGS | _LIVE_WARNINGS),
    ]
    for code, summary in summaries.items()
}
