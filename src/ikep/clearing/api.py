"""The library's games on networkx graphs, and the functions that choose their exchanges."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.exchanges import Exchanges
from ikep.clearing.factory import GameFactory
from ikep.clearing.graph_input import GraphInput, parse_graph, parse_seed
from ikep.clearing.length_limits import LengthLimits, parse_length_limits
from ikep.clearing.priorities import Priorities
from ikep.clearing.round_game import RoundGame
from ikep.clearing.scenarios import SELECTIONS, Minimises
from ikep.clearing.two_way.game import TwoWayValues
from ikep.clearing.two_way.selection import TIE_BREAKS, select_within_bounds
from ikep.errors import InputError, validate_choice
from ikep.games.game import Game, Subgame
from ikep.games.player_values import align_by_country, parse_player_values
from ikep.limits import DEFAULT_EFFORT
from ikep.random_streams import random_stream

if TYPE_CHECKING:
    import networkx as nx

type Exchange = tuple[Hashable, ...]


class _Compatibilities(NamedTuple):
    pairs: Sequence[Hashable]
    arcs: Ints
    exchanges: Ints


class PublicGame(Game):
    """A round's game, whose vertices have the names ``nodes``.

    With ``members``, the players are only those countries; the others must have no vertex.
    """

    def __init__(
        self, round_game: RoundGame, nodes: Sequence[Hashable], members: Bools | None = None
    ) -> None:
        self.round_game, self.nodes = round_game, nodes
        self.members = np.ones(round_game.n_players, bool) if members is None else members
        self._game = round_game if members is None else Subgame(round_game, members)
        self.countries, self.n_players = self._game.countries, self._game.n_players

    @classmethod
    def _build(cls, graph: GraphInput, limits: LengthLimits, seed: int, effort: float) -> Self:
        factory = GameFactory(
            pool=_Compatibilities(graph.nodes[: graph.pair_count], graph.arcs, graph.mutual_arcs),
            countries=graph.countries,
            country=graph.country_indices,
            is_altruist=np.arange(len(graph.nodes)) >= graph.pair_count,
            length_limits=limits,
            effort=effort,
        )
        shuffled = factory.build_graph(factory.list_edges(), random_stream(seed, "round"))
        game = cls(factory.build_game(shuffled, Priorities()), graph.nodes)
        game.seed = seed
        return game

    def coalition_values(self) -> Ints:
        """Return the most transplants that each coalition can arrange by itself.

        Returns
        -------
        numpy.ndarray
            A read-only array of length 2**n. Bit p of an index is ``countries[p]``.

        Examples
        --------
        >>> import networkx as nx
        >>> graph = nx.Graph([("a", "b")])
        >>> nx.set_node_attributes(graph, {"a": "AT", "b": "CZ"}, "country")
        >>> MatchingGame.from_networkx(graph).coalition_values().tolist()
        [0, 0, 0, 2]
        """
        return self._game.coalition_values()

    def compute_values(self, coalitions: Ints) -> Ints:
        return self._game.compute_values(coalitions)

    def find_interacting_players(self) -> Bools:
        return self._game.find_interacting_players()

    def to_networkx(self) -> nx.Graph:
        """Return the compatibility graph, without the nodes that no transplant can involve.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
            A Graph of the two-way exchanges for a MatchingGame, and otherwise a DiGraph. Each
            node has a ``country``, and in a DiGraph also ``altruist``.

        Examples
        --------
        >>> import networkx as nx
        >>> graph = nx.Graph([("a", "b")])
        >>> nx.set_node_attributes(graph, {"a": "AT", "b": "CZ"}, "country")
        >>> MatchingGame.from_networkx(graph).to_networkx().nodes["b"]
        {'country': 'CZ'}
        """
        import networkx as nx  # slow, and no simulation needs it

        digraph, is_directed = self.round_game.to_digraph(), not isinstance(self, MatchingGame)
        graph = nx.DiGraph() if is_directed else nx.Graph()
        nodes = [self.nodes[vertex] for vertex in digraph.origin]
        for index in np.union1d(digraph.tails, digraph.heads):
            graph.add_node(nodes[index], country=self.round_game.countries[digraph.country[index]])
            if is_directed:
                graph.nodes[nodes[index]]["altruist"] = bool(digraph.is_altruist[index])
        arcs = zip(digraph.tails, digraph.heads, strict=True)
        graph.add_edges_from((nodes[tail], nodes[head]) for tail, head in arcs)
        return graph

    def name_exchanges(self, arcs: Ints) -> list[Exchange]:
        """Return the exchanges that ``arcs`` between vertices form, as tuples of nodes."""
        exchanges = Exchanges.from_arcs(arcs).list_vertices()
        return [tuple(self.nodes[vertex] for vertex in exchange) for exchange in exchanges]

    def pad_values(self, values: Floats) -> Floats:
        """Return ``values``, one for each player, with zeros for the round's other countries."""
        padded = np.zeros((len(self.members), *values.shape[1:]))
        padded[self.members] = values
        return padded


