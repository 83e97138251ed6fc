"""Logging and error handling around the work of a workflow script."""

import atexit
import gc
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ikep.errors import ComputationError, InputError, format_error

log = logging.getLogger("ikep")

ERROR_PREFIX = "ikep: error:"
GC_THRESHOLD = 50_000  # new objects between two collections


@contextmanager
def log_job(log_file: str) -> Iterator[logging.Logger]:
    """Log to the file. Warnings and the cause of a failure go to the terminal too."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    log.addHandler(terminal)
    log.setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full disk must not bury its own message
    with suppress(OSError):
        log.addHandler(logging.FileHandler(Path(log_file), "w", encoding="utf-8"))
    # The libraries' objects live until the job ends, and searching them for cycles, on the way
    # and at exit, would take a tenth of its time.
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)
    try:
        yield log
    except (InputError, ComputationError, OSError) as error:
        log.error("%s %s", ERROR_PREFIX, format_error(error))
        sys.exit(1)
    except Exception:
        log.exception("%s a bug in ikep", ERROR_PREFIX)
        sys.exit(1)
    log.info("done in %.2f CPU seconds, with %s", time.process_time(), sys.executable)


def read_logged_failures(log_directory: Path, since: float) -> list[str]:
    """Return the distinct errors in the logs that were written after the time ``since``."""
    recent_files = (file for file in log_directory.rglob("*.log") if file.stat().st_mtime >= since)
    causes = {
        file.read_text("utf-8", "replace").partition(ERROR_PREFIX)[2].strip()
        for file in recent_files
    }
    return [f"{ERROR_PREFIX} {cause}" for cause in sorted(causes) if cause]
