"""Laying out a figure so that no legend or label is clipped, whatever its width and font."""

import textwrap
from typing import TYPE_CHECKING, Any

from ikep.report.style import matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.text import Text

MAX_LEGEND_COLUMNS = 6
MAX_CATEGORY_WIDTH = 0.4  # of a panel's share of the figure
FOOTER_INCHES = 0.14


def fit_figure(figure: Figure, footer: str = "") -> None:
    """Add the legend and ``footer``, wrap long texts, and freeze the layout."""
    figure.set_dpi(matplotlib.rcParams["savefig.dpi"])
    _add_legend(figure)
    if footer:
        margin = FOOTER_INCHES / figure.get_figheight()
        figure.set_layout_engine("constrained", rect=(0, margin, 1, 1 - margin))
        figure.text(0.995, 0.004, footer, ha="right", va="bottom", size="small", color="0.35")
    for axes in figure.axes:
        spec = axes.get_subplotspec()
        max_width = MAX_CATEGORY_WIDTH * figure.bbox.width
        if spec and spec.get_gridspec().ncols > 1:
            max_width *= 0.75
        labels = axes.get_yticklabels()
        are_wrapped = [_wrap_text(label, max_width) for label in labels]
        if any(are_wrapped):
            axes.set_yticks(axes.get_yticks(), [label.get_text() for label in labels])
    for text in figure.texts:
        _wrap_text(text, 0.97 * (figure.bbox.height if text.get_rotation() else figure.bbox.width))
    engine = figure.get_layout_engine()
    assert engine
    engine.execute(figure)
    if _wrap_axis_texts(figure):
        engine.execute(figure)
    # While a figure has any layout engine, each saving draws it twice.
    matplotlib.rcParams["figure.constrained_layout.use"] = False  # until the style's context ends
    figure.set_layout_engine(None)


def _add_legend(figure: Figure) -> None:
    """Put all labelled artists into one legend on top, with as many columns as fit."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    for column_count in range(min(len(entries), MAX_LEGEND_COLUMNS), 0, -1):
        options: dict[str, Any] = {"loc": "outside upper center", "ncols": column_count}
        legend = figure.legend(entries.values(), entries.keys(), **options)
        if column_count == 1:
            for text in legend.get_texts():
                _wrap_text(text, 0.8 * figure.bbox.width)
        extent = legend.get_window_extent()
        if column_count == 1 or extent.width <= 0.98 * figure.bbox.width:
            figure.set_figheight(figure.get_figheight() + extent.height / figure.dpi)
            return
        legend.remove()


def _wrap_axis_texts(figure: Figure) -> bool:
    is_wrapped = False
    for axes in figure.axes:
        titles: list[Any] = [child for child in axes.get_children() if child.get_gid() == "title"]
        for text in (*titles, axes.xaxis.label):
            is_wrapped |= _wrap_text(text, 1.04 * axes.bbox.width)
        is_wrapped |= _wrap_text(axes.yaxis.label, 1.04 * axes.bbox.height)
    return is_wrapped


def _wrap_text(text: Text, max_length: float) -> bool:
    """Break ``text`` into lines of at most ``max_length`` pixels; return whether it changed."""
    original = text.get_text()
    for width in range(len(original) - 1, 5, -2):
        extent = text.get_window_extent()
        if (extent.height if text.get_rotation() == 90 else extent.width) <= max_length:
            break
        text.set_text(textwrap.fill(original, width, break_long_words=width < 14))
    return text.get_text() != original
