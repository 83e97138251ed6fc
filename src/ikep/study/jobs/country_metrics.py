"""The columns of countries.csv and flows.csv that do not follow from the rounds' records."""

from collections.abc import Sequence

import numpy as np

from ikep.clearing.exchanges import Exchanges
from ikep.clearing.round_game import Solution
from ikep.simulation.instance import Instance
from ikep.study.jobs.parquet_records import Row
from ikep.study.jobs.patient_outcomes import PatientOutcomes


def count_pairs(instance: Instance) -> Row:
    """Return each country's pairs that register in the counted rounds."""
    is_counted = (instance.country >= 0) & ~instance.is_altruist
    if instance.timeline:
        is_counted &= instance.timeline.arrives > 0
    pair_counts = np.bincount(instance.country[is_counted], minlength=len(instance.countries))
    return {"country": instance.countries, "pairs": pair_counts}


def compute_country_metrics(pooled: PatientOutcomes, standalone: PatientOutcomes) -> Row:
    instance, columns = pooled.instance, {}
    country_count = len(instance.countries)
    for suffix, outcomes in (("", pooled), ("_alone", standalone)):
        donors = outcomes.arcs[:, 0]
        altruist_countries = instance.country[donors[instance.is_altruist[donors]]]
        donations = np.bincount(altruist_countries, minlength=country_count)
        columns[f"waiting_list_gifts{suffix}"] = donations
    donor_country, recipient_country = instance.country[pooled.arcs.T]
    importers = recipient_country[donor_country != recipient_country]
    return columns | {"from_abroad": np.bincount(importers, minlength=country_count)}


def count_cross_border_transplants(instance: Instance, solutions: Sequence[Solution]) -> Row:
    """Return each country's transplants in cycles and chains that span several countries."""
    counts = np.zeros(len(instance.countries), int)
    for solution in solutions:
        exchanges = Exchanges.from_arcs(solution.arcs)
        donor_country, recipient_country = instance.country[exchanges.arcs.T]
        spanning_exchanges = exchanges.exchange_indices[donor_country != recipient_country]
        np.add.at(
            counts, recipient_country[np.isin(exchanges.exchange_indices, spanning_exchanges)], 1
        )
    return {"in_cross_border_exchanges": counts}


def count_flows(outcomes: PatientOutcomes) -> Row:
    countries = outcomes.instance.countries
    donor_country, recipient_country = outcomes.instance.country[outcomes.arcs.T]
    cells = donor_country * len(countries) + recipient_country
    return {
        "donor_country": [country for country in countries for _ in countries],
        "recipient_country": countries * len(countries),
        "transplants": np.bincount(cells, minlength=len(countries) ** 2),
    }
