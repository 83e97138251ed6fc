"""The sequence of checks for a round whose inputs have been parsed."""

from collections.abc import Iterator

import numpy as np

from ikep.clearing.scenarios import SELECTIONS, Minimises
from ikep.diagnostics import DiagnosticCollector
from ikep.games.concepts import CONCEPTS
from ikep.live.errors import VerificationError
from ikep.live.match import format_round_files
from ikep.live.match_run.crossmatch_warnings import report_crossmatch_warnings, summarise_crossmatch
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.match_run.match_offer import MatchOffer
from ikep.live.reports.round import extract_plan_markup
from ikep.live.storage import manifest, migrations
from ikep.live.storage.loader import StoredRound
from ikep.live.storage.manifest import (
    BRIDGES_CSV,
    FALLBACKS_CSV,
    ROUND_HTML,
    STATE_CSV,
    TRANSPLANTS_CSV,
)
from ikep.live.storage.schemas import ROUND_FORMAT
from ikep.live.storage.transplants import format_transplants_csv
from ikep.live.verification.consistency import check_exchanges_csv
from ikep.live.verification.independent.assertions import require
from ikep.live.verification.independent.eligibility import EligibilityClaims, check_eligibility
from ikep.live.verification.independent.event_log import (
    ParticipantStates,
    check_log_prefix,
    check_logged_outcome,
    parse_person_key,
)
from ikep.live.verification.independent.feasibility import FeasibilityVerifier, check_accounts
from ikep.live.verification.independent.optimality import OptimalityVerifier, RoundClaims
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_rules import ReferenceRules
from ikep.live.verification.replay import ReplayVerifier
from ikep.live.verification.results import INDEPENDENT, REPEATED, CheckResult, Verdict


