"""Numbers, lists, policies and config keys as text."""

from collections.abc import Sequence

import numpy as np

from ikep.games.concepts import get_concept_metadata
from ikep.programme.policy import Policy
from ikep.study.config.published_statistics import PRA_GROUPS
from ikep.study.config.resolved import ResolvedSetting
from ikep.study.config.sweeps import EVERY_COUNTRY, SIZE
from ikep.study.results.statistics import UNBOUNDED_RANGE, Estimate, Range

MAX_LISTED_NAMES = 6  # in one sentence
MAX_EXTRA_DECIMALS = 3  # to show a narrow interval
TOTAL_LABEL = "All countries"
GROUP_LABELS = {
    "all": "All patients",
    **{group: f"Blood group {group}" for group in ("O", "A", "B", "AB")},
    **{group: f"cPRA {group.removeprefix('pra-').replace('-', '–')}%" for group in PRA_GROUPS},
    "antibodies": "HLA-incompatible pairs",
    "blood-group": "ABO-incompatible pairs",
    "both": "HLA- and ABO-incompatible pairs",
    "compatible": "Compatible pairs",
    "sensitised": "Highly sensitised",
}
# For readers who have not seen the config.
KEY_DESCRIPTIONS = {
    "size": "the factor on the size of the programme",
    "runs_a_year": "the number of match runs a year",
    "pairs": "the number of pairs",
    "pairs_a_year": "the number of pairs a year",
    "altruists_a_year": "the number of non-directed donors a year",
    "leaving_a_year": "the yearly chance that a pair leaves",
    "attrition": "the chance that a pair leaves after a round",
    "crossmatch_failure": "the chance that a planned transplant fails",
    "acceptance": "the chance that a clinic accepts a compatible donor",
    "max_cycle": "the most pairs in a cycle",
    "max_chain": "the most recipients in a chain",
    "tolerance": "the tolerated deviation",
    "pra": "the distribution of cPRA",
    "reasons": "the mix of reasons for registering",
}


def format_number(value: float, decimals: int) -> str:
    return "–" if np.isnan(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def choose_decimals(mean: float, low: float, high: float, min_decimals: int) -> int:
    """Return enough decimals to distinguish an interval's ends from its mean, and from zero.

    >>> [choose_decimals(*x, 1) for x in ((0.482, 0.46, 0.51), (2.3, 1.6, 3.1), (1, 0.02, 2))]
    [2, 1, 2]
    """
    pairs = [(low, mean), (high, mean)]
    if low * high > 0:
        pairs += [(low, 0.0), (high, 0.0)]
    pairs = [(end, other) for end, other in pairs if abs(end - other) > 1e-8]
    for decimals in range(min_decimals, min_decimals + MAX_EXTRA_DECIMALS):
        if all(round(end, decimals) != round(other, decimals) for end, other in pairs):
            return decimals
    return min_decimals + MAX_EXTRA_DECIMALS


def format_interval(mean: float, low: float, high: float, decimals: int, unit: str = "") -> str:
    """Return ``mean`` with its interval, with at least ``decimals`` decimals.

    >>> format_interval(0.482, 0.46, 0.51, 1, "%")
    '0.48% (0.46 to 0.51)'
    """
    decimals = choose_decimals(mean, low, high, decimals)
    text = format_number(mean, decimals) + unit
    if np.isnan(low) or low == high:
        return text
    return f"{text} ({format_number(low, decimals)} to {format_number(high, decimals)})"


def format_estimate(
    estimate: Estimate, decimals: int, unit: str = "", bounds: Range = UNBOUNDED_RANGE
) -> str:
    low, high = estimate.compute_interval(bounds=bounds)
    return format_interval(estimate.value, low, high, decimals, unit)


def format_list(parts: Sequence[str]) -> str:
    """Join ``parts`` as in a sentence, and abbreviate a long list.

    >>> format_list("abc"), format_list("abcdefgh")
    ('a, b and c', 'a, b, c, d, e and 3 others')
    """
    if len(parts) > MAX_LISTED_NAMES:
        parts = [*parts[: MAX_LISTED_NAMES - 1], f"{len(parts) - MAX_LISTED_NAMES + 1} others"]
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


def quote_name(name: str) -> str:
    return f"“{name}”"


def capitalise_first(text: str) -> str:
    return text[:1].upper() + text[1:]


def format_concept(concept: str) -> str:
    return get_concept_metadata(concept).label


def format_policy(policy: Policy) -> str:
    """Name ``policy``, and a fixed order of countries, since a result may depend on it."""
    order = "" if policy.tie_break == "random" else " (ties by a fixed order of countries)"
    return f"{format_concept(policy.concept)} with {policy.scenario}{order}"


def format_tie_break_note(setting: ResolvedSetting) -> str:
    """Return a sentence for a caption, since a fixed order makes a scenario look worse."""
    scenarios = [name for name, value in setting.main_tie_breaks.items() if value != "random"]
    if not scenarios:
        return ""
    return f" Ties go by a fixed order of countries under: {', '.join(scenarios)}."


def format_period(setting: ResolvedSetting, joins: int = 1) -> str:
    """Name the time from ``joins`` to the end of ``setting``, such as "years 3 to 5"."""
    name, last = setting.schedule.period_name, setting.schedule.period_count
    return f"{name} {last}" if joins == last else f"{name}s {joins} to {last}"


def describe_key(key: str) -> str:
    """Describe a key of ``sweep`` or ``uncertain``.

    >>> describe_key("countries.Spain.pairs_a_year"), describe_key("points.waiting")
    ('the number of pairs a year in Spain', 'points.waiting')
    """
    if key == SIZE:
        key = f"countries.{EVERY_COUNTRY}.{SIZE}"
    *path, field = key.split(".")
    if path[:1] != ["countries"] or field not in KEY_DESCRIPTIONS:
        return KEY_DESCRIPTIONS.get(field, key)
    country = ".".join(path[1:]).removesuffix(".registrants").removesuffix(".population")
    if country == EVERY_COUNTRY:
        country = "every country"
    return f"{KEY_DESCRIPTIONS[field]} in {country}"
