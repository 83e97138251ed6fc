"""The marks that all figures share. Series differ in marker and dash as well as in colour.

The workflow imports the sections to learn their files' names, so matplotlib is imported lazily.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import lazy_loader
import numpy as np
import pandas as pd

from ikep.games.concepts import CONCEPTS
from ikep.games.sampling import SAMPLED
from ikep.study.config.figures import FigureOptions

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure

matplotlib = lazy_loader.load("matplotlib")
seaborn = lazy_loader.load("seaborn")

MIN_PANEL_INCHES = 1.5
MAX_ANNOTATED_COLUMNS_PER_INCH = 2.3
# The palette of Okabe and Ito, which holds up under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#BBBBBB"


class SeriesStyle(NamedTuple):
    colour: str
    marker: str
    dashes: Any
    is_hollow: bool = False

    @property
    def marker_options(self) -> dict[str, Any]:
        face = "white" if self.is_hollow else self.colour
        return {"color": self.colour, "marker": self.marker, "markerfacecolor": face}


STYLES = [
    SeriesStyle(BLUE, "o", "-"),
    SeriesStyle(VERMILION, "s", "--"),
    SeriesStyle(GREEN, "^", "-.", is_hollow=True),
    SeriesStyle(ORANGE, "D", ":"),
    SeriesStyle(PURPLE, "v", (0, (6, 1.5))),
    SeriesStyle(SKY, "s", (0, (4, 1, 1, 1, 1, 1)), is_hollow=True),
    SeriesStyle(BLACK, "x", (0, (2, 1))),
]
CUSTOM_STYLES = [
    SeriesStyle(colour, marker, "-", is_hollow=True)
    for colour, marker in zip(cycle([PURPLE, "0.4"]), "P*Xph<>")
]
FIXED_STYLES = {
    "concept": {
        **dict(zip(CONCEPTS, cycle(STYLES))),
        SAMPLED: SeriesStyle(BLUE, "o", ":", is_hollow=True),  # akin to the exact value's
    },
    "scenario": {
        "arbitrary": SeriesStyle(BLACK, "x", ":"),
        "d1": SeriesStyle(ORANGE, "s", "--", is_hollow=True),
        "d1+c": SeriesStyle(VERMILION, "s", "-"),
        "lexmin": SeriesStyle(SKY, "o", "--", is_hollow=True),
        "lexmin+c": SeriesStyle(BLUE, "o", "-"),
        "best": SeriesStyle(GREEN, "^", "-."),
    },
}


@contextmanager
def apply_style(options: FigureOptions) -> Iterator[None]:
    """Set ikep's rc parameters, the figure width and the user's parameters, within the context."""
    theme, style_file = seaborn.axes_style("ticks"), Path(__file__).with_name("ikep.mplstyle")
    size = {"figure.figsize": (options.width_inches, 3)}
    with matplotlib.style.context(["default", theme, style_file, options.rc, size]):
        yield


def assign_styles(values: pd.Series) -> dict[Any, SeriesStyle]:
    """Return a style for each distinct value. A concept or scenario always has the same one."""
    fixed: Mapping[str, SeriesStyle] = FIXED_STYLES.get(values.name, {})
    unused = cycle(CUSTOM_STYLES if fixed else STYLES + CUSTOM_STYLES)
    return {value: fixed.get(value) or next(unused) for value in values.unique()}


def create_panels(
    count: int, columns: int, height: float, *, share_x: bool = False, share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """Return ``count`` panels, each ``height`` inches high, in at most ``columns`` columns."""
    width, _ = matplotlib.rcParams["figure.figsize"]
    columns = max(min(columns, count, int(width / MIN_PANEL_INCHES)), 1)
    if count <= 3 and width < 2 * count * MIN_PANEL_INCHES / 1.5 and not share_y:
        columns = 1
    rows = ceil(count / columns)
    figure = matplotlib.figure.Figure(figsize=(width, 0.5 + rows * height))
    grid = figure.subplots(rows, columns, squeeze=False, sharex=share_x, sharey=share_y)
    panels = list(grid.flat)
    for index in range(count, len(panels)):
        panels[index].remove()
        panels[index - columns].tick_params(labelbottom=True)
    return figure, panels[:count]


def set_title(axes: Axes, title: str) -> None:
    axes.set_title(title, gid="title")  # the id lets ``fit_figure`` find it


def format_legend_label(name: object) -> str:
    return f" {shorten_label(str(name))}"  # a legend skips a label that starts with an underscore


def shorten_label(name: str, width: int = 40) -> str:
    """Cut ``name`` to a length that leaves space for the chart; tables have it in full."""
    return name if len(name) <= width else f"{name[: width - 8]}…{name[-7:]}"


def plot_band(
    axes: Axes, x: pd.Series, means: pd.DataFrame, style: SeriesStyle, label: str
) -> None:
    """Plot a line of ``means`` over integers ``x``, within the band of their intervals."""
    options: dict[str, Any] = style.marker_options | {"markevery": max(1, len(x) // 12)}
    axes.plot(x, means["mean"], linestyle=style.dashes, label=label, **options)
    if len(x) > 1:
        axes.fill_between(x, means.low, means.high, color=style.colour, alpha=0.16, linewidth=0)
    else:
        axes.vlines(x, means.low, means.high, color=style.colour, linewidth=0.8)
    axes.locator_params("x", integer=True, min_n_ticks=1, steps=None)


def plot_whiskers(axes: Axes, x: Any, means: pd.DataFrame, style: SeriesStyle, label: str) -> None:
    """Like ``plot_band``, for lines whose bands would blend."""
    axes.plot(x, means["mean"], linestyle=style.dashes, label=label, **style.marker_options)
    axes.vlines(x, means.low, means.high, color=style.colour, linewidth=0.8)
    axes.locator_params("x", integer=True, min_n_ticks=1, steps=None)


def plot_dots(axes: Axes, y: Any, means: pd.DataFrame, style: SeriesStyle, label: str) -> None:
    """Plot ``means`` along the horizontal axis, with whiskers for their intervals."""
    axes.hlines(y, means.low, means.high, color=style.colour, linewidth=0.9)
    axes.plot(means["mean"], y, linestyle="", label=label, markersize=4, **style.marker_options)


def compute_offsets(count: int, spread: float = 0.7) -> Any:
    """Return the positions of ``count`` series around one category."""
    return (np.arange(count) - (count - 1) / 2) * spread / count


def set_categories(axes: Axes, names: Iterable[str], width: int = 40) -> None:
    """Label the rows of a horizontal chart, from the top down."""
    labels = [shorten_label(str(name), width) for name in names]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def plot_dot_chart(
    means: pd.DataFrame,
    *,
    category: str,
    label: str,
    series: str | None = None,
    panel: str | None = None,
) -> Figure:
    """Plot the intervals in ``means``; the other parameters name its columns, or label the x axis.

    Where ``means`` has a sensitivity range, it is a pale bar behind the interval.
    """
    positions = {name: index for index, name in enumerate(means[category].unique())}
    styles = assign_styles(means[series]) if series else {None: STYLES[0]}
    views = list(means.groupby(panel, sort=False)) if panel and len(means) else [("", means)]
    width, _ = matplotlib.rcParams["figure.figsize"]
    row_height = max(0.1 + 0.09 * len(styles), 0.3 if width < 5 else 0.19)
    columns = 1 if width < 5 else 2 if len(views) in (2, 4) else 3
    height = 0.45 + row_height * len(positions)
    figure, panels = create_panels(len(views), columns, height, share_x=True, share_y=True)
    for axes, (title, view) in zip(panels, views, strict=True):
        for offset, (name, style) in zip(compute_offsets(len(styles)), styles.items(), strict=True):
            rows = view[view[series] == name] if series else view
            y = rows[category].map(positions).to_numpy(float) + offset
            if "sensitivity_min" in rows:
                low, high = rows.sensitivity_min, rows.sensitivity_max
                axes.hlines(y, low, high, color=style.colour, alpha=0.25, linewidth=5)
            plot_dots(axes, y, rows, style, format_legend_label(name) if series else "")
        axes.axvline(0, color=BLACK, linewidth=0.6)
        set_categories(axes, positions or ["No data"], width=70)
        set_title(axes, shorten_label(str(title)))
    figure.supxlabel(label)
    return figure


def plot_heat_map(means: pd.DataFrame, row: str, column: str, label: str) -> Figure:
    matrix = means.pivot(index=row, columns=column, values="mean")
    matrix = matrix.loc[means[row].unique(), means[column].unique()]
    row_count, column_count = matrix.shape
    figure, (axes,) = create_panels(1, 1, 0.9 + row_count * (0.45 if row_count <= 6 else 0.2))
    width = figure.get_figwidth()
    seaborn.heatmap(
        matrix,
        ax=axes,
        cmap="Blues",
        vmin=0,
        vmax=max(matrix.max(axis=None), 1),
        linewidths=0.5,
        annot=bool(column_count <= MAX_ANNOTATED_COLUMNS_PER_INCH * (width - 1.5)),
        fmt=".0f" if column_count > width else ".1f",
        xticklabels=[shorten_label(name, 22) for name in matrix.columns],
        yticklabels=[shorten_label(name, 22) for name in matrix.index],
        cbar_kws={"label": label, "aspect": 12 + row_count},
    )
    is_crowded = column_count * max(map(len, matrix.columns)) > 13 * (width - 1.8)
    axes.tick_params(length=0)
    axes.tick_params("x", rotation=90 if is_crowded else 0)
    axes.tick_params("y", rotation=0)
    axes.grid(visible=False)
    return figure
