"""Whom a finding on named countries is about, and under which options."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from ikep.report.changes import Change
from ikep.report.formatting import format_period, format_policy, quote_name
from ikep.report.policy_selection import get_main_policy
from ikep.report.report_data import TOTAL, ReportData
from ikep.study.config.resolved import ResolvedSetting
from ikep.study.results.estimates import select_rows
from ikep.study.results.options import group_comparable_settings


@dataclass(frozen=True)
class ReportScope:
    """One country, or all together, in a group of comparable settings."""

    data: ReportData
    country: str  # or TOTAL
    settings: list[ResolvedSetting]

    @classmethod
    def from_report_data(cls, data: ReportData, country: str = TOTAL) -> Self:
        """Take the first group that has ``country``, preferring groups of several countries."""
        groups = group_comparable_settings(data.study.named_settings)
        groups.sort(key=lambda group: group[0].is_one_country)
        matching = (g for g in groups if country in (TOTAL, *data.get_countries(g[0])))
        return cls(data, country, next(matching))

    @property
    def name(self) -> str:
        return self.country or "the countries"

    @cached_property
    def leading_settings(self) -> list[str]:
        """The options that no other beats, in the config's order. A single one is the best."""
        return self.find_leaders(self.settings[0], "") or [self.settings[0].name]

    @cached_property
    def setting(self) -> ResolvedSetting:
        """The option that the findings describe."""
        return self.data.study.get_setting(self.leading_settings[0])

    @property
    def countries(self) -> list[str]:
        return [self.country] if self.country else self.data.get_countries(self.setting)

    @property
    def unit(self) -> str:
        return f"transplants{self.data.rate_suffix}"

    def find_leaders(self, setting: ResolvedSetting, sweep_key: str) -> list[str]:
        leaders = self.data.select_policy(self.data.results.leaders).fillna("")
        rows = select_rows(leaders, setting=setting.name, country=self.country, sweep_key=sweep_key)
        return rows.candidate.tolist()

    def get_change(self, setting: ResolvedSetting | None = None, /, **labels: str) -> Change | None:
        """Return a comparison of ``setting``, by default of the described option."""
        country = labels.pop("country", self.country)
        return self.data.get_change((setting or self.setting).name, country, **labels)

    def describe_policy_and_period(self, setting: ResolvedSetting | None = None) -> str:
        """Name the option, the policy and the period to which the numbers apply."""
        setting = setting or self.setting
        country = setting.get_country(self.country)
        period = format_period(setting, country.joins if country else 1)
        policy = format_policy(get_main_policy(self.data.study, setting))
        return f"{quote_name(setting.name)}, {policy}, {period}"
