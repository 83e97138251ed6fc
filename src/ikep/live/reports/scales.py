"""Axis scales, colours and number formats for the pages' charts."""

from collections.abc import Iterable, Sequence
from math import ceil, floor, log10
from typing import NamedTuple, Self

# Paul Tol's light palette, on which black text stays readable. Names are always shown too.
COLOURS = ["#77aadd", "#ee8866", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#bbcc33", "#dddddd"]
MAX_INTERVALS = 5


def assign_colours(countries: Sequence[str]) -> dict[str, str]:
    """Return a colour for each of ``countries``, cycling through the palette."""
    return {country: COLOURS[index % len(COLOURS)] for index, country in enumerate(countries)}


def format_decimal(value: float, decimals: int = 2) -> str:
    """Return ``value`` with a typographic minus sign, and no negative zero."""
    return f"{value:z.{decimals}f}".replace("-", "−")


class Scale(NamedTuple):
    """A linear map from the range of ``ticks`` to 0 to 100."""

    ticks: list[int]

    @classmethod
    def from_values(cls, values: Iterable[float]) -> Self:
        """Return a scale with round ticks that covers 0, 1 and ``values``.

        >>> Scale.from_values([-0.3, 2.6]).ticks, Scale.from_values([41]).ticks
        ([-1, 0, 1, 2, 3], [0, 10, 20, 30, 40, 50])
        """
        values = [round(value, 6) for value in values]
        low, high = min(0, *values), max(1, *values)
        unit = 10 ** max(floor(log10((high - low) / MAX_INTERVALS)), 0)
        steps = (unit * factor for factor in (1, 2, 5, 10))
        step = next(step for step in steps if (high - low) / step <= MAX_INTERVALS)
        return cls([step * index for index in range(floor(low / step), ceil(high / step) + 1)])

    def to_percent(self, value: float) -> float:
        """Return the position of ``value`` on the axis."""
        fraction = 100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(fraction, 2) + 0.0  # turns -0.0 into 0.0
