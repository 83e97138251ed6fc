"""Random pools, in time and memory proportional to their arcs."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ikep.array_types import Ints
from ikep.files.atomic_write import write_atomically
from ikep.pools.pool import BLOCK_ROWS, Pool, RecipientIndex
from ikep.pools.populations import (
    BLOOD_GROUPS,
    NO_DONOR,
    REASONS,
    UNKNOWN_REASON,
    Population,
    SampledPairs,
    is_abo_compatible,
)
from ikep.pools.registrants import Registrants
from ikep.random_streams import random_stream

MAX_SCORE = 90


class GeneratorSpec(NamedTuple):
    """Everything that a generated pool depends on. Its vertices follow the groups' order."""

    seed: int
    number: int
    groups: Sequence[tuple[Population, int]]
    altruists: Sequence[int] = ()  # for each group
    has_scores: bool = False
    acceptance: Sequence[float] = ()  # for each group: the share of suitable donors that it takes


class GeneratedPool:
    """A sampled pool. Altruists have separate random streams, so adding some changes no pair."""

    def __init__(self, spec: GeneratorSpec) -> None:
        self._spec = spec
        samples = [
            population.sample_pairs(count, random_stream(spec.seed, "pairs", spec.number, i))
            for i, (population, count) in enumerate(spec.groups)
        ]
        for i, acceptance in enumerate(spec.acceptance):
            samples[i] = samples[i]._replace(
                arc_probability=acceptance * samples[i].arc_probability
            )
        self.pairs = SampledPairs(*map(np.concatenate, zip(*samples, strict=True)))
        self.pair_count = len(self.pairs.pra)
        self._has_reasons = any(isinstance(group, Registrants) for group, _ in spec.groups)
        owners, slot = np.nonzero(self.pairs.donor_groups != NO_DONOR)
        groups = [self.pairs.donor_groups[owners, slot]]
        rng = random_stream(spec.seed, "crossmatch", spec.number)
        adjacency = list(self._sample_arcs(groups[0], rng, owners))
        for i, count in enumerate(spec.altruists):
            rng = random_stream(spec.seed, "altruists", spec.number, i)
            groups.append(spec.groups[i][0].sample_altruists(count, rng))
            adjacency += self._sample_arcs(groups[-1], rng)
        self._donor_vertex = np.append(owners, self.pair_count + np.arange(sum(spec.altruists)))
        self._donor_group, self._adjacency_bits = np.concatenate(groups), np.concatenate(adjacency)

    def _sample_arcs(
        self, groups: Ints, rng: np.random.Generator, owners: Ints | None = None
    ) -> Iterator[NDArray[np.uint8]]:
        """Yield packed adjacency rows for donors of ``groups``, with no arc to ``owners``."""
        allowed = is_abo_compatible(
            np.arange(len(BLOOD_GROUPS))[:, None], self.pairs.recipient_group
        )
        arc_probability = (
            (allowed | self.pairs.accepts_any_group) * self.pairs.arc_probability
        ).astype(np.float32)
        for first in range(0, len(groups), BLOCK_ROWS):
            block_groups = groups[first : first + BLOCK_ROWS]
            adjacency = (
                rng.random((len(block_groups), self.pair_count), np.float32)
                < arc_probability[block_groups]
            )
            if owners is not None:
                adjacency[np.arange(len(block_groups)), owners[first : first + BLOCK_ROWS]] = False
            yield np.packbits(adjacency, axis=1)

    def build_pool(self) -> Pool:
        arc_recipients, counts = [], [np.zeros(1, int)]
        for first in range(0, len(self._adjacency_bits), BLOCK_ROWS):
            adjacency = np.unpackbits(
                self._adjacency_bits[first : first + BLOCK_ROWS], axis=1
            ).view(bool)
            donors, recipients = np.divmod(np.flatnonzero(adjacency), adjacency.shape[1])
            arc_recipients.append(recipients.astype(RecipientIndex))
            counts.append(np.bincount(donors, minlength=len(adjacency)))
        arc_offsets = np.concatenate(counts).cumsum()
        rng = random_stream(self._spec.seed, self._spec.number, "scores")
        scored_arcs = arc_offsets[-1] if self._spec.has_scores else 0
        return Pool(
            pairs=tuple(map(str, range(self.pair_count))),
            altruist_ids=tuple(map(str, np.flatnonzero(self._donor_vertex >= self.pair_count))),
            donor_ids=tuple(map(str, range(len(self._adjacency_bits)))),
            donor_vertex=self._donor_vertex.astype(np.int32),
            arc_offsets=arc_offsets,
            arc_recipients=np.concatenate(arc_recipients),
            scores=rng.integers(1, MAX_SCORE + 1, scored_arcs).astype(float),
            blood_group=self.pairs.recipient_group,
            pra=self.pairs.pra,
            donor_group=self._donor_group,
            reasons=self.pairs.reason if self._has_reasons else np.empty(0, int),
        )

    def write_json(self, path: Path) -> None:
        """Write the pool in the web generator's JSON, which kep_solver calls schema 1."""
        recipients = {
            i: {"cPRA": float(self.pairs.pra[i]), "bloodtype": BLOOD_GROUPS[group]}
            for i, group in enumerate(self.pairs.recipient_group)
        }
        for i in np.flatnonzero(self.pairs.reason != UNKNOWN_REASON).tolist():
            recipients[i]["reason"] = REASONS[self.pairs.reason[i]]
        with write_atomically(path) as partial, partial.open("w") as file:
            file.write('{"data": {')
            for donor, bits in enumerate(self._adjacency_bits):
                arc_recipients = np.flatnonzero(np.unpackbits(bits)).tolist()
                owner = int(self._donor_vertex[donor])
                entry = {
                    **({"sources": [owner]} if owner < self.pair_count else {"altruistic": True}),
                    "bloodtype": BLOOD_GROUPS[self._donor_group[donor]],
                    "matches": [{"recipient": j, "score": 1} for j in arc_recipients],
                }
                file.write(f'{"," if donor else ""}\n"{donor}": {json.dumps(entry)}')
            file.write(f'\n}}, "recipients": {json.dumps(recipients)}}}\n')
