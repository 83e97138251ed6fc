"""The models of ``round.json`` and ``settlement.json``. Field names are JSON keys."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PlainSerializer, model_validator

from ikep.clearing.priorities import PRIORITIES
from ikep.clearing.scenarios import SCENARIOS
from ikep.clearing.two_way.selection import TIE_BREAKS
from ikep.files.validation import one_of
from ikep.games.concepts import CONCEPTS
from ikep.games.sampling import SAMPLED
from ikep.limits import MAX_COUNTRIES, MAX_ORDERS
from ikep.live.storage.accounts import Account, Correction, SettledAccount
from ikep.live.storage.manifest import InputHash, Record, StoredModel
from ikep.pools.parse_options import (
    BLANK_RECIPIENT_CHOICES,
    CROSSMATCH_VERSION,
    RESOLUTIONS,
    ParseOptions,
    hash_heading,
)
from ikep.programme.policy import Policy
from ikep.programme.rules import RulesFile

ROUND_FORMAT, SETTLEMENT_FORMAT, LEDGER_FORMAT = 6, 4, 2
NATIONAL_NUMBERING, SHARED_NUMBERING = NUMBERINGS = "national", "shared"

RoundNumber = Annotated[int, Field(ge=1)]
OrderCount = Annotated[int, Field(ge=1, le=MAX_ORDERS + 2 * MAX_COUNTRIES)]  # after rounding up
HeadingHash = Annotated[str, AfterValidator(hash_heading)]
AS_JSON_OBJECT = PlainSerializer(lambda row: row._asdict())  # a tuple would become a list


class PolicyOptions(StoredModel):
    """The options that select a round's policy and its lottery."""

    concept: Annotated[str, one_of("concept", CONCEPTS)]
    scenario: Annotated[str, one_of("scenario", SCENARIOS)]
    tie_break: Annotated[str, one_of("tie-break", TIE_BREAKS)]
    seed: int
    orders: OrderCount | None = None

    @property
    def policy(self) -> Policy:
        return Policy(self.concept, self.scenario, self.tie_break)


class StoredParseOptions(StoredModel):
    """``ParseOptions`` without encodings, and with hashed headings, which may name a patient."""

    resolution: Annotated[str, one_of("resolution", RESOLUTIONS)] = RESOLUTIONS[0]
    columns: tuple[tuple[str, HeadingHash], ...] = ()
    cutoff: float | None = None
    ignored_columns: tuple[HeadingHash, ...] = ()
    blank_recipient: Annotated[str, one_of("blank recipient", BLANK_RECIPIENT_CHOICES)] | None = (
        None
    )

    @classmethod
    def from_parse_options(cls, options: ParseOptions) -> Self:
        return cls.model_validate(options, from_attributes=True)

    def to_parse_options(self) -> ParseOptions:
        return ParseOptions(**dict(self))


class ShareErrors(StoredModel):
    """The standard errors of sampled shares, by country."""

    standard_errors: dict[str, float]

    def format_summary(self, round_directory: Path) -> str:
        """Return a sentence that marks the shares of ``round_directory`` as estimates."""
        return (
            f"The shares of {round_directory} are estimates, with standard errors of up to "
            f"{max(self.standard_errors.values()):.3f}."
        )


class RecordedWarning(StoredModel):
    """A diagnostic code with its fixed summary. It contains no patients' data."""

    code: str
    summary: str


class RoundParameters(StoredModel):
    """The parameters that partners agree on, and that ``--after`` inherits."""

    options: PolicyOptions
    rules: RulesFile = RulesFile()
    reading: StoredParseOptions = StoredParseOptions()
    numbering: Annotated[str, one_of("numbering", NUMBERINGS)] | None = None


class RoundRecord(RoundParameters, Record):
    """The content of ``round.json``."""

    default_priorities: list[Annotated[str, one_of("priority", PRIORITIES)]] = []  # added to rules
    inputs: dict[str, InputHash]
    number: RoundNumber
    crossmatch_rule: Annotated[int, Field(ge=1, le=CROSSMATCH_VERSION)]
    follows: str | None = None  # the hash of the record whose credits it took, if known
    earlier_rounds: dict[int, str] = {}  # the known record hashes, by round number
    has_unique_donor_ids: bool = False  # some pools number each pair's donors from 1
    readmitted: list[str] = []
    new_countries: list[str] = []
    date: str | None = None
    bridged: list[int] = []  # the exchanges that bridge donors start
    national: list[int] = []  # the exchanges of national runs
    used_fallback: bool
    accounts: list[Annotated[Account, AS_JSON_OBJECT]]
    estimated_shares: ShareErrors | None = None
    warnings: list[RecordedWarning] = []

    @model_validator(mode="after")
    def _validate_inputs(self) -> Self:
        if "pool" not in self.inputs:
            raise ValueError("inputs.pool: is required")
        if "after" in self.inputs and self.follows != self.inputs["after"].sha256:
            raise ValueError("inputs.after: must have the same hash as 'follows'")
        return self

    @model_validator(mode="after")
    def _validate_estimates(self) -> Self:
        is_sampled = self.options.concept == SAMPLED
        estimates = self.estimated_shares
        if not is_sampled == bool(self.options.orders) == bool(estimates):
            raise ValueError(f"options.orders and estimated_shares go with the concept {SAMPLED}")
        countries = {account.country for account in self.accounts}
        if estimates and estimates.standard_errors.keys() != countries:
            raise ValueError("estimated_shares: needs a standard error for each country")
        return self

    @property
    def parameters(self) -> RoundParameters:
        return RoundParameters(
            options=self.options, rules=self.rules, reading=self.reading, numbering=self.numbering
        )

    @property
    def last_round(self) -> int:
        return self.number

    @property
    def has_opening_credits(self) -> bool:
        return "credits" in self.inputs or "after" in self.inputs


class SettlementRecord(Record):
    """The content of ``settlement.json``."""

    inputs: dict[str, InputHash]
    number: RoundNumber
    last_round: RoundNumber  # of the programme; a late settlement's may exceed its number
    rounds: dict[int, str] = {}  # the known record hashes up to last_round
    terms: RoundParameters | None = None  # of last_round; None before format 3
    failed: list[str]
    failed_fallbacks: list[tuple[str, str, str]] = []
    postponed: list[str] = []
    recipients_left: list[str] = []
    donors_left: list[tuple[str, str]] = []
    fell_back: list[int] = []  # the exchanges whose fallback was performed
    retracted: list[str] = []
    accounts: list[Annotated[SettledAccount, AS_JSON_OBJECT]]
    corrections: list[Annotated[Correction, AS_JSON_OBJECT]] = []

    @model_validator(mode="after")
    def _validate_inputs(self) -> Self:
        if "round" not in self.inputs:
            raise ValueError("inputs.round: is required")
        if self.is_late != bool(self.corrections) or self.last_round < self.number:
            raise ValueError("corrections and a later last_round go with inputs.after")
        return self

    @property
    def parameters(self) -> RoundParameters | None:
        return self.terms

    @property
    def is_late(self) -> bool:
        return "after" in self.inputs
