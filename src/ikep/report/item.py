"""A report item: a figure, a table or both, declared before any result exists."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import pandas as pd

from ikep.files.atomic_write import slugify
from ikep.report.formatting import format_period
from ikep.report.report_data import ReportData
from ikep.report.table import Table
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BANDS_NOTE = "Lines are means over pools; bands are 95% confidence intervals."
INTERVALS_NOTE = "Means over pools, with 95% confidence intervals."
PAIRED_NOTE = f"The differences are paired by pool. {INTERVALS_NOTE}"


class Chapter(NamedTuple):
    title: str
    order: float = -1  # before the chapters of the settings, which have their setting's index

    @classmethod
    def for_setting(cls, study: ResolvedStudy, setting: ResolvedSetting) -> Self:
        return cls(f"Setting: {setting.name}", study.settings.index(setting))


OPTIONS_CHAPTER = Chapter("The settings compared")


class ReportItem(NamedTuple):
    """``compute`` returns tidy data. ``plot`` and ``tabulate`` read nothing but that data."""

    name: str  # of its files
    caption: str
    chapter: Chapter
    compute: Callable[[ReportData], pd.DataFrame]
    plot: Callable[[pd.DataFrame], Figure] | None = None
    tabulate: Callable[[pd.DataFrame], Table] | None = None
    title: str = ""
    paper_number: str = ""  # such as "Figure 3"
    setting: str | None = None
    lead_priority: int = 0  # a report on unnamed countries opens with the first of the highest
    is_simulated: bool = True

    def format_caption(self, is_preview: bool) -> str:
        prefix = "Preview. " if is_preview else ""
        if self.paper_number:
            prefix += f"{self.paper_number} of the paper. "
        return prefix + self.caption


def build_setting_item(
    study: ResolvedStudy,
    setting: ResolvedSetting,
    name: str,
    caption: str,
    compute: Callable[..., pd.DataFrame],
    **fields: Any,
) -> ReportItem:
    """Return an item about ``setting``, which ``compute`` receives as a keyword."""
    return ReportItem(
        name=f"{name}_{slugify(setting.name)}",
        caption=f"{caption} Setting: {setting.name}, {format_period(setting)}.",
        chapter=Chapter.for_setting(study, setting),
        compute=partial(compute, setting=setting),
        setting=setting.name,
        **fields,
    )
