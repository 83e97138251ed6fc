"""Checks that a round's plan and shares are optimal, without the optimiser.

Each check raises VerificationError if its claim is false. Otherwise it returns the suffix of its
output line: ``[independent, by ...]``, or ``[repeated; ...]`` if it exceeded a limit.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats
from ikep.live.errors import VerificationError
from ikep.live.storage.accounts import Account
from ikep.live.verification.independent import reference_allocations
from ikep.live.verification.independent.assertions import TOLERANCE, require, require_close
from ikep.live.verification.independent.deadline import Deadline, VerificationTimeoutError
from ikep.live.verification.independent.objective_values import Exchange, compute_objective_value
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_allocations import ValueFunction
from ikep.live.verification.independent.reference_model import HIGHS, ReferenceModel
from ikep.live.verification.independent.reference_rules import Objectives, ReferenceRules
from ikep.live.verification.independent.reference_selection import (
    DeviationProblem,
    ReferenceConstraints,
    find_improvable_objective,
)

MAX_COALITIONS_PER_SECOND = (
    20  # about the fastest that HiGHS solves; beyond it, a timeout is certain
)
# The greatest value of one transplant under each objective for which that is known in advance.
MAX_VALUE_PER_TRANSPLANT = {
    "transplants": 1,
    "compatible-blood-group": 1,
    "fewest-uncertain-arcs": 0,
}


class RoundClaims(NamedTuple):
    """The recorded accounts, and the properties of the policy that they claim to satisfy."""

    accounts: Sequence[Account]
    concept: str
    needs_all_coalitions: bool
    used_fallback_concept: bool
    uses_credits: bool
    follows_priorities: bool
    ignores_shares: bool
    minimises_only_largest: bool


class Run(NamedTuple):
    """A national run or the joint run, with its recorded exchanges."""

    model: ReferenceModel
    objectives: Objectives
    exchanges: list[Exchange]

    def count_transplants(self) -> Counter[str]:
        """Return the number of transplants by the recipient's country."""
        return Counter(
            self.model.countries[donation.recipient_vertex]
            for exchange in self.exchanges
            for donation in exchange.donations
        )


