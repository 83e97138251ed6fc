"""The result of a crossmatch as CSV files without typings or antibodies, for partners."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ikep.files.atomic_write import format_csv
from ikep.hla.uncertainty import CrossmatchUncertainty
from ikep.pools.country_sheet import NATIONAL, NUMBERING, CountrySheet
from ikep.pools.date_parsing import TIMES, Day, Time
from ikep.pools.formats.arc_sheet import ABO_INCOMPATIBLE, UNCERTAIN
from ikep.pools.pool import Pool

ARCS_FILE, COUNTRIES_FILE = "arcs.csv", "countries.csv"
CONFLICTING_DEPARTURE = "rows disagree"  # in place of a departure; whatever needs that refuses it


def format_arcs_csv(pool: Pool) -> str:
    """Return the arcs of ``pool`` as CSV, with those of the optional columns that it needs."""
    vertex_cells = [_quote_cell(vertex_id) for vertex_id in pool.ids]
    arc_counts = np.diff(pool.arc_offsets)
    has_abo_incompatible_arc = any(
        pool.get_abo_incompatible_mask(
            np.arange(pool.arc_offsets[donor], pool.arc_offsets[donor + 1])
        ).any()
        for donor in np.flatnonzero(arc_counts)
    )
    has_scores, has_uncertain_arc = len(pool.scores) > 0, pool.uncertainties.any()
    header = ["from", "to", "donor"]
    if has_scores:
        header.append("score")
    if has_uncertain_arc:
        header.append(UNCERTAIN)
    if has_abo_incompatible_arc:
        header.append(ABO_INCOMPATIBLE)

    # There may be millions of arcs, so each distinct cell of a donor's arcs is formatted once.
    blocks = [",".join(header) + "\n"]
    for donor in np.flatnonzero(arc_counts):
        arcs = np.arange(pool.arc_offsets[donor], pool.arc_offsets[donor + 1])
        columns = [
            [vertex_cells[pool.donor_vertex[donor]]] * len(arcs),
            [vertex_cells[vertex] for vertex in pool.arc_recipients[arcs].tolist()],
            [_quote_cell(pool.donor_ids[donor])] * len(arcs),
        ]
        if has_scores:
            columns.append(_format_column(pool.scores[arcs], _format_cell))
        if has_uncertain_arc:
            columns.append(_format_column(pool.uncertainties[arcs], _format_uncertainty))
        if has_abo_incompatible_arc:
            columns.append(
                ["yes" if flag else "" for flag in pool.get_abo_incompatible_mask(arcs).tolist()]
            )
        blocks.append("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")
    return "".join(blocks)


def _quote_cell(text: str) -> str:
    return format_csv([text], []).rstrip("\n")


def _format_column(values: NDArray[Any], format_value: Callable[[Any], str]) -> list[str]:
    distinct_values, codes = np.unique(values, return_inverse=True)
    cells = [format_value(value) for value in distinct_values.tolist()]
    return [cells[code] for code in codes.tolist()]


def _format_uncertainty(flags: int) -> str:
    return " + ".join(flag.label for flag in CrossmatchUncertainty(flags))


def format_countries_csv(pool: Pool, sheet: CountrySheet) -> str:
    entries = {name: sheet.entries.get(name) or sheet.altruists[name] for name in pool.ids}
    for name, entry in entries.items():
        if entry.departure_error:
            entries[name] = entry._replace(departure=CONFLICTING_DEPARTURE)
    times = [
        time
        for time in TIMES
        if any(getattr(entry, time) is not None for entry in entries.values())
    ]
    header = ["pair", "country", "kind", *times]
    rows = [
        [name, entry.country, entry.kind, *(_format_cell(getattr(entry, time)) for time in times)]
        for name, entry in entries.items()
    ]
    if len(pool.points):
        header.append("points")
        for row, points in zip_longest(rows, pool.points.tolist()):
            row.append(_format_cell(points))
    if sheet.has_national_ids:
        header, rows = [*header, NUMBERING], [[*row, NATIONAL] for row in rows]
    return format_csv(header, rows)


def _format_cell(value: Time | None) -> str:
    if isinstance(value, Day):
        return _format_cell(value.time)
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.10g}"
    return value or ""
