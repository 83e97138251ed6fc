"""Progress bars on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

DISPLAY_DELAY_SECONDS = 2.0
LOG_INTERVAL_SECONDS = 30.0

_is_enabled = ContextVar("progress", default=False)


@contextmanager
def enable_progress(is_enabled: bool = True) -> Iterator[None]:
    """Display the bars that are created within this context. By default they are hidden."""
    with _is_enabled.set(is_enabled):
        yield


def create_progress_bar(title: str, total: float) -> Any:
    """Return a tqdm bar for ``total`` units of work, which appears only if the work takes long."""
    options = {"desc": title, "total": total, "miniters": 0, "leave": False}
    options["disable"] = not _is_enabled.get()
    if sys.stderr.isatty():
        bar_format = "{desc}: {percentage:3.0f}%|{bar:30}| {remaining} left"
        return tqdm(bar_format=bar_format, delay=DISPLAY_DELAY_SECONDS, **options)
    return _LogLines(
        bar_format="{desc}: {percentage:.0f}% done",
        delay=LOG_INTERVAL_SECONDS,
        mininterval=LOG_INTERVAL_SECONDS,
        maxinterval=float("inf"),
        **options,
    )


class _LogLines(tqdm):  # type: ignore[misc]
    """For a log file: an occasional complete line, without carriage returns."""

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if msg is None:  # tqdm passes "" to erase the bar
            print(self, file=sys.stderr, flush=True)
