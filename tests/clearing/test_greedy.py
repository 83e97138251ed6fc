"""The greedy losses are those of the min-cost flow, whatever the ranks."""

import networkx as nx
import numpy as np
import pytest

import ikep


@pytest.mark.parametrize(("pairs", "degree"), [(3, 0), (12, 1.5), (60, 1), (60, 3), (300, 2)])
def test_the_greedy_choice_gives_each_country_what_the_flow_does(pairs, degree):
    for seed in range(30):
        rng, graph = np.random.default_rng(seed), nx.gnp_random_graph(pairs, degree / pairs, seed)
        nx.set_node_attributes(graph, dict(enumerate(rng.integers(5, size=pairs))), "country")
        flow = ikep.MatchingGame.from_networkx(graph, countries=range(5)).round_game.flow
        ranks = rng.permutation(len(flow.inessential_vertices))
        expected = flow.build_matching(flow.find_unmatched(ranks)).transplants
        assert flow.count_transplants(ranks).tolist() == expected.tolist()