class MatchingGame(PublicGame):
    """The partitioned matching game: v(S) is the most transplants by two-way exchanges within S.

    Attributes
    ----------
    countries : tuple
        The players, in order.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.Graph([("a", "b"), ("a", "c")])
    >>> nx.set_node_attributes(graph, {"a": "AT", "b": "CZ", "c": "HU"}, "country")
    >>> MatchingGame.from_networkx(graph).coalition_values().tolist()
    [0, 0, 0, 2, 0, 2, 0, 2]
    """

    @classmethod
    def from_networkx(
        cls, graph: nx.Graph, countries: Iterable[Hashable] | None = None, *, seed: int = 1
    ) -> Self:
        """Build the game of a compatibility graph.

        Parameters
        ----------
        graph : networkx.Graph or networkx.DiGraph
            Each node has a ``country``. In a DiGraph, mutual arcs count. Altruists are ignored.
        countries : iterable, optional
            The order of the players; sorted by default.
        seed : int
            Decides the lottery that breaks ties. The order of nodes and edges has no effect.

        Raises
        ------
        InputError
            If a node has no country, or one that is not in ``countries``.

        Examples
        --------
        >>> import networkx as nx
        >>> graph = nx.Graph([("a", "b")])
        >>> nx.set_node_attributes(graph, {"a": "AT", "b": "CZ"}, "country")
        >>> MatchingGame.from_networkx(graph, countries=["CZ", "AT"]).countries
        ('CZ', 'AT')
        """
        graph_input = parse_graph(graph, countries, has_chains=False)
        return cls._build(graph_input, LengthLimits(), parse_seed(seed), DEFAULT_EFFORT)


class ExchangeGame(PublicGame):
    """The game in which v(S) is the most transplants by cycles and chains within S.

    Attributes
    ----------
    countries : tuple
        The players, in order.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a")])
    >>> nx.set_node_attributes(graph, {"a": "AT", "b": "AT", "c": "CZ"}, "country")
    >>> ExchangeGame.from_networkx(graph, max_cycle=3).coalition_values().tolist()
    [0, 0, 0, 3]
    """

    @classmethod
    def from_networkx(
        cls,
        graph: nx.DiGraph,
        countries: Iterable[Hashable] | None = None,
        *,
        max_cycle: int | str = 2,
        max_chain: int | str = 0,
        seed: int = 1,
        effort: float = DEFAULT_EFFORT,
    ) -> Self:
        """Build the game of a directed compatibility graph.

        Parameters
        ----------
        graph : networkx.DiGraph
            Arcs run from the donor's pair to the recipient's. Each node has a ``country``, and an
            altruist has ``altruist=True``. Loops and arcs into altruists are ignored.
        countries : iterable, optional
            The order of the players; sorted by default.
        max_cycle, max_chain : int or "unbounded"
            The most pairs in a cycle, and the most recipients in a chain.
        seed : int
            Decides the lottery that breaks ties. The order of nodes and arcs has no effect.
        effort : float
            The solver's work limit for one proof, roughly in seconds.

        Raises
        ------
        InputError
            If ``graph`` is undirected, a node has no valid country, or a limit is out of range.

        Examples
        --------
        >>> import networkx as nx
        >>> graph = nx.DiGraph([("n", "a")])
        >>> nx.set_node_attributes(graph, "AT", "country")
        >>> graph.nodes["n"]["altruist"] = True
        >>> ExchangeGame.from_networkx(graph, max_chain=1).coalition_values().tolist()
        [0, 1]
        """
        limits = parse_length_limits(max_cycle, max_chain)
        graph_input = parse_graph(graph, countries, limits.has_chains)
        if not graph.is_directed():
            raise InputError("an ExchangeGame needs a DiGraph; a pool gives one by .to_digraph()")
        if not effort > 0:
            raise InputError(f"effort must be above 0, got {effort!r}")
        return cls._build(graph_input, limits, parse_seed(seed), float(effort))


def to_public_game(game: Game, nodes: Sequence[Hashable]) -> PublicGame:
    """Wrap a programme's round game, or a Subgame of one, for a user's function."""
    round_game, members = (game.parent, game.members) if isinstance(game, Subgame) else (game, None)
    assert isinstance(round_game, RoundGame)
    if isinstance(round_game, TwoWayValues):
        return MatchingGame(round_game, nodes, members)
    return ExchangeGame(round_game, nodes, members)


