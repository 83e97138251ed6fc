"""The warning that a solution concept will evaluate a large number of coalitions."""

from collections.abc import Sequence

from ikep.clearing.length_limits import LengthLimits
from ikep.games.concepts import get_concept_metadata
from ikep.games.sampling import SAMPLED

MANY_COUNTRIES = 14  # from here on, a sample has under a fifth of the coalitions


def get_sampling_warning(
    concepts: Sequence[str], country_count: int, length_limits: LengthLimits
) -> str | None:
    """Return a message that recommends sampling if ``concepts`` will be slow, else None.

    Two-way exchanges are fast up to their country limit, and exceeding a limit is an error.
    """
    exhaustive_concepts = [
        name for name in concepts if get_concept_metadata(name).needs_all_coalitions
    ]
    has_many_countries = MANY_COUNTRIES <= country_count <= length_limits.max_countries_for_table
    is_slow = has_many_countries and not length_limits.is_table_cheap(country_count)
    if not exhaustive_concepts or not is_slow or SAMPLED in concepts:
        return None
    return (
        f"{exhaustive_concepts[0]} needs the values of all {2**country_count:,} coalitions of "
        f"{country_count} countries, which can take long. The concept {SAMPLED} estimates the "
        "Shapley value from a few of them."
    )
