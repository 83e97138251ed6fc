"""``round.html``: the page on which partners read a round."""

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ikep.clearing.priorities import PRIORITIES
from ikep.clearing.scenarios import SELECTIONS
from ikep.errors import format_count
from ikep.files.templates import render_template
from ikep.games.concepts import CONCEPTS
from ikep.hla.uncertainty import DESCRIPTIONS, CrossmatchUncertainty
from ikep.live.match_run.crossmatch_warnings import (
    ABO_INCOMPATIBLE,
    format_donor,
    summarise_crossmatch,
)
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.match_run.match_offer import Exchange
from ikep.live.match_run.round import MatchRunResult
from ikep.live.match_run.round_diff import compute_round_diff
from ikep.live.match_run.tolerance_effects import ToleranceEffect
from ikep.live.reports.participant_status import summarise_participants
from ikep.live.reports.scales import Scale, assign_colours, format_decimal
from ikep.live.storage.schemas import RecordedWarning
from ikep.live.storage.transplants import CHAIN, Transplant, format_exchange


class Alert(NamedTuple):
    """A paragraph of the box at the top of the page."""

    emphasised_text: str
    plain_text: str


def render_round_page(
    inputs: RoundInputs, result: MatchRunResult, warnings: Sequence[RecordedWarning]
) -> str:
    """Return the HTML page of ``result``, which lists the summaries of ``warnings``."""
    offer, policy = result.offer, inputs.request.policy
    return render_template(
        Path(__file__).with_name("round.html.jinja"),
        round_number=inputs.round_number,
        accounts=offer.accounts,
        transplants=offer.transplants,
        exchanges=offer.exchanges,
        bridge_exchanges=offer.bridge_exchanges,
        used_fallback_concept=result.used_fallback_concept,
        sampling=result.sampling,
        participants=summarise_participants(inputs, result),
        diff=compute_round_diff(inputs, result),
        is_maximum=inputs.maximises_transplants,
        priorities={
            name: PRIORITIES[name].description
            for preferences in inputs.run_preferences
            for name in preferences.priorities
        },
        policy=policy,
        concept=CONCEPTS[policy.concept].label,
        seed=inputs.request.options.seed,
        rules=inputs.rules.describe(inputs.countries),
        has_bridges=inputs.rules.has_bridges,
        input_hashes=inputs.request.paths.compute_hashes(),
        exchange_countries=[_get_country_indices(rows, inputs) for rows in offer.exchanges],
        fallbacks=[_describe_fallbacks(rows, result) for rows in offer.exchanges],
        arc_labels={row: _get_arc_labels(row, result) for row in offer.transplants},
        alerts=_build_alerts(result),
        crossmatch_summary=summarise_crossmatch(inputs),
        warnings=warnings,
        transplants_to_owed=[
            row for row in offer.transplants if row.recipient in inputs.event_log.owed
        ],
        explanations=[_explain_count(inputs, result, i) for i in range(len(offer.accounts))],
        scale=Scale.from_values(
            value
            for account in offer.accounts
            for value in (account.alone, account.target, account.transplants)
        ),
        colours=assign_colours(inputs.countries),
        format_decimal=format_decimal,
        format_count=format_count,
    )


def extract_plan_markup(page: str) -> list[str]:
    """Return the table of accounts and the members of the exchanges in ``page``, without prose."""
    accounts = page.partition("<tbody>")[2].partition("</tbody>")[0]
    return [accounts, *re.findall(r'<span class="box.*?</span>|<small>donor .*?</small>', page)]


def _build_alerts(result: MatchRunResult) -> list[Alert]:
    def format_subject(count: int) -> str:
        return format_count(count, "of these transplants is", "of these transplants are")

    alerts = []
    arc_keys = [row.arc_key for row in result.offer.transplants]
    flags = [result.uncertainties[key] for key in arc_keys if key in result.uncertainties]
    if flags:
        definitions = "".join(
            f" “{kind.label.capitalize()}”: {DESCRIPTIONS[kind]}."
            for kind in CrossmatchUncertainty
            if any(kind in flag for flag in flags)
        )
        subject = format_subject(len(flags))
        alerts.append(Alert(f"{subject} uncertain", f", marked below.{definitions}"))
    if count := len(result.abo_incompatible_arcs.intersection(arc_keys)):
        details = ", marked below. The recipient's clinic accepts the donor's blood group."
        alerts.append(Alert(f"{format_subject(count)} {ABO_INCOMPATIBLE}", details))
    return alerts


