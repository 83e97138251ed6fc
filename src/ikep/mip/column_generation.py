"""The interface for column generation, in which a program holds only some of its columns.

A solution of the restricted program is a solution of the full one. A bound or a proof is valid only
once a pricer has checked the omitted columns. Rows are never renumbered, since pricing needs them.
"""

from typing import Any, Protocol

from ikep.array_types import Floats


class MissingColumnsError(Exception):
    """The program must be rebuilt with the columns of ``extended_sample``."""

    def __init__(self, extended_sample: Any) -> None:
        self.extended_sample = extended_sample


class Pricer(Protocol):
    def make_dual_feasible(self, duals: Floats) -> Floats:
        """Return ``duals``, lowered until no omitted column has a negative reduced cost."""

    def require_columns_below(self, duals: Floats, limit: float) -> None:
        """Raise MissingColumnsError if an omitted column's reduced cost is below ``limit``."""
