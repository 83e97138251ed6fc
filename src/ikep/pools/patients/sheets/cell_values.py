"""Parsing IDs, blood groups, PRA and MFI as clinics write them. Invalid text raises ValueError."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from ikep.files.table import FORMULA_ERROR
from ikep.hla.notation import EMPTY_LIST
from ikep.pools.formats.pair_attributes import parse_blood_group_index, parse_number
from ikep.pools.pool import UNKNOWN_GROUP

# What a spreadsheet makes of an id such as 3-4 or MAR1, or of an allele's fields.
DATE_OR_TIME = re.compile(
    r"\d{4}-\d\d-\d\d( [\d:.]+)?|(\d+ days?, )?\d+:\d\d:\d\d(\.\d+)?( [AP]M)?"
    r"|\d\d?[./]\d\d?[./]\d{4}|\d\d?-(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)(-\d+)?"
)
THREE_FIELDS = re.compile(r"\d+:\d\d:(?!00)\d\d")  # no allele has a field 00
MISSING_VALUE = re.compile(r"n\.? ?/?[ad]\.?|#N/A|NaN|unknown|[-–—?]", re.IGNORECASE)
ALTRUIST_MARKER = re.compile(r"none|(altruist(ic)?|non[- ]?directed)( donor)?|ndd", re.IGNORECASE)
REACTION_SCORES = {"1": False, "2": True, "4": True, "6": True, "8": True}  # whether positive
DASHES = ("-", "–", "−", "—")
MAX_MFI = 100_000  # above the range of any instrument
CONTROL_BEAD = re.compile(
    r"[NP]C ?\d?|CON ?\d|((neg|pos)\w*\.?[ _-]?)?(control|ctrl)( bead)?", re.IGNORECASE
)
NEGATIVE_CALL = re.compile(r"neg(ative|\.)?|no|false|[-–−]", re.IGNORECASE)
POSITIVE_CALL = re.compile(
    r"(weak(ly)? |strong(ly)? )?pos(itive|\.)?|weak|strong|borderline|yes|true|\++", re.IGNORECASE
)
GROUPED = r"[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"  # thousands, parted by this sign
SEPARATORS = r"[\s,;/]+"
RHESUS = re.compile(
    r"(?<=[ABO012])\s*\(?(Rh\s*\(?D?\)?\s*)?([-+−]|pos(itive)?|neg(ative)?)\)?(?=[\s,;/]|$)",
    re.IGNORECASE,
)


def validate_not_converted(text: str, may_be_allele: bool) -> None:
    """Raise ValueError if a spreadsheet has converted ``text`` to a date, time or formula error."""
    if FORMULA_ERROR.fullmatch(text):
        raise ValueError(f"is a formula's error, {text}")
    if DATE_OR_TIME.fullmatch(text) and not (may_be_allele and THREE_FIELDS.fullmatch(text)):
        raise ValueError(
            f"a spreadsheet has turned this into the date or time {text!r}; format the column as "
            "text, and type it again"
        )


def parse_identifier(text: str) -> str:
    """Return ``text`` as an ID or country name; reject newlines."""
    if "\n" in text:
        raise ValueError("runs over several lines; a stray quote?")
    return text


@lru_cache(maxsize=2**8)
def parse_blood_groups(text: str) -> frozenset[int]:
    """Parse a list of blood groups into their indices, ignoring Rh signs and subgroups.

    >>> sorted(parse_blood_groups("0, A1 Rh+; A2B neg"))
    [0, 1, 3]
    """
    if EMPTY_LIST.fullmatch(text):
        return frozenset()
    tokens = re.split(SEPARATORS, RHESUS.sub(" ", text))
    groups = {
        token: parse_blood_group_index(re.sub("(?i)^A[12]", "A", token))
        for token in tokens
        if token
    }
    for token, group in groups.items():
        if group == UNKNOWN_GROUP:
            raise ValueError(f"unknown blood group {token[:30]!r}; they are O, A, B and AB")
    return frozenset(groups.values())


def parse_blood_group(text: str) -> int:
    if len(groups := parse_blood_groups(text)) != 1:
        raise ValueError(f"needs one blood group, not {text[:30]!r}" if text else "no blood group")
    return min(groups)


def parse_pra(text: str) -> tuple[float, bool]:
    """Parse ``text`` into (value, has_percent_sign)."""
    value = parse_number(text.removesuffix("%"))
    if not 0 <= value <= 100:
        raise ValueError(f"{text[:30]!r} is not a PRA from 0 to 100%")
    return value, text.endswith("%")


def parse_call(call: str) -> bool:
    """Return whether a laboratory's ``call`` of a bead is positive. A weak one is."""
    if not is_call(call):
        raise ValueError(f"unknown call {call[:30]!r}; write positive or negative")
    return POSITIVE_CALL.fullmatch(call) is not None


