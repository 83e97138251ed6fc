"""A row of the comparison table, with its verdict and its wording."""

from enum import Enum, auto
from math import isnan
from typing import NamedTuple

from ikep.report.formatting import choose_decimals, format_number


class Verdict(Enum):
    MORE = auto()
    FEWER = auto()
    NEGLIGIBLE = auto()
    UNCERTAIN = auto()


class Change(NamedTuple):
    """The statistics of one row. Differences within ± ``negligible`` do not matter."""

    baseline_mean: float
    option_mean: float
    difference: float
    ci_low: float
    ci_high: float
    sensitivity_min: float
    sensitivity_max: float
    negligible: float

    @property
    def verdict(self) -> Verdict:
        is_significant = self.ci_low > 0 or self.ci_high < 0
        if is_significant and abs(self.difference) > self.negligible:
            return Verdict.MORE if self.difference > 0 else Verdict.FEWER
        if is_significant or max(-self.ci_low, self.ci_high) < self.negligible:
            return Verdict.NEGLIGIBLE
        return Verdict.UNCERTAIN

    @property
    def is_reversed(self) -> bool:
        """Whether the difference has the opposite sign under another assumption."""
        return self.sensitivity_min < 0 < self.sensitivity_max

    @property
    def decimals(self) -> int:
        """As many as the interval supports."""
        half_width = (self.ci_high - self.ci_low) / 2
        min_decimals = 0 if half_width >= 2 else 1
        return min(choose_decimals(self.difference, self.ci_low, self.ci_high, min_decimals), 2)

    def format_value(self, value: float) -> str:
        return format_number(value, self.decimals)

    def format_range(self, low: float, high: float) -> str:
        return f"{self.format_value(low)} to {self.format_value(high)}"

    def format_sensitivity(self) -> str:
        if isnan(self.sensitivity_min):
            return "–"
        return self.format_range(self.sensitivity_min, self.sensitivity_max)

    def format_cell(self) -> str:
        """Return the signed difference with its interval.

        >>> Change(4, 4.8, 0.8, -0.5, 2.1, 0, 1, negligible=0.2).format_cell()
        '+0.8 (−0.5 to 2.1)'
        """
        sign = "+" if round(self.difference, self.decimals) > 0 else ""
        text = sign + self.format_value(self.difference)
        if isnan(self.ci_low):
            return text
        return f"{text} ({self.format_range(self.ci_low, self.ci_high)})"

    def describe(self, unit: str) -> str:
        """Return the object of "has", with the verdict and the interval.

        >>> Change(9, 6.2, -2.8, -4.5, -1.0, -3, -2, negligible=0.2).describe("transplants")
        '2.8 fewer transplants (1.0 to 4.5)'
        """
        match self.verdict:
            case Verdict.MORE:
                amount, interval = self.difference, (self.ci_low, self.ci_high)
            case Verdict.FEWER:
                amount, interval = -self.difference, (-self.ci_high, -self.ci_low)
            case Verdict.NEGLIGIBLE:
                return f"a negligible change in {unit}, {self.format_cell()}"
            case Verdict.UNCERTAIN:
                return f"no clear change in {unit}, {self.format_cell()}"
        direction = self.verdict.name.lower()
        caveat = "; reversed under another assumption" if self.is_reversed else ""
        details = self.format_range(*interval) + caveat
        return f"{self.format_value(amount)} {direction} {unit} ({details})"
