"""What a simulation records of its rounds."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.clearing.round_game import Solution
from ikep.games.classification import classify_game
from ikep.games.coalition_kernels import compute_subset_sums
from ikep.programme.credits import LedgerEntry, Transplants
from ikep.programme.planning import JointRun
from ikep.programme.policy import Policy
from ikep.programme.state import ProgrammeState
from ikep.programme.stopwatch import Stopwatch


@dataclass
class History:
    """What happened, round by round, under policies that choose the same solutions."""

    state: ProgrammeState  # with the credits of the first policy
    ledger_entries: dict[Policy, list[LedgerEntry]]
    lists_coalitions: bool  # whether every coalition's value is computed in each round
    planned: list[Solution] = field(default_factory=list)
    performed_runs: list[Transplants] = field(default_factory=list)
    singleton_values: list[Ints] = field(default_factory=list)
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    # These two need every coalition, and stay empty where those are not listed.
    accumulated_values: Ints | None = None
    game_kinds: Counter[str | None] = field(default_factory=Counter)

    @property
    def performed(self) -> list[Solution]:
        return [runs.combined for runs in self.performed_runs]

    def get_credits(self, policy: Policy) -> Floats:
        """Return the credits under ``policy`` after the rounds so far."""
        entries = self.ledger_entries[policy]
        return entries[-1].credits if entries else np.zeros(len(self.state.credits))

    def get_performed_arcs(self) -> Ints:
        """Return the pool's arc index of each performed transplant."""
        return np.concatenate([self.state.select_arcs(runs) for runs in self.performed_runs])

    def record_game(self, joint_run: JointRun) -> None:
        """Record the statistics of the round's game."""
        values = joint_run.game.coalition_values() if self.lists_coalitions else None
        self.singleton_values.append(joint_run.standalone_counts)
        self.stopwatch.record_lap("game")
        if values is None:
            return
        if self.accumulated_values is None:
            self.accumulated_values = np.zeros_like(values)
        self.accumulated_values += values
        if len(joint_run.national.arcs):
            self.accumulated_values += compute_subset_sums(joint_run.national.transplants)
        self.game_kinds[classify_game(joint_run.game)] += 1
        self.stopwatch.record_lap("diagnostics")