def _get_arc_labels(row: Transplant, result: MatchRunResult) -> list[str]:
    labels = []
    if row.arc_key in result.uncertainties:
        labels.append(result.uncertainties[row.arc_key].label)
    if row.arc_key in result.abo_incompatible_arcs:
        labels.append(ABO_INCOMPATIBLE)
    return labels


def _get_country_indices(exchange: Exchange, inputs: RoundInputs) -> list[int]:
    countries = {country for row in exchange for country in (row.from_country, row.to_country)}
    return sorted(map(inputs.countries.index, countries))


def _describe_fallbacks(exchange: Exchange, result: MatchRunResult) -> list[str]:
    """Return a paragraph for each transplant of a cycle whose failure leaves a fallback."""
    if not result.offer.recourse_arcs or exchange[0].kind == CHAIN:
        return []
    paragraphs = []
    for failed_row in exchange:
        replacements = result.offer.find_fallback(exchange, [failed_row])
        if not replacements:
            continue
        formatted = " and ".join(map(format_exchange, replacements))
        sentences = [f"If the transplant to {failed_row.to_id} fails: {formatted}."]
        for row in chain(*replacements):
            subject = f"The one from {format_donor(row)} to {row.to_id}"
            if uncertainty := result.uncertainties.get(row.arc_key):
                sentences.append(f"{subject} is uncertain: {uncertainty.label}.")
            if row.arc_key in result.abo_incompatible_arcs:
                sentences.append(f"{subject} is {ABO_INCOMPATIBLE}.")
        paragraphs.append(" ".join(sentences))
    return paragraphs or ["No fallback."]


def _explain_count(inputs: RoundInputs, result: MatchRunResult, country_index: int) -> str:
    """Return why a country's transplant count deviates from its target."""
    account, policy = result.offer.accounts[country_index], inputs.request.policy
    deviation = account.transplants - account.target
    count_text = f"gets {format_count(account.transplants, 'transplant')}"
    if abs(deviation) < 0.005:
        return f"{count_text}, which is its target."
    if policy.ignores_shares:
        reason = SELECTIONS[policy.selection].guarantee
    elif abs(deviation) <= 0.5 + 1e-9:
        reason = "No whole number is nearer."
    elif result.is_at_bound[country_index]:
        direction = "fewer" if deviation > 0 else "more"
        reason = f"No solution with the most transplants gives it {direction}."
    elif inputs.rules.tolerance is not None:
        effect = result.tolerance_effects.get(country_index)
        reason = _explain_tolerance(deviation, inputs.rules.tolerance, effect)
    else:
        reason = SELECTIONS[policy.selection].guarantee
    amount = format_decimal(abs(account.new_credit))
    if not float(amount):
        balance = "Its account is now even."
    elif account.new_credit > 0:
        balance = f"It is now owed {amount}."
    else:
        balance = f"It now owes {amount}."
    side = "above" if deviation > 0 else "below"
    gap = f"{format_decimal(abs(deviation))} {side} its target of {format_decimal(account.target)}"
    return f"{count_text}, {gap}. {reason} {balance}"


def _explain_tolerance(deviation: float, tolerance: float, effect: ToleranceEffect | None) -> str:
    if effect is None:
        is_within = abs(deviation) <= tolerance + 1e-9
        subject = "That is" if is_within else "No solution with the most transplants has everyone"
        return f"{subject} within the tolerance of {tolerance:g}."
    alternative = f"Without the tolerance of {tolerance:g} it would get {effect.transplant_count}"
    if effect.priority is None:
        return f"{alternative}. The priorities find both solutions alike, and the lottery chose."
    outcome = "is left short" if deviation < 0 else "gets more"
    return f"It {outcome} to serve the priority {effect.priority}. {alternative}."
