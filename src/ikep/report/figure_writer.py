"""Drawing figures from their CSV files, in one style and with the same bytes each time."""

import io
from collections.abc import Sequence
from pathlib import Path

from loky import ProcessPoolExecutor
from PIL import Image, PngImagePlugin

from ikep.files.atomic_write import write_atomically
from ikep.hashing import compute_digest, compute_file_digest
from ikep.report.figure_fitting import fit_figure
from ikep.report.item import ReportItem
from ikep.report.style import apply_style
from ikep.report.table_writer import format_signature
from ikep.study.config.figures import FigureOptions
from ikep.study.results.store import read_csv

DIGEST_KEY = "ikep inputs"  # in a PNG file's metadata
MIN_FIGURES_PER_PROCESS = 6  # fewer do not repay importing matplotlib again


def draw_figures(
    items: Sequence[ReportItem],
    directory: Path,
    options: FigureOptions,
    *,
    is_preview: bool = False,
    code_digest: str = "",
    cores: int = 1,
) -> list[str]:
    """Draw the figures in ``directory`` whose data, options or code changed; return their names."""
    tasks = []
    for item in items:
        data_digest = compute_file_digest(directory / f"{item.name}.csv")
        inputs = data_digest, options.model_dump(), is_preview, code_digest, item.caption
        if not _is_current(directory, item.name, compute_digest(inputs)):
            tasks.append((item, directory, options, is_preview, compute_digest(inputs)))
    process_count = min(cores, len(tasks) // MIN_FIGURES_PER_PROCESS)
    if process_count > 1:
        with ProcessPoolExecutor(process_count) as executor:
            for future in [executor.submit(_draw_figure, *task) for task in tasks]:
                future.result()
    else:
        for task in tasks:
            _draw_figure(*task)
    return [item.name for item, *_ in tasks]


def _is_current(directory: Path, name: str, inputs_digest: str) -> bool:
    try:
        with Image.open(directory / f"{name}.png") as image:
            is_same = image.info.get(DIGEST_KEY) == inputs_digest
    except OSError:
        return False
    return is_same and (directory / f"{name}.pdf").exists()


def _draw_figure(
    item: ReportItem, directory: Path, options: FigureOptions, is_preview: bool, inputs_digest: str
) -> None:
    assert item.plot
    with apply_style(options):
        figure = item.plot(read_csv(directory / f"{item.name}.csv"))
        fit_figure(figure, "Preview: few pools" if is_preview and item.is_simulated else "")
        pixels, signature = io.BytesIO(), format_signature(item.name)
        figure.savefig(pixels, format="png", pil_kwargs={"compress_level": 0})
        with write_atomically(directory / f"{item.name}.pdf") as partial:
            figure.savefig(partial, metadata={"CreationDate": None, "Creator": signature})
    # A palette makes the file, and the page that embeds it, a third of the size.
    image = Image.open(pixels).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    metadata = PngImagePlugin.PngInfo()
    metadata.add_text("Software", signature)
    metadata.add_text(DIGEST_KEY, inputs_digest)
    with write_atomically(directory / f"{item.name}.png") as partial:
        image.save(partial, dpi=(figure.dpi, figure.dpi), pnginfo=metadata)
