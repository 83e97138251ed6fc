"""Reading a live round's files into a programme, its state and the attendance."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ikep.clearing.priorities import Preferences, validate_pool_data
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.archives import load_source
from ikep.limits import MAX_COUNTRIES
from ikep.live.match_run.default_priorities import add_default_priorities, select_default_priorities
from ikep.live.match_run.eligibility import Eligibility
from ikep.live.match_run.exclusions import EXCLUSIONS_LAYOUT, parse_exclusions
from ikep.live.match_run.id_sheets import read_id_sheets
from ikep.live.match_run.registration_events import append_registration_events
from ikep.live.match_run.registrations import Registrations, read_registrations
from ikep.live.match_run.request import MatchRequest
from ikep.live.match_run.waiting_times import Schedule, WaitingTimes
from ikep.live.storage.credits import parse_credits
from ikep.live.storage.event_log import EventLog
from ikep.live.storage.loader import PreviousRoundState
from ikep.pools.country_sheet import CountryNameValidator, CountrySheet
from ikep.pools.pool import Pool
from ikep.programme.programme import Attendance, Programme
from ikep.programme.resolved_rules import ResolvedRules
from ikep.programme.rules import RulesFile
from ikep.programme.state import ProgrammeState
from ikep.random_streams import random_stream


@dataclass(frozen=True, kw_only=True)
class RoundInputs:
    """The parsed inputs of a match run."""

    request: MatchRequest
    previous: PreviousRoundState
    registrations: Registrations
    schedule: Schedule
    event_log: EventLog  # before the match run
    waiting_times: WaitingTimes
    default_priorities: list[str]
    state: ProgrammeState
    eligibility: Eligibility

    @property
    def round_number(self) -> int:
        return self.previous.next_round_number

    @property
    def programme(self) -> Programme:
        return self.state.programme

    @property
    def pool(self) -> Pool:
        return self.programme.pool

    @property
    def countries(self) -> list[str]:
        return list(self.programme.countries)

    @property
    def rules(self) -> ResolvedRules:
        return self.programme.rules

    @property
    def effective_rules(self) -> RulesFile:
        """The requested rules with the default priorities, before resolution by country."""
        return add_default_priorities(self.request.rules, self.default_priorities)

    @cached_property
    def attendance(self) -> Attendance:
        is_present = self.eligibility.is_present
        return Attendance(
            round_number=self.round_number,
            now=self.waiting_times.now,
            is_present=is_present,
            graph=self.programme.build_graph(is_present, build_lottery(self)),
            is_present_as_bridge=lambda bridge_since: is_present,
        )

    @property
    def run_preferences(self) -> list[Preferences]:
        """The preferences of the joint run, followed by those of any national runs."""
        preferences = [self.state.preferences]
        if self.rules.is_consecutive:
            preferences += self.rules.get_national_preferences(len(self.countries))
        return preferences

    @property
    def maximises_transplants(self) -> bool:
        """Whether the number of transplants is the first objective of every run."""
        return not any(preferences.may_forgo_transplants for preferences in self.run_preferences)


def read_inputs(
    request: MatchRequest, previous: PreviousRoundState, diagnostics: DiagnosticCollector
) -> RoundInputs:
    """Read the files of ``request``, and apply the state of ``previous``.

    Raise InputError if a file cannot be parsed. Errors that do not prevent a result are only added
    to ``diagnostics``, so the caller must check it.
    """
    paths = request.paths
    sheet = None
    with diagnostics.capture_errors():
        registrations = read_registrations(request, previous.event_log, diagnostics)
        sheet = registrations.sheet
    with diagnostics.capture_errors():
        credits = _read_credits(request, previous, sheet, diagnostics)
    exclusion_rows = read_id_sheets(
        paths.exclusions, EXCLUSIONS_LAYOUT, request.parse_options.encodings, diagnostics
    )
    diagnostics.raise_if_errors()

    pool, roster = registrations.pool, registrations.roster
    round_number = previous.next_round_number
    countries = sorted({*registrations.sheet.countries, *credits})
    if credits:
        _report_account_changes(credits, registrations, diagnostics)
    schedule = Schedule(request, registrations.sheet)
    event_log = append_registration_events(request, previous, registrations, schedule, diagnostics)
    exclusions = parse_exclusions(exclusion_rows, registrations, event_log, diagnostics)
    first_rounds = [
        event_log.first_seen.get(person, round_number) for person in pool.vertex_person_ids
    ]
    waiting_times = schedule.compute_waiting_times(
        pool.ids, roster.is_altruist, first_rounds, round_number
    )
    if request.default_priorities is None:
        default_priorities = select_default_priorities(pool, event_log)
    else:
        default_priorities = list(request.default_priorities)
    programme = Programme(
        pool=pool,
        countries=countries,
        country=roster.get_country_indices(countries),
        is_altruist=roster.is_altruist,
        arrival=waiting_times.arrival,
        rules=_resolve_rules(request, registrations, countries, default_priorities),
    )
    opening_credits = np.array([credits.get(country, 0.0) for country in countries])
    state = ProgrammeState(programme, request.policy, opening_credits)

    eligibility = Eligibility(state, registrations, paths.pool_name, diagnostics)
    eligibility.apply_event_log(event_log)
    eligibility.apply_schedule(schedule)
    eligibility.apply_exclusions(exclusions)
    return RoundInputs(
        request=request,
        previous=previous,
        registrations=registrations,
        schedule=schedule,
        event_log=event_log,
        waiting_times=waiting_times,
        default_priorities=default_priorities,
        state=state,
        eligibility=eligibility,
    )


def build_lottery(inputs: RoundInputs) -> Callable[[], np.random.Generator]:
    """Return a factory of the random stream keyed by the seed, the pool and the round number."""
    stream_key: list[object] = [inputs.pool.compute_fingerprint()]
    if not inputs.programme.factory.edges_are_exchanges:
        stream_key.append(hashlib.sha256(inputs.pool.arcs.astype("<i4").tobytes()).hexdigest())
    if inputs.round_number > 1:
        stream_key.append(inputs.round_number)
    return partial(random_stream, inputs.request.options.seed, "round", *stream_key)


def _read_credits(
    request: MatchRequest,
    previous: PreviousRoundState,
    sheet: CountrySheet | None,
    diagnostics: DiagnosticCollector,
) -> dict[str, float]:
    """Return the opening credits, whose countries must be spelt as in ``sheet``."""
    spellings = CountryNameValidator()
    if sheet:
        for country in sheet.countries:
            spellings.validate(country, sheet.name)
    if request.paths.credits:
        source = load_source(request.paths.credits, request.parse_options.encodings)
        return parse_credits(source, spellings, diagnostics)
    for country in previous.credits:
        spellings.validate(country, str(request.paths.after))
    return dict(previous.credits)


def _resolve_rules(
    request: MatchRequest,
    registrations: Registrations,
    countries: list[str],
    default_priorities: list[str],
) -> ResolvedRules:
    """Return the effective rules; raise InputError if they do not fit the pool or the policy."""
    if len(countries) > MAX_COUNTRIES:
        raise InputError(
            f"{registrations.sheet.name}: {len(countries)} countries; maximum is {MAX_COUNTRIES}"
        )
    try:
        request.rules.check_policies([request.policy])
        requested_rules = request.rules.resolve(countries, request.effort)
    except ValueError as error:
        raise InputError(f"{request.rules_location}: {error}") from None
    validate_pool_data(registrations.pool, request.paths.pool_name, requested_rules.all_preferences)
    effective_rules = add_default_priorities(request.rules, default_priorities)
    return effective_rules.resolve(countries, request.effort)


def _report_account_changes(
    account_holders: Collection[str], registrations: Registrations, diagnostics: DiagnosticCollector
) -> None:
    """Warn of new and inactive accounts, which together can be one country under two names."""
    participating = {person.country for person in registrations.full_pool.vertex_person_ids} - {""}
    for country in sorted(participating.difference(account_holders)):
        diagnostics.add("account-opened", "", f"{country!r} has no credit yet, and starts at zero.")
    for country in sorted(set(account_holders) - participating):
        message = f"{country!r} has no pairs in this round, and keeps its account."
        diagnostics.add("account-inactive", "", message)
