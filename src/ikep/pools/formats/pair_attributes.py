"""Scores, blood groups and PRA. An invalid value is unknown, and fails only where it is needed."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats
from ikep.diagnostics import DiagnosticCollector
from ikep.files.text import MAY_BE_POINT_THOUSANDS, MAY_BE_THOUSANDS
from ikep.pools.pool import UNKNOWN_GROUP, Pool
from ikep.pools.populations import BLOOD_GROUPS

# Thousands are unambiguous before another decimal separator, or with spaces or apostrophes.
GROUPED_NUMBER = re.compile(
    r"[-+−]?[1-9]\d{0,2}(?P<separator>[ '’\u202f]|[.,](?=\d{3}[.,]))\d{3}"
    r"((?P=separator)\d{3})*((?!(?P=separator))[.,]\d+)?"
)
# As files name them.
BLOOD_GROUP_KEYS, PRA_KEYS = ("bloodtype", "bloodgroup"), ("cPRA", "cPra", "cpra", "pra", "PRA")


class PairAttributes(NamedTuple):
    """The attributes of a pair. An altruist has only ``donor_group``."""

    donor_group: int = UNKNOWN_GROUP
    blood_group: int = UNKNOWN_GROUP
    pra: float = math.nan
    points: float = math.nan  # the programme's own, such as for urgency


def add_attributes(pool: Pool, attributes_by_id: Mapping[str, PairAttributes]) -> Pool:
    """Return ``pool``, whose file names only pairs, with ``attributes_by_id``.

    If these have only points, the pool keeps its blood groups and PRA.
    """
    table = np.array([attributes_by_id.get(name, PairAttributes()) for name in pool.ids]).reshape(
        -1, 4
    )
    groups, pair_count = table[:, :2].astype(int), len(pool.pairs)
    if len(points := compact_points(table[:pair_count, 3])):
        pool = replace(pool, points=points)
    has_only_points = (groups == UNKNOWN_GROUP).all() and np.isnan(table[:, 2]).all()
    if has_only_points and any(not math.isnan(item.points) for item in attributes_by_id.values()):
        return pool
    return replace(
        pool,
        donor_group=groups[pool.donor_vertex, 0],
        blood_group=groups[:pair_count, 1],
        pra=convert_pra_to_fractions(table[:pair_count, 2]),
    )


def compact_points(points: Floats) -> Floats:
    """Return ``points`` as a pool stores them: empty if all are NaN."""
    return np.empty(0) if np.isnan(points).all() else points


def parse_points(text: str | None) -> PairAttributes | None:
    """Parse a cell of the column ``points``; return None if it is no number."""
    return None if math.isnan(points := parse_number(text)) else PairAttributes(points=points)


def find_ambiguous_numbers(cells: Iterable[str]) -> set[str]:
    """Return those of one column's ``cells`` whose separator may mark thousands.

    A comma is a decimal comma if another cell shows that, and a point is then ambiguous instead.

    >>> find_ambiguous_numbers(["1,200", "1.300"]), find_ambiguous_numbers(["1,200", "2,5"])
    ({'1,200'}, set())
    """
    numbers = [cell for cell in cells if not math.isnan(parse_number(cell))]
    with_comma = {cell for cell in numbers if re.fullmatch(r"[^,]*,\d*", cell)}
    if all(map(MAY_BE_THOUSANDS.fullmatch, with_comma)):
        return with_comma
    return set(filter(MAY_BE_POINT_THOUSANDS.fullmatch, numbers))


def format_ambiguous_number_error(column: str, cell: str) -> str:
    integer = cell.replace(",", "").replace(".", "")
    return (
        f"the {column} {cell!r} may be {integer} or {parse_number(cell):g}; write thousands "
        f"without a separator, or add a decimal place, as in '{cell}0'"
    )


def check_number_column(
    column: str, location_by_cell: Mapping[str, str], diagnostics: DiagnosticCollector
) -> None:
    """Record an error for each ambiguous number among the keys of ``location_by_cell``."""
    for cell in sorted(find_ambiguous_numbers(location_by_cell)):
        message = format_ambiguous_number_error(column, cell)
        diagnostics.add("ambiguous-number", location_by_cell[cell], message)


def parse_number(text: object) -> float:
    """Parse a number with a decimal point or comma; return NaN for anything else.

    >>> [parse_number(text) for text in ("2,5", "1,200.5", "1.200,5", "1 200", "high")]
    [2.5, 1200.5, 1200.5, 1200.0, nan]
    """
    return _parse_number_text(text) if isinstance(text, str) else math.nan


@lru_cache(maxsize=2**14)
def _parse_number_text(text: str) -> float:
    if grouped := GROUPED_NUMBER.fullmatch(text):
        text = text.replace(grouped["separator"], "")
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def parse_blood_group_index(text: object) -> int:
    """Return the index of ``text`` in BLOOD_GROUPS, or UNKNOWN_GROUP.

    >>> [parse_blood_group_index(text) for text in ("o+", "0", "AB", None)]
    [0, 0, 3, -1]
    """
    name = str(text).strip().upper().rstrip("+-").replace("0", "O")
    return BLOOD_GROUPS.index(name) if name in BLOOD_GROUPS else UNKNOWN_GROUP


def convert_pra_to_fractions(pra: Floats, is_percent: bool = False) -> Floats:
    """Return ``pra`` as fractions, NaN if out of range. If any is above 1, all are per cents."""
    fractions = pra / 100 if is_percent or (pra > 1).any() else pra
    return np.where((fractions >= 0) & (fractions <= 1), fractions, np.nan)
