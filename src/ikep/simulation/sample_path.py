"""What all policies share: who is present, the lotteries, the failures, the standalone runs."""

from functools import cached_property, lru_cache, partial

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.clearing.round_game import Solution
from ikep.errors import add_error_context
from ikep.pools.pool import Pool
from ikep.programme.donor_choice import DonorChoice
from ikep.programme.execution import perform_run
from ikep.programme.planning import JointRun, open_round
from ikep.programme.policy import Policy
from ikep.programme.programme import Attendance, Programme
from ikep.programme.resolved_rules import ResolvedRules
from ikep.programme.state import ProgrammeState
from ikep.random_streams import random_stream
from ikep.simulation.instance import Instance
from ikep.simulation.sojourn_times import SojournTimes


class SamplePath:
    """An instance's programme, and each of its rounds as if nobody had been matched before.

    If the instance has standalone events, the warm-up and each country's time before joining are
    taken from those, and are not simulated.
    """

    def __init__(self, pool: Pool, instance: Instance, rules: ResolvedRules) -> None:
        self.instance, self.sojourn_times = instance, SojournTimes(instance)
        self.programme = Programme(
            pool,
            instance.countries,
            instance.country,
            instance.is_altruist,
            instance.arrival,
            rules,
        )
        self.fails: Bools | None = None  # for each arc, if any crossmatch can fail
        if rules.crossmatch_failure and instance.timeline:
            self.fails = instance.failure_draws < rules.crossmatch_failure
        elif rules.crossmatch_failure:
            self.fails = sample_failures(pool, rules.crossmatch_failure, instance.failure_seed)
        edges = self._find_overlapping_edges()
        first_number = instance.warm_up_rounds + 1 if instance.standalone else 1
        numbers = range(first_number, instance.warm_up_rounds + instance.rounds + 1)
        self.rounds = [self._build_attendance(number, edges) for number in numbers]

    def create_initial_state(self, policy: Policy | None = None) -> ProgrammeState:
        """Return the state before the first of ``rounds``."""
        state = ProgrammeState(self.programme, policy)
        events, timeline = self.instance.standalone, self.instance.timeline
        if events and timeline:
            bridges = np.flatnonzero(~np.isnan(events.bridge_times))
            rounds = timeline.calendar.get_round_within_year(events.bridge_times[bridges])
            state.bridge_since[bridges] = np.maximum(rounds, 1)
            self.import_refusals(state, self.instance.warm_up_rounds)
        return state

    def import_refusals(self, state: ProgrammeState, round_number: int) -> None:
        """Refuse the arcs whose crossmatch has failed in a standalone run by ``round_number``."""
        events = self.instance.standalone
        if events:
            arcs = events.refused_arcs[self._refusal_rounds <= round_number]
            state.donors.block_arcs(arcs[~state.blocked_arcs.is_blocked[arcs]])

    def open_round(self, state: ProgrammeState, attendance: Attendance) -> JointRun:
        """Open a round, with the standalone transplants of the countries that have not joined."""
        joint_run = open_round(state, attendance)
        if not self.instance.standalone or attendance.members is None:
            return joint_run
        arcs = self._select_standalone_arcs(attendance.round_number)
        arcs = arcs[~attendance.members[self.instance.country[arcs[:, 1]]]]
        return joint_run._replace(
            national=Solution.merge([joint_run.national, self.programme.build_solution(arcs)])
        )

    def simulate_standalone(self) -> list[Solution]:
        """Return each round's transplants if no country ever joins."""
        if self.instance.standalone:
            arcs = (
                self._select_standalone_arcs(attendance.round_number) for attendance in self.rounds
            )
            return list(map(self.programme.build_solution, arcs))
        state, stage = self.create_initial_state(), "national programmes"
        return [self.run_national_round(state, attendance, stage) for attendance in self.rounds]

    def run_national_round(
        self, state: ProgrammeState, attendance: Attendance, stage: str
    ) -> Solution:
        """Match each country by itself, apply that to ``state``, and return what is performed."""
        priorities, donors = state.build_national_priorities(attendance), state.national_donors
        with add_error_context(stage, f"round {attendance.round_number}"):
            solution = state.build_graph(attendance).solve_national_runs(state.waiting, priorities)
            for _ in range(self.programme.rules.max_reruns):
                if not self.has_failure(donors, solution):
                    break
                solution = state.build_graph(attendance).solve_national_runs(
                    state.waiting, priorities
                )
            if self.fails is not None:
                solution = perform_run(self.programme, donors, solution, self.fails)
        state.discharge(solution.arcs, attendance.round_number)
        return solution

    def has_failure(self, donors: DonorChoice, planned: Solution) -> bool:
        """Crossmatch the ``planned`` transplants. An arc that fails is refused from now on."""
        return self.fails is not None and bool(
            donors.run_crossmatch(planned.arcs, self.fails).any()
        )

    @cached_property
    def _refusal_rounds(self) -> Ints:
        """The round of each standalone refusal; never for one after its country has joined."""
        instance = self.instance
        assert instance.standalone and instance.timeline
        events = instance.standalone
        rounds = instance.timeline.calendar.get_round_within_year(events.refusal_times)
        country = instance.country[self.programme.pool.arc_recipients[events.refused_arcs]]
        is_imported = (country >= 0) & (rounds < instance.joins[country])
        return np.where(is_imported, rounds, np.iinfo(int).max)

    def _select_standalone_arcs(self, round_number: int) -> Ints:
        instance = self.instance
        assert instance.standalone and instance.timeline
        events = instance.standalone
        rounds = instance.timeline.calendar.get_round_within_year(events.transplant_times)
        arcs = events.transplants[rounds == round_number]
        return arcs[instance.country[arcs[:, 1]] >= 0]

    def _find_overlapping_edges(self) -> Ints:
        """Return the edges whose two ends are ever present together. Most are not."""
        edges = self.programme.edges
        later_arrival = np.maximum(*self.instance.arrival[edges.T])
        earlier_departure = np.minimum(*self.sojourn_times.last_round[edges.T])
        return edges[later_arrival <= earlier_departure]

    def _build_attendance(self, number: int, edges: Ints) -> Attendance:
        instance, is_present = self.instance, self.sojourn_times.get_present_mask(number)
        members = instance.joins <= number if number < instance.joins.max() else None
        is_matched_here = np.ones(len(is_present), bool)
        if instance.standalone and members is not None:
            is_matched_here = members[instance.country]

        def get_bridge_mask(since: Ints) -> Bools:
            return self.sojourn_times.get_present_bridge_mask(number, since) & is_matched_here

        lottery = partial(random_stream, instance.lottery_seed, "round", number)
        return Attendance(
            round_number=number,
            now=number,
            is_present=is_present,
            graph=self.programme.build_graph(is_present & is_matched_here, lottery, edges),
            is_present_as_bridge=get_bridge_mask,
            members=members,
        )


@lru_cache(maxsize=1)
def sample_failures(pool: Pool, chance: float, seed: int) -> Bools:
    """Return which arcs fail. The pairs' arcs come first, so altruists change none of theirs."""
    return random_stream(seed).random(len(pool.arc_recipients)) < chance
