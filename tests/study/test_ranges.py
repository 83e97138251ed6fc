"""Which pools share a job, as a study grows and shrinks."""

from hypothesis import given
from hypothesis import strategies as st

from ikep.study.planning.batching import split_into_batches


@given(st.lists(st.integers(1, 40), min_size=1, max_size=6), st.integers(1, 12))
def test_each_pool_is_in_one_range_and_a_finished_study_is_planned_alike_again(counts, size):
    stored = set()
    for count in counts:
        cover = list(split_into_batches(count, size, stored))
        assert [number for numbers in cover for number in numbers] == list(range(count))
        assert max(map(len, cover)) <= size
        stored.update(cover)
        assert list(split_into_batches(count, size, stored)) == cover  # as a cluster's job does


@given(st.lists(st.integers(1, 40), min_size=1, max_size=6), st.integers(1, 12))
def test_a_growing_study_simulates_no_pool_twice(counts, size):
    stored = set()
    for count in sorted(counts):
        stored.update(split_into_batches(count, size, stored))
    assert sum(map(len, stored)) == max(counts)
