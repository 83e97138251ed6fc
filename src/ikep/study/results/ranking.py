"""Deciding whether one of several candidates is the best, given their values on the same pools."""

from collections.abc import Hashable, Mapping

from ikep.study.results.statistics import CONFIDENCE_LEVEL, Estimate

# A change in transplants is negligible below either of these.
NEGLIGIBLE_SHARE = 0.02  # of the baseline
NEGLIGIBLE_COUNT = 1.0  # over the whole study


def get_negligible_count(baseline: float, duration: float) -> float:
    """Return the largest negligible change of ``baseline`` transplants per ``duration``."""
    return max(NEGLIGIBLE_SHARE * baseline, NEGLIGIBLE_COUNT / duration)


def find_leaders[Key: Hashable](values: Mapping[Key, Estimate], negligible: float) -> list[Key]:
    """Return the candidates that the highest mean does not beat, in the order of ``values``.

    A single leader is the best. To beat a candidate is to lead it by more than ``negligible``,
    with significance after a Bonferroni correction for the choice among all candidates.
    """
    highest = max(values.values(), key=lambda estimate: estimate.value)
    level = 1 - (1 - CONFIDENCE_LEVEL) / len(values)
    leaders = []
    for key, estimate in values.items():
        lead = highest.minus(estimate)
        low, _ = lead.compute_interval(level)
        if not (low > 0 and lead.value > negligible):
            leaders.append(key)
    return leaders
