"""Small costs rank solutions exactly as the large ones do from which they come."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ikep.clearing.costs import Costs
from ikep.clearing.selection.cost_scaling import split_costs

VERTICES = 3
LARGE_COST = st.builds(
    lambda coarse, fine: float(coarse + fine),
    st.sampled_from([0, 1000, 2000, 10**4, 5 * 10**7, 6 * 10**7, 53_123_457]),
    st.integers(-3, 3) | st.integers(-600, 600),
)
VERTEX_COSTS = st.lists(LARGE_COST, min_size=VERTICES, max_size=VERTICES).map(np.array)


@given(VERTEX_COSTS, VERTEX_COSTS | st.just(np.zeros(VERTICES)), st.booleans())
def test_any_two_solutions_compare_alike(scores, unmatched_costs, is_size_fixed):
    original = Costs(arc=-scores, unmatched=unmatched_costs)
    small = split_costs(original, VERTICES, is_size_fixed)

    def compute_total(costs, is_matched):  # each vertex has one arc into it
        return np.where(is_matched, costs.arc, costs.unmatched).sum()

    for first, second in product(product([False, True], repeat=VERTICES), repeat=2):
        if sum(first) == sum(second) or not is_size_fixed:
            first_costs = [compute_total(costs, first) for costs in small]
            second_costs = [compute_total(costs, second) for costs in small]
            assert (first_costs < second_costs) == (
                compute_total(original, first) < compute_total(original, second)
            )


@pytest.mark.parametrize("is_size_fixed", [False, True])
@pytest.mark.parametrize("bands", [[50], [53.123457], [50, 60, 73], [61.85, 74.22]])
def test_an_offset_and_the_last_decimals_become_small(bands, is_size_fixed):
    scores = np.rint(1e6 * np.array(bands)[:, None] + np.arange(31)).ravel()
    small = split_costs(Costs(arc=-scores), 100, is_size_fixed)
    assert max(np.abs(costs.arc).max() for costs in small) < 10**4
