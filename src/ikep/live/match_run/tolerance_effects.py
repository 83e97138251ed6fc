"""The effect of the rule ``tolerance`` on each country, for the round's page."""

from typing import NamedTuple

import numpy as np

from ikep.errors import ComputationError, InputError
from ikep.programme.credits import RoundPlan
from ikep.programme.planning import JointRun
from ikep.programme.policy import Policy


class ToleranceEffect(NamedTuple):
    """The solution without the tolerance, for a country that would be nearer to its target."""

    transplant_count: int
    priority: str | None  # the first by which that solution is worse; None if the lottery chose


def compute_tolerance_effects(
    joint_run: JointRun, plan: RoundPlan, policy: Policy
) -> dict[int, ToleranceEffect]:
    """Return the effects by country index, or none if the second solve exceeds a limit."""
    national, selected = plan.transplants
    deviations = np.abs(plan.target - selected.transplants)
    if joint_run.tolerance is None or deviations.max() <= 0.5:
        return {}
    try:
        strict = joint_run.game.select_solution(plan.target, policy.selection, policy.tie_break)
        priority = joint_run.game.find_deciding_priority(selected, strict)
    except ComputationError, InputError:
        return {}
    is_nearer = np.abs(plan.target - strict.transplants) < deviations - 1e-6
    counts = (national.transplants + strict.transplants).tolist()
    return {
        country: ToleranceEffect(counts[country], priority)
        for country in np.flatnonzero(is_nearer).tolist()
    }
