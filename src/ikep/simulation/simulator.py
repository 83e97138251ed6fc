"""Running an instance for all of its rounds, under a policy."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats
from ikep.clearing.api import to_public_game
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.priorities import Preferences
from ikep.clearing.round_game import Solution
from ikep.clearing.scenarios import SCENARIOS
from ikep.errors import add_error_context
from ikep.games.concepts import CONCEPTS, Concept
from ikep.games.custom_functions import CustomFunction
from ikep.pools.pool import Pool
from ikep.programme.credits import RoundPlan
from ikep.programme.execution import perform_round
from ikep.programme.planning import JointRun, plan_round
from ikep.programme.policy import Policy, group_by_history
from ikep.programme.programme import Attendance
from ikep.programme.resolved_rules import ResolvedRules
from ikep.programme.state import ProgrammeState
from ikep.programme.stopwatch import Stopwatch
from ikep.simulation.custom_selection import CustomPolicy, list_node_names, select_custom_arcs
from ikep.simulation.history import History
from ikep.simulation.instance import Instance
from ikep.simulation.sample_path import SamplePath


class PolicyFunctions(NamedTuple):
    """The solution concepts, and the custom scenarios' selection functions, by name."""

    concepts: Mapping[str, Concept] = CONCEPTS
    selections: Mapping[str, CustomFunction] = {}


BUILT_IN_FUNCTIONS = PolicyFunctions()