def parse_reaction_score(text: str) -> bool:
    """Return whether a score of HLA Fusion, or a call in words, is positive."""
    score = text.removesuffix(".0")
    if score.isdigit() and score not in REACTION_SCORES:
        raise ValueError(f"the reaction score must be 1, 2, 4, 6 or 8, got {text[:30]!r}")
    return REACTION_SCORES[score] if score.isdigit() else parse_call(text)


def is_call(text: str) -> bool:
    return bool(POSITIVE_CALL.fullmatch(text) or NEGATIVE_CALL.fullmatch(text))


class AmbiguousNumberError(ValueError):
    """A separator may mark thousands or decimals."""


class MfiParser:
    """Parses one table's MFI values and cut-offs, in which 6,100 and 6.100 are thousands.

    If other cells have that separator before three decimals, it marks decimals. If they have it
    only before fewer, such a number is ambiguous.

    >>> MfiParser(["6,100", "850"]).parse_mfi("6,100")
    6100.0
    >>> MfiParser(["6,125", "850,125"]).parse_mfi("6,125")
    6.125
    """

    def __init__(self, cells: Iterable[str]) -> None:
        self._decimal_places = {".": 0, ",": 0}  # the maximum in unambiguous cells, by separator
        for digits in map(_strip_decoration, cells):
            fraction = re.search(r"([.,])(\d+)$", digits)
            if fraction and not _may_be_grouped(digits, fraction[1]):
                separator, places = fraction[1], len(fraction[2])
                self._decimal_places[separator] = max(self._decimal_places[separator], places)

    def parse_mfi(self, text: str) -> float:
        """Parse an MFI. One that is only known to be above a number is above any cut-off."""
        digits = self._remove_thousands_separator(_strip_decoration(text))
        if not re.fullmatch(r"-?\d+([.,]\d+)?([eE][-+]?\d\d?)?", digits):
            raise ValueError(f"{text[:30]!r} is not a number")
        value = float(digits.replace(",", "."))
        if text.startswith("<"):
            return math.nextafter(value, -math.inf)
        return math.inf if text.startswith((">", "≥")) else value

    def _remove_thousands_separator(self, digits: str) -> str:
        for separator, decimal_places in self._decimal_places.items():
            grouped = GROUPED.format(separator)
            if re.fullmatch(grouped + rf"[^{separator}\d]\d+", digits):  # as in 1.500,5
                return digits.replace(separator, "")
            if not re.fullmatch(grouped, digits):
                continue
            if not decimal_places:
                return digits.replace(separator, "")
            if decimal_places < 3:
                raise AmbiguousNumberError(
                    f"{digits!r} may be thousands or decimals, since other cells have "
                    f"{separator!r} before decimals; write thousands without a separator"
                )
        return digits

    def parse_cutoff(self, text: str) -> float:
        """Parse a cut-off, which may be written as a comparison, such as >2000."""
        return self.parse_mfi(text.lstrip("<>=≥ "))


def _may_be_grouped(digits: str, separator: str) -> bool:
    is_grouped = re.fullmatch(GROUPED.format(separator), digits) is not None
    return is_grouped and int(digits.replace(separator, "")) <= MAX_MFI


def _strip_decoration(text: str) -> str:
    return re.sub(r"^[<>=≥]+|[\s']", "", text.replace("−", "-"))
