"""The keys of one named country."""

from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from ikep.files.validation import (
    AS_LIST,
    DISTINCT,
    Section,
    Share,
    one_of,
    shorthand_for,
)
from ikep.pools.populations import BLOOD_GROUPS, PRESETS, IncompatiblePairs, Population
from ikep.programme.rules import CountryRules
from ikep.study.config.fields import (
    FilePath,
    GroupShares,
    PairCount,
    Preset,
    Round,
    RunsAYear,
    Years,
    validate_shares,
)
from ikep.study.config.published_statistics import (
    FITTED_TO,
    Acceptance,
    Amount,
    Leaving,
    Observed,
    RegistrantTables,
)


class PopulationChoice(Section):
    ALTERNATIVES = {"preset"}, {"blood_groups", "donor_blood_groups", "pra"}

    preset: Preset | None = None
    """A built-in population, in place of the keys below. Its name alone will do as well."""
    blood_groups: GroupShares | None = None
    """The recipients' share of each blood group, as in `{O: 0.4, A: 0.4, B: 0.1, AB: 0.1}`."""
    donor_blood_groups: GroupShares | None = None
    """The donors' shares, if they differ from the recipients'."""
    pra: Annotated[dict[Share, Share], AfterValidator(validate_shares)] | None = None
    """The share of recipients at each level of PRA, as in `{0.05: 0.7, 0.9: 0.3}`."""

    @model_validator(mode="after")
    def _validate_population(self) -> Self:
        self.build()
        return self

    def build(self) -> Population:
        if self.preset:
            return PRESETS[self.preset]
        if not self.blood_groups or not self.pra:
            raise ValueError("a population is a preset, or has both 'blood_groups' and 'pra'")
        recipient_shares, donor_shares = (
            tuple(shares.get(group, 0) / sum(shares.values()) for group in BLOOD_GROUPS)
            for shares in (self.blood_groups, self.donor_blood_groups or self.blood_groups)
        )
        levels = tuple(sorted(self.pra))
        shares = tuple(self.pra[level] / sum(self.pra.values()) for level in levels)
        population = IncompatiblePairs(recipient_shares, donor_shares, levels, shares)
        if population.compute_incompatible_shares().sum() < 0.001:
            raise ValueError("nearly every donor would suit their own recipient, and not enter")
        return population


class Country(CountryRules):
    ALTERNATIVES = {"population"}, {"patients"}

    patients: FilePath | None = None
    """A sheet of patients from which the country draws its pairs, in place of a population."""
    pairs: PairCount | None = None
    """The country's pairs over the whole programme. `Spain: 600` is short for this."""
    altruists: PairCount | None = None
    """The country's number of altruistic donors, in place of its share of the pool's."""
    population: Annotated[PopulationChoice, shorthand_for("preset")] | None = None
    """The country's own population, in place of `pools.preset`."""
    pairs_a_year: Amount | None = None
    """In a study in years: the pairs that register in a year."""
    altruists_a_year: Amount | None = None
    """Likewise its altruistic donors, in place of its share `pools.altruists`."""
    leaving_a_year: Leaving | None = None
    """In place of `programme.leaving_a_year`."""
    runs_a_year: RunsAYear | None = None
    """How often it matches wherever it is standalone: in the warm-up, before it joins, in the
    baseline and in its calibration. By default as often as the setting."""
    joins_in_year: Years | None = None
    """In a study in years: the country's first international year."""
    registrants: RegistrantTables | None = None
    """The programme's own tables of who registers, in place of a population."""
    acceptance: Acceptance | None = None
    """In place of `programme.acceptance`."""
    joins: Round = 1
    """The country's first international round. Until then it runs its national programme."""
    withholds: bool = False
    """Each round, the country first matches at home and reports only who is left."""
    observed: Observed | None = None
    """In a study in years: what the national programme really achieved."""
    calibrate: Annotated[
        list[Annotated[str, one_of("key to fit", FITTED_TO)]], AS_LIST, DISTINCT
    ] = []
    """What to fit to that: `acceptance` to the transplants, and `leaving_a_year` to the pool."""

    @model_validator(mode="after")
    def _validate_calibration(self) -> Self:
        for key in self.calibrate:
            if getattr(self, key) is not None:
                raise ValueError(f"{key!r} is both given and under 'calibrate'; leave one out")
            if getattr(self.observed, FITTED_TO[key], None) is None:
                raise ValueError(f"calibrating {key!r} needs 'observed.{FITTED_TO[key]}'")
        return self

    @model_validator(mode="after")
    def _validate_patient_source(self) -> Self:
        for other in ("population", "patients"):
            if self.registrants and getattr(self, other):
                raise ValueError(f"'registrants' and {other!r} cannot be used together")
        return self

    def has_default(self, key: str) -> bool:
        return getattr(self, key) == Country.model_fields[key].default