class Simulator:
    """An instance, with the work that all of its policies share done once."""

    def __init__(
        self,
        pool: Pool,
        instance: Instance,
        rules: ResolvedRules,
        policies: Sequence[Policy],
        functions: PolicyFunctions = BUILT_IN_FUNCTIONS,
    ) -> None:
        self.instance, self.stopwatch = instance, Stopwatch()
        self.sample_path, self._selections = SamplePath(pool, instance, rules), functions.selections
        self._programme = self.sample_path.programme
        self._concepts = {
            name: self._pass_public_game(concept) if concept.is_custom else concept
            for name, concept in functions.concepts.items()
        }
        self.stopwatch.record_lap("preparation")
        # No policy has acted yet, so the first game, by far the largest, is the same for all
        # that have the same preferences.
        self._first_runs: dict[Preferences, JointRun] = {}
        with add_error_context("all policies", "round 1"):
            for policy in policies:
                first = self._get_first_run(self.sample_path.create_initial_state(policy))
                if self.lists_coalitions(policy):
                    first.game.coalition_values()
        self.stopwatch.record_lap("first_game")
        self._first_plans: dict[tuple[str, ...], tuple[RoundPlan, Stopwatch]] = {}

    @cached_property
    def nodes(self) -> list[Hashable]:
        return list_node_names(self._programme.pool)

    def _pass_public_game(self, concept: Concept) -> Concept:
        return concept._replace(solve=lambda game: concept.solve(to_public_game(game, self.nodes)))

    def _plan_round(
        self,
        joint_run: JointRun,
        policy: Policy,
        credits: Floats,
        solution: Solution | None = None,
        stopwatch: Stopwatch | None = None,
    ) -> RoundPlan:
        plan = partial(plan_round, concepts=self._concepts, stopwatch=stopwatch)
        if not isinstance(policy, CustomPolicy):
            return plan(joint_run, policy, credits, solution=solution)
        # Any maximum solution gives the same target.
        any_solution = joint_run.game.select_solution(np.zeros(len(credits)), "arbitrary", "random")
        draft = plan(joint_run, policy, credits, solution=any_solution)
        arcs = select_custom_arcs(
            name=policy.scenario,
            function=self._selections[policy.scenario],
            game=to_public_game(joint_run.game, self.nodes),
            target=draft.target,
            limits=self._programme.rules.length_limits,
        )
        if stopwatch:
            stopwatch.record_lap("selection")
        transplants = draft.transplants._replace(joint=self._programme.build_solution(arcs))
        return draft._replace(transplants=transplants)

    def _get_first_run(self, initial_state: ProgrammeState) -> JointRun:
        if initial_state.preferences not in self._first_runs:
            self._first_runs[initial_state.preferences] = self.sample_path.open_round(
                initial_state, self.sample_path.rounds[0]
            )
        return self._first_runs[initial_state.preferences]

    def lists_coalitions(self, policy: Policy) -> bool:
        """Where that is costly, a concept that needs no such list does not pay for one."""
        is_needed = self._concepts[policy.concept].needs_all_coalitions
        n, length_limits = len(self.instance.countries), self._programme.rules.length_limits
        return is_needed or length_limits.is_table_cheap(n)

    def samples_shares(self, policy: Policy) -> bool:
        return self._concepts[policy.concept].is_sampled

    def simulate(self, policies: Sequence[Policy]) -> History:
        """Run the first policy, and keep the others' accounts of the solutions that it chooses."""
        history = self.create_history(policies)
        for attendance in self.sample_path.rounds:
            self.simulate_round(attendance, history)
        return history

    def create_history(self, policies: Sequence[Policy]) -> History:
        state = self.sample_path.create_initial_state(policies[0])
        is_listed = any(map(self.lists_coalitions, policies))
        return History(state, {policy: [] for policy in policies}, is_listed)

    def simulate_round(self, attendance: Attendance, history: History) -> JointRun:
        """Open, plan and carry out one round, add it to ``history``, and return its joint run."""
        state, fails, location = (
            history.state,
            self.sample_path.fails,
            f"round {attendance.round_number}",
        )
        leader, *followers = history.ledger_entries
        self.sample_path.import_refusals(state, attendance.round_number)
        with add_error_context(leader, location):
            joint_run = self._open_round_with_reruns(attendance, state, leader)
            history.stopwatch.record_lap("graph")
            history.record_game(joint_run)
            plan = self._plan_for_policy(joint_run, leader, history)
        planned = plan.transplants
        performed = planned if fails is None else perform_round(state, planned, fails)
        history.ledger_entries[leader].append(
            state.apply_round(plan, performed, attendance.round_number)
        )
        history.planned.append(planned.combined)
        history.performed_runs.append(performed)
        for policy in followers:
            with add_error_context(policy, location):
                plan = self._plan_for_policy(joint_run, policy, history, planned.joint)
            history.ledger_entries[policy].append(state.build_ledger_entry(plan, performed))
        return joint_run

    def _open_round_with_reruns(
        self, attendance: Attendance, state: ProgrammeState, policy: Policy
    ) -> JointRun:
        """Under the recourse ``rerun``, a plan with a failure is dropped for a new one."""
        is_first = attendance is self.sample_path.rounds[0]
        joint_run = (
            self._get_first_run(state)
            if is_first
            else self.sample_path.open_round(state, attendance)
        )
        for _ in range(self._programme.rules.max_reruns):
            plan = self._plan_round(joint_run, policy, state.credits)
            national, joint = plan.transplants
            has_national_failure = self.sample_path.has_failure(state.national_donors, national)
            if not (self.sample_path.has_failure(state.donors, joint) or has_national_failure):
                break
            joint_run = self.sample_path.open_round(state, attendance)
        return joint_run

    def _plan_for_policy(
        self,
        joint_run: JointRun,
        policy: Policy,
        history: History,
        solution: Solution | None = None,
    ) -> RoundPlan:
        plan = partial(
            self._plan_round, joint_run, policy, history.get_credits(policy), solution=solution
        )
        if joint_run is not self._first_runs.get(history.state.preferences):
            return plan(stopwatch=history.stopwatch)
        # Nobody has credit yet, so one plan serves a scenario with credits and without.
        key = policy.concept, policy.selection, policy.tie_break
        if key not in self._first_plans:
            stopwatch = Stopwatch()
            self._first_plans[key] = plan(stopwatch=stopwatch), stopwatch
        first_plan, stopwatch = self._first_plans[key]
        history.stopwatch.merge_laps(stopwatch)
        return first_plan


def load_kernels(policies: Sequence[Policy], rules: ResolvedRules) -> None:
    """Compile or load the kernels on a tiny instance, so that no stopwatch counts that."""
    edges = np.array([(0, 1), (0, 2), (3, 4), (3, 5)])
    pool = Pool.from_arcs(list("abcdef"), *np.concatenate([edges, edges[:, ::-1]]).T)
    instance = Instance(
        countries=("a", "b", "c"),
        joins=np.ones(3, int),
        country=np.array([0, 1, 2, 0, 1, 2]),
        arrival=np.array([1, 1, 1, 2, 2, 2]),
        is_altruist=np.zeros(6, bool),
        rounds=2,
        rounds_in_pool=1,
        lottery_seed=0,
        failure_seed=0,
    )
    lengths = LengthLimits(rules.length_limits.max_cycle, rules.length_limits.max_chain)
    policies = [
        policy for policy in policies if policy.concept in CONCEPTS and policy.scenario in SCENARIOS
    ]
    simulator = Simulator(pool, instance, ResolvedRules(lengths), policies)
    for group in group_by_history(policies):
        simulator.simulate(group)
