"""A programme's published statistics, parsed as its report prints them."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_serializer,
    model_validator,
)

from ikep import limits
from ikep.errors import validate_choice
from ikep.files.json_yaml import BareDecimal
from ikep.files.text import MAY_BE_POINT_THOUSANDS, MAY_BE_THOUSANDS
from ikep.files.validation import Section, record_warning, validate_distinct
from ikep.pools.populations import BLOOD_GROUPS, REASONS
from ikep.pools.registrants import DEFAULT_PRA_BANDS, Registrants, Shares, fit_joint_table
from ikep.study.config.fields import ROUNDING_TOLERANCE

ACCEPTANCE, LEAVING = "acceptance", "leaving_a_year"
FITTED_TO = {ACCEPTANCE: "transplants_a_year", LEAVING: "pool"}  # each key that can be calibrated
PRA_GROUPS = [
    f"pra-{low}-{high}" if low < high else f"pra-{low}" for low, high in DEFAULT_PRA_BANDS
]
PATIENT_GROUPS = ["all", *BLOOD_GROUPS, *PRA_GROUPS, *REASONS]

TOTAL_ROW = re.compile(r"(grand )?totals?|sum|overall|all( \w+)*|n", re.IGNORECASE)
UNKNOWN_ROW = re.compile(
    r"unknown|missing|not (known|reported|recorded|available)|no data|n/?a", re.IGNORECASE
)
REASON_QUALIFIERS = {"incompatible", "incompatibility", "incompatibilities", "only", "and", ""}
REASON_BY_WORDS = {
    frozenset({"hla"}): "antibodies",
    frozenset({"abo"}): "blood-group",
    frozenset({"both"}): "both",
    frozenset({"abo", "hla"}): "both",
    frozenset({"both", "abo", "hla"}): "both",
}
# Words in a band of PRA, each with the signs that replace it.
BAND_REWRITES = (
    (r"c?pra|x(?=\s*[<≤])|%", ""),
    (r"≥|at least", ">="),
    (r"≤|up to", "<="),
    (r"(and|or) (over|above|more|higher)", "+"),
    (r"(\d+)\s*(and|or) (under|below|less|lower)", r"<=\1"),
    (r"under|below|less than", "<"),
    (r"over|above|more than", ">"),
    (r"to|and|[\u2010-\u2015−]", "-"),
    (r"\s", ""),
)


def _parse_amount(value: object) -> float:
    """Parse a count, a per cent or a fraction. Of a count beside its per cent, return the count.

    >>> values = "43 %", "7,5", 237, "61 (51%)", "51% (n=61)", "1 200"
    >>> [_parse_amount(value) for value in values]
    [43.0, 7.5, 237.0, 61.0, 61.0, 1200.0]
    """
    text = _get_amount_text(value)
    is_typed = isinstance(value, str) and not isinstance(value, BareDecimal)
    if is_typed and (MAY_BE_THOUSANDS.fullmatch(text) or MAY_BE_POINT_THOUSANDS.fullmatch(text)):
        raise ValueError(
            f"{value!r} has two readings; write thousands with no separator, or add a decimal "
            f"place, as in {text}0"
        )
    text = text.removesuffix("%").strip()
    if not re.fullmatch(r"(\d+[.,]?\d*|[.,]\d+)(e-\d+)?", text):
        raise ValueError(
            f"should be a count, a per cent or a fraction, as in 61 or 51%, not {value!r:.40}"
        )
    return float(text.replace(",", "."))


def _get_amount_text(value: object) -> str:
    """Return the text of the one number in ``value`` that counts, with its per cent sign."""
    text = re.sub(r"(?i)\bn *= *", "", str(value)).strip()
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", text)  # as in 1 200
    if parts := re.fullmatch(r"([\d.,]+ *%?) *\( *(<? *[\d.,]+ *%?) *\)", text):
        return parts[2] if "%" in parts[1] else parts[1].strip()
    return text


def _parse_fraction(value: object) -> float:
    return _parse_amount(value) / (100 if _is_per_cent(value) else 1)


def _is_per_cent(value: object) -> bool:
    return "%" in _get_amount_text(value)


def _parse_per_cent(value: object) -> float:
    amount = _parse_amount(value)
    if "%" in str(value) and not _is_per_cent(value):
        raise ValueError(f"should be a per cent alone, not {value!r:.40}")
    if 0 < amount < 1 and not _is_per_cent(value):
        raise ValueError(f"{value} has two readings; write {100 * amount:g}% or {amount:g}%")
    return amount


def _parse_blood_group(key: object) -> str:
    return validate_choice("blood group", str(key).strip().upper().replace("0", "O"), BLOOD_GROUPS)


def _find_reason(key: object) -> str | None:
    """Return the reason that ``key`` names in the field's terms, or None.

    >>> [_find_reason(key) for key in ("HLAi", "ABO incompatibility", "ABO + HLA", "age")]
    ['antibodies', 'blood-group', 'both', None]
    """
    text = re.sub(r"blood[-_ ](group|type)s?|ab0", "abo", str(key).casefold())
    text = re.sub(r"human leu[ck]ocyte antigens?|antibodies", "hla", text)
    words = {word.removesuffix("i") for word in re.findall(r"[^\W_]+", text)} - {"pair", "pairs"}
    if words == {"compatible"}:
        return "compatible"
    return REASON_BY_WORDS.get(frozenset(words - REASON_QUALIFIERS))


def _parse_reason(key: object) -> str:
    if reason := _find_reason(key):
        return reason
    raise ValueError(
        f"unknown reason {key!r:.40} (choices: antibodies or HLA, blood-group or ABO, both, "
        "compatible)"
    )


def _validate_hla_row(table: object) -> object:
    """Return ``table``; raise ValueError if it has a row such as "HLA" but none for both."""
    if not isinstance(table, Mapping) or "both" in map(_find_reason, table):
        return table
    for key in table:
        if _find_reason(key) == "antibodies" and str(key).strip().casefold() != "antibodies":
            raise ValueError(
                f"{key!r} may or may not include pairs who are ABO-incompatible too. If it does, "
                "rename it to 'antibodies'; if it does not, add the row 'both', even as 0"
            )
    return table


def _parse_acceptance_by_reason(value: object) -> float | dict[str, float]:
    """Parse one proportion, or a map from reasons to proportions."""
    if not isinstance(value, Mapping):
        return _parse_proportion(value)
    reasons = [_parse_reason(key) for key in value]
    validate_distinct([*reasons])
    return dict(zip(reasons, map(_parse_proportion, value.values()), strict=True))


def _parse_proportion(value: object) -> float:
    proportion = _parse_fraction(value)
    if proportion > 1:
        raise ValueError(f"should be at most 1 or 100%, not {value!r}")
    return proportion


def _parse_patient_group(key: object) -> str:
    name = "O" if str(key) == "0" else _find_reason(key) or str(key)
    return validate_choice("group of patients", name, PATIENT_GROUPS)


def parse_band(key: object) -> tuple[int, int]:
    """Parse a band of PRA into its first and last whole per cent.

    >>> [parse_band(text) for text in ("85–94%", "≥95", "> 95 %", "<10", "98+", "0", "10 to 84")]
    [(85, 94), (95, 100), (96, 100), (0, 9), (98, 100), (0, 0), (10, 84)]
    >>> [parse_band(text) for text in ("1-<20%", ">20-80", "80 and over", "20 ≤ cPRA < 80")]
    [(1, 19), (21, 80), (80, 100), (20, 79)]
    """
    text = str(key).casefold()
    for pattern, replacement in BAND_REWRITES:
        text = re.sub(pattern, replacement, text)
    match re.split(r"([0-9]+)", text):
        case ["" | ">=" | ">" as lower_sign, first, "-" | "-<=" | "-<" as upper_sign, last, ""]:
            low, high = int(first) + (lower_sign == ">"), int(last) - (upper_sign == "-<")
        case ["", first, "<=<" | "<=<=" | "<<" | "<<=" as signs, last, ""]:
            low, high = int(first) + signs.startswith("<<"), int(last) - signs.endswith("<")
        case ["", only, ""]:
            low = high = int(only)
        case [">=", first, ""] | ["", first, "+"]:
            low, high = int(first), 100
        case [">", first, ""]:
            low, high = int(first) + 1, 100
        case ["<=", last, ""]:
            low, high = 0, int(last)
        case ["<", last, ""]:
            low, high = 0, int(last) - 1
        case _:
            raise ValueError(
                f"{key!r:.40} is no band of whole per cents; write it as in 85-94, 1-<20, ≥95 or 0"
            )
    if not low <= high <= 100:
        raise ValueError(f"the band {key!r} should rise, within 0 to 100")
    return low, high


def _normalise_band(key: object) -> str:
    return "{}-{}".format(*parse_band(key))


def _lacks_reasons(names: Collection[str]) -> bool:
    return len(names) < 2  # many programmes admit no compatible pairs


def _lacks_blood_groups(names: Collection[str]) -> bool:
    return len(names) < len(BLOOD_GROUPS)


def _lacks_bands(names: Collection[str]) -> bool:
    bands = sorted(map(parse_band, names))
    return bands[0][0] > 0 or bands[-1][1] < 100


def _build_table_validator(
    parse_row_name: Callable[[object], str], lacks_rows: Callable[[Collection[str]], bool]
) -> BeforeValidator:
    """Return the validator of a printed table, which gives its amounts by row name."""

    def parse_table(table: object, info: ValidationInfo) -> dict[str, float]:
        if not isinstance(table, Mapping):
            raise ValueError(f"should be a map from each row to its number, not {table!r:.40}")
        if None in table.values():
            raise ValueError(
                'has a row without a number; put a number with a comma in quotes, as in "80,5"'
            )
        total_keys = [key for key in table if TOTAL_ROW.fullmatch(str(key).strip())]
        cells = {key: value for key, value in table.items() if key not in total_keys}
        unknown_keys = [key for key in cells if UNKNOWN_ROW.fullmatch(str(key).strip())]
        known_keys = [key for key in cells if key not in unknown_keys]
        names = [parse_row_name(key) for key in known_keys]
        validate_distinct([*names])
        amounts = dict(zip(names, (_parse_amount(cells[key]) for key in known_keys), strict=True))
        known_sum = sum(amounts.values())
        if not known_sum:
            raise ValueError("has nobody in it")
        totals = [table[key] for key in total_keys]
        _validate_sum(cells.values(), totals, may_lack_rows=lacks_rows(names))
        if unknown_keys:
            message = f"the row {unknown_keys[0]!r} is left out, and the others are scaled."
            record_warning(info, "unknown-rows-omitted", message)
        if unknown_keys or total_keys:  # as fractions, the table is valid without those rows
            return {name: amount / known_sum for name, amount in amounts.items()}
        return amounts

    return BeforeValidator(parse_table)


def _validate_sum(cells: Collection[object], totals: Iterable[object], may_lack_rows: bool) -> None:
    """Raise ValueError if the sum of ``cells`` shows that a row is missing or mistyped."""
    amounts = [_parse_amount(cell) for cell in cells]
    actual_sum = sum(amounts)
    has_per_cents = any(map(_is_per_cent, cells))
    are_integers = not has_per_cents and all(amount.is_integer() for amount in amounts)
    expected_sum = 100 if has_per_cents or actual_sum > 2 else 1
    is_whole = abs(actual_sum / expected_sum - 1) <= ROUNDING_TOLERANCE
    is_confirmed = False
    for total in totals:
        # Per cents may be printed above the number of people.
        is_confirmed = actual_sum == _parse_amount(total) and not _is_per_cent(total)
        if not (is_confirmed or (is_whole and (not are_integers or _parse_amount(total) == 100))):
            raise ValueError(f"the rows sum to {actual_sum:g}, but the total is {total}")
    if is_whole or is_confirmed:
        return
    if not are_integers:
        raise ValueError(
            f"the shares sum to {actual_sum:g}, not to {expected_sum}; is a row missing?"
        )
    if may_lack_rows and actual_sum < 100:
        raise ValueError(
            f"the rows sum to {actual_sum:g}, and may be per cents of a longer table; add the "
            "missing rows, with 0 where there is nobody"
        )


def _validate_adjacent_bands(bands: dict[str, float]) -> dict[str, float]:
    """Return ``bands`` if each starts just above the one before; otherwise raise ValueError."""
    for lower, upper in pairwise(sorted(bands, key=parse_band)):
        gap_start, gap_end = parse_band(lower)[1] + 1, parse_band(upper)[0] - 1
        if gap_start > gap_end + 1:
            raise ValueError(f"the bands {lower} and {upper} overlap; each has both of its ends")
        if gap_start <= gap_end:
            raise ValueError(
                f"the bands {lower} and {upper} leave a gap; add {gap_start}-{gap_end}, with 0 if "
                "there is nobody"
            )
    total = sum(bands.values())
    is_whole = min(abs(total - 1), abs(total / 100 - 1)) <= ROUNDING_TOLERANCE
    if _lacks_bands(bands) and not is_whole:
        raise ValueError("the bands leave a gap at 0 or 100; add it, with 0 if there is nobody")
    return bands


def _compute_shares(table: Mapping[str, float] | None, rows: Iterable[str]) -> Shares | None:
    return tuple(table.get(row, 0) / sum(table.values()) for row in rows) if table else None


Amount = Annotated[float, Field(le=limits.MAX_PAIRS), BeforeValidator(_parse_amount)]
Proportion = Annotated[float, Field(le=1), BeforeValidator(_parse_fraction)]
ProportionByReason = Annotated[
    float | dict[str, float],
    BeforeValidator(_parse_acceptance_by_reason),
    WithJsonSchema({"type": ["number", "string", "object"]}),
]
Acceptance = Annotated[float, Field(gt=0, le=1), BeforeValidator(_parse_fraction)]
Leaving = Annotated[float, Field(lt=1), BeforeValidator(_parse_fraction)]
PerCent = Annotated[float, Field(le=100), BeforeValidator(_parse_per_cent)]
PrintedTable = Annotated[dict[str, float], WithJsonSchema({"type": "object"})]


class RegistrantTables(Section):
    reasons: (
        Annotated[
            PrintedTable,
            _build_table_validator(_parse_reason, _lacks_reasons),
            BeforeValidator(_validate_hla_row),
        ]
        | None
    ) = None
    """Why the pairs register: `antibodies` (HLA), `blood-group` (ABO), `both` or `compatible`.
    Without a row `both`, `antibodies` includes the pairs who are ABO-incompatible too."""
    pra: (
        Annotated[
            PrintedTable,
            _build_table_validator(_normalise_band, _lacks_bands),
            AfterValidator(_validate_adjacent_bands),
        ]
        | None
    ) = None
    """The recipients in each band of PRA, as in `{0-9: 43, 10–84%: 30, ≥85: 27}`."""
    blood_groups: (
        Annotated[PrintedTable, _build_table_validator(_parse_blood_group, _lacks_blood_groups)]
        | None
    ) = None
    """The recipients of each blood group."""
    donor_blood_groups: (
        Annotated[PrintedTable, _build_table_validator(_parse_blood_group, _lacks_blood_groups)]
        | None
    ) = None
    """Their donors of each blood group."""
    accept_other_groups: ProportionByReason = 0.0
    """The share who take any blood group: of the HLA-incompatible recipients, or by reason, as in
    `{antibodies: 50%, blood-group: 20%}`."""

    @model_validator(mode="after")
    def _validate_consistency(self) -> Self:
        is_by_reason = isinstance(self.accept_other_groups, dict)
        if is_by_reason and self._get_acceptance("both") and "both" not in (self.reasons or ()):
            raise ValueError("'accept_other_groups' has the reason 'both', but 'reasons' does not")
        fit_joint_table(self.build())
        return self

    def build(self) -> Registrants:
        bands = sorted(self.pra or (), key=parse_band)
        return Registrants(
            reasons=_compute_shares(self.reasons, REASONS),
            donor_blood_groups=_compute_shares(self.donor_blood_groups, BLOOD_GROUPS),
            blood_groups=_compute_shares(self.blood_groups, BLOOD_GROUPS),
            pra=_compute_shares(self.pra, bands),
            bands=tuple(map(parse_band, bands)) or DEFAULT_PRA_BANDS,
            accept_other_groups=tuple(map(self._get_acceptance, REASONS)),
            has_exclusive_reasons="both" in (self.reasons or ()),
        )

    def _get_acceptance(self, reason: str) -> float:
        """Return the share of the recipients with ``reason`` who accept any blood group."""
        if isinstance(self.accept_other_groups, dict):
            return self.accept_other_groups.get(reason, 0.0)
        return self.accept_other_groups if reason in ("antibodies", "both") else 0.0


class Observed(Section):
    transplants_a_year: Amount | None = None
    """To the programme's own recipients, without the chains' donations to the waiting list."""
    pool: Amount | None = None
    """The usual number of pairs in a run."""
    left_a_year: Amount | None = None
    """The pairs who leave in a year without an exchange."""
    transplanted: dict[Annotated[str, BeforeValidator(_parse_patient_group)], PerCent] = {}
    """The transplants of a group of patients, in per cent of its registrations over the same years,
    as in `{all: 51, O: 40, pra-95-99: 31, antibodies: 60}`."""

    @model_validator(mode="after")
    def _validate_not_empty(self) -> Self:
        counts = self.transplants_a_year, self.pool, self.left_a_year
        if not self.transplanted and all(count is None for count in counts):
            raise ValueError("has no figure")
        return self

    @field_serializer("transplanted")
    def _add_per_cent_signs(self, shares: dict[str, float]) -> dict[str, str]:
        return {group: f"{share}%" for group, share in shares.items()}
