"""Which of a study's settings repeat one of the first paper's, or of its follow-up's."""

from ikep.clearing.length_limits import UNBOUNDED, LengthLimits
from ikep.simulation.instance import Schedule
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy

RATIOS = {"equal": (1,), "varying": (1, 2, 3)}
N_COUNTRIES = list(range(4, 16))
FOLLOW_UP_N_COUNTRIES = list(range(4, 11))
PAPER_SCHEDULE = Schedule(rounds=24, first_round_share=0.25, rounds_in_pool=4)
PAPER_PAIR_COUNT = 2000


def is_two_way_study(study: ResolvedStudy) -> bool:
    """Return whether all settings have two-way exchanges, as a comparison with the paper needs."""
    return all(setting.rules.length_limits.is_two_way for setting in study.settings)


def get_paper_name(study: ResolvedStudy, setting: ResolvedSetting) -> str | None:
    """Return the paper's name for ``setting``, if it has the paper's sizes and rules."""
    return _get_ratio_name(setting, LengthLimits()) if is_two_way_study(study) else None


def find_comparable_settings(study: ResolvedStudy) -> dict[str, ResolvedSetting]:
    """Return the settings with the paper's sizes, pools and programme, by the paper's names."""
    settings: dict[str, ResolvedSetting] = {}
    for setting in filter(_has_paper_pools, study.settings):
        name = get_paper_name(study, setting)
        if name and set(setting.country_counts) & set(N_COUNTRIES):
            settings.setdefault(name, setting)
    return settings


def find_follow_up_settings(
    study: ResolvedStudy, max_cycle: int | str = UNBOUNDED
) -> dict[str, ResolvedSetting]:
    """Likewise for the follow-up, whose statements are about all of its numbers of countries."""
    settings: dict[str, ResolvedSetting] = {}
    for setting in filter(_has_paper_pools, study.settings):
        name = _get_ratio_name(setting, LengthLimits(max_cycle))
        if name and set(setting.country_counts) >= set(FOLLOW_UP_N_COUNTRIES):
            settings.setdefault(name, setting)
    return settings


def _get_ratio_name(setting: ResolvedSetting, length_limits: LengthLimits) -> str | None:
    if setting.is_restricted or setting.rules.length_limits != length_limits:
        return None
    return next((name for name, ratio in RATIOS.items() if setting.size_ratio == ratio), None)


def _has_paper_pools(setting: ResolvedSetting) -> bool:
    pools = setting.pools
    is_generated_alike = not pools.files and (pools.pairs, pools.preset) == (
        PAPER_PAIR_COUNT,
        "paper",
    )
    return is_generated_alike and setting.acceptance == 1 and setting.schedule == PAPER_SCHEDULE


def format_table_number(study: ResolvedStudy, setting: ResolvedSetting, number: int) -> str:
    """Return the paper's name of table ``number``, which it has only for equal sizes."""
    return f"Table {number}" if get_paper_name(study, setting) == "equal" else ""
