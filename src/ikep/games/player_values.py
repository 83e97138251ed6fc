"""Converting a caller's per-country values to arrays in the order of a game's players."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ikep.array_types import Floats
from ikep.errors import InputError


def align_by_country(values: Any, countries: Sequence[Hashable], name: str) -> Floats:
    """Return ``values`` as floats. A dict, Series or DataFrame is ordered as ``countries``.

    A pandas object with the default index 0, 1, ... is read by position, unless those numbers are
    the countries. Raises InputError, which mentions ``name``, if the labels are not the countries.
    """
    if hasattr(values, "iloc"):
        labels, rows = values.index.tolist(), values.to_numpy()
        is_unlabelled = labels == list(range(len(labels))) and set(labels) != set(countries)
        if len(set(labels)) < len(labels):
            raise InputError(f"{name} has a country twice: {labels}")
        values = rows if is_unlabelled else dict(zip(labels, rows, strict=True))
    if hasattr(values, "keys"):
        if set(values) != set(countries):
            raise InputError(
                f"{name} has the labels {list(values)}, and the countries are {list(countries)}"
            )
        values = [values[country] for country in countries]
    try:
        return np.array(values, float)
    except TypeError, ValueError:
        raise InputError(f"{name} must be numbers, got {values!r:.60}") from None


def parse_player_values(values: Any, countries: Sequence[Hashable], name: str) -> Floats:
    """Return one finite number for each of ``countries``, or raise InputError."""
    array = align_by_country(values, countries, name)
    if array.shape != (len(countries),) or not np.isfinite(array).all():
        raise InputError(f"{name} must be {len(countries)} finite numbers, one for each country")
    return array
