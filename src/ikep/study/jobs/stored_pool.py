"""A parsed pool file, stored once for all the jobs that use it."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ikep.diagnostics import Diagnostic
from ikep.files.atomic_write import write_atomically
from ikep.pools.pool import Pool
from ikep.study.jobs.integrity import FORMAT_VERSION, check_version, report_corruption


def save_pool(path: Path, pool: Pool, warnings: Sequence[Diagnostic] = ()) -> None:
    arrays = {field.name: getattr(pool, field.name) for field in fields(pool)}
    summaries = np.array([warning.summary for warning in warnings], str)
    with write_atomically(path) as partial:
        np.savez(partial, format_version=FORMAT_VERSION, warnings=summaries, **arrays)


def load_pool(path: Path) -> Pool:
    with report_corruption(path), np.load(path) as archive:
        stored = {name: archive[name] for name in archive if name != "warnings"}
        check_version(path, int(stored.pop("format_version")))
    ids: dict[str, Any] = {
        key: tuple(stored[key].tolist()) for key in ("pairs", "altruist_ids", "donor_ids")
    }
    return Pool(**stored | ids)


def load_warning_summaries(path: Path) -> list[str]:
    """Return the summaries of the warnings that reading the pool's file gave."""
    with report_corruption(path), np.load(path) as archive:
        return archive["warnings"].tolist()