def select_exchanges(
    game: PublicGame,
    target: ArrayLike | None = None,
    rule: str = "lexmin",
    *,
    tie_break: str | None = None,
) -> list[Exchange]:
    """Choose disjoint exchanges with the most transplants, as near to ``target`` as possible.

    With cycles of three or more the problem is NP-hard. The result is always a proven optimum.

    Parameters
    ----------
    game : ExchangeGame or MatchingGame
    target, rule, tie_break
        As for :func:`select_matching`.

    Returns
    -------
    list of tuple
        Each exchange's nodes in the order of donation. A chain starts with its altruist.

    Raises
    ------
    ComputationError
        If the game's ``effort`` does not suffice for a proof.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.DiGraph([("n", "a"), ("n", "b"), ("a", "c"), ("b", "c")])
    >>> nx.set_node_attributes(graph, dict(n="AT", a="AT", b="CZ", c="CZ"), "country")
    >>> graph.nodes["n"]["altruist"] = True
    >>> select_exchanges(ExchangeGame.from_networkx(graph, max_chain=2), target=[0.3, 1.7])
    [('n', 'b', 'c')]
    """
    _require_game(game)
    rules = [name for name, selection in SELECTIONS.items() if not selection.follows_priorities]
    selection = SELECTIONS[validate_choice("rule", rule, rules)]
    tie_break = validate_choice("tie-break", tie_break or selection.default_tie_break, TIE_BREAKS)
    if target is None and selection.minimises is not Minimises.NOTHING:
        raise InputError(f"the rule {rule!r} needs a target")
    if target is None:
        target = np.zeros(game.n_players)
    padded_target = game.pad_values(parse_player_values(target, game.countries, "target"))
    return game.name_exchanges(game.round_game.select_solution(padded_target, rule, tie_break).arcs)


def select_matching(
    game: PublicGame,
    target: ArrayLike | None = None,
    rule: str = "lexmin",
    *,
    tie_break: str | None = None,
) -> list[Exchange]:
    """Choose a maximum matching that is as near to the target allocation as possible.

    The cost is one or two min-cost flows on a network no larger than the graph.

    Parameters
    ----------
    game : MatchingGame
        Or an ExchangeGame of two-way exchanges.
    target : array_like, dict or pandas.Series, optional
        Each country's target number of transplants. Labelled values are aligned by country.
    rule : {"lexmin", "d1", "arbitrary"}
        Minimise the largest deviation, then the second largest and so on; only the largest; or
        none, which needs no target.
    tie_break : {"random", "country-order", "reverse-country-order"}, optional
        Decides what the rule leaves open.

    Returns
    -------
    list of tuple
        The two nodes of each exchange.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.Graph([("a", "b"), ("a", "c")])
    >>> nx.set_node_attributes(graph, {"a": "AT", "b": "CZ", "c": "HU"}, "country")
    >>> select_matching(MatchingGame.from_networkx(graph), {"HU": 0.8, "CZ": 0.2, "AT": 1})
    [('a', 'c')]
    """
    _get_two_way_game(game)
    return select_exchanges(game, target, rule, tie_break=tie_break)


def interval_matching(
    game: PublicGame, intervals: Any, *, tie_break: str = "random"
) -> list[Exchange] | None:
    """Find a maximum matching that gives each country a number of transplants in its interval.

    This is Lemma 1 of Benedek, Biró, Paulusma and Ye, solved as one min-cost flow.

    Parameters
    ----------
    game : MatchingGame
        Or an ExchangeGame of two-way exchanges.
    intervals : array_like, dict or pandas.DataFrame
        A closed interval (low, high) for each country. Bounds may be fractional or infinite.
    tie_break : {"random", "country-order", "reverse-country-order"}

    Returns
    -------
    list of tuple or None
        The two nodes of each exchange, or None if no maximum matching fits.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.Graph([("a", "b"), ("a", "c")])
    >>> nx.set_node_attributes(graph, {"a": "AT", "b": "CZ", "c": "HU"}, "country")
    >>> game = MatchingGame.from_networkx(graph)
    >>> interval_matching(game, [(0, 1), (1, 1), (0, 1)])
    [('a', 'b')]
    >>> interval_matching(game, [(0, 1), (1, 1), (1, 1)]) is None
    True
    """
    flow = _get_two_way_game(game).flow
    validate_choice("tie-break", tie_break, TIE_BREAKS)
    bounds = align_by_country(intervals, game.countries, "intervals")
    if bounds.shape != (game.n_players, 2) or np.isnan(bounds).any():
        raise InputError(f"intervals must be {game.n_players} pairs (low, high), one per country")
    low, high = game.pad_values(bounds).T
    matching = select_within_bounds(flow, low, high, tie_break)
    if matching is None:
        return None
    return game.name_exchanges(np.concatenate([matching.exchanges, matching.exchanges[:, ::-1]]))


def _require_game(game: object) -> None:
    if not isinstance(game, PublicGame):
        raise InputError(f"game must be a MatchingGame or ExchangeGame, got {type(game).__name__}")


def _get_two_way_game(game: PublicGame) -> TwoWayValues:
    _require_game(game)
    if not isinstance(game.round_game, TwoWayValues):
        raise InputError("this game allows longer cycles or chains; use select_exchanges")
    return game.round_game
