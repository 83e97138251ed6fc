"""Which of a setting's policies are shown where there is no space for all."""

from ikep.clearing.scenarios import BEST
from ikep.games.concepts import get_concept_metadata
from ikep.programme.policy import Policy
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy

PREFERRED_SCENARIOS = ["lexmin+c", "d1+c", "lexmin", "d1"]


def get_main_policy(study: ResolvedStudy, setting: ResolvedSetting | None = None) -> Policy:
    """Return the config's first concept under its most balanced scenario."""
    policies = (setting or study.settings[0]).main_policies
    concepts = study.config.concept_names

    def rank_policy(policy: Policy) -> tuple[int, bool, bool, int]:
        order = [*PREFERRED_SCENARIOS, BEST, policy.scenario]
        concept_rank, scenario_rank = concepts.index(policy.concept), order.index(policy.scenario)
        return concept_rank, policy.ignores_shares, not policy.uses_credits, scenario_rank

    return min(policies, key=rank_policy)


def has_no_credit_baseline(study: ResolvedStudy) -> bool:
    """Return whether the main policy can be compared with the scenario ``best``."""
    policy = get_main_policy(study)
    has_best = Policy(policy.concept, BEST, "random") in study.settings[0].policies
    has_allocations = not all(setting.is_one_country for setting in study.settings)
    return has_best and has_allocations and not policy.ignores_shares


def list_credit_independent_concepts(setting: ResolvedSetting) -> list[str]:
    """Return the concepts that do not read the credits, or all if there are none.

    Banzhaf* reads them, and has its own figures.
    """
    concepts = list(dict.fromkeys(policy.concept for policy in setting.policies))
    independent = [name for name in concepts if not get_concept_metadata(name).takes_credits]
    return independent or concepts
