"""The sections of a config, each with the checks that need no other section."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from ikep.files.encodings import UTF_8, validate_encoding
from ikep.files.validation import (
    AS_LIST,
    DECIMAL_COMMA,
    DISTINCT,
    NOT_EMPTY,
    Section,
    Share,
    one_of,
    shorthand_for,
)
from ikep.pools.parse_options import BLANK_RECIPIENT_CHOICES, RESOLUTIONS, ParseOptions
from ikep.pools.patients.sheets.column_synonyms import ALL_COLUMNS
from ikep.programme.name_validation import UNIQUE_SPELLINGS, Name
from ikep.programme.resolved_rules import NO_RECOURSE
from ikep.programme.rules import (
    Accounts,
    Recourse,
    Rules,
)
from ikep.study.config.country import Country
from ikep.study.config.fields import (
    FilePath,
    PairCount,
    PoolCount,
    Preset,
    Round,
    RunsAYear,
    Stay,
    TieBreakList,
    WarmUp,
    Years,
)
from ikep.study.config.published_statistics import (
    Acceptance,
    Leaving,
)

GROUP_SEPARATOR = " + "  # the names in a group of partners
QUESTIONS = ("withholding", "partners")
BlankRecipient = Annotated[str, one_of("meaning", BLANK_RECIPIENT_CHOICES)]


class Pools(Section):
    ALTERNATIVES = {"count", "pairs", "preset", "altruists", "scores"}, {"files", "repeats"}

    count: PoolCount = 100
    """How many pools to generate. More pools give narrower intervals."""
    pairs: Annotated[PairCount, Field(ge=1)] = 2000
    """The pairs in each. A setting with named countries generates just its own."""
    preset: Preset | None = None
    """The population from which the pairs are drawn. By default `paper` in a study in rounds, and
    the default `registrants` in a study in years."""
    altruists: Share = 0.0  # for each pair
    """Altruistic donors for each pair: 0.05 gives 5 for 100 pairs."""
    scores: Annotated[str, one_of("kind of scores", ["none", "uniform"])] = "none"
    """With `uniform`, each arc gets a whole number from 1 to 90 as its score."""
    files: Annotated[list[FilePath], AS_LIST, NOT_EMPTY, DISTINCT] = []
    """Pool files, in place of the five keys above: paths, folders or patterns. A path that exists
    is never read as a pattern."""
    repeats: PoolCount = 1
    """Runs on each file, with new draws. Intervals then cover these draws, not other pools."""
    resolution: Annotated[str, one_of("resolution", RESOLUTIONS)] = RESOLUTIONS[0]
    """For patients' records: whether the crossmatch compares antigens or the finer alleles."""
    columns: dict[Annotated[str, one_of("column", ALL_COLUMNS)], Annotated[list[str], AS_LIST]] = {}
    """For patients' records: the heading that a column has in your sheet, by its name in ikep."""
    ignore_columns: Annotated[list[str], AS_LIST] = []
    """For patients' records: the headings of columns that are not to be read."""
    cutoff: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """For patients' records: the signal (MFI) from which a bead is positive, where a table of
    antibodies gives none."""
    blank_recipient: BlankRecipient | None = None
    """For patients' records: whether a donor with a blank recipient cell is an altruist, or another
    donor of the previous recipient. Without it, such a row is an error."""
    encoding: Annotated[str, AfterValidator(validate_encoding)] = UTF_8
    """The encoding of the pool files and sheets that have no byte-order mark."""

    @property
    def parse_options(self) -> ParseOptions:
        return ParseOptions.from_keywords(
            resolution=self.resolution,
            columns=self.columns,
            cutoff=self.cutoff,
            ignore_columns=self.ignore_columns,
            blank_recipient=self.blank_recipient,
            encoding=self.encoding,
        )

    @model_validator(mode="after")
    def _validate_repeats(self) -> Self:
        if self.repeats > 1 and not self.files:
            raise ValueError("'repeats' goes with 'files'; for generated pools, raise 'count'")
        return self


