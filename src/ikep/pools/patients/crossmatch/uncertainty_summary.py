"""A summary of a pool's uncertain arcs, without patients' data."""

import numpy as np

from ikep.errors import format_count
from ikep.hla.uncertainty import CrossmatchUncertainty
from ikep.pools.pool import Pool


def format_uncertainty_summary(pool: Pool) -> str:
    """Return a sentence with the number of uncertain arcs, by flag."""
    counts = {
        flag: np.count_nonzero(pool.uncertainties & np.uint8(flag))
        for flag in CrossmatchUncertainty
    }
    kinds = ", ".join(f"{flag.label}: {count:,}" for flag, count in counts.items() if count)
    uncertain_count = np.count_nonzero(pool.uncertainties)
    total = f"{format_count(len(pool.arc_recipients), 'arc')}, of which {uncertain_count:,} rest on"
    return f"{total} incomplete data ({kinds})." if kinds else f"{total} incomplete data."
