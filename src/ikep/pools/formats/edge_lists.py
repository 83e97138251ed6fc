"""Lists of numbered arcs, below a header with the numbers of vertices and arcs."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple, NoReturn

import numpy as np

from ikep import limits
from ikep.array_types import Bools, Floats, Ints
from ikep.diagnostics import DiagnosticCollector, build_error
from ikep.errors import InputError
from ikep.files.archives import JOIN_NDDS_HINT
from ikep.files.table import Column
from ikep.pools.formats.pair_attributes import (
    PairAttributes,
    add_attributes,
    find_ambiguous_numbers,
    format_ambiguous_number_error,
    parse_number,
)
from ikep.pools.pool import UNKNOWN_GROUP, Pool
from ikep.pools.populations import BLOOD_GROUPS

INTEGER = re.compile(r"[0-9]{1,9}")
NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")
BRACKETED_ARC = re.compile(r"^\"?\( *(\d+) *[,;\t] *(\d+) *\)", re.MULTILINE)
ALTRUIST = re.compile("alturist|altruist", re.IGNORECASE)  # PrefLib has the first spelling
END_MARKER = ["-1"] * 3
PRA_BANDS = {"0": 0.05, "1": 0.45, "2": 0.9}  # Saidman's levels stand in; band 2 is above 85%

NumberedLine = tuple[int, str]  # the line number, and the stripped text


class Arcs(NamedTuple):
    tails: Ints
    heads: Ints
    numbers: Floats  # a row for each arc: its weight, and any further numbers


def split_lines(text: str) -> list[NumberedLine]:
    """Return the lines of ``text`` that have more than separators."""
    text = re.sub(r"\Asep=.", "", text)  # a hint for Excel
    lines = enumerate(map(str.strip, text.splitlines()), start=1)
    return [line for line in lines if line[1].strip(' \t,;"')]


def starts_with_counts(lines: Sequence[NumberedLine]) -> bool:
    fields = _split_fields(lines[0][1]) if lines else []
    return len(fields) == 2 and all(map(INTEGER.fullmatch, fields))


def read_preflib(name: str, text: str, diagnostics: DiagnosticCollector) -> Pool:
    """Parse PrefLib's current format: comments have counts and names, and vertices start at 1."""
    metadata, arc_lines = {}, []
    for line in split_lines(text):
        if line[1].lstrip('"').startswith("#"):
            key, _, value = line[1].strip('",;').partition(":")
            metadata[key.strip("# ").upper()] = value.strip()
        else:
            arc_lines.append(line)
    counts = f"{metadata.get('NUMBER ALTERNATIVES')} {metadata.get('NUMBER EDGES')}"
    vertex_count, arc_count = _parse_counts(name, (1, counts))
    vertex_names = [metadata.get(f"ALTERNATIVE NAME {i + 1}", "") for i in range(vertex_count)]
    arcs = _parse_arcs(name, arc_lines, arc_count)
    arcs = _rebase_arcs(name, arc_lines, arcs, vertex_count, vertex_count, first_id=1)
    return _build_preflib_pool(name, vertex_names, arcs, diagnostics)


def read_counted_arcs(name: str, text: str, diagnostics: DiagnosticCollector) -> Pool:
    """Parse the numbers of vertices and arcs, followed by the vertices' names or by the arcs."""
    lines = split_lines(text)
    vertex_count, arc_count = _parse_counts(name, lines[0])
    if len(lines) > 1 and re.match(r'"?1"?[,;\t]\s*"?[A-Za-z]', lines[1][1]):
        # PrefLib's old format names its vertices from 1, and counts its arcs' ends from 0.
        vertex_names = [line_text for _, line_text in lines[1 : vertex_count + 1]]
        arc_lines = lines[vertex_count + 1 :]
        arcs = _parse_arcs(name, arc_lines, arc_count)
        arcs = _rebase_arcs(name, arc_lines, arcs, vertex_count, vertex_count)
        return _build_preflib_pool(name, vertex_names, arcs, diagnostics)

    arc_lines, altruist_lines = _split_block(name, lines, diagnostics)
    if not altruist_lines and re.search(r"\.ndds(\.\w+)?$", name, re.IGNORECASE):
        raise InputError(
            f"{name}: lists only altruists, and belongs with its .input. {JOIN_NDDS_HINT}"
        )
    arcs = _parse_arcs(name, arc_lines, arc_count, field_counts=(3, 5))
    endpoints = np.append(arcs.tails, arcs.heads)
    is_one_based = not altruist_lines and 0 not in endpoints and vertex_count in endpoints
    first_id = int(is_one_based)
    arcs = _rebase_arcs(name, arc_lines, arcs, vertex_count, vertex_count, first_id=first_id)
    is_altruist = _find_dummy_arc_heads(name, arc_lines, arcs, vertex_count)
    ids = [str(first_id + vertex) for vertex in range(vertex_count)]
    if altruist_lines:
        altruist_count, donations = _parse_altruists(
            name, altruist_lines, vertex_count, diagnostics
        )
        ids += map(str, range(altruist_count))
        is_altruist = np.append(is_altruist, np.ones(altruist_count, bool))
        arcs = Arcs(
            np.append(arcs.tails, vertex_count + donations.tails),
            np.append(arcs.heads, donations.heads),
            np.vstack([arcs.numbers[:, :1], donations.numbers]),
        )
    return _build_pool(name, ids, is_altruist, arcs, diagnostics)


