"""Running the optimiser on a live round, and converting its plan to display IDs."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ikep.clearing.exchanges import Exchanges
from ikep.errors import ComputationError, InputError, add_error_context
from ikep.games.concepts import build_concepts
from ikep.games.sampling import get_order_count
from ikep.hla.uncertainty import CrossmatchUncertainty
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.match_run.match_offer import MatchOffer
from ikep.live.match_run.tolerance_effects import ToleranceEffect, compute_tolerance_effects
from ikep.live.storage.accounts import Account
from ikep.live.storage.event_log import Outcome
from ikep.live.storage.transplants import CHAIN, CYCLE, Transplant
from ikep.programme.credits import RoundPlan, compute_ledger_entry
from ikep.programme.donor_choice import DonorChoice
from ikep.programme.execution import list_internal_transplants
from ikep.programme.planning import JointRun, open_round, plan_round
from ikep.programme.resolved_rules import INTERNAL

EXPLANATION_EFFORT = 2.0  # the solver's work limit for one sentence of the round's page


class ShareSampling(NamedTuple):
    """How a round's shares were estimated."""

    order_count: int
    standard_errors: dict[str, float]  # by country


class MatchRunResult(NamedTuple):
    """The plan of a round, and the explanations for its page."""

    offer: MatchOffer
    outcome: Outcome  # if every planned transplant is performed
    used_fallback_concept: bool
    # For each country: whether it is proven that no maximum solution is nearer to its target.
    is_at_bound: list[bool]
    # These two cover planned and recourse arcs, by Transplant.arc_key.
    uncertainties: dict[tuple[str, str, str], CrossmatchUncertainty]
    abo_incompatible_arcs: set[tuple[str, str, str]]
    sampling: ShareSampling | None  # if the shares are estimates
    tolerance_effects: dict[int, ToleranceEffect]  # by country index


def run_match(inputs: RoundInputs) -> MatchRunResult:
    """Return the optimal plan for ``inputs``."""
    with add_error_context(inputs.request.paths.pool_name, inputs.request.policy):
        joint_run = open_round(inputs.state, inputs.attendance)
        return build_result(inputs, joint_run, compute_plan(inputs, joint_run))


def compute_plan(inputs: RoundInputs, joint_run: JointRun) -> RoundPlan:
    """Return the shares and the solution of ``joint_run`` under the policy of ``inputs``."""
    concepts = build_concepts(inputs.request.options.orders)
    return plan_round(joint_run, inputs.request.policy, inputs.state.credits, concepts=concepts)


def build_result(inputs: RoundInputs, joint_run: JointRun, plan: RoundPlan) -> MatchRunResult:
    """Return ``plan`` in display IDs, with its accounts and explanations."""
    state, pool, policy = inputs.state, inputs.pool, inputs.request.policy
    exchanges = Exchanges.from_arcs(plan.transplants.combined.arcs)
    national_recipients = set(plan.transplants.national.arcs[:, 1].tolist())
    national_exchanges, bridge_exchanges = [], []
    planned_rows: dict[int, Transplant] = {}  # these two by arc index
    recourse_rows: dict[int, Transplant] = {}
    for index, vertices in enumerate(exchanges.list_vertices()):
        number = index + 1
        is_national = vertices[-1] in national_recipients
        if is_national:
            national_exchanges.append(number)
        if state.is_bridge[vertices[0]]:
            bridge_exchanges.append(number)
        exchange = _PlannedExchange(
            inputs=inputs,
            donors=state.national_donors if is_national else state.donors,
            number=number,
            vertices=vertices,
            is_chain=bool(exchanges.is_chain[index]),
        )
        planned_rows |= exchange.build_planned_rows()
        if inputs.rules.recourse == INTERNAL:
            recourse_rows |= exchange.build_recourse_rows()

    offer = MatchOffer(
        accounts=_build_accounts(inputs, joint_run, plan),
        transplants=list(planned_rows.values()),
        recourse_arcs=list(recourse_rows.values()),
        rules=inputs.request.rules,
        national_exchanges=national_exchanges,
        bridge_exchanges=bridge_exchanges,
    )
    rows = planned_rows | recourse_rows
    arcs = np.array(list(rows), int)
    uncertain_arcs = arcs[pool.get_uncertain_mask(arcs)].tolist()
    abo_incompatible_arcs = arcs[pool.get_abo_incompatible_mask(arcs)].tolist()
    is_at_bound = [False] * len(inputs.countries)
    if not policy.ignores_shares:
        is_at_bound = _find_countries_at_bound(joint_run, plan)
    return MatchRunResult(
        offer=offer,
        outcome=offer.perform_arcs(offer.planned_arcs, inputs.event_log.owed).outcome,
        used_fallback_concept=plan.used_fallback_concept,
        is_at_bound=is_at_bound,
        uncertainties={rows[arc].arc_key: pool.get_uncertainty(arc) for arc in uncertain_arcs},
        abo_incompatible_arcs={rows[arc].arc_key for arc in abo_incompatible_arcs},
        sampling=_build_sampling(inputs, plan),
        tolerance_effects=compute_tolerance_effects(joint_run, plan, policy),
    )


