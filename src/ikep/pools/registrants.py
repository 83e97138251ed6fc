"""Sampling pairs to match a programme's published tables of registrants.

docs/published-figures.md describes the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.pools.populations import (
    BLOOD_GROUPS,
    MAX_DONORS,
    NO_DONOR,
    Reason,
    SampledPairs,
    is_abo_compatible,
)

Shares = tuple[float, ...]
Bands = tuple[tuple[int, int], ...]  # of PRA, each from one whole per cent to another

DEFAULT_GROUP_SHARES = (0.44, 0.41, 0.11, 0.04)  # assumed
# The UK's new registrants of 2021 to 2025.
DEFAULT_PRA_BANDS: Bands = ((0, 9), (10, 84), (85, 94), (95, 99), (100, 100))
DEFAULT_PRA_SHARES = (0.43, 0.30, 0.07, 0.13, 0.07)

MARGINS = "reasons", "donor_blood_groups", "blood_groups", "pra"  # the axes of the joint table
MAX_ITERATIONS = 2000  # only margins that are barely consistent need more than a few dozen
CONVERGENCE_TOLERANCE = 1e-9
ROUNDING_TOLERANCE = 0.005  # printed tables are rounded to a per cent
MIN_PRA_PRINTED_AS_100 = 0.995

# The default table's share of each whole per cent, from 0 to 100. It is uniform within a band.
_BAND_WIDTHS = [high - low + 1 for low, high in DEFAULT_PRA_BANDS]
_PER_CENT_SHARES = np.repeat(np.divide(DEFAULT_PRA_SHARES, _BAND_WIDTHS), _BAND_WIDTHS)


@dataclass(frozen=True)
class Registrants:
    """Each margin sums to 1. One that is None follows from the others and from the defaults."""

    reasons: Shares | None = None
    donor_blood_groups: Shares | None = None
    blood_groups: Shares | None = None
    pra: Shares | None = None
    bands: Bands = DEFAULT_PRA_BANDS
    accept_other_groups: Shares = (0.0,) * len(Reason)  # the share who do, for each Reason
    has_exclusive_reasons: bool = False  # ABO- and HLA-incompatible pairs have Reason.BOTH

    def sample_pairs(self, count: int, rng: np.random.Generator) -> SampledPairs:
        joint = fit_joint_table(self)
        cell_quantiles, pra_quantiles, consent_quantiles = rng.random((count, 3)).T
        cells = np.searchsorted(joint.cumsum(), cell_quantiles * joint.sum(), "right")
        cells = cells.clip(max=np.flatnonzero(joint)[-1])
        reason, donor_group, recipient_group, band = np.unravel_index(cells, joint.shape)
        pra = _compute_pra_quantiles(np.array(self.bands)[band], pra_quantiles)
        donor_groups = np.full((count, MAX_DONORS), NO_DONOR)
        donor_groups[:, 0] = donor_group
        return SampledPairs(
            recipient_group=recipient_group,
            pra=pra,
            arc_probability=1 - pra,
            donor_groups=donor_groups,
            reason=reason,
            accepts_any_group=consent_quantiles < np.take(self.accept_other_groups, reason),
        )

    def sample_altruists(self, count: int, rng: np.random.Generator) -> Ints:
        """Return blood groups from the general population, since no recipient selects them."""
        return rng.choice(len(BLOOD_GROUPS), count, p=DEFAULT_GROUP_SHARES)


@cache
def fit_joint_table(registrants: Registrants) -> Floats:
    """Return the share of each reason, donor's group, recipient's group and PRA band.

    It has the margins of ``registrants``. Raises ValueError with the fewest inconsistent ones.
    """
    given = [name for name in MARGINS if getattr(registrants, name) is not None]
    table = _fit_margins(registrants, given)
    if table is not None:
        return table
    subsets = (names for size in range(1, len(given) + 1) for names in combinations(given, size))
    conflict = next(names for names in subsets if _fit_margins(registrants, names) is None)
    raise ValueError(
        f"no pairs can have the shares of {' and '.join(map(repr, conflict))} at once. The reasons "
        "'antibodies' and 'both' need a PRA above 0; 'blood-group' and 'both' an ABO-incompatible "
        "donor; and 'compatible', like 'antibodies' beside 'both', an ABO-compatible one"
    )


def _fit_margins(registrants: Registrants, margins: Sequence[str]) -> Floats | None:
    """Fit by iterative proportional fitting (Deming and Stephan, 1940); None if it diverges."""
    bands = registrants.bands if "pra" in margins else DEFAULT_PRA_BANDS
    table = _build_prior_table(bands, registrants.has_exclusive_reasons)
    for _ in range(MAX_ITERATIONS):
        max_residual = 0.0
        for name in margins:
            other_axes = tuple(axis for axis, other in enumerate(MARGINS) if other != name)
            current = table.sum(axis=other_axes, keepdims=True)
            target = np.reshape(getattr(registrants, name), current.shape)
            max_residual = max(max_residual, np.abs(current - target).max())
            table = table * np.divide(
                target, current, out=np.zeros_like(current), where=current > 0
            )
        if max_residual < CONVERGENCE_TOLERANCE:
            break
    return table if max_residual < ROUNDING_TOLERANCE else None


def _build_prior_table(bands: Bands, has_exclusive_reasons: bool) -> Floats:
    """Return the joint table with independent groups and bands, which determine the reasons."""
    groups = np.arange(len(BLOOD_GROUPS))
    is_allowed = is_abo_compatible(groups[:, None], groups)[:, :, None]
    per_cent_means = np.append(np.arange(100) / 100, (MIN_PRA_PRINTED_AS_100 + 1) / 2)
    slices = [slice(low, high + 1) for low, high in bands]
    band_shares = np.array([_PER_CENT_SHARES[band].sum() for band in slices])
    mean_pra = np.array([_PER_CENT_SHARES[band] @ per_cent_means[band] for band in slices])
    mean_pra /= band_shares

    counts_as_both = ~is_allowed & has_exclusive_reasons
    reason_probabilities = {
        Reason.ANTIBODIES: ~counts_as_both * mean_pra,
        Reason.BLOOD_GROUP: ~is_allowed * (1 - mean_pra),
        Reason.COMPATIBLE: is_allowed * (1 - mean_pra),
        Reason.BOTH: counts_as_both * mean_pra,
    }
    joint_shares = np.einsum("d,r,b->drb", DEFAULT_GROUP_SHARES, DEFAULT_GROUP_SHARES, band_shares)
    return np.stack([reason_probabilities[reason] * joint_shares for reason in Reason])


def _compute_pra_quantiles(bands: Ints, quantiles: Floats) -> Floats:
    """Return the default distribution's ``quantiles`` within ``bands``, a row (low, high) each.

    A value is a whole per cent, except that 100% is uniform from 99.5%.
    """
    low, high = bands.T
    cumulative = np.append(0, _PER_CENT_SHARES.cumsum())
    probabilities = cumulative[low] + quantiles * (cumulative[high + 1] - cumulative[low])
    # The integer part of a position is the per cent, and its fractional part is uniform.
    positions = np.interp(probabilities, cumulative, np.arange(len(cumulative)))
    per_cents = np.floor(positions).clip(low, high)
    near_100 = np.interp(positions, [100, 101], [MIN_PRA_PRINTED_AS_100, 1])
    return np.where(per_cents == 100, near_100, per_cents / 100)


def round_pra(pra: Floats) -> Floats:
    """Return the fractions ``pra`` as whole per cents, with halves rounded up.

    >>> round_pra(np.array([0.8449, 0.845, 0.995])).tolist()
    [84.0, 85.0, 100.0]
    """
    return np.floor(100 * pra + 0.5 + 1e-9)


def get_pra_band_index(pra: Floats) -> Ints:
    """Return the index of the default band of each rounded fraction in ``pra``, or −1 for NaN."""
    indices = np.digitize(round_pra(pra), [low for low, _ in DEFAULT_PRA_BANDS]) - 1
    return np.where(np.isnan(pra), -1, indices)
