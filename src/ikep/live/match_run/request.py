"""The request for a live round: its input files, policy and rules, given or inherited."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ikep.clearing.length_limits import parse_length_limits
from ikep.clearing.scenarios import BEST, SCENARIOS, SELECTIONS
from ikep.clearing.two_way.selection import TIE_BREAKS
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError, validate_choice
from ikep.files.encodings import Encodings
from ikep.files.validation import validate_model
from ikep.games.concepts import CONCEPTS
from ikep.games.sampling import SAMPLED, get_order_count, validate_orders
from ikep.live.storage.loader import PreviousRoundState
from ikep.live.storage.manifest import assign_roles, get_record_path, hash_input
from ikep.live.storage.schemas import PolicyOptions
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.reader import CountryFile
from ikep.programme.policy import Policy
from ikep.programme.resolved_rules import RERUN
from ikep.programme.rules import RulesFile, read_rules

DEFAULT_CONCEPT, DEFAULT_SCENARIO = "shapley", "lexmin+c"


class InputPaths(NamedTuple):
    """The input files of a round. A partner who verifies it uses their own copies."""

    pools: Sequence[CountryFile]  # one pool, or the countries' files of patients
    countries: Path | None = None
    credits: Path | None = None
    after: Path | None = None  # the directory of the previous round, or of its settlement
    exclusions: Sequence[Path] = ()

    @property
    def pool_name(self) -> str:
        return " + ".join(str(file.path) for file in self.pools)

    @property
    def all_paths(self) -> list[Path]:
        record_path = get_record_path(self.after) if self.after else None
        optional_paths = filter(None, [self.countries, self.credits, record_path])
        return [*(file.path for file in self.pools), *optional_paths, *self.exclusions]

    @property
    def by_role(self) -> dict[str, Path]:
        """The paths under their keys in the record's ``inputs``."""
        paths = assign_roles("pool", [file.path for file in self.pools])
        if self.countries:
            paths["countries"] = self.countries
        if self.credits:
            paths["credits"] = self.credits
        if self.after:
            paths["after"] = get_record_path(self.after)
        return paths | assign_roles("exclude", self.exclusions)

    def compute_hashes(self) -> dict[str, str]:
        """Return the SHA-256 of each file, by role."""
        return {role: hash_input(path) for role, path in self.by_role.items()}


@dataclass(frozen=True, kw_only=True)
class MatchRequest:
    """Everything that determines a round, apart from the previous round's state."""

    paths: InputPaths
    options: PolicyOptions
    rules: RulesFile
    rules_location: str  # for messages
    parse_options: ParseOptions
    numbering: str | None
    effort: float
    readmitted: Sequence[str]
    new_countries: Sequence[str]
    date: str | None  # or a number, if the sheet's arrivals are numbers
    # For verification only. None selects the default priorities that apply to the pool.
    default_priorities: Sequence[str] | None = None
    # For verification before format 5: an ambiguous ID means the person with that display ID.
    uses_legacy_ids: bool = False

    @property
    def policy(self) -> Policy:
        return self.options.policy

    @property
    def uses_arrivals(self) -> bool:
        """Whether the sheet's arrivals affect the round. If not, they are not parsed."""
        all_preferences = self.rules.all_preferences
        counts_waiting = any(preferences.uses_term("waiting") for preferences in all_preferences)
        return self.date is not None or counts_waiting


def resolve_policy_options(
    previous: PreviousRoundState,
    *,
    concept: str | None,
    scenario: str | None,
    tie_break: str | None,
    orders: int | None,
    seed: int,
) -> PolicyOptions:
    """Return the given options, with each None inherited from ``previous`` or else defaulted.

    Raise InputError if an option is unknown or conflicts with another.
    """
    if previous.parameters:
        inherited = previous.parameters.options
        concept = concept or inherited.concept
        scenario = scenario or inherited.scenario
        if scenario == inherited.scenario:
            tie_break = tie_break or inherited.tie_break
        # The default count grows with the number of countries, so it is not inherited.
        had_default_orders = inherited.orders == get_order_count(len(previous.credits), None)
        if orders is None and concept == SAMPLED and not had_default_orders:
            orders = inherited.orders
    concept = validate_choice("concept", concept or DEFAULT_CONCEPT, CONCEPTS)
    scenario = validate_choice("scenario", scenario or DEFAULT_SCENARIO, SCENARIOS)
    selection = SELECTIONS[SCENARIOS[scenario].selection]
    if selection.follows_priorities and tie_break not in (None, "random"):
        raise InputError(f"the scenario {scenario} leaves ties to the lottery; drop --tie-break")
    tie_break = validate_choice("tie-break", tie_break or selection.default_tie_break, TIE_BREAKS)
    validate_orders(orders, concept, "--orders")
    return PolicyOptions(
        concept=concept, scenario=scenario, tie_break=tie_break, seed=seed, orders=orders
    )


def resolve_rules(
    previous: PreviousRoundState,
    path: Path | None,
    encodings: Encodings,
    max_cycle: str | None,
    max_chain: str | None,
) -> RulesFile:
    """Return the rules in ``path``, or else those of ``previous`` with the given limits."""
    if path:
        if max_cycle or max_chain:
            raise InputError(f"{path}: with --rules, give the limits there, under 'exchanges'")
        return read_rules(path, encodings)
    rules = previous.parameters.rules if previous.parameters else RulesFile()
    if not (max_cycle or max_chain):
        return rules
    inherited = rules.length_limits
    limits = parse_length_limits(max_cycle or inherited.max_cycle, max_chain or inherited.max_chain)
    values = rules.model_dump(exclude_defaults=True)
    values.setdefault("exchanges", {}).update(
        max_cycle=limits.max_cycle, max_chain=limits.max_chain
    )
    return validate_model(
        RulesFile, values, "--max-cycle and --max-chain, with the inherited rules"
    )


def report_ineffective_rules(request: MatchRequest, diagnostics: DiagnosticCollector) -> None:
    """Add a warning to ``diagnostics`` for each rule of ``request`` that has no effect."""
    rules = request.rules
    is_best = request.options.scenario == BEST
    messages = list(rules.describe_ineffective_keys(is_best, rules.cooperation == "consecutive"))
    if rules.crossmatch_failure or rules.accounts:
        messages.append("a live round samples no failures; record real ones with 'ikep settle'")
    if rules.recourse == RERUN:
        messages.append("to rerun a live round, match again with the failed arcs in --exclude")
    for message in messages:
        diagnostics.add("rule-without-effect", request.rules_location, f"{message}.")
