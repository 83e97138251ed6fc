"""Which settings of a study are compared with each other."""

from collections.abc import Sequence

from ikep.study.config.resolved import ResolvedSetting


def group_comparable_settings(settings: Sequence[ResolvedSetting]) -> list[list[ResolvedSetting]]:
    """Group the settings that have the same countries, with named countries first.

    Settings that calibrate other keys are other models, and so are in other groups.
    """
    groups: dict[object, list[ResolvedSetting]] = {}
    for setting in sorted(settings, key=lambda setting: not setting.is_named):
        countries = frozenset((item.name, item.calibrated_keys) for item in setting.countries)
        groups.setdefault(setting.sheet or countries or setting.size_ratio, []).append(setting)
    return list(groups.values())


def list_different_assumptions(first: ResolvedSetting, second: ResolvedSetting) -> list[str]:
    """Return what the two settings assume differently, and no programme could choose."""

    def get_assumptions(setting: ResolvedSetting) -> dict[str, object]:
        schedule = setting.schedule
        return {
            "their pairs": [country.statistics for country in setting.countries],
            "their failures": setting.rules.crossmatch_failure,
            "their years": schedule.period_count,
        }

    assumptions, other_assumptions = get_assumptions(first), get_assumptions(second)
    return [name for name in assumptions if assumptions[name] != other_assumptions[name]]


def list_options(group: Sequence[ResolvedSetting]) -> list[ResolvedSetting]:
    """Return the first setting of ``group``, and those that differ from it only in their rules."""
    return [setting for setting in group if not list_different_assumptions(group[0], setting)]
