"""A selection function: equalise the ratio of each country's transplants to its target."""

import numpy as np

import ikep


def select_matching_by_ratio(game, target):
    """Return a maximum matching whose smallest ratio of transplants to target is largest."""
    target = np.maximum(target, 0)
    most_transplants = game.marginal_values.total
    # The smallest ratio is some country's whole number of transplants, divided by its target.
    ratios = np.unique(np.arange(most_transplants + 1)[:, None] / target[target > 0])

    def find_matching(ratio):
        return ikep.interval_matching(game, [(ratio * x - 1e-9, np.inf) for x in target])

    matching = find_matching(0)
    low, high = 0, len(ratios)
    while high - low > 1:
        middle = (low + high) // 2
        candidate = find_matching(ratios[middle])
        if candidate is None:
            high = middle
        else:
            low, matching = middle, candidate
    return matching
