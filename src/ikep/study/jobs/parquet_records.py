"""Records of simulations as Parquet, with a format version and checksums."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ikep.files.atomic_write import write_atomically
from ikep.study.jobs.integrity import FORMAT_VERSION, check_version, report_corruption

type Row = dict[str, Any]  # a row, or a block of columns, by column name

VERSION_KEY = b"ikep_format_version"

# The columns that name a simulation.
POLICY_KEYS = ["concept", "scenario", "tie_break"]
CELL_KEYS = ["setting", "n_countries", *POLICY_KEYS]
RUN_KEYS = ["setting", "n_countries", "pool", *POLICY_KEYS]
# Of the shares. Only a study in which some are estimates has this column.
STANDARD_ERROR = "estimate_standard_error"
COMPATIBLE_SUFFIX = "_compatible"  # ends the name of a column's part that is of compatible pairs


def concat_tables(tables: Sequence[pa.Table]) -> pa.Table:
    """Concatenate the records of several pools, promoting column types where needed."""
    return pa.concat_tables(tables, promote_options="permissive")


def write_records(path: Path, table: pa.Table) -> None:
    with write_atomically(path) as partial:
        pq.write_table(
            table.replace_schema_metadata({VERSION_KEY: str(FORMAT_VERSION)}),
            partial,
            compression="zstd",
            write_page_checksum=True,
        )


def read_records(path: Path, columns: Sequence[str] | None = None) -> Any:
    """Return the records in ``path`` as a pandas DataFrame."""
    return read_arrow(path, columns).to_pandas(use_threads=False)


def read_arrow(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """Return the records in ``path`` as an Arrow table, without importing pandas."""
    with report_corruption(path), pq.ParquetFile(path, page_checksum_verification=True) as file:
        check_version(path, int((file.schema_arrow.metadata or {})[VERSION_KEY]))
        return file.read(columns, use_threads=False)