class OptimalityVerifier:
    """Checks ``claims`` for the feasible exchanges ``national`` and ``joint``."""

    def __init__(
        self,
        participants: Participants,
        rules: ReferenceRules,
        claims: RoundClaims,
        *,
        national: list[Exchange],
        joint: list[Exchange],
        timeout_seconds: float,
    ) -> None:
        self._participants, self._rules, self._claims = participants, rules, claims
        self._national_exchanges, self._joint_exchanges = national, joint
        self._timeout_seconds = timeout_seconds
        self._countries = [account.country for account in claims.accounts]

    def check_maximum(self) -> str:
        """Check that each run that maximises transplants has no larger solution."""
        return self._run_with_timeout(self._check_maximum)

    def check_shares(self) -> str:
        """Check the shares against the definition of their solution concept."""
        return self._run_with_timeout(self._check_shares)

    def check_share_bounds(self) -> str:
        """Check that the shares are an imputation, as every sampled Shapley value is."""
        return self._run_with_timeout(self._check_share_bounds)

    def check_deviations(self) -> str:
        """Check that no maximum solution has smaller deviations from the targets."""
        return self._run_with_timeout(self._check_deviations)

    def check_priorities(self) -> str:
        """Check that no solution that the scenario allows is better by the objectives."""
        return self._run_with_timeout(self._check_priorities)

    def _run_with_timeout(self, check: Callable[[Deadline], str]) -> str:
        try:
            return f"[independent, by {check(Deadline(self._timeout_seconds))}]"
        except VerificationTimeoutError as cost:
            return f"[repeated; an independent check would take {cost}]"

    def _check_maximum(self, deadline: Deadline) -> str:
        methods = []
        for run in self._all_runs:
            if run.objectives.maximises_transplants:
                transplant_count = run.count_transplants().total()
                exists, method = run.model.find_larger_solution(transplant_count, deadline)
                require(not exists, f"{method} finds more transplants than ikep's own solver")
                methods.append(method)
        return " and ".join(dict.fromkeys(methods)) or "the objectives' definition"

    def _check_deviations(self, deadline: Deadline) -> str:
        if self._claims.ignores_shares:
            return "the scenario's definition"
        problem, solver_name = self._deviation_problem, self._joint_run.model.solver_name
        if self._rules.is_two_way:
            matching = {
                donation.donor_vertex: donation.recipient_vertex
                for exchange in self._joint_exchanges
                for donation in exchange.donations
            }
            improvement = problem.find_smaller_deviation_by_exchanges(matching, deadline)
        else:
            improvement = problem.find_smaller_deviation(deadline)
        if improvement:
            recorded, smaller = improvement
            raise VerificationError(
                f"a deviation from the targets is {recorded:.6g}, where {solver_name} finds "
                f"{smaller:.6g}"
            )
        return solver_name

    def _check_priorities(self, deadline: Deadline) -> str:
        method = "an upper bound"
        for run in self._all_runs:
            context = self._participants.build_context(run.objectives)
            values = [
                sum(compute_objective_value(name, exchange, context) for exchange in run.exchanges)
                for name in run.objectives.order
            ]
            if _reaches_upper_bounds(run, values):
                continue
            run.model.enumerate_columns(deadline)
            objective = find_improvable_objective(
                run.model,
                run.objectives,
                values,
                candidates=self._build_candidates(run),
                deadline=deadline,
            )
            require(not objective, f"HiGHS finds a solution that is better by {objective!r}")
            method = HIGHS
        return method

    def _build_candidates(self, run: Run) -> ReferenceConstraints:
        """Return the solutions of ``run`` among which the objectives decide."""
        if run is not self._joint_run or self._claims.follows_priorities:
            return ReferenceConstraints.from_model(run.model)
        if self._rules.tolerance is not None:
            return self._deviation_problem.build_constraints(self._deviation_problem.depth)
        counts = run.count_transplants()
        return ReferenceConstraints.from_counts(
            run.model, {country: counts[country] for country in self._countries}
        )

    def _check_shares(self, deadline: Deadline) -> str:
        claims, countries, model = self._claims, self._countries, self._joint_run.model
        coalition_count = 2 ** len(countries)
        max_coalitions = MAX_COALITIONS_PER_SECOND * max(deadline.timeout_seconds, 1)
        if claims.needs_all_coalitions and coalition_count > max_coalitions:
            raise VerificationTimeoutError(f"a program for each of {coalition_count:,} coalitions")
        get_value = self._build_value_function(deadline)
        self._check_standalone_counts(get_value)
        scale = self._compute_share_scale(get_value)
        if claims.concept == "nucleolus":
            shares = self._joint_shares
            if scale:
                holds = reference_allocations.is_nucleolus(shares / scale, countries, get_value)
            else:
                holds = not shares.any()
            require(holds, "the shares fail Kohlberg's criterion, and so are not the nucleolus")
            return f"{model.solver_name} and Kohlberg's criterion"
        credits = [account.credit if claims.uses_credits else 0 for account in claims.accounts]
        shares, used_fallback = reference_allocations.compute_allocation(
            claims.concept,
            countries,
            get_value,
            credits=np.array(credits),
            find_international=lambda: model.find_international_countries(deadline),
        )
        expected_shares = self._national_counts + shares * scale
        for account, expected in zip(claims.accounts, expected_shares, strict=True):
            subject = f"by the definition of {claims.concept}, the fair share of {account.country}"
            require_close(subject, account.initial_allocation, expected)
        require(
            claims.used_fallback_concept == used_fallback,
            f"the record is wrong on whether {claims.concept} was defined",
        )
        return f"{model.solver_name} and the definition"

    def _check_share_bounds(self, deadline: Deadline) -> str:
        get_value = self._build_value_function(deadline)
        self._check_standalone_counts(get_value)
        scale, shares = self._compute_share_scale(get_value), self._joint_shares
        total = scale * get_value(frozenset(self._countries))
        require_close("the sum of the shares", shares.sum(), total)
        for country, share in zip(self._countries, shares, strict=True):
            lower_bound = scale * get_value(frozenset([country]))
            require(share > lower_bound - TOLERANCE, f"{country} can do more alone than its share")
        return self._joint_run.model.solver_name

    def _build_value_function(self, deadline: Deadline) -> ValueFunction:
        model = self._joint_run.model
        return cache(lambda coalition: model.compute_coalition_value(coalition, deadline))

    def _check_standalone_counts(self, get_value: ValueFunction) -> None:
        solver_name = self._joint_run.model.solver_name
        for account, national in zip(self._claims.accounts, self._national_counts, strict=True):
            expected = national + get_value(frozenset([account.country]))
            subject = f"by {solver_name}, what {account.country} can do alone"
            require_close(subject, account.alone, expected)

    def _compute_share_scale(self, get_value: ValueFunction) -> float:
        """Return the factor by which objectives that forgo transplants reduce the shares."""
        maximum = get_value(frozenset(self._countries))
        return self._joint_run.count_transplants().total() / maximum if maximum else 1.0

    @cached_property
    def _deviation_problem(self) -> DeviationProblem:
        counts = self._joint_run.count_transplants()
        targets = np.array([account.target for account in self._claims.accounts])
        return DeviationProblem(
            self._joint_run.model,
            self._countries,
            target=targets - self._national_counts,
            counts=np.array([counts[country] for country in self._countries]),
            depth=1 if self._claims.minimises_only_largest else len(self._countries),
            tolerance=self._rules.tolerance or 0.0,
        )

    @cached_property
    def _all_runs(self) -> list[Run]:
        countries, runs = self._participants.countries, []
        if self._rules.is_consecutive:
            for country in self._countries:
                vertices = [vertex for vertex in countries if countries[vertex] == country]
                model = ReferenceModel(self._participants, vertices, self._rules)
                exchanges = [
                    exchange
                    for exchange in self._national_exchanges
                    if countries[exchange.donations[0].donor_vertex] == country
                ]
                runs.append(Run(model, self._rules.get_national_objectives(country), exchanges))
        return [*runs, self._joint_run]

    @cached_property
    def _joint_run(self) -> Run:
        vertices = set(self._participants.countries)
        for exchange in self._national_exchanges:
            for donation in exchange.donations:
                vertices -= {donation.donor_vertex, donation.recipient_vertex}
        model = ReferenceModel(self._participants, vertices, self._rules)
        objectives = self._rules.get_joint_objectives(self._claims.follows_priorities)
        return Run(model, objectives, self._joint_exchanges)

    @cached_property
    def _national_counts(self) -> Floats:
        counts = Counter(
            self._participants.countries[donation.recipient_vertex]
            for exchange in self._national_exchanges
            for donation in exchange.donations
        )
        return np.array([counts[country] for country in self._countries], float)

    @property
    def _joint_shares(self) -> Floats:
        allocations = np.array([account.initial_allocation for account in self._claims.accounts])
        return allocations - self._national_counts


def _reaches_upper_bounds(run: Run, values: Sequence[float]) -> bool:
    """Return whether ``run`` is a maximum solution in which every transplant has the best value."""
    transplant_count = run.count_transplants().total()
    return run.objectives.maximises_transplants and all(
        name in MAX_VALUE_PER_TRANSPLANT
        and value == MAX_VALUE_PER_TRANSPLANT[name] * transplant_count
        for name, value in zip(run.objectives.order, values, strict=True)
    )
