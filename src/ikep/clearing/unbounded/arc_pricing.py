"""The arcs in a dense round's program: a sample, which grows whenever a proof needs more."""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.mip.column_generation import MissingColumnsError

INITIAL_QUOTA = 10  # arcs per vertex; a random graph needs about the logarithm of its size
QUOTA_GROWTH = 4


class ArcPricer(NamedTuple):
    """Prices the omitted arcs. Vertex v receives in row v, and donates in row ``size + v``."""

    donors: Ints
    recipients: Ints
    size: int
    quota: int

    def sample_arcs(self) -> Bools:
        """Return a mask of about ``quota`` arcs from and to each vertex."""
        random_keys = np.random.default_rng(0).random(len(self.donors), np.float32)
        is_kept = np.zeros(len(random_keys), bool)
        for endpoints in (self.donors, self.recipients):
            probability = (self.quota / np.bincount(endpoints).clip(min=1)).astype(np.float32)
            is_kept |= random_keys < probability[endpoints]
        return is_kept

    def create_pricer(self, get_costs: object) -> ArcPricer:
        """Return this pricer. Arcs have no cost, since a round with priorities lists them all."""
        return self

    def make_dual_feasible(self, duals: Floats) -> Floats:
        duals = duals.copy()
        recipient_duals, donor_duals = duals[: self.size], duals[self.size : 2 * self.size]
        max_donor_dual = np.full(self.size, -np.inf)
        np.maximum.at(max_donor_dual, self.recipients, donor_duals[self.donors])
        recipient_duals[:] = np.minimum(
            recipient_duals, donor_duals - max_donor_dual - 1e-12 * (1 + np.abs(donor_duals))
        )
        return duals

    def require_columns_below(self, duals: Floats, limit: float) -> None:
        raise MissingColumnsError(QUOTA_GROWTH * self.quota)
