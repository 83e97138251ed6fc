"""The priorities that a live round applies without being asked."""

from collections.abc import Sequence

import numpy as np

from ikep.clearing.priorities import TRANSPLANTS
from ikep.live.storage.event_log import EventLog
from ikep.pools.pool import Pool
from ikep.programme.rules import RulesFile

DONOR_HAS_GIVEN = "donor-has-given"


def select_default_priorities(pool: Pool, event_log: EventLog) -> list[str]:
    """Return the default priorities that can distinguish solutions on ``pool``."""
    arcs = np.arange(len(pool.arc_recipients))
    priorities = []
    if any(person in event_log.owed for person in pool.vertex_person_ids):
        priorities.append(DONOR_HAS_GIVEN)
    if pool.get_abo_incompatible_mask(arcs).any():
        priorities.append("compatible-blood-group")
    if pool.get_uncertain_mask(arcs).any():
        priorities.append("fewest-uncertain-arcs")
    return priorities


def add_default_priorities(rules: RulesFile, defaults: Sequence[str]) -> RulesFile:
    """Return ``rules`` with ``defaults`` in each list of priorities or objectives that lacks them.

    Stored rounds are verified with this function, so the positions must not change.

    >>> rules = RulesFile(priorities=["score"])
    >>> add_default_priorities(rules, ["donor-has-given", "fewest-uncertain-arcs"]).priorities
    ['donor-has-given', 'score', 'fewest-uncertain-arcs']
    """

    def extend_order(order: Sequence[str]) -> list[str]:
        extended = list(order)
        for name in defaults:
            if name in order:
                continue
            if name == DONOR_HAS_GIVEN:  # directly after the number of transplants
                extended.insert(order.index(TRANSPLANTS) + 1 if TRANSPLANTS in order else 0, name)
            else:
                extended.append(name)
        return extended

    countries = dict(rules.countries)
    for country, national_rules in rules.countries.items():
        if national_rules.objectives:
            objectives = extend_order(national_rules.objectives)
            countries[country] = national_rules.model_copy(update={"objectives": objectives})
    update = {
        "priorities": extend_order(rules.priorities),
        "objectives": extend_order(rules.objectives) if rules.objectives else [],
        "countries": countries,
    }
    return rules.model_copy(update=update)
