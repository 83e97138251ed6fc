"""What a calibration found, as its job stores it."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ikep.files.atomic_write import format_json, write_text
from ikep.study.jobs.integrity import FORMAT_VERSION, check_version, report_corruption

log = logging.getLogger(__name__)


class Fit(NamedTuple):
    key: str
    value: float
    figure: str
    observed: float
    simulated: float  # on the calibration's own pools
    is_reached: bool
    standard_error: float | None  # of ``value``, from the sampling of those pools; None at a bound


def save_fits(path: Path, label: str, fits: Sequence[Fit]) -> None:
    """Write ``fits``, and log a warning, prefixed with ``label``, for each that is not reached."""
    for fit in fits:
        if not fit.is_reached:
            log.warning(
                "%s: no %s gives its %s of %g. The nearest, %g, is used, and gives %.3g.",
                *(label, fit.key, fit.figure, fit.observed, fit.value, fit.simulated),
            )
    content = {"format_version": FORMAT_VERSION, "fits": [fit._asdict() for fit in fits]}
    write_text(path, format_json(content))


def load_fits(path: Path) -> list[Fit]:
    with report_corruption(path):
        content = json.loads(path.read_bytes())
        check_version(path, content["format_version"])
        return [Fit(**fit) for fit in content["fits"]]
