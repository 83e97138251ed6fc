"""Transplant rows, and the CSV files that store them."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from ikep.errors import InputError
from ikep.files.archives import Source
from ikep.files.atomic_write import format_csv
from ikep.files.sheets import read_sheet
from ikep.pools.person_id import PersonId, Role

CYCLE, CHAIN, PART = KINDS = "cycle", "chain", "part"  # PART: of a partially performed exchange
COLUMNS = ("exchange", "kind", "from", "from_country", "donor", "to", "to_country")


class Transplant(NamedTuple):
    """One row of ``transplants.csv``, with display IDs."""

    exchange: int
    kind: str
    from_id: str  # the donor's pair, or the altruist
    from_country: str
    donor: str  # empty if the pool has no donor IDs
    to_id: str
    to_country: str

    @property
    def arc_key(self) -> tuple[str, str, str]:
        """The IDs that identify this arc within its round."""
        return self.from_id, self.donor, self.to_id

    @property
    def recipient(self) -> PersonId:
        return PersonId.from_display_id(self.to_country, Role.RECIPIENT, self.to_id)


def group_by_exchange(transplants: Iterable[Transplant]) -> list[list[Transplant]]:
    """Return the runs of consecutive ``transplants`` with the same exchange number."""
    return [list(rows) for _, rows in groupby(transplants, lambda row: row.exchange)]


def is_domestic(exchange: Sequence[Transplant]) -> bool:
    """Return whether no transplant of ``exchange`` crosses a border."""
    return all(row.from_country == row.to_country for row in exchange)


def format_exchange(exchange: Sequence[Transplant]) -> str:
    """Return the members of ``exchange`` in donation order.

    >>> format_exchange([Transplant(1, CYCLE, *"aA1bB"), Transplant(1, CYCLE, *"bB", "", *"aA")])
    'a (donor 1) → b → a'
    """
    members = [
        f"{row.from_id} (donor {row.donor})" if row.donor else row.from_id for row in exchange
    ]
    return " → ".join([*members, exchange[-1].to_id])


def format_transplants_csv(transplants: Iterable[Transplant]) -> str:
    """Return the content of ``transplants.csv`` or ``fallbacks.csv``."""
    return format_csv(COLUMNS, transplants)


def parse_transplants(source: Source) -> list[Transplant]:
    """Return the rows of a stored ``transplants.csv`` or ``fallbacks.csv``."""
    transplants = []
    required_columns = [column for column in COLUMNS if column != "donor"]
    for row in read_sheet(source, required_columns, ["donor"]):
        number, kind, *ids = (row.cells.get(column, "") for column in COLUMNS)
        if not (number.isascii() and number.isdigit()) or kind not in KINDS:
            raise InputError(
                f"{row.location}: 'exchange' must be an integer, and 'kind' one of "
                f"{', '.join(KINDS)}"
            )
        transplants.append(Transplant(int(number), kind, *ids))
    return transplants


def format_bridges_csv(last_transplants: Iterable[Transplant]) -> str:
    """Return the recipients of ``last_transplants`` as altruists in a sheet of countries."""
    rows = ((row.to_id, row.to_country, "altruist") for row in last_transplants)
    return format_csv(("pair", "country", "kind"), rows)
