"""The groups of patients that results are broken down by."""

import numpy as np

from ikep.array_types import Bools
from ikep.pools.pool import Pool
from ikep.pools.populations import BLOOD_GROUPS, REASONS
from ikep.pools.registrants import get_pra_band_index, round_pra
from ikep.study.config.published_statistics import PRA_GROUPS

MIN_SENSITISED_PERCENT = 85
GROUP_NAMES = ("all", *BLOOD_GROUPS, *PRA_GROUPS, *REASONS, "sensitised")


def get_sensitised_mask(pool: Pool) -> Bools:
    """Return which pairs have a highly sensitised recipient."""
    return round_pra(pool.pra) >= MIN_SENSITISED_PERCENT


def build_group_masks(pool: Pool) -> dict[str, Bools]:
    """Return each group's vertices. Groups for which ``pool`` has no data are omitted."""
    pair_masks: dict[str, Bools] = {}
    classifications = [
        (BLOOD_GROUPS, pool.blood_group),
        (PRA_GROUPS, get_pra_band_index(pool.pra)),
        (REASONS, pool.reasons),
    ]
    for names, indices in classifications:
        if (indices >= 0).any():
            pair_masks |= {name: indices == index for index, name in enumerate(names)}
    if not np.isnan(pool.pra).all():
        pair_masks["sensitised"] = get_sensitised_mask(pool)
    padding = np.zeros(pool.altruists, bool)
    masks = {name: np.append(mask, padding) for name, mask in pair_masks.items()}
    return {"all": ~pool.is_altruist, **masks}
