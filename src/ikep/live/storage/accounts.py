"""The rows of the countries' accounts. Field names are JSON keys or CSV columns."""

from typing import NamedTuple

PLANNED, SETTLED, CORRECTION = "planned", "settled", "correction"


class Account(NamedTuple):
    """A country's account in a planned round."""

    country: str
    alone: int
    initial_allocation: float
    credit: float
    target: float
    transplants: int
    new_credit: float


class SettledAccount(NamedTuple):
    """A country's account in a settled round."""

    country: str
    credit: float
    planned: int
    performed: int
    settled_share: float
    new_credit: float


class Correction(NamedTuple):
    """The effect of a late settlement on a country's latest account."""

    country: str
    credit: float
    share: float  # this and transplants: the corrected value minus the recorded one
    transplants: int
    new_credit: float


class LedgerLine(NamedTuple):
    """One row of ``ledger.csv``."""

    round: int
    folder: str
    settlement: str  # its directory, if the round was settled
    country: str
    share: float
    transplants: int
    credit: float  # after this entry
    entry: str  # PLANNED, SETTLED, or CORRECTION, whose share and transplants are differences
