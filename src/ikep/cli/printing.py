"""Terminal output that several commands share."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from tabulate import tabulate


def print_table(
    fields: Sequence[str], rows: Iterable[Sequence[object]], left_aligned: Collection[int] = (0,)
) -> None:
    """Print ``rows`` under ``fields``. ``left_aligned`` has column indices."""
    cells = [[f"{cell:z.3f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    headings = [field.replace("_", " ") for field in fields]
    alignment = ["left" if index in left_aligned else "right" for index in range(len(fields))]
    print(
        tabulate(
            cells, headings, colalign=alignment, disable_numparse=True, preserve_whitespace=True
        )
    )


def format_written_files(directory: Path, file_names: Iterable[str]) -> str:
    """Return the sentence that lists the ``file_names`` written to ``directory``."""
    return f"Written to {directory}: {', '.join(file_names)}"