def read_nr_pairs(name: str, text: str, diagnostics: DiagnosticCollector) -> Pool:
    """Parse three counts, a row for each vertex, and bracketed arcs that end with their weight."""
    lines, counts = split_lines(text), {}
    for _, line_text in lines:
        match = re.match(r'"?Nr_(\w+)\s*=\s*([0-9]{1,9})\b', line_text, re.IGNORECASE)
        if not match:
            break
        counts[match[1].casefold()] = int(match[2])
    lines = lines[len(counts) :]
    for key in ("Pairs", "NDD", "Arcs"):
        if key.casefold() not in counts:
            raise InputError(f"{name}, line {len(counts) + 1}: 'Nr_{key} = …' is missing")
    count_line = 1, f"{counts['pairs'] + counts['ndd']} {counts['arcs']}"
    vertex_count, arc_count = _parse_counts(name, count_line)

    vertex_lines = list(takewhile(lambda line: "(" not in line[1], lines))
    arc_lines = lines[len(vertex_lines) :]
    if vertex_lines and len(vertex_lines) != vertex_count:
        hint = "" if arc_lines else "; the file is cut off"
        raise InputError(
            f"{name}: its header promises {vertex_count} vertices, not {len(vertex_lines)}{hint}"
        )
    is_altruist = _parse_altruist_flags(name, vertex_lines, counts["pairs"], counts["ndd"])
    arcs = _parse_arcs(name, arc_lines, arc_count, field_counts=(3, 4))
    arcs = _rebase_arcs(name, arc_lines, arcs, vertex_count, vertex_count)
    arcs = arcs._replace(numbers=arcs.numbers[:, -1:])
    pool = _build_pool(name, list(map(str, range(vertex_count))), is_altruist, arcs, diagnostics)
    return add_attributes(pool, _parse_attributes(vertex_lines))


def _split_fields(text: str) -> list[str]:
    return _normalise_separators(text).split()


def _normalise_separators(text: str) -> str:
    """Replace the field separators in ``text`` by spaces.

    Between semicolons, tabs or bars, a comma is a decimal comma.
    """
    has_other_separator = any(separator in text for separator in ";\t|")
    has_decimal_commas = has_other_separator and not re.search(r",[ \t]", text)
    if "(" in text:
        text = BRACKETED_ARC.sub(r"\1 \2", text)
    for separator in ';|"' if has_decimal_commas else ',"':
        text = text.replace(separator, " ")
    return text


def _parse_altruist_flags(
    name: str, vertex_lines: Sequence[NumberedLine], pair_count: int, altruist_count: int
) -> Bools:
    """Return which vertices are altruists.

    In the layout of Delorme et al., a row's second number marks an altruist. In the older layout,
    a row has only an ID and a failure probability, and the altruists come last.
    """
    is_altruist = np.arange(pair_count + altruist_count) >= pair_count
    for vertex, (line_number, text) in enumerate(vertex_lines):
        vertex_id, *attributes = _split_fields(text)
        has_flag = len(attributes) > 1
        if vertex_id != str(vertex) or (has_flag and attributes[0] not in ("0", "1")):
            raise InputError(
                f"{name}, line {line_number}: {text[:40]!r} is no row for vertex {vertex}"
            )
        if has_flag:
            is_altruist[vertex] = attributes[0] == "1"
    if is_altruist.sum() != altruist_count:
        raise InputError(
            f"{name}: its header promises {altruist_count} altruists, not {is_altruist.sum()}"
        )
    return is_altruist