class ProgrammeKeys(Section):
    ALTERNATIVES = (
        {"rounds", "first_round_share", "rounds_in_pool", "attrition", "round_days"},
        {"years", "runs_a_year", "warm_up_years", "leaving_a_year", "compatible_wait_months"},
    )

    years: Years | None = None
    """How many years are simulated. Time is then in years, and the next four keys count."""
    runs_a_year: RunsAYear = 4.0
    """How often the programme matches."""
    warm_up_years: WarmUp | None = None
    """Years that the national programmes run first, to fill their pools. They are not counted. By
    default a country with an `observed.pool` starts from its steady state, and any other empty."""
    leaving_a_year: Leaving = 0.0
    """The chance that a waiting pair leaves within a year."""
    compatible_wait_months: Annotated[float, Field(ge=0, le=1200), DECIMAL_COMMA] = 6.0
    """The longest that a pair whose own donor suits waits for an exchange."""
    rounds: Round = 24
    """How many rounds are simulated, in a study without `years`."""
    first_round_share: Share = 0.25
    """The share of each country's pairs that is there in round 1. Each other pair arrives in a
    uniformly drawn later round."""
    rounds_in_pool: Stay = 4
    """The rounds after which an unmatched pair leaves, or `unlimited`."""
    attrition: Share = 0.0
    """The chance that a pair leaves for good after a round."""
    absence: Share = 0.0
    """The chance that a pair sits a round out."""
    round_days: Annotated[float, Field(gt=0, allow_inf_nan=False), DECIMAL_COMMA] | None = None
    """The days from one round to the next. With it, a sheet's times are dates or days."""
    acceptance: Acceptance = 1.0
    """The chance that a clinic takes a donor whom blood groups and antibodies allow. It stands for
    age, match, anatomy and all else."""
    crossmatch_failure: Share = 0.0
    """The chance that a planned transplant fails its crossmatch."""
    accounts: Accounts = "planned"
    """Which transplants the credits count. Under `performed` the countries share the failures."""
    recourse: Recourse = NO_RECOURSE
    """What follows a failure: nothing, a fallback within the exchange, or a rerun of the round."""

    @model_validator(mode="after")
    def _validate_year_keys(self) -> Self:
        _, year_keys = self.ALTERNATIVES
        given_year_keys = self.model_fields_set & (year_keys - {"years"})
        if given_year_keys and not self.years:
            raise ValueError(f"{min(given_year_keys)!r} needs 'years'")
        return self


class Setting(Rules):
    ALTERNATIVES = {"n_countries", "size_ratio"}, {"countries", "sheet"}

    name: Name
    """The setting's name, in the report and in the files."""
    n_countries: Annotated[list[int], AS_LIST, NOT_EMPTY, DISTINCT, AfterValidator(sorted)] = [
        *range(4, 16)
    ]
    """For countries without names: each number of countries to simulate."""
    size_ratio: Annotated[list[Annotated[int, Field(ge=1)]], AS_LIST, NOT_EMPTY] = [1]
    """For countries without names: the ratio of their sizes, such as `[1, 2, 3]`."""
    countries: Annotated[
        dict[Name, Annotated[Country, shorthand_for("pairs")]],
        UNIQUE_SPELLINGS,
        NOT_EMPTY,
    ] = {}  # type: ignore[assignment]
    """The countries by name, each with its number of pairs or with a map of its keys."""
    sheet: FilePath | None = None
    """A sheet that gives the pairs of `pools.files` their countries and arrivals."""
    questions: Annotated[
        list[Annotated[str, one_of("question", QUESTIONS)]], AS_LIST, DISTINCT
    ] = []
    """Also ask whether a country gains by withholding pairs, or with fewer partners."""
    group_sizes: Annotated[list[Annotated[int, Field(ge=1)]], AS_LIST, DISTINCT] = []
    """The question `partners` then simulates only groups of these sizes, and all countries but
    one.
    """
    years: Years | None = None
    """In place of `programme.years`, which must be set too."""
    runs_a_year: RunsAYear | None = None
    """In place of `programme.runs_a_year`."""
    warm_up_years: WarmUp | None = None
    """In place of `programme.warm_up_years`."""

    @property
    def is_named(self) -> bool:
        return bool(self.countries or self.sheet)


class TieBreaks(Section):
    """For each selection, the tie-break of the main results, and then any to compare it with."""

    arbitrary: TieBreakList | None = None
    """For the scenario `arbitrary`. By default `random` for named countries, and otherwise the
    paper's `country-order`."""
    d1: TieBreakList = ["random"]
    """For the scenarios `d1` and `d1+c`."""
    lexmin: TieBreakList = ["random"]
    """For the scenarios `lexmin` and `lexmin+c`."""
