"""Paired differences with confidence intervals, on arrays whose first axis is the pool."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ikep.array_types import Floats
from ikep.study.results.statistics import CONFIDENCE_LEVEL, compute_t_quantile


class Sample(NamedTuple):
    """A statistic as one value per pool, whose mean is the estimate. NaN marks a missing pool."""

    values: Floats
    event_size: Floats  # the change in a pool's value from one more event; NaN for no interval


def average_pools(values: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # if no pool has data
        return np.nanmean(values, axis=0)


def linearise_ratio(numerators: Floats, denominators: Floats) -> Floats:
    """Return per-pool values with the mean and variance of the ratio of means (delta method)."""
    mean_denominator = average_pools(denominators)
    mean_denominator = np.where(mean_denominator > 0, mean_denominator, np.nan)
    ratio = average_pools(numerators) / mean_denominator
    return ratio + (numerators - ratio * denominators) / mean_denominator


def compare_samples(option: Sample, baseline: Sample) -> dict[str, Floats]:
    """Return the two means, and their paired difference with Student's interval.

    A rare outcome can show no variance in a few pools. As in the adjusted Wald interval of Agresti
    and Min (2005), one event in each direction is therefore added to the sum of squares.
    """
    differences = option.values - baseline.values
    pool_count, difference = np.isfinite(differences).sum(axis=0), average_pools(differences)
    event_size = np.maximum(option.event_size, baseline.event_size)
    sum_of_squares = np.nansum((differences - difference) ** 2, axis=0) + 2 * event_size**2
    count = np.where(pool_count > 1, pool_count, np.nan)
    half_width = compute_t_quantile(count) * np.sqrt(sum_of_squares / (count * (count - 1)))
    return {
        "baseline_mean": average_pools(baseline.values),
        "option_mean": average_pools(option.values),
        "difference": difference,
        "ci_low": difference - half_width,
        "ci_high": difference + half_width,
        "pool_count": pool_count,
    }


def estimate_percentage(shares: Floats, trials_per_pool: Floats | int) -> dict[str, Floats]:
    """Return the columns of ``compare_samples`` for the mean of ``shares``, against zero.

    The trials within a pool are dependent. So this is Clopper and Pearson's interval on the
    effective sample size (Korn and Graubard, 1998), or on the pools where they show no variance.
    """
    pool_count, share = len(shares), shares.mean(axis=0)
    effective_size = np.full(share.shape, float(pool_count))
    if pool_count > 1:
        variance = shares.var(axis=0, ddof=1) / pool_count
        np.divide(share * (1 - share), variance, out=effective_size, where=variance > 1e-12)
        effective_size = np.minimum(effective_size, pool_count * trials_per_pool)
        # The variance is an estimate too.
        effective_size *= (compute_t_quantile(np.inf) / compute_t_quantile(pool_count)) ** 2
        effective_size = np.maximum(effective_size, pool_count)
    events, tail = share * effective_size, (1 - CONFIDENCE_LEVEL) / 2
    low = np.where(share > 0, betaincinv(events, effective_size - events + 1, tail), 0)
    high = np.where(share < 1, betaincinv(events + 1, effective_size - events, 1 - tail), 1)
    return {
        "baseline_mean": np.zeros(share.shape),
        "option_mean": 100 * share,
        "difference": 100 * share,
        "ci_low": 100 * low,
        "ci_high": 100 * high,
        "pool_count": np.full(share.shape, pool_count),
    }