def _parse_attributes(vertex_lines: Sequence[NumberedLine]) -> dict[str, PairAttributes]:
    """Parse the donor's group, recipient's group and PRA band that follow a row's ID and flag.

    A column of only zeros is unknown.
    """
    rows = [_split_fields(text) for _, text in vertex_lines]
    fields_by_id = {row[0]: row[2:5] for row in rows if len(row) >= 5}
    has_groups = any(fields[:2] != ["0", "0"] for fields in fields_by_id.values())
    has_bands = any(fields[2] != "0" for fields in fields_by_id.values())
    groups = {str(i): i for i in range(len(BLOOD_GROUPS))} if has_groups else {}
    bands = PRA_BANDS if has_bands else {}
    return {
        vertex_id: PairAttributes(
            groups.get(donor_group, UNKNOWN_GROUP),
            groups.get(recipient_group, UNKNOWN_GROUP),
            bands.get(band, np.nan),
        )
        for vertex_id, (donor_group, recipient_group, band) in fields_by_id.items()
    }


def _parse_altruists(
    name: str, lines: list[NumberedLine], pair_count: int, diagnostics: DiagnosticCollector
) -> tuple[int, Arcs]:
    """Parse the block of a .ndds file into the number of altruists and their arcs."""
    altruist_count, arc_count = _parse_counts(name, lines[0])
    arc_lines, trailing_lines = _split_block(name, lines, diagnostics)
    if trailing_lines:
        raise InputError(f"{name}, line {trailing_lines[0][0]}: text after the last '-1 -1 -1'")
    arcs = _parse_arcs(name, arc_lines, arc_count)
    return altruist_count, _rebase_arcs(name, arc_lines, arcs, altruist_count, pair_count)


def _split_block(
    name: str, lines: list[NumberedLine], diagnostics: DiagnosticCollector
) -> tuple[list[NumberedLine], list[NumberedLine]]:
    """Return the arcs below the line of counts, and the lines after their end marker, if any."""
    for index, (_, text) in enumerate(lines):
        if text.startswith(("-1", '"-1')) and _split_fields(text)[:3] == END_MARKER:
            return lines[1:index], lines[index + 1 :]
    end = 1 + _parse_counts(name, lines[0])[1]
    trailing_rows = [_split_fields(text) for _, text in lines[end:]]
    if not trailing_rows:
        return lines[1:], []
    if lines[-1][1].lstrip('"').startswith("-"):
        raise InputError(f"{name}, line {lines[-1][0]}: ends in its end mark; the file is cut off")
    if all(len(row) < 3 and all(map(NUMBER.fullmatch, row)) for row in trailing_rows):
        location = f"{name}, line {lines[end][0]}"
        diagnostics.add("skipped-row", location, "the numbers after the last arc are skipped.")
        return lines[1:end], []
    return lines[1:], []


def _parse_counts(name: str, line: NumberedLine) -> tuple[int, int]:
    """Parse ``line`` into (vertex count, arc count)."""
    line_number, text = line
    if not starts_with_counts([line]):
        raise InputError(
            f"{name}, line {line_number}: the numbers of vertices and arcs are missing"
        )
    vertex_count, arc_count = map(int, _split_fields(text))
    if vertex_count > limits.MAX_PAIRS:
        raise InputError(
            f"{name}, line {line_number}: more than the limit of {limits.MAX_PAIRS} pairs"
        )
    return vertex_count, arc_count


