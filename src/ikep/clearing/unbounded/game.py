"""Rounds with cycles, and optionally chains, of any length."""

from functools import cached_property

import numpy as np

from ikep import threads
from ikep.array_types import Bools, Index, Ints
from ikep.clearing.digraph import Digraph
from ikep.clearing.integer_round import IntegerRound
from ikep.clearing.selection.formulation import (
    Formulation,
    get_listing_limit,
    validate_exchange_count,
)
from ikep.clearing.unbounded.arc_pricing import INITIAL_QUOTA, ArcPricer
from ikep.clearing.unbounded.assignment import (
    DONOR,
    compute_all_values,
    find_strong_components,
    solve_assignment,
)
from ikep.errors import ComputationError
from ikep.mip.program import BinaryProgram


class UnboundedGame(IntegerRound):
    """A chain is modelled as a cycle through an altruist, so every vertex has an arc to each."""

    @cached_property
    def _cyclic_graph(self) -> Digraph:
        """The graph with the arcs to altruists, without the vertices that are on no cycle."""
        graph = self.graph
        if self._length_limits.has_chains:
            altruists, tails = np.flatnonzero(graph.is_altruist), np.arange(graph.size)
            tails = np.concatenate([graph.tails, tails.repeat(len(altruists))])
            heads = np.concatenate([graph.heads, np.tile(altruists, graph.size)])
            start, heads = _build_adjacency(tails, heads, graph.size)
            graph = graph._replace(start=start, heads=heads)
        component = find_strong_components(graph.start, graph.heads)
        return graph.induce_subgraph(np.bincount(component)[component] > 1)

    @cached_property
    def _adjacency(self) -> tuple[Ints, Ints]:
        return self._cyclic_graph.start.astype(Index), self._cyclic_graph.heads.astype(Index)

    def find_interacting_players(self) -> Bools:
        graph = self._cyclic_graph
        component = find_strong_components(graph.start, graph.heads)
        tails = graph.tails
        heads = graph.heads
        is_usable = (component[tails] == component[heads]) & ~graph.is_altruist[heads]
        arc_countries = graph.country[[tails[is_usable], heads[is_usable]]]
        return (
            np.bincount(
                arc_countries[:, arc_countries[0] != arc_countries[1]].ravel(),
                minlength=self.n_players,
            )
            > 0
        )

    def _compute_all_values(self) -> Ints:
        """Half of all insertions are of the first country, so countries are sorted by size."""
        graph, country_count = self._cyclic_graph, self.n_players
        sizes = np.bincount(graph.country, minlength=country_count)
        order = sizes.argsort(kind="stable")
        rank = order.argsort()
        members = rank[graph.country].argsort(kind="stable")
        bounds = np.append(0, sizes[order].cumsum())
        # Each subset of the largest countries is one task, with several tasks per thread.
        split_count = min(country_count, (threads.get_thread_count() - 1).bit_length() * 2)
        split_rank = rank[graph.country[members]] - (country_count - split_count)

        def solve_part(split_mask: int) -> Ints:
            common_vertices = members[
                (split_rank >= 0) & (split_mask >> split_rank.clip(min=0) & 1 == 1)
            ]
            return compute_all_values(
                *self._adjacency,
                graph.is_altruist,
                members,
                bounds[: country_count - split_count + 1],
                common_vertices,
            )

        values = np.concatenate([*threads.parallel_map(solve_part, range(1 << split_count))])
        # Reshaped to one axis per country, the table has country 0 on the last axis.
        return (
            values.reshape((2,) * country_count)
            .transpose((country_count - 1 - rank)[::-1])
            .flatten()
        )

    def _compute_listed_values(self, coalitions: Ints) -> Ints:
        graph, values = self._cyclic_graph, []
        for coalition in coalitions:
            assigned_donor = solve_assignment(
                *self._adjacency, coalition >> graph.country & 1 == 1
            )[DONOR]
            values.append(((assigned_donor != np.arange(graph.size)) & ~graph.is_altruist).sum())
        return np.array(values, np.int32)

    @cached_property
    def _optimal_arcs(self) -> tuple[Ints, Ints, Bools, Ints]:
        """The tails and heads of all optimal arcs, who may be unmatched, and one optimum's donors.

        An optimal assignment uses only tight arcs, and differs from any other by alternating
        cycles. So an
        optimal arc also lies within a strongly connected component of the alternating graph.
        """
        graph = self._cyclic_graph
        start, heads = self._adjacency
        donor_duals, recipient_duals, assigned_donor = solve_assignment(
            start, heads, np.ones(graph.size, bool)
        )
        vertices = np.arange(graph.size, dtype=np.int32)
        tails = vertices.repeat(np.diff(start))
        arc_slack = recipient_duals[heads] - donor_duals[tails]
        loop_slack = np.where(graph.is_altruist, 1, 1 - donor_duals + recipient_duals)
        if (
            min(arc_slack.min(initial=0), loop_slack.min(initial=0)) < 0
            or arc_slack[assigned_donor[heads] == tails].any()
            or loop_slack[(assigned_donor == vertices) & ~graph.is_altruist].any()
        ):
            raise ComputationError("the assignment's duals do not prove it optimal")
        tight_loops = vertices[loop_slack == 0]
        tails = np.append(tails[arc_slack == 0], tight_loops)
        heads = np.append(heads[arc_slack == 0], tight_loops.view(Index))
        component = find_strong_components(
            *_build_adjacency(tails, assigned_donor[heads].astype(int), graph.size)
        )
        is_optimal = (
            component[assigned_donor].astype(np.int32)[heads] == component.astype(np.int32)[tails]
        )
        tails, heads = tails[is_optimal], heads[is_optimal].view(np.int32)
        may_be_unmatched = np.isin(vertices, tails[tails == heads])
        return tails[tails != heads], heads[tails != heads], may_be_unmatched, assigned_donor

    def _formulate_maximum_solutions(self, sample: int | None) -> tuple[Formulation, Bools]:
        """Each pair has a row in which it receives, and each vertex a row that conserves flow.

        ``sample`` is a number of arcs per vertex.
        """
        donors, recipients, may_be_unmatched, assigned_donor = self._optimal_arcs
        graph, size = self._cyclic_graph, self._cyclic_graph.size
        is_chain_end = graph.is_altruist[recipients]
        unmatched = np.flatnonzero(may_be_unmatched & ~graph.is_altruist)
        # The vertices that need not donate within the pool: ends of chains, and unused altruists.
        last_donors = np.union1d(
            donors[is_chain_end], np.flatnonzero(may_be_unmatched & graph.is_altruist)
        )
        donors, recipients, pricing = donors[~is_chain_end], recipients[~is_chain_end], None
        quota = sample or INITIAL_QUOTA
        is_dense = len(donors) > max(get_listing_limit(size), 2 * quota * size)
        if is_dense and not self._priorities.preferences.order:
            pricing = ArcPricer(donors, recipients, size, quota)
            is_kept = pricing.sample_arcs() | (assigned_donor[recipients] == donors)
            donors, recipients = donors[is_kept], recipients[is_kept]
        validate_exchange_count(len(donors), "the pairs in a round")
        blocks = [
            (np.column_stack([recipients, size + donors, size + recipients]), np.array([1, 1, -1])),
            (unmatched[:, None], 1),
            (size + last_donors[:, None], 1),
        ]
        program = BinaryProgram.from_blocks(
            blocks, np.concatenate([~graph.is_altruist, graph.is_altruist])
        )
        known_solution = np.concatenate(
            [
                assigned_donor[recipients] == donors,
                assigned_donor[unmatched] == unmatched,
                np.isin(last_donors, assigned_donor[graph.is_altruist]),
            ]
        )
        # The formulation uses the vertex numbers of the full graph.
        vertex = self._to_graph_vertices(graph.origin)
        formulation = Formulation.from_program(
            program=program,
            donors=vertex[donors, None],
            recipients=vertex[recipients, None],
            chain_position=np.zeros(len(donors), int),
            unmatched=vertex[unmatched],
        )._replace(pricing=pricing)
        formulation, free = formulation.restrict(program.create_free_assignment())
        return formulation, known_solution[free]


def _build_adjacency(tails: Ints, heads: Ints, size: int) -> tuple[Ints, Ints]:
    order = tails.argsort(kind="stable")
    return np.searchsorted(tails[order], np.arange(size + 1)), heads[order]
