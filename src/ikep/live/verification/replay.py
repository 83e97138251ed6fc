"""Checks of a stored round that rerun ikep's own optimiser.

They scale as far as the optimiser does, whereas the independent checks have a timeout. Only they
can confirm the lottery.
"""

from collections.abc import Sequence

import numpy as np

from ikep.array_types import Ints
from ikep.clearing.exchanges import Exchanges
from ikep.clearing.round_game import Solution
from ikep.clearing.scenarios import SELECTIONS, Minimises
from ikep.errors import format_count
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.match_run.round import MatchRunResult, build_result, compute_plan
from ikep.live.storage.schemas import RoundRecord, ShareErrors
from ikep.live.verification.independent.assertions import TOLERANCE, require, require_close
from ikep.live.verification.independent.objective_values import Exchange, compute_objective_value
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_rules import Objectives, ReferenceRules
from ikep.live.verification.independent.reference_selection import get_rounding_tolerance
from ikep.programme.credits import Transplants
from ikep.programme.planning import JointRun, open_round


class ReplayVerifier:
    """Compares the recorded exchanges with the optimiser's. Each check raises VerificationError."""

    def __init__(
        self,
        inputs: RoundInputs,
        participants: Participants,
        rules: ReferenceRules,
        *,
        national: Sequence[Exchange],
        joint: Sequence[Exchange],
    ) -> None:
        self._inputs, self._participants, self._rules = inputs, participants, rules
        self._policy = inputs.request.policy
        self._recorded = Transplants(self._build_solution(national), self._build_solution(joint))
        recomputed_run = open_round(inputs.state, inputs.attendance)
        self._joint_run = self._apply_recorded_national_runs(recomputed_run)
        self._plan = compute_plan(inputs, self._joint_run)
        self._recomputed = Transplants(recomputed_run.national, self._plan.transplants.joint)

    def _apply_recorded_national_runs(self, joint_run: JointRun) -> JointRun:
        """Return the joint run on the pairs that the recorded national runs leave."""
        state, attendance = self._inputs.state, self._inputs.attendance
        national = self._recorded.national
        if set(national.arcs.flat) == set(joint_run.national.arcs.flat):
            return joint_run._replace(national=national)
        waiting = state.waiting.copy()
        waiting[national.arcs] = False
        game = state.build_graph(attendance).build_game(
            waiting, state.build_joint_priorities(attendance)
        )
        return joint_run._replace(national=national, game=game)

    def check_transplant_counts(self) -> None:
        """Check the size of each national run, and of the whole round."""
        for index, country in enumerate(self._inputs.countries):
            expected = self._recomputed.national.transplants[index]
            recorded = self._recorded.national.transplants[index]
            require(
                recorded == expected,
                f"the national run of {country} can have "
                f"{format_count(expected, 'transplant')}, not {recorded}",
            )
        expected_total = len(self._recomputed.combined.arcs)
        require(
            len(self._recorded.combined.arcs) == expected_total,
            f"there is a solution with {format_count(expected_total, 'transplant')}",
        )

    def check_standalone_counts(self, record: RoundRecord) -> None:
        """Check the countries of ``record``, and what each can arrange by itself."""
        countries = [account.country for account in record.accounts]
        require(countries == self._inputs.countries, "the accounts are of other countries")
        for account, expected in zip(
            record.accounts, self._joint_run.standalone_counts, strict=True
        ):
            require_close(f"what {account.country} can do alone", account.alone, expected)

    def check_shares(self, record: RoundRecord) -> None:
        """Check the initial allocations of ``record``, and any standard errors."""
        shares = self._joint_run.national.transplants + self._plan.shares
        for account, share in zip(record.accounts, shares, strict=True):
            require_close(f"the fair share of {account.country}", account.initial_allocation, share)
        require(
            record.used_fallback == self._plan.used_fallback_concept,
            "the record is wrong on whether the concept was defined",
        )
        errors = self._plan.standard_errors
        if record.estimated_shares and errors is not None:
            for country, error in zip(self._inputs.countries, errors, strict=True):
                recorded = record.estimated_shares.standard_errors[country]
                require_close(f"the standard error for {country}", recorded, error)

    def adopt_recorded_shares(self, record: RoundRecord, estimates: ShareErrors) -> None:
        """Solve again for the sampled shares in ``record``, so that the other checks can run."""
        joint_run, policy = self._joint_run, self._policy
        allocations = np.array([account.initial_allocation for account in record.accounts])
        shares = allocations - joint_run.national.transplants
        target = shares + self._plan.credits if policy.uses_credits else shares
        errors = np.array([estimates.standard_errors[name] for name in self._inputs.countries])
        self._plan = self._plan._replace(shares=shares, target=target, standard_errors=errors)
        solution = joint_run.game.select_solution(
            target, policy.selection, policy.tie_break, joint_run.tolerance
        )
        self._recomputed = self._recomputed._replace(joint=solution)

    def check_deviations(self, has_same_versions: bool) -> None:
        """Check that the deviations are minimal, and that a deterministic tie-break holds."""
        expected_counts = self._recomputed.joint.transplants
        recorded_counts = self._recorded.joint.transplants
        deviations = np.abs(self._plan.target - [expected_counts, recorded_counts])
        deviations = deviations.clip(min=self._joint_run.tolerance or 0)
        minimal_deviations, recorded_deviations = np.sort(deviations)[:, ::-1]
        depths = {
            Minimises.NOTHING: 0,
            Minimises.LARGEST: 1,
            Minimises.LEXICOGRAPHIC: len(expected_counts),
        }
        for rank in range(depths[SELECTIONS[self._policy.selection].minimises]):
            recorded, minimal = recorded_deviations[rank], minimal_deviations[rank]
            require(
                recorded < minimal + TOLERANCE,
                f"a deviation from the targets is {recorded:.6g}, where {minimal:.6g} is possible",
            )
        # Only in a large integer program can another version follow a tie-break further.
        is_reproducible = self._inputs.rules.length_limits.is_two_way or has_same_versions
        if self._policy.tie_break != "random" and is_reproducible:
            require(
                (recorded_counts == expected_counts).all(),
                f"the tie-break {self._policy.tie_break} gives the countries other numbers",
            )

    def check_priorities(self) -> None:
        """Check that no run of the optimiser is better by its objectives."""
        vertex_countries = self._inputs.programme.country
        recorded_arcs, recomputed_arcs = (
            self._recorded.national.arcs,
            self._recomputed.national.arcs,
        )
        for index, country in enumerate(self._inputs.countries):
            self._require_no_worse(
                recorded_arcs[vertex_countries[recorded_arcs[:, 1]] == index],
                recomputed_arcs[vertex_countries[recomputed_arcs[:, 1]] == index],
                self._rules.get_national_objectives(country),
            )
        objectives = self._rules.get_joint_objectives(self._policy.follows_priorities)
        counts, candidate = self._recorded.joint.transplants, self._recomputed.joint
        has_other_counts = (candidate.transplants != counts).any()
        are_counts_fixed = self._joint_run.tolerance is None and not self._policy.follows_priorities
        if len(objectives.order) > 1 and has_other_counts and are_counts_fixed:
            candidate = self._joint_run.game.select_solution(
                counts.astype(float), "lexmin", "random"
            )
        self._require_no_worse(self._recorded.joint.arcs, candidate.arcs, objectives)

    def has_same_transplants(self) -> bool:
        """Return whether the optimiser's lottery selects the recorded transplants."""
        recorded, recomputed = self._recorded.combined.arcs, self._recomputed.combined.arcs
        return sorted(recorded.tolist()) == sorted(recomputed.tolist())

    def build_recorded_result(self) -> MatchRunResult:
        """Return the result that ``ikep match`` would have built for the recorded transplants."""
        plan = self._plan._replace(transplants=self._recorded)
        return build_result(self._inputs, self._joint_run, plan)

    def _require_no_worse(self, recorded: Ints, candidate: Ints, objectives: Objectives) -> None:
        context = self._participants.build_context(objectives)
        recorded_exchanges = self._build_exchanges(recorded, objectives)
        candidate_exchanges = self._build_exchanges(candidate, objectives)
        for name in objectives.order:
            values = [compute_objective_value(name, item, context) for item in candidate_exchanges]
            tolerance = get_rounding_tolerance(max(values, default=0), len(candidate))
            recorded_value = sum(
                compute_objective_value(name, item, context) for item in recorded_exchanges
            )
            require(
                recorded_value > sum(values) - tolerance,
                f"a solution that the scenario allows as well is better by {name!r}",
            )

    def _build_exchanges(self, endpoints: Ints, objectives: Objectives) -> list[Exchange]:
        components, exchanges = Exchanges.from_arcs(endpoints), []
        for index, is_chain in enumerate(components.is_chain.tolist()):
            start, end = components.start[index : index + 2]
            donations = [
                self._participants.select_best_donation(donor_vertex, recipient_vertex, objectives)
                for donor_vertex, recipient_vertex in components.arcs[start:end].tolist()
            ]
            exchanges.append(Exchange(donations, is_chain))
        return exchanges

    def _build_solution(self, exchanges: Sequence[Exchange]) -> Solution:
        endpoints = [
            (donation.donor_vertex, donation.recipient_vertex)
            for exchange in exchanges
            for donation in exchange.donations
        ]
        return self._inputs.programme.build_solution(np.array(endpoints, int).reshape(-1, 2))