def _parse_arcs(
    name: str, lines: list[NumberedLine], arc_count: int, field_counts: tuple[int, ...] = (3,)
) -> Arcs:
    """Parse ``arc_count`` lines with equally many fields, which is one of ``field_counts``."""

    def raise_invalid_arc(is_invalid: Bools) -> NoReturn:
        index = int(is_invalid.argmax())
        line_number, text = lines[index]
        hint = "; is the file cut off?" if index == len(lines) - 1 else ""
        raise InputError(
            f"{name}, line {line_number}: {text[:40]!r} is not 'from, to, weight'{hint}"
        )

    text = _normalise_separators("\n".join([line_text for _, line_text in lines]))
    lengths = np.fromiter(map(len, map(str.split, text.splitlines())), int)
    width = int(lengths[0]) if lines and lengths[0] in field_counts else field_counts[0]
    if (lengths != width).any():
        raise_invalid_arc(lengths != width)
    fields = text.split()
    columns = [Column.from_cells("", index, fields[index::width]) for index in range(width)]
    is_valid = [column.match(INTEGER.fullmatch) for column in columns[:2]]
    is_valid += [column.match(NUMBER.fullmatch) for column in columns[2:]]
    if not np.all(is_valid):
        raise_invalid_arc(~np.all(is_valid, axis=0))
    if ambiguous := find_ambiguous_numbers(columns[2].values):
        index = int(columns[2].match(ambiguous.__contains__).argmax())
        message = format_ambiguous_number_error("weight", columns[2].get_cell(index))
        raise build_error("ambiguous-number", f"{name}, line {lines[index][0]}", message)
    if len(lines) != arc_count:
        hint = "; the file is cut off" if len(lines) < arc_count else ""
        raise InputError(f"{name}: its header promises {arc_count} arcs, not {len(lines)}{hint}")
    tails, heads, *numbers = (
        np.array([parse_number(value) for value in column.values], float)[column.codes]
        for column in columns
    )
    return Arcs(tails.astype(int), heads.astype(int), np.column_stack(numbers))


def _rebase_arcs(
    name: str,
    lines: list[NumberedLine],
    arcs: Arcs,
    tail_count: int,
    head_count: int,
    first_id: int = 0,
) -> Arcs:
    """Return ``arcs`` with vertices counted from 0; raise InputError if one is out of range."""
    tails, heads = arcs.tails - first_id, arcs.heads - first_id
    is_unknown = (tails < 0) | (tails >= tail_count) | (heads < 0) | (heads >= head_count)
    if is_unknown.any():
        line_number, text = lines[is_unknown.argmax()]
        raise InputError(
            f"{name}, line {line_number}: the arc {text!r} has an unknown pair (they are "
            f"{first_id} to {head_count + first_id - 1}); a file of only altruists belongs after "
            "its .input"
        )
    return Arcs(tails, heads, arcs.numbers)


def _find_dummy_arc_heads(
    name: str, lines: list[NumberedLine], arcs: Arcs, vertex_count: int
) -> Bools:
    """Return which vertices are altruists: of five columns, the fourth marks the arcs into them."""
    is_altruist = np.zeros(vertex_count, bool)
    if arcs.numbers.shape[1] == 1:
        return is_altruist
    weights, dummy_flags = arcs.numbers[:, 0], arcs.numbers[:, 1]
    is_altruist[arcs.heads[dummy_flags == 1]] = True
    is_invalid = (dummy_flags != is_altruist[arcs.heads]) | ((dummy_flags != 0) & (weights != 0))
    if is_invalid.any():
        raise InputError(
            f"{name}, line {lines[is_invalid.argmax()][0]}: the fourth of five columns must be 1 "
            "for the arcs into altruists, which have no weight, and 0 for all others"
        )
    return is_altruist


def _build_preflib_pool(
    name: str, vertex_names: list[str], arcs: Arcs, diagnostics: DiagnosticCollector
) -> Pool:
    is_altruist = np.array([bool(ALTRUIST.search(text)) for text in vertex_names], bool)
    ids = [str(vertex + 1) for vertex in range(len(vertex_names))]
    return _build_pool(name, ids, is_altruist, arcs, diagnostics)


def _build_pool(
    name: str, ids: list[str], is_altruist: Bools, arcs: Arcs, diagnostics: DiagnosticCollector
) -> Pool:
    """Build the pool without the dummy arcs into altruists, which close a chain to a cycle."""
    is_dummy, weights = is_altruist[arcs.heads], arcs.numbers[:, 0]
    if weighted_count := np.count_nonzero(weights[is_dummy]):
        message = f"{weighted_count} arc(s) into altruists have a weight, and are left out."
        diagnostics.add("arcs-into-altruists", name, message)
    return Pool.from_arcs(
        ids,
        arcs.tails[~is_dummy],
        arcs.heads[~is_dummy],
        is_altruist=is_altruist,
        scores=weights[~is_dummy],
        name=name,
        diagnostics=diagnostics,
    )
