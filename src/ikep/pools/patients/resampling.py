"""Pools of any size with the countries' case mix, sampled from their records with replacement."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.diagnostics import DiagnosticCollector, collect_diagnostics
from ikep.errors import InputError, format_unknown_choice
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.crossmatch.virtual_crossmatch import Crossmatch
from ikep.pools.patients.reader import read_patient_file
from ikep.pools.patients.records import PatientRecords, merge_records
from ikep.pools.pool import Pool
from ikep.random_streams import random_stream


class Quota(NamedTuple):
    country: str
    file: str
    pairs: int
    altruists: int


class ResamplingSpec(NamedTuple):
    """Everything that a resampled pool depends on, besides the files' content."""

    seed: int
    number: int
    quotas: Sequence[Quota]
    parse_options: ParseOptions
    acceptance: Sequence[float] = ()  # for each quota: the share of suitable donors that it takes


class CaseMix:
    """The countries' records, crossmatched once. Raises InputError if a quota cannot be sampled."""

    def __init__(
        self,
        quotas: Sequence[Quota],
        parse_options: ParseOptions,
        diagnostics: DiagnosticCollector | None = None,
    ) -> None:
        parts = {}
        with collect_diagnostics(diagnostics) as collector:
            for index, file in enumerate(dict.fromkeys(quota.file for quota in quotas)):
                with collector.capture_errors():
                    records = read_patient_file(Path(file), parse_options, collector)
                    parts[file] = _prefix_ids(records, index)
        records = merge_records(list(parts.values()), DiagnosticCollector())
        self.pool = Crossmatch(records, parse_options.is_by_allele).build_pool()
        vertex_by_id = {name: v for v, name in enumerate(self.pool.ids)}
        self.members = [
            [
                np.sort([vertex_by_id[name] for name in member_ids])
                for member_ids in _get_member_ids(parts[quota.file], quota)
            ]
            for quota in quotas
        ]

    def sample_pool(self, spec: ResamplingSpec) -> Pool:
        """Return a pool with its pairs, and then its altruists, in the order of the quotas."""
        pairs: list[int] = []
        altruists: list[int] = []
        for index, quota in enumerate(spec.quotas):
            pair_vertices, altruist_vertices = self.members[index]
            rng = random_stream(spec.seed, "pairs", spec.number, index)
            pairs += rng.choice(pair_vertices, quota.pairs).tolist()
            rng = random_stream(spec.seed, "altruists", spec.number, index)
            altruists += rng.choice(altruist_vertices, quota.altruists).tolist()
        pool = copy_vertices(self.pool, np.array(pairs, int), np.array(altruists, int))
        if min(spec.acceptance, default=1) == 1:
            return pool
        acceptance = np.repeat(spec.acceptance, [quota.pairs for quota in spec.quotas])
        return _thin_arcs(pool, acceptance, random_stream(spec.seed, "acceptance", spec.number))


def _prefix_ids(records: PatientRecords, number: int) -> PatientRecords:
    return records.rename_people(lambda d: f"{number + 1}:{d.id}", lambda r: f"{number + 1}:{r.id}")


def _get_member_ids(records: PatientRecords, quota: Quota) -> list[list[str]]:
    """Return the IDs of the quota's pairs and of its altruists. A one-country file counts whole."""
    is_shared = len(records.countries) > 1
    if is_shared and quota.country not in records.build_country_sheet().countries:
        raise InputError(
            f"{quota.file}: "
            f"{format_unknown_choice('country', quota.country, sorted(records.countries))}"
        )
    members = []
    for kind, people in (("pairs", records.recipients), ("altruists", records.altruists)):
        members.append([p.id for p in people if not is_shared or p.entry.country == quota.country])
        if getattr(quota, kind) and not members[-1]:
            raise InputError(
                f"{quota.file}: has no {kind} of {quota.country}, from which to draw "
                f"{getattr(quota, kind)}; set its '{kind}' to 0"
            )
    return members


def copy_vertices(pool: Pool, pairs: Ints, altruists: Ints) -> Pool:
    """Return a pool of copies of ``pairs`` and ``altruists``. Copies of one pair have no arc."""
    donor_offsets = np.searchsorted(pool.donor_vertex, np.arange(len(pool.ids) + 1))
    vertex_donor_pairs = [
        (new_vertex, donor)
        for new_vertex, vertex in enumerate([*pairs, *altruists])
        for donor in range(donor_offsets[vertex], donor_offsets[vertex + 1])
    ]
    vertices, donors = np.array(vertex_donor_pairs).T
    arc_recipients, scores = [], [np.empty(0)]
    for donor in donors:
        arcs = np.arange(pool.arc_offsets[donor], pool.arc_offsets[donor + 1])
        arc_by_recipient = np.full(len(pool.pairs), -1)
        arc_by_recipient[pool.arc_recipients[arcs]] = arcs
        original_arcs = arc_by_recipient[pairs]  # for each copy; -1 where there is no arc
        arc_recipients.append(np.flatnonzero(original_arcs >= 0).astype(pool.arc_recipients.dtype))
        if len(pool.scores):
            scores.append(pool.scores[original_arcs[original_arcs >= 0]])
    return Pool(
        pairs=tuple(map(str, range(len(pairs)))),
        altruist_ids=tuple(map(str, range(len(pairs), len(pairs) + len(altruists)))),
        donor_ids=tuple(map(str, range(len(donors)))),
        donor_vertex=vertices.astype(np.int32),
        arc_offsets=np.cumsum([0, *map(len, arc_recipients)]),
        arc_recipients=np.concatenate(arc_recipients),
        scores=np.concatenate(scores),
        blood_group=pool.blood_group[pairs],
        pra=pool.pra[pairs],
        donor_group=pool.donor_group[donors],
        points=pool.points[pairs] if len(pool.points) else pool.points,
        reasons=pool.reasons[pairs] if len(pool.reasons) else pool.reasons,
    )


def _thin_arcs(pool: Pool, acceptance: Floats, rng: np.random.Generator) -> Pool:
    """Keep each arc with the probability that ``acceptance`` has for its recipient."""
    kept = np.flatnonzero(rng.random(len(pool.arc_recipients)) < acceptance[pool.arc_recipients])
    scores = pool.scores[kept] if len(pool.scores) else pool.scores
    arc_offsets = np.searchsorted(kept, pool.arc_offsets)
    return replace(
        pool, arc_offsets=arc_offsets, arc_recipients=pool.arc_recipients[kept], scores=scores
    )
