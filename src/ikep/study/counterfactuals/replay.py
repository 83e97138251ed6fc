"""Simulating one instance with other rules or fewer countries, for its transplant counts only.

What the study's own simulations have found is read back, and not simulated again.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ikep.array_types import Ints
from ikep.clearing.round_game import Solution
from ikep.pools.pool import Pool
from ikep.programme.policy import Policy, group_by_history
from ikep.programme.resolved_rules import ResolvedRules
from ikep.simulation.instance import UNUSED, Instance
from ikep.simulation.sample_path import SamplePath
from ikep.simulation.simulator import PolicyFunctions, Simulator
from ikep.study.jobs.parquet_records import COMPATIBLE_SUFFIX, POLICY_KEYS, Row, read_arrow
from ikep.study.jobs.patient_outcomes import PatientOutcomes

CHEAPEST_CONCEPT = "benefit"


class TransplantCounts(NamedTuple):
    """The transplants of one run, by round and country."""

    total: Ints
    compatible: Ints  # of those, to pairs whose own donor is compatible

    @classmethod
    def from_solutions(cls, sample_path: SamplePath, solutions: Sequence[Solution]) -> Self:
        outcomes = PatientOutcomes(sample_path, solutions)
        is_compatible = sample_path.programme.pool.is_compatible
        return cls(
            total=outcomes.count_by_round(outcomes.is_transplanted),
            compatible=outcomes.count_by_round(is_compatible),
        )

    @classmethod
    def from_records(cls, rows: Sequence[Row], column: str) -> Self:
        """Read ``column`` of one run's rows of the table ``rounds``."""
        shape = rows[-1]["round"], -1
        total = [row[column] for row in rows]
        compatible = [row.get(column + COMPATIBLE_SUFFIX, 0) for row in rows]
        return cls(np.reshape(total, shape), np.reshape(compatible, shape))

    def select_countries(self, indices: Sequence[int]) -> TransplantCounts:
        return TransplantCounts(self.total[:, indices], self.compatible[:, indices])


class SimulatedCounts(NamedTuple):
    pooled: dict[Policy, TransplantCounts]
    standalone: TransplantCounts


def read_simulated(rounds_files: Iterable[Path]) -> dict[str, SimulatedCounts]:
    """Return the counts in ``rounds_files`` by the pool's name."""
    rows: dict[str, dict[tuple[str, ...], list[Row]]] = defaultdict(lambda: defaultdict(list))
    for file in rounds_files:
        for row in read_arrow(file).to_pylist():
            rows[row["pool"]][tuple(row[key] for key in POLICY_KEYS)].append(row)
    counts = {}
    for pool_name, runs in rows.items():
        pooled = {
            Policy(*key): TransplantCounts.from_records(run, "transplants")
            for key, run in runs.items()
        }
        any_run = next(iter(runs.values()))  # the standalone counts are the same under all policies
        standalone = TransplantCounts.from_records(any_run, "transplants_alone")
        counts[pool_name] = SimulatedCounts(pooled, standalone)
    return counts


class Replay(NamedTuple):
    """Arrivals, departures, failures and lotteries belong to the pool, and so stay the same."""

    pool: Pool
    instance: Instance
    rules: ResolvedRules
    policies: Sequence[Policy]
    functions: PolicyFunctions
    simulated: SimulatedCounts | None = None  # if the study has simulated exactly this

    def with_withholding(self, country_indices: Sequence[int]) -> Replay:
        """Return the replay in which exactly these countries withhold."""
        if tuple(country_indices) == self.rules.withholding:
            return self
        rules = self.rules._replace(withholding=tuple(country_indices))
        return self._replace(rules=rules, simulated=None)

    def restrict_to(self, country_indices: Sequence[int]) -> Replay:
        """Return the replay of a programme of only these countries, given in ascending order."""
        instance, indices, simulated = self.instance, list(country_indices), None
        if len(indices) == len(instance.countries):
            return self
        if self.simulated and len(indices) == 1:
            counts = self.simulated.standalone.select_countries(indices)
            simulated = SimulatedCounts(dict.fromkeys(self.policies, counts), counts)
        new_index = np.full(len(instance.countries) + 1, UNUSED)  # the last is for UNUSED itself
        new_index[indices] = np.arange(len(indices))
        instance = instance._replace(
            countries=tuple(instance.countries[index] for index in indices),
            joins=instance.joins[indices],
            country=new_index[instance.country],
        )
        return self._replace(
            instance=instance, rules=self.rules.restrict_to_countries(indices), simulated=simulated
        )

    def count_transplants(self) -> dict[Policy, TransplantCounts]:
        if self.simulated:
            return {policy: self.simulated.pooled[policy] for policy in self.policies}
        if len(self.instance.countries) == 1:
            sample_path = SamplePath(self.pool, self.instance, self.rules)
            counts = TransplantCounts.from_solutions(sample_path, sample_path.simulate_standalone())
            return dict.fromkeys(self.policies, counts)
        groups = group_by_history(self.policies)
        leaders = [
            first._replace(concept=CHEAPEST_CONCEPT) if first.ignores_shares else first
            for first, *_ in groups
        ]
        simulator = Simulator(self.pool, self.instance, self.rules, leaders, self.functions)
        counts_by_policy: dict[Policy, TransplantCounts] = {}
        for group, leader in zip(groups, leaders, strict=True):
            solutions = simulator.simulate([leader]).performed
            counts = TransplantCounts.from_solutions(simulator.sample_path, solutions)
            counts_by_policy |= dict.fromkeys(group, counts)
        return {policy: counts_by_policy[policy] for policy in self.policies}
