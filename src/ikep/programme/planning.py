"""Planning a round: the national runs, the fair shares, and the exchanges nearest to them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.round_game import RoundGame, Solution
from ikep.errors import ComputationError
from ikep.games.concepts import CONCEPTS, Allocation, Concept, RngFactory, compute_allocation
from ikep.games.game import Subgame
from ikep.programme.credits import RoundPlan, Transplants
from ikep.programme.policy import Policy
from ikep.programme.programme import Attendance
from ikep.programme.state import ProgrammeState
from ikep.programme.stopwatch import Stopwatch

BALANCE_TOLERANCE = 1e-6


class JointRun(NamedTuple):
    """A round before the policy applies: its national runs, and the game on the other pairs."""

    national: Solution
    game: RoundGame
    members: Bools | None  # the countries that have joined; None if all have
    lottery: RngFactory  # of the orders of joining, for sampled shares
    tolerance: float | None  # how far the priorities may take a country from its target

    @property
    def standalone_counts(self) -> Ints:
        """The number of transplants that each country could arrange by itself."""
        return self.national.transplants + self.game.marginal_values.standalone


def open_round(state: ProgrammeState, attendance: Attendance) -> JointRun:
    """Solve the national runs for ``attendance``, and return the joint run on the other pairs.

    Countries that have not yet joined have only a national run. Withholding countries have one
    first, as all do under consecutive cooperation.
    """
    programme, graph, members = state.programme, state.build_graph(attendance), attendance.members
    national, waiting = programme.empty_solution, state.waiting
    if members is not None or programme.rules.has_national_runs:
        is_member = np.ones(len(programme.countries), bool) if members is None else members
        has_national_run = programme.rules.get_national_run_mask(len(is_member)) | ~is_member
        is_in_national_run = waiting & has_national_run[programme.country]
        national = graph.solve_national_runs(
            is_in_national_run, state.build_national_priorities(attendance)
        )
        waiting = waiting & is_member[programme.country]
        waiting[national.arcs] = False
    game = graph.build_game(waiting, state.build_joint_priorities(attendance))
    return JointRun(
        national, game, members, lottery=graph.spawn_order_rng, tolerance=programme.rules.tolerance
    )


def plan_round(
    joint_run: JointRun,
    policy: Policy,
    credits: Floats,
    *,
    solution: Solution | None = None,
    stopwatch: Stopwatch | None = None,
    concepts: Mapping[str, Concept] = CONCEPTS,
) -> RoundPlan:
    """Return the shares of ``joint_run``, and the solution that ``policy`` selects.

    A scenario without credits keeps the same accounts, but omits ``credits`` from the target. If
    ``solution`` is given, only the shares are computed. Raise ComputationError if the solution's
    size or the sum of the credits is inconsistent.
    """
    stopwatch, game = stopwatch or Stopwatch(), joint_run.game
    applied_credits = credits if policy.uses_credits else np.zeros(len(credits))
    shares, used_fallback_concept, errors = _compute_shares(
        joint_run, concepts[policy.concept], applied_credits
    )
    target = shares + applied_credits
    stopwatch.record_lap(f"allocation:{policy.concept}")
    if solution is None:
        solution = game.select_solution(
            target, policy.selection, policy.tie_break, joint_run.tolerance
        )
    planned_count, max_count = len(solution.arcs), game.marginal_values.total
    if (
        planned_count < max_count and policy.follows_priorities
    ):  # its objectives gave up some transplants
        shares = shares * (planned_count / max_count)
        errors = None if errors is None else errors * (planned_count / max_count)
        target = shares + applied_credits
    elif planned_count != max_count:
        raise ComputationError("the solution's size is not the value of the grand coalition")
    imbalance = (
        sum(credits.tolist() + shares.tolist()) - planned_count
    )  # NumPy is slow on so few numbers
    if not abs(imbalance) < BALANCE_TOLERANCE:
        raise ComputationError(f"the credits sum to {imbalance:g}, not to zero")
    stopwatch.record_lap("selection")
    transplants = Transplants(joint_run.national, solution)
    return RoundPlan(
        transplants=transplants,
        credits=credits,
        shares=shares,
        target=target,
        used_fallback_concept=used_fallback_concept,
        standard_errors=errors,
    )


def _compute_shares(joint_run: JointRun, concept: Concept, credits: Floats) -> Allocation:
    """Return the allocation of ``concept`` among the members. Others get their standalone value."""
    game, members = joint_run.game, joint_run.members
    if members is None:
        return compute_allocation(game, concept, credits, joint_run.lottery)
    shares = game.marginal_values.standalone.astype(float)
    errors = np.zeros(len(shares)) if concept.is_sampled else None
    if members.sum() <= 1:
        return Allocation(shares, False, errors)
    member_allocation = compute_allocation(
        Subgame(game, members), concept, credits[members], joint_run.lottery
    )
    shares[members] = member_allocation.shares
    if errors is not None:
        errors[members] = member_allocation.standard_errors
    return Allocation(shares, member_allocation.used_fallback, errors)