def _build_accounts(inputs: RoundInputs, joint_run: JointRun, plan: RoundPlan) -> list[Account]:
    ledger_entry = compute_ledger_entry(plan)
    standalone_counts, transplant_counts = (
        joint_run.standalone_counts,
        plan.transplants.combined.transplants,
    )
    return [
        Account(
            country=country,
            alone=int(standalone_counts[index]),
            initial_allocation=float(ledger_entry.initial_allocation[index]),
            credit=float(plan.credits[index]),
            target=float(ledger_entry.target[index]),
            transplants=int(transplant_counts[index]),
            new_credit=float(ledger_entry.credits[index]),
        )
        for index, country in enumerate(inputs.countries)
    ]


def _build_sampling(inputs: RoundInputs, plan: RoundPlan) -> ShareSampling | None:
    if plan.standard_errors is None:
        return None
    errors = dict(zip(inputs.countries, plan.standard_errors.tolist(), strict=True))
    return ShareSampling(get_order_count(len(errors), inputs.request.options.orders), errors)


class _PlannedExchange(NamedTuple):
    """Builds the rows of one exchange, keyed by arc index."""

    inputs: RoundInputs
    donors: DonorChoice
    number: int
    vertices: list[int]
    is_chain: bool

    def build_planned_rows(self) -> dict[int, Transplant]:
        path = self.vertices if self.is_chain else [*self.vertices, self.vertices[0]]
        arcs = self.donors.select_arcs(np.array(path[:-1]), np.array(path[1:])).tolist()
        return {arc: self._build_row(arc, CHAIN if self.is_chain else CYCLE) for arc in arcs}

    def build_recourse_rows(self) -> dict[int, Transplant]:
        """Return all arcs among the members. The kind ``chain`` marks the altruist's."""
        programme, pool = self.inputs.programme, self.inputs.pool
        rows = {}
        for arc in self.donors.list_available_arcs(
            list_internal_transplants(programme, self.vertices, self.is_chain)
        ):
            donor_vertex = pool.donor_vertex[pool.get_arc_donors(np.array(arc))]
            is_from_altruist = self.is_chain and donor_vertex == self.vertices[0]
            rows[arc] = self._build_row(arc, CHAIN if is_from_altruist else CYCLE)
        return rows

    def _build_row(self, arc: int, kind: str) -> Transplant:
        programme, pool = self.inputs.programme, self.inputs.pool
        donor = int(pool.get_arc_donors(np.array(arc)))
        donor_vertex, recipient_vertex = pool.donor_vertex[donor], pool.arc_recipients[arc]
        return Transplant(
            exchange=self.number,
            kind=kind,
            from_id=pool.ids[donor_vertex],
            from_country=programme.countries[programme.country[donor_vertex]],
            donor=pool.donor_ids[donor] if pool.donor_ids else "",
            to_id=pool.ids[recipient_vertex],
            to_country=programme.countries[programme.country[recipient_vertex]],
        )


def _find_countries_at_bound(joint_run: JointRun, plan: RoundPlan) -> list[bool]:
    counts = plan.transplants.joint.transplants
    deviations = plan.target - counts
    is_at_bound = [False] * len(counts)
    for country in np.flatnonzero(np.abs(deviations) > 0.5).tolist():
        change = int(np.sign(deviations[country]))
        with suppress(ComputationError, InputError):  # exceeds the effort or a size limit
            is_possible = joint_run.game.can_change_count(
                counts, country, change, EXPLANATION_EFFORT
            )
            is_at_bound[country] = not is_possible
    return is_at_bound
