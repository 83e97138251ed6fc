"""The instances and games that the benchmarks run on: those of the paper's study."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.two_way.graph import Graph
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import PRESETS
from ikep.programme.planning import open_round
from ikep.programme.policy import Policy
from ikep.programme.resolved_rules import ResolvedRules
from ikep.programme.state import ProgrammeState
from ikep.simulation.instance import Schedule
from ikep.simulation.simulator import Simulator
from ikep.study.jobs.instances import CountryPartition, InstanceSpec, sample_instances

DEFAULT_POLICY = Policy("shapley", "lexmin+c", "random")


class Study(NamedTuple):
    """One pool, divided into equal countries."""

    n_countries: int
    length_limits: LengthLimits = LengthLimits()
    preset: str = "paper"
    pairs: int = 2000

    def build_simulator(self) -> Simulator:
        n, spec = self.n_countries, GeneratorSpec(1, 0, [(PRESETS[self.preset], self.pairs)])
        partition = CountryPartition([str(p) for p in range(n)], [1] * n, ratio=[1])
        pool = GeneratedPool(spec).build_pool()
        (instance,) = sample_instances(
            pool, "0", InstanceSpec(1, 0, Schedule(24, 0.25, 4), [partition])
        )
        return Simulator(pool, instance, ResolvedRules(self.length_limits), [])

    def iter_rounds(self, policy: Policy = DEFAULT_POLICY) -> Iterator[tuple[Any, Floats]]:
        """Yield the graph and the target of each round of a simulation."""
        simulator = self.build_simulator()
        state = ProgrammeState(simulator.sample_path.programme)
        history = simulator.simulate([policy])
        for number, solution in enumerate(history.planned, start=1):
            game: Any = open_round(state, simulator.sample_path.rounds[number - 1]).game
            yield game.graph, history.ledger_entries[policy][number - 1].target
            state.discharge(solution.arcs, number)


def list_edges(graph: Graph) -> Ints:
    tails = np.repeat(np.arange(len(graph.pair)), np.diff(graph.start))
    return np.column_stack([tails, graph.neighbours])[tails < graph.neighbours]
