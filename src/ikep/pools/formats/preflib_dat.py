"""PrefLib's .dat, which has the blood groups and PRA of the pairs in the .wmd of its name."""

from contextlib import suppress
from pathlib import Path

from ikep.errors import InputError
from ikep.files.archives import Source, load_source, split_archive_path
from ikep.files.sheets import find_delimiter, read_sheet
from ikep.pools.formats.pair_attributes import (
    PairAttributes,
    add_attributes,
    parse_blood_group_index,
    parse_number,
)
from ikep.pools.pool import Pool

COLUMNS = ("pair", "patient", "donor", "%pra")


def is_side_file(text: str) -> bool:
    return find_delimiter(text, COLUMNS) is not None


def find_side_file(path: Path) -> Path | None:
    """Return the .dat in the same directory or zip as the .wmd at ``path``, if any."""
    if path.suffix != ".wmd":
        return None
    side = path.with_suffix(".dat")
    if split_archive_path(path)[1] is None:
        return side if side.is_file() else None
    with suppress(InputError):
        load_source(side)
        return side
    return None


def apply_side_file(pool: Pool, side_file: Source) -> Pool:
    attributes_by_id = {}
    for row in read_sheet(side_file, COLUMNS[:1], COLUMNS[1:]):
        name, patient, donor, pra = (row.cells.get(column) for column in COLUMNS)
        if name not in pool.ids:
            raise InputError(f"{row.location}: the .wmd beside it has no pair {name!r}")
        attributes_by_id[name] = PairAttributes(
            parse_blood_group_index(donor), parse_blood_group_index(patient), parse_number(pra)
        )
    return add_attributes(pool, attributes_by_id)
