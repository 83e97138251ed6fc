"""The limits on the cycles and chains of a round."""

from enum import Enum, auto
from typing import NamedTuple

from ikep.errors import InputError
from ikep.limits import MAX_CHAIN, MAX_COUNTRIES_ALL_COALITIONS, MAX_COUNTRIES_LONGER, MAX_CYCLE

UNBOUNDED = "unbounded"
Length = int | str


class RoundKind(Enum):
    """The kinds of round; each has a separate optimiser."""

    TWO_WAY = auto()
    BOUNDED = auto()
    UNBOUNDED = auto()


class LengthLimits(NamedTuple):
    """A chain's length counts its recipients. A country's limit applies to all of its exchanges."""

    max_cycle: Length = 2
    max_chain: Length = 0
    max_countries: int | None = None
    country_max_cycle: tuple[int, ...] = ()  # by country index; empty if no country sets a limit
    country_max_chain: tuple[int, ...] = ()

    @property
    def is_two_way(self) -> bool:
        return self.max_cycle == 2 and self.max_chain == 0

    @property
    def is_unbounded(self) -> bool:
        return self.max_cycle == UNBOUNDED

    @property
    def kind(self) -> RoundKind:
        if self.is_two_way:
            return RoundKind.TWO_WAY
        return RoundKind.UNBOUNDED if self.is_unbounded else RoundKind.BOUNDED

    @property
    def has_chains(self) -> bool:
        return self.max_chain != 0

    @property
    def max_countries_for_table(self) -> int:
        """The maximum number of countries for a concept that needs every coalition's value."""
        return MAX_COUNTRIES_ALL_COALITIONS if self.is_two_way else MAX_COUNTRIES_LONGER

    def is_table_cheap(self, country_count: int) -> bool:
        """Return whether all coalition values are cheap enough to compute by default."""
        return self.is_two_way and country_count <= self.max_countries_for_table

    def __str__(self) -> str:
        """
        >>> print(LengthLimits(), LengthLimits(3, 2), sep="; ")
        two-way exchanges; cycles of up to 3 and chains of up to 2
        >>> print(LengthLimits("unbounded", "unbounded"))
        cycles and chains of any length
        """
        if self.is_unbounded:
            return "cycles and chains of any length" if self.has_chains else "cycles of any length"
        cycles = "two-way exchanges" if self.max_cycle == 2 else f"cycles of up to {self.max_cycle}"
        return f"{cycles} and chains of up to {self.max_chain}" if self.has_chains else cycles


def parse_length(value: object, minimum: int, maximum: int) -> Length:
    """Parse ``value`` as an integer from ``minimum`` to ``maximum``, or as ``unbounded``."""
    text = str(value).strip().lower()
    if text == UNBOUNDED:
        return UNBOUNDED
    if text.removesuffix(".0") not in map(str, range(minimum, maximum + 1)):
        raise InputError(f"should be {minimum} to {maximum} or {UNBOUNDED!r}, not {value!r:.40}")
    return int(float(text))


def _parse_length_option(name: str, value: object, minimum: int, maximum: int) -> Length:
    try:
        return parse_length(value, minimum, maximum)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def parse_length_limits(max_cycle: object, max_chain: object) -> LengthLimits:
    """Parse both limits. Raise InputError if either or their combination is invalid."""
    length_limits = LengthLimits(
        _parse_length_option("max_cycle", max_cycle, 2, MAX_CYCLE),
        _parse_length_option("max_chain", max_chain, 0, MAX_CHAIN),
    )
    has_unbounded_chains = length_limits.max_chain == UNBOUNDED
    if length_limits.has_chains and length_limits.is_unbounded != has_unbounded_chains:
        allowed = f"0 or {UNBOUNDED!r}" if length_limits.is_unbounded else f"0 to {MAX_CHAIN}"
        raise InputError(
            f"with max_cycle {length_limits.max_cycle}, max_chain must be {allowed}, "
            f"not {length_limits.max_chain}"
        )
    return length_limits