class RoundVerifier:
    """Checks ``stored`` against ``inputs``, with ``timeout_seconds`` per independent check."""

    def __init__(self, stored: StoredRound, inputs: RoundInputs, timeout_seconds: float) -> None:
        self._stored, self._record, self._inputs = stored, stored.record, inputs
        self._policy, self._timeout_seconds = inputs.request.policy, timeout_seconds
        installed = manifest.get_installed_versions()
        self._other_versions = ", ".join(
            f"{name} {version}"
            for name, version in stored.record.versions.items()
            if installed.get(name, version) != version
        )

    def run_checks(self) -> Iterator[CheckResult]:
        """Yield each result; raise VerificationError at the first failure.

        Each claim of optimality is checked by the optimiser first, and then independently.
        """
        inputs, record, stored = self._inputs, self._record, self._stored
        states = ParticipantStates(stored.event_log.truncate_before_outcome(record.number).events)
        participants = self._build_participants(states)
        rules = ReferenceRules.from_mapping(inputs.effective_rules.model_dump())
        joint_objectives = rules.get_joint_objectives(self._policy.follows_priorities)
        national, joint = FeasibilityVerifier(participants, rules).parse_exchanges(
            stored.transplants, record.national, joint_objectives
        )
        claim = "each is an arc of the pool, and nobody is used twice"
        yield CheckResult(f"transplants: {claim} {INDEPENDENT}")
        yield CheckResult(f"rules: {inputs.rules.describe(inputs.countries)} {INDEPENDENT}")

        replay = ReplayVerifier(inputs, participants, rules, national=national, joint=joint)
        optimality = OptimalityVerifier(
            participants,
            rules,
            self._build_claims(),
            national=national,
            joint=joint,
            timeout_seconds=self._timeout_seconds,
        )
        replay.check_transplant_counts()
        yield CheckResult(f"maximum: {self._describe_maximum()} {optimality.check_maximum()}")
        yield self._check_shares(replay, optimality)
        replay.check_deviations(has_same_versions=not self._other_versions)
        yield CheckResult(
            f"deviations: {self._describe_deviations()} {optimality.check_deviations()}"
        )
        replay.check_priorities()
        yield self._check_priorities(optimality)

        yield self._check_credits()
        result = replay.build_recorded_result()
        if stored.has_event_log:
            yield self._check_event_log(result.offer)
            yield self._check_eligibility(states)
        yield self._check_lottery(replay)
        expected_texts = format_round_files(inputs, result, record.warnings)
        yield self._check_tables(expected_texts, result.offer)
        if (stored.path / ROUND_HTML).exists():
            yield self._check_page(expected_texts[ROUND_HTML])
        if crossmatch_summary := summarise_crossmatch(inputs):
            yield CheckResult(f"crossmatch: {crossmatch_summary.removesuffix('.')} {REPEATED}")
        diagnostics = DiagnosticCollector()
        report_crossmatch_warnings(result, diagnostics)
        for warning in diagnostics.warnings:
            yield CheckResult(str(warning), Verdict.WARNING)

    def _build_participants(self, states: ParticipantStates) -> Participants:
        inputs = self._inputs
        programme, state = inputs.programme, inputs.state
        vertices = np.flatnonzero(inputs.eligibility.is_present & state.waiting).tolist()
        countries = {vertex: inputs.countries[programme.country[vertex]] for vertex in vertices}
        return Participants(
            inputs.pool,
            countries=countries,
            altruists=np.flatnonzero(programme.is_altruist | state.is_bridge).tolist(),
            blocked_arcs=np.flatnonzero(state.blocked_arcs.is_blocked).tolist(),
            rounds_waited=(inputs.waiting_times.now - programme.arrival).tolist(),
            owed=[
                vertex
                for vertex, country in countries.items()
                if states.is_owed(parse_person_key(inputs.pool.ids[vertex], country))
            ],
        )

    def _build_claims(self) -> RoundClaims:
        policy = self._policy
        return RoundClaims(
            accounts=self._record.accounts,
            concept=policy.concept,
            needs_all_coalitions=CONCEPTS[policy.concept].needs_all_coalitions,
            used_fallback_concept=self._record.used_fallback,
            uses_credits=policy.uses_credits,
            follows_priorities=policy.follows_priorities,
            ignores_shares=policy.ignores_shares,
            minimises_only_largest=SELECTIONS[policy.selection].minimises is Minimises.LARGEST,
        )

    def _describe_maximum(self) -> str:
        if self._inputs.maximises_transplants:
            return "no solution has more"
        return "no run has fewer transplants than it could, unless its objectives say so"

    def _describe_deviations(self) -> str:
        claim = f"they are as small as {self._policy.scenario} demands"
        if self._record.rules.tolerance is not None:
            claim += f", where none counts as less than {self._record.rules.tolerance:g}"
        return claim

    def _check_shares(self, replay: ReplayVerifier, optimality: OptimalityVerifier) -> CheckResult:
        record = self._record
        options, estimates = record.options, record.estimated_shares
        replay.check_standalone_counts(record)
        if not estimates:
            replay.check_shares(record)
            method = optimality.check_shares()
            return CheckResult(f"shares: they are those of {options.concept} {method}")
        bounds_claim = "they sum to v(N), and none is below what its country can do alone"
        try:
            replay.check_shares(record)
        except VerificationError:
            # NumPy does not guarantee the same random stream in another version.
            if not self._other_versions:
                raise
            replay.adopt_recorded_shares(record, estimates)
            return CheckResult(
                f"shares: here seed {options.seed} gives other estimates, and the record names "
                f"other versions ({self._other_versions}); install those to check them. But "
                f"{bounds_claim} {optimality.check_share_bounds()}",
                Verdict.UNCONFIRMED,
            )
        return CheckResult(
            f"shares: they are the estimates of {options.concept} from {options.orders:,} orders, "
            f"with standard errors of up to {max(estimates.standard_errors.values()):.3f} "
            f"{REPEATED}; {bounds_claim} {optimality.check_share_bounds()}"
        )

    def _check_priorities(self, optimality: OptimalityVerifier) -> CheckResult:
        if not any(preferences.order for preferences in self._inputs.run_preferences):
            return CheckResult(f"priorities: none {INDEPENDENT}")
        if self._policy.follows_priorities:
            candidates = "solution" if self._inputs.rules.objectives else "maximum solution"
        elif self._record.rules.tolerance is not None:
            candidates = "solution that the tolerance allows"
        else:
            candidates = "solution with these counts"
        return CheckResult(f"priorities: no {candidates} is better {optimality.check_priorities()}")

    def _check_credits(self) -> CheckResult:
        inputs = self._inputs
        check_accounts(
            self._record.accounts,
            self._stored.transplants,
            opening_credits=dict(zip(inputs.countries, inputs.state.credits.tolist(), strict=True)),
            closing_credits=self._stored.credits,
            uses_credits=self._policy.uses_credits,
        )
        return CheckResult(
            f"credits: they follow from the shares and the transplants {INDEPENDENT}"
        )

    def _check_lottery(self, replay: ReplayVerifier) -> CheckResult:
        seed = self._record.options.seed
        if replay.has_same_transplants():
            return CheckResult(f"lottery: seed {seed} gives these very transplants {REPEATED}")
        require(self._other_versions, f"the lottery with seed {seed} gives other transplants")
        return CheckResult(
            f"lottery: here seed {seed} gives other, equally good transplants, and the record "
            f"names other versions ({self._other_versions}); install those to check it",
            Verdict.UNCONFIRMED,
        )

    def _check_event_log(self, offer: MatchOffer) -> CheckResult:
        record, previous = self._record, self._inputs.previous
        round_number, events = previous.next_round_number, self._stored.event_log.events
        require(record.number == round_number, f"it is round {round_number}, not {record.number}")
        require(record.bridged == offer.bridge_exchanges, "'bridged' in the record is wrong")
        require(
            record.earlier_rounds.items() <= previous.round_hashes.items(),
            "the record names other rounds before it",
        )
        check_log_prefix(previous.event_log.events, events, round_number)
        check_logged_outcome(events, round_number, self._stored.transplants)
        claim = "it omits nothing, nobody gives or receives twice, and no failed crossmatch returns"
        return CheckResult(f"state: {claim} {INDEPENDENT}")

    def _check_eligibility(self, states: ParticipantStates) -> CheckResult:
        inputs = self._inputs
        blocked_arcs = set(np.flatnonzero(inputs.state.blocked_arcs.is_blocked).tolist())
        claims = EligibilityClaims(
            pool=inputs.pool,
            has_national_ids=inputs.registrations.sheet.has_national_ids,
            altruists=set(np.flatnonzero(inputs.programme.is_altruist).tolist()),
            removed_vertices=np.flatnonzero(~inputs.state.waiting).tolist(),
            removed_arcs=blocked_arcs - inputs.eligibility.excluded_arcs,
            offered=self._stored.transplants + self._stored.recourse_arcs,
        )
        check_eligibility(states, claims)
        claim = "earlier rounds rule out exactly those who are left out for them"
        return CheckResult(f"attendance: {claim} {INDEPENDENT}")

    def _check_tables(self, expected_texts: dict[str, str], offer: MatchOffer) -> CheckResult:
        """Compare each table in the directory, whether or not the record lists it."""
        stored = self._stored
        rows = migrations.strip_unrecorded_donors(
            self._record, stored.transplants, offer.transplants
        )
        expected_texts = expected_texts | {TRANSPLANTS_CSV: format_transplants_csv(rows)}
        file_names = TRANSPLANTS_CSV, FALLBACKS_CSV, BRIDGES_CSV, STATE_CSV
        for name in migrations.select_comparable_tables(self._record, file_names):
            path = stored.path / name
            if path.exists():
                is_equal = path.read_bytes() == expected_texts.get(name, "").encode()
                require(is_equal, f"{path} is not as ikep writes it for this round")
        check_exchanges_csv(stored)
        return CheckResult(f"copies: the directory's other tables agree {REPEATED}")

    def _check_page(self, expected: str) -> CheckResult:
        actual = (self._stored.path / ROUND_HTML).read_bytes().decode(errors="replace")
        if actual == expected:
            return CheckResult(f"page: it is as ikep writes it {REPEATED}")
        is_same_release = (
            self._record.format_version == ROUND_FORMAT
            and self._record.versions.get("ikep") == manifest.get_installed_versions()["ikep"]
        )
        if not is_same_release and extract_plan_markup(actual) == extract_plan_markup(expected):
            claim = "its accounts and exchanges are the round's; its prose is another release's"
            return CheckResult(f"page: {claim} {REPEATED}")
        return CheckResult(
            f"page: {ROUND_HTML} is not as ikep writes it for this round; rely on the tables",
            Verdict.UNCONFIRMED,
        )
