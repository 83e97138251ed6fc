"""The priorities by which a programme chooses among solutions. docs/model.md defines them.

A priority is one record in ``PRIORITIES``: its description, its costs, and its data requirements.
The config, the optimisers and the choice of a pair's donor all read that record. Its only other
code is its independent check in ``live/verification/independent/objective_values.py``, which a
test requires.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.clearing import data_requirements, points
from ikep.clearing.costs import MAX_TRANSPLANTS, ColumnShapes, Costs, scale_to_integers
from ikep.errors import InputError
from ikep.pools.pool import Pool

if TYPE_CHECKING:  # a config is checked without loading the kernels
    from ikep.clearing.digraph import Digraph

TRANSPLANTS, POINTS = "transplants", "points"


class PriorityContext(NamedTuple):
    """The data that a priority may read, besides the round's graph."""

    pool: Pool
    rounds_waited: Floats  # for each pair of the pool, in rounds
    weights: points.Weights
    # From donor vertices and recipient vertices to the pool's arcs of the donors who would give.
    select_arcs: Callable[[Ints, Ints], Ints]
    without_donor: Sequence[int] = ()  # the pairs whose donor has given, and who got nothing

    def get_pool_arcs(self, graph: Digraph) -> Ints:
        """Return the pool's arc index for each arc of ``graph``."""
        return self.select_arcs(graph.origin[graph.tails], graph.origin[graph.heads])

    def map_to_vertices(self, graph: Digraph, values: Floats) -> Floats:
        """Reindex ``values`` from pairs to vertices of ``graph``. Altruists and NaN get 0."""
        padded = np.append(values, np.zeros(self.pool.altruists))[graph.origin]
        return np.where(graph.is_altruist | np.isnan(padded), 0, padded)


class Priority(NamedTuple):
    """The definition of one priority."""

    description: str
    costs: Callable[[Digraph, PriorityContext], Costs]
    requirements: Sequence[data_requirements.Requirement] = ()
    # For these arcs of the pool; of a pair's donors, the one with the highest value gives.
    donor_values: Callable[[Pool, Ints, points.Weights], Floats] | None = None
    # Set if it tells exchanges apart: they must then be bounded, and max_cycle at least this.
    min_max_cycle: int | None = None


def _compute_exchange_count_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return Costs(exchange=-1.0)


def _compute_score_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return Costs(
        arc=-scale_to_integers(points.get_scores(context.pool, context.get_pool_arcs(graph)))
    )


def _compute_waiting_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return _build_recipient_costs(graph, context, context.rounds_waited)


def _compute_pra_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return _build_recipient_costs(graph, context, points.get_pra_units(context.pool))


def _compute_abo_identical_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return Costs(arc=-points.is_abo_identical(context.pool, context.get_pool_arcs(graph)))


def _compute_abo_compatible_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return Costs(arc=-_is_abo_compatible(context.pool, context.get_pool_arcs(graph)))


def _is_abo_compatible(pool: Pool, arcs: Ints) -> Floats:
    return (~pool.get_abo_incompatible_mask(arcs)).astype(float)


def _compute_uncertainty_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return Costs(arc=-_compute_certainty(context.pool, context.get_pool_arcs(graph)))


def _compute_certainty(pool: Pool, arcs: Ints) -> Floats:
    """Return 0 for each of ``arcs`` whose crossmatch is certain, and -1 for the others."""
    return -pool.get_uncertain_mask(arcs).astype(float)


def _compute_owed_recipient_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return Costs(unmatched=np.isin(graph.origin, context.without_donor).astype(float))


def _compute_back_arc_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return Costs(arc_of_three=-graph.has_reverse().astype(float))


def _compute_effective_two_way_costs(graph: Digraph, context: PriorityContext) -> Costs:
    def compute_shape_costs(shapes: ColumnShapes) -> Floats:
        holds_two_way = (shapes.cycle_length == 2) | (shapes.back_arcs > 0)
        return -(holds_two_way | (shapes.chain_position == 1)).astype(float)

    return Costs(by_shape=compute_shape_costs)


def _compute_three_way_costs(graph: Digraph, context: PriorityContext) -> Costs:
    def compute_shape_costs(shapes: ColumnShapes) -> Floats:
        """A chain has exactly 2 recipients if it has a second, and no third."""
        is_counted = (shapes.cycle_length == 3) | (shapes.chain_position == 2)
        return is_counted.astype(float) - (shapes.chain_position == 3)

    return Costs(by_shape=compute_shape_costs)


def _compute_hard_to_match_costs(graph: Digraph, context: PriorityContext) -> Costs:
    return _build_recipient_costs(graph, context, points.count_incompatible_donors(context.pool))


def _compute_domestic_costs(graph: Digraph, context: PriorityContext) -> Costs:
    is_domestic = graph.country[graph.tails] == graph.country[graph.heads]
    return Costs(arc=-is_domestic.astype(float))


def _compute_points_costs(graph: Digraph, context: PriorityContext) -> Costs:
    pool, weights = context.pool, context.weights
    arc_points = points.compute_arc_points(weights, pool, context.get_pool_arcs(graph))
    recipient_points = points.compute_recipient_points(weights, pool, context.rounds_waited)
    # A share of the donors has no end of decimals, but their number is exact.
    scale = len(pool.donor_vertex) if "hard-to-match" in dict(weights) else 1
    units = scale_to_integers(
        scale * np.append(arc_points, context.map_to_vertices(graph, recipient_points))
    )
    return Costs(arc=-units[: len(arc_points)], unmatched=units[len(arc_points) :])


