"""A pool: recipients, donors, and the arcs from each donor to the compatible recipients."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ikep.array_types import Bools, Floats, Ints
from ikep.diagnostics import DiagnosticCollector
from ikep.hashing import compute_digest
from ikep.hla.uncertainty import CrossmatchUncertainty
from ikep.pools.person_id import PersonId
from ikep.pools.populations import UNKNOWN_REASON, Reason, is_abo_compatible

if TYPE_CHECKING:
    import networkx as nx

RecipientIndex = np.uint16  # holds limits.MAX_PAIRS
UncertaintyFlags = NDArray[np.uint8]  # each holds the flags of a Doubt
UNKNOWN_GROUP = -1
BLOCK_ROWS = 256  # rows of the compatibility matrix held unpacked at a time


@dataclass(frozen=True, eq=False)
class Pool:
    """A kidney exchange pool: pairs, altruistic donors, and the arcs between them.

    A pair is a recipient with all of their donors. The pairs, and after them the altruists, are
    numbered from 0 as *vertices*. An arc says that a donor is compatible with the recipient of
    another pair. IDs, donors and arcs are sorted, so a pool does not depend on its file's order.
    :func:`ikep.read_pool` returns one.

    Attributes
    ----------
    pairs : tuple of str
        The IDs of the pairs.
    altruists : int
        The number of altruistic donors.

    Examples
    --------
    >>> pool = Pool.from_arcs(["a", "b", "c"], np.array([0, 1, 1]), np.array([1, 0, 2]))
    >>> pool.pairs, pool.altruists
    (('a', 'b', 'c'), 0)
    >>> pool.exchanges.tolist()
    [[0, 1]]
    """

    pairs: tuple[str, ...]
    altruist_ids: tuple[str, ...]
    donor_ids: tuple[str, ...]  # empty if the file names only pairs; each then has one donor
    donor_vertex: Ints
    # The arcs are compressed sparse rows: a donor's are from its offset up to the next donor's.
    arc_offsets: Ints
    arc_recipients: Ints
    scores: Floats  # for each arc, NaN where it has none; empty if no arc has one
    blood_group: Ints  # for each pair's recipient: an index of BLOOD_GROUPS, or UNKNOWN_GROUP
    pra: Floats  # for each pair's recipient: a fraction, or NaN
    # The following are empty if the file does not have them.
    donor_group: Ints = field(default_factory=lambda: np.empty(0, int))  # for each donor
    uncertainties: UncertaintyFlags = field(
        default_factory=lambda: np.empty(0, np.uint8)
    )  # for each arc
    # For each arc, as marked in a list of arcs, which has no blood groups.
    abo_incompatible: Bools = field(default_factory=lambda: np.empty(0, bool))
    points: Floats = field(default_factory=lambda: np.empty(0))  # for each pair, or NaN
    reasons: Ints = field(default_factory=lambda: np.empty(0, int))  # for each pair: a Reason
    # These are empty until the countries are known. A person without one has the country "".
    vertex_person_ids: tuple[PersonId, ...] = ()  # each pair's recipient, then each altruist
    donor_person_ids: tuple[PersonId, ...] = ()  # one for each of donor_ids

    @classmethod
    def from_arcs(
        cls,
        ids: Sequence[str],
        tails: Ints,
        heads: Ints,
        *,
        is_altruist: Bools | None = None,
        scores: Floats | None = None,
        donors: Sequence[tuple[str, int]] | None = None,
        blood_group: Ints | None = None,
        pra: Floats | None = None,
        donor_group: Ints | None = None,
        points: Floats | None = None,
        reasons: Ints | None = None,
        uncertainties: UncertaintyFlags | None = None,
        abo_incompatible: Bools | None = None,
        name: str = "",
        diagnostics: DiagnosticCollector | None = None,
    ) -> Self:
        """Build the pool with an arc from ``tails[k]`` to the recipient of ``ids[heads[k]]``.

        ``tails`` are indices into ``donors``, which has each donor's ID and index into ``ids``;
        without ``donors`` they are indices into ``ids``. A duplicate arc keeps its best score and
        all its flags. An arc to a donor's own recipient is dropped, with a warning about ``name``.
        """
        vertex_count = len(ids)
        if is_altruist is None:
            is_altruist = np.zeros(vertex_count, bool)
        vertex_order = sorted(
            range(vertex_count), key=lambda i: (is_altruist[i], len(ids[i]), ids[i])
        )
        new_vertex = np.argsort(vertex_order)
        pair_order = vertex_order[: vertex_count - is_altruist.sum()]

        all_donors = donors or [("", vertex) for vertex in range(vertex_count)]
        keys = [(new_vertex[vertex], len(donor_id), donor_id) for donor_id, vertex in all_donors]
        donor_order = sorted(range(len(all_donors)), key=keys.__getitem__)
        donor_vertex = np.array([keys[donor][0] for donor in donor_order], np.int32)

        tails, heads = np.argsort(donor_order)[tails], new_vertex[heads]
        arc_keys = tails * vertex_count + heads
        arc_order = np.argsort(arc_keys)
        group_starts = np.flatnonzero(np.diff(arc_keys[arc_order], prepend=-1))
        distinct_arcs = arc_order[group_starts]
        is_self_arc = donor_vertex[tails[distinct_arcs]] == heads[distinct_arcs]
        if is_self_arc.any() and diagnostics is not None:
            message = f"{is_self_arc.sum()} arc(s) to the donor's own recipient are no exchange"
            diagnostics.add("self-arcs", name, f"{message}, and are left out.")
        arcs = distinct_arcs[~is_self_arc]

        def merge_duplicates(values: NDArray[Any], ufunc: np.ufunc) -> NDArray[Any]:
            return ufunc.reduceat(values[arc_order], group_starts)[~is_self_arc]

        def merge_flags(flags: NDArray[Any] | None, dtype: type) -> NDArray[Any]:
            if flags is None or not flags.any():
                return np.empty(0, dtype)
            return merge_duplicates(flags, np.bitwise_or)

        best_scores = np.empty(0)
        if scores is not None and not np.isnan(scores).all():
            best_scores = merge_duplicates(scores, np.fmax)
        if blood_group is None:
            blood_group = np.full(vertex_count, UNKNOWN_GROUP)
        if pra is None:
            pra = np.full(vertex_count, np.nan)
        return cls(
            pairs=tuple(ids[i] for i in pair_order),
            altruist_ids=tuple(ids[i] for i in vertex_order[len(pair_order) :]),
            donor_ids=tuple(donors[donor][0] for donor in donor_order) if donors else (),
            donor_vertex=donor_vertex,
            arc_offsets=np.searchsorted(tails[arcs], np.arange(len(all_donors) + 1)),
            arc_recipients=heads[arcs].astype(RecipientIndex),
            blood_group=blood_group[pair_order],
            pra=pra[pair_order],
            donor_group=np.empty(0, int) if donor_group is None else donor_group[donor_order],
            points=np.empty(0) if points is None else points[pair_order],
            reasons=np.empty(0, int) if reasons is None else reasons[pair_order],
            scores=best_scores,
            uncertainties=merge_flags(uncertainties, np.uint8),
            abo_incompatible=merge_flags(abo_incompatible, bool),
        )

    def to_arc_list_pool(self) -> Pool:
        """Return the pool as its arc list gives it: no isolated vertices, altruists as pairs.

        The lottery is over a pool's pairs, so this gives both the same lottery. Donor IDs and
        vertex IDs
        must be unique, as they are after a crossmatch.
        """
        donors = np.flatnonzero(np.diff(self.arc_offsets))
        is_kept = np.zeros(len(self.ids), bool)
        is_kept[self.donor_vertex[donors]] = True
        for donor in donors:
            is_kept[self.arc_recipients[self._get_arc_slice(donor)]] = True
        subpool = self._build_arcless_subpool(np.flatnonzero(is_kept), donors)

        # The recipients keep their order, so each donor's arcs stay sorted, and can be copied.
        vertex_by_id = {name: v for v, name in enumerate(subpool.pairs)}
        renumbered = np.array([vertex_by_id.get(name, 0) for name in self.pairs], RecipientIndex)
        donor_by_id = {self.donor_ids[donor]: donor for donor in donors}
        arc_slices = [self._get_arc_slice(donor_by_id[name]) for name in subpool.donor_ids]

        def copy_arc_values(values: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate([values[:0], *(values[arc_slice] for arc_slice in arc_slices)])

        return replace(
            subpool,
            arc_offsets=np.cumsum(
                [0, *(arc_slice.stop - arc_slice.start for arc_slice in arc_slices)]
            ),
            arc_recipients=renumbered[copy_arc_values(self.arc_recipients)],
            scores=np.empty(0) if np.isnan(self.scores).all() else copy_arc_values(self.scores),
            uncertainties=copy_arc_values(self.uncertainties),
            abo_incompatible=copy_arc_values(self.abo_incompatible),
            vertex_person_ids=_select_by_id(self.vertex_person_ids, self.ids, subpool.ids),
            donor_person_ids=_select_by_id(
                self.donor_person_ids, self.donor_ids, subpool.donor_ids
            ),
        )

    def _get_arc_slice(self, donor: int | np.integer) -> slice:
        return slice(self.arc_offsets[donor], self.arc_offsets[donor + 1])

    def _build_arcless_subpool(self, vertices: Ints, donors: Ints) -> Pool:
        """Return a pool without arcs of ``vertices``, all as pairs, and their ``donors``."""
        donor_vertices = np.searchsorted(vertices, self.donor_vertex[donors])
        unknown, no_arcs = np.full(self.altruists, np.nan), np.empty(0, int)
        groups = np.append(self.blood_group, np.full(self.altruists, UNKNOWN_GROUP))
        reasons = np.append(self.reasons, np.full(self.altruists, UNKNOWN_REASON))
        return self.from_arcs(
            [self.ids[v] for v in vertices],
            no_arcs,
            no_arcs,
            donors=[(self.donor_ids[d], v) for d, v in zip(donors, donor_vertices, strict=True)],
            blood_group=groups[vertices],
            pra=np.append(self.pra, unknown)[vertices],
            donor_group=self.donor_group[donors],
            points=np.append(self.points, unknown)[vertices] if len(self.points) else None,
            reasons=reasons[vertices] if len(self.reasons) else None,
        )

    @property
    def altruists(self) -> int:
        """The number of altruistic donors."""
        return len(self.altruist_ids)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """The ID of each vertex. An altruist may have the ID of a recipient."""
        return self.pairs + self.altruist_ids

    @property
    def is_altruist(self) -> Bools:
        return np.arange(len(self.ids)) >= len(self.pairs)

    @property
    def is_compatible(self) -> Bools:
        """For each vertex, whether it is known to be a compatible pair."""
        return np.isin(np.arange(len(self.ids)), np.flatnonzero(self.reasons == Reason.COMPATIBLE))

    def get_uncertainty(self, arc: int) -> CrossmatchUncertainty:
        return CrossmatchUncertainty(int(self.uncertainties[arc]) if len(self.uncertainties) else 0)

    def get_uncertain_mask(self, arc_indices: Ints) -> Bools:
        """Return, for each of ``arc_indices``, whether its crossmatch rests on incomplete data."""
        if not len(self.uncertainties):
            return np.zeros(len(arc_indices), bool)
        is_uncertain: Bools = self.uncertainties[arc_indices] != 0
        return is_uncertain

    def get_abo_incompatible_mask(self, arc_indices: Ints) -> Bools:
        """Return, for each of ``arc_indices``, whether it is known to be ABO-incompatible."""
        if len(self.abo_incompatible):
            return self.abo_incompatible[arc_indices]
        if not len(self.donor_group):
            return np.zeros(len(arc_indices), bool)
        donor_groups = self.donor_group[self.get_arc_donors(arc_indices)]
        recipient_groups = self.blood_group[self.arc_recipients[arc_indices]]
        are_known: Bools = (donor_groups != UNKNOWN_GROUP) & (recipient_groups != UNKNOWN_GROUP)
        return are_known & ~is_abo_compatible(donor_groups, recipient_groups)

    def find_arc(self, donor_id: str, recipient_id: str) -> int | None:
        """Return the index of the arc from ``donor_id`` to ``recipient_id``, or None."""
        if donor_id not in self.donor_ids or recipient_id not in self.pairs:
            return None
        donor = self.donor_ids.index(donor_id)
        first, end = self.arc_offsets[donor : donor + 2]
        offsets = np.flatnonzero(self.arc_recipients[first:end] == self.pairs.index(recipient_id))
        return int(first + offsets[0]) if len(offsets) else None

    @property
    def arc_donors(self) -> Ints:
        return np.repeat(
            np.arange(len(self.donor_vertex), dtype=np.int32), np.diff(self.arc_offsets)
        )

    def get_arc_donors(self, arcs: Ints) -> Ints:
        return np.searchsorted(self.arc_offsets, arcs, "right") - 1

    def get_arc_endpoints(self, arcs: Ints) -> Ints:
        """Return a row (donor's vertex, recipient's vertex) for each of ``arcs``."""
        return np.column_stack(
            [self.donor_vertex[self.get_arc_donors(arcs)], self.arc_recipients[arcs]]
        )

    @cached_property
    def arcs(self) -> Ints:
        """A sorted row (i, j) for each vertex i with a donor compatible with the recipient of j."""
        blocks = [np.empty((0, 2), np.int32)]
        for first, adjacency in self._iter_adjacency_blocks(len(self.ids)):
            tails, heads = np.divmod(np.flatnonzero(adjacency), adjacency.shape[1])
            blocks.append(np.column_stack([first + tails, heads]).astype(np.int32))
        return np.concatenate(blocks)

    @cached_property
    def exchanges(self) -> Ints:
        """A sorted row (i, j), with i < j, for each two-way exchange."""
        pair_count = len(self.pairs)
        # The adjacency matrix, packed.
        bits = np.zeros((pair_count, (pair_count + 7) // 8), np.uint8)
        blocks = [np.empty((0, 2), np.int32)]
        for first, adjacency in self._iter_adjacency_blocks(pair_count):
            bits[first : first + BLOCK_ROWS] = np.packbits(adjacency, axis=1)
            # Arcs from this block to all earlier pairs, whose own arcs are known by now.
            later, earlier = np.divmod(np.flatnonzero(adjacency), pair_count)
            later += first
            is_backward = earlier < later
            later, earlier = later[is_backward], earlier[is_backward]
            # The reverse arc's bit.
            is_mutual = bits[earlier, later >> 3] & (128 >> (later & 7)) > 0
            blocks.append(np.column_stack([earlier[is_mutual], later[is_mutual]]).astype(np.int32))
        exchanges = np.concatenate(blocks)
        return exchanges[np.argsort(exchanges[:, 0], kind="stable")]

    def _iter_adjacency_blocks(self, vertex_count: int) -> Iterator[tuple[int, Bools]]:
        """Yield (first row, block of rows) of the adjacency matrix, for ``vertex_count`` rows."""
        pair_count = len(self.pairs)
        for first, end in pairwise([*range(0, vertex_count, BLOCK_ROWS), vertex_count]):
            low, high = np.searchsorted(self.donor_vertex, [first, end])
            offsets, adjacency = (
                self.arc_offsets[low : high + 1],
                np.zeros((end - first) * pair_count, bool),
            )
            rows = np.repeat((self.donor_vertex[low:high] - first) * pair_count, np.diff(offsets))
            adjacency[rows + self.arc_recipients[offsets[0] : offsets[-1]]] = True
            yield first, adjacency.reshape(-1, pair_count)

    def compute_fingerprint(self) -> str:
        """Return a digest of the pairs and their two-way exchanges, independent of the file format.

        It seeds random streams, and omits all else so that adding altruists changes none of them.
        """
        exchanges = hashlib.sha256(self.exchanges.astype("<i4").tobytes()).hexdigest()
        return compute_digest(self.pairs, exchanges)

    def to_networkx(self) -> nx.Graph:
        """Return the undirected graph of two-way exchanges.

        Returns
        -------
        networkx.Graph
            A node for each pair's ID, and an edge for each two-way exchange.

        Examples
        --------
        >>> pool = Pool.from_arcs(["a", "b", "c"], np.array([0, 1, 1]), np.array([1, 0, 2]))
        >>> list(pool.to_networkx().edges)
        [('a', 'b')]
        """
        import networkx as nx  # slow to import, and the study does without it

        graph = nx.Graph()
        graph.add_nodes_from(self.pairs)
        graph.add_edges_from((self.pairs[i], self.pairs[j]) for i, j in self.exchanges.tolist())
        return graph

    def to_digraph(self) -> nx.DiGraph:
        """Return the directed compatibility graph.

        Returns
        -------
        networkx.DiGraph
            A node for each pair and altruist, and an arc wherever a donor is compatible with a
            recipient. Altruists have ``altruist=True``. One who has a pair's ID is the node
            ``("altruist", id)``.

        Examples
        --------
        >>> pool = Pool.from_arcs(["a", "b", "c"], np.array([0, 1, 1]), np.array([1, 0, 2]))
        >>> list(pool.to_digraph().edges)
        [('a', 'b'), ('b', 'a'), ('b', 'c')]
        """
        import networkx as nx

        graph, pairs = nx.DiGraph(), set(self.pairs)
        altruists = [("altruist", name) if name in pairs else name for name in self.altruist_ids]
        graph.add_nodes_from(self.pairs)
        graph.add_nodes_from(altruists, altruist=True)
        nodes = list(graph)
        graph.add_edges_from((nodes[i], nodes[j]) for i, j in self.arcs.tolist())
        return graph


def _select_by_id(
    person_ids: Sequence[PersonId], display_ids: Sequence[str], selected_ids: Sequence[str]
) -> tuple[PersonId, ...]:
    """Return the elements of ``person_ids`` whose ``display_ids`` are ``selected_ids``."""
    if not len(person_ids):
        return ()
    by_display_id = dict(zip(display_ids, person_ids, strict=True))
    return tuple(by_display_id[display_id] for display_id in selected_ids)
