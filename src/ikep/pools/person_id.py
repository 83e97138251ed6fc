"""The identity of a recipient or a donor, which does not depend on who else is listed."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

ALTRUIST_PREFIX = "altruist:"  # in the display ID of an altruist who has a recipient's ID


class Role(StrEnum):
    RECIPIENT = "recipient"
    DONOR = "donor"  # paired or non-directed


@dataclass(frozen=True, order=True, slots=True)
class PersonId:
    """A person's country, role, and ID in that country's own files."""

    country: str
    role: Role
    local_id: str

    @classmethod
    def from_display_id(cls, country: str, role: Role, display_id: str) -> Self:
        """Parse ``display_id``, whose prefixes distinguish equal IDs within one pool.

        >>> PersonId.from_display_id("Austria", Role.RECIPIENT, "Austria:17").local_id
        '17'
        """
        country_prefix = f"{country}:"
        local_id = display_id.removeprefix(country_prefix).removeprefix(ALTRUIST_PREFIX)
        return cls(country, role, local_id.removeprefix(country_prefix))

    def __str__(self) -> str:
        return f"{self.country}:{self.local_id}"