def _build_recipient_costs(graph: Digraph, context: PriorityContext, values: Floats) -> Costs:
    """Return costs that maximise the matched ``values``, by minimising the unmatched ones."""
    return Costs(unmatched=scale_to_integers(context.map_to_vertices(graph, values)))


PRIORITIES = {
    "short-exchanges": Priority(
        "the most exchanges", _compute_exchange_count_costs, min_max_cycle=2
    ),
    "score": Priority(
        "the highest sum of scores",
        _compute_score_costs,
        requirements=points.TERMS["score"].requirements,
        donor_values=lambda pool, arcs, weights: points.get_scores(pool, arcs),
    ),
    "waiting": Priority("the most rounds waited by the recipients", _compute_waiting_costs),
    "sensitised": Priority(
        "the highest sum of the recipients' PRA",
        _compute_pra_costs,
        points.TERMS["sensitised"].requirements,
    ),
    "identical-blood-group": Priority(
        "the most transplants within one blood group",
        _compute_abo_identical_costs,
        requirements=points.TERMS["identical-blood-group"].requirements,
        donor_values=lambda pool, arcs, weights: points.is_abo_identical(pool, arcs),
    ),
    "compatible-blood-group": Priority(
        "the most transplants whose blood groups are compatible",
        _compute_abo_compatible_costs,
        requirements=points.TERMS["identical-blood-group"].requirements,
        donor_values=lambda pool, arcs, weights: _is_abo_compatible(pool, arcs),
    ),
    "fewest-uncertain-arcs": Priority(
        "the fewest transplants whose crossmatch rests on incomplete data",
        _compute_uncertainty_costs,
        donor_values=lambda pool, arcs, weights: _compute_certainty(pool, arcs),
    ),
    "donor-has-given": Priority(
        "the recipients whose donor has already given", _compute_owed_recipient_costs
    ),
    "back-arcs": Priority(
        "the most arcs that run against a cycle of 3", _compute_back_arc_costs, min_max_cycle=3
    ),
    "effective-two-ways": Priority(
        "the most exchanges that are a two-way cycle, a cycle of 3 with a back-arc, or a chain",
        _compute_effective_two_way_costs,
        min_max_cycle=2,
    ),
    "fewest-three-ways": Priority(
        "the fewest cycles of 3 and chains of 2", _compute_three_way_costs, min_max_cycle=2
    ),
    "hard-to-match": Priority(
        "the recipients whom the fewest donors suit", _compute_hard_to_match_costs
    ),
    "domestic": Priority("the most transplants within a country", _compute_domestic_costs),
    POINTS: Priority(
        "the most points",
        _compute_points_costs,
        donor_values=lambda pool, arcs, weights: points.compute_arc_points(weights, pool, arcs),
    ),
}


class Preferences(NamedTuple):
    """Priorities in their order, and the weights of the points.

    The most transplants come before them all, unless the order has TRANSPLANTS in a later place.
    """

    order: tuple[str, ...] = ()
    weights: points.Weights = ()

    @classmethod
    def from_names(cls, names: Sequence[str], weights: points.Weights) -> Preferences:
        """Return the preferences for the priorities or objectives ``names``.

        >>> Preferences.from_names(["transplants", "score"], weights=(("waiting", 2.0),))
        Preferences(order=('score',), weights=())
        """
        order = tuple(names[1:] if names and names[0] == TRANSPLANTS else names)
        return cls(order, weights if POINTS in order else ())

    @property
    def priorities(self) -> list[str]:
        return [name for name in self.order if name != TRANSPLANTS]

    @property
    def may_forgo_transplants(self) -> bool:
        return TRANSPLANTS in self.order

    def uses_term(self, term: str) -> bool:
        """Return whether ``term`` is a priority, or has a weight in the points."""
        return term in self.order or term in dict(self.weights)

    def list_requirements(self) -> list[tuple[str, data_requirements.Requirement]]:
        """Return each data requirement, with the name of the priority that has it."""
        requirements = []
        for name in self.priorities:
            requirements += [(name, item) for item in PRIORITIES[name].requirements]
        for term, _ in self.weights:
            requirements += [(POINTS, item) for item in points.TERMS[term].requirements]
        return requirements


class Priorities(NamedTuple):
    """The preferences in force in one run, with the data that they read."""

    preferences: Preferences = Preferences()
    context: PriorityContext | None = None

    def compute_costs(self, graph: Digraph) -> list[Costs]:
        """Return the costs on ``graph`` for each objective, in order."""
        if self.context is None:
            return []
        return [
            MAX_TRANSPLANTS if name == TRANSPLANTS else PRIORITIES[name].costs(graph, self.context)
            for name in self.preferences.order
        ]


def validate_pool_data(pool: Pool, pool_name: str, all_preferences: Iterable[Preferences]) -> None:
    """Raise InputError if ``pool`` lacks data that one of ``all_preferences`` needs."""
    requirements = [
        item for preferences in all_preferences for item in preferences.list_requirements()
    ]
    for name, find_missing_data in dict.fromkeys(requirements):
        if missing := find_missing_data(pool):
            raise InputError(
                f"{pool_name}: {missing.description}, and the priority {name!r} needs "
                f"{missing.requirement}"
            )
