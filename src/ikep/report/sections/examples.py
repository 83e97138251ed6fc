"""The paper's two small examples. Only the graphs are given; the rest is computed."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from ikep.clearing.api import MatchingGame, select_matching
from ikep.games.concepts import allocate
from ikep.report import style
from ikep.report.formatting import format_concept
from ikep.report.item import Chapter, ReportItem
from ikep.report.report_data import ReportData
from ikep.reproduction.scope import is_two_way_study
from ikep.study.config.resolved import ResolvedStudy
from ikep.study.results.estimates import group_rows, select_rows

COUNTRY_MARKERS = {"1": ("o", "white"), "2": ("s", style.SKY), "3": ("D", style.ORANGE)}
ACCOUNT_LABELS = {
    "initial_allocation": "Initial allocation y",
    "target": "Target allocation x",
    "transplants": "Received s",
    "credit": "New credit",
}


def _build_graph(nodes: Mapping[str, tuple[int, float, float]], arcs: str) -> nx.DiGraph:
    """``nodes`` has each pair's country and position; ``arcs`` are two names each."""
    graph = nx.DiGraph((arc[:2], arc[2:]) for arc in arcs.split())
    for pair, (country, x, y) in nodes.items():
        graph.add_node(pair, country=str(country), x=x, y=y)
    return graph


def _list_graph_rows(graph: nx.DiGraph, matching: Iterable[Any]) -> list[dict[str, Any]]:
    exchanges = [set(exchange) for exchange in matching]
    nodes = [{"kind": "pair", "pair": pair, **values} for pair, values in graph.nodes.items()]
    return nodes + [
        {"kind": "arc", "pair": tail, "head": head, "is_matched": {tail, head} in exchanges}
        for tail, head in graph.edges
    ]


def compute_example_graph(data: ReportData) -> pd.DataFrame:

    nodes = {
        "i₁": (1, 0.7, 1),
        "i₂": (1, 0, 0),
        "i₃": (1, 2.1, 1),
        "j₁": (2, 0.7, -1),
        "j₂": (2, 1.4, 0),
    }
    graph = _build_graph(nodes, "i₁i₂ i₂i₁ i₂j₂ j₂i₂ i₂j₁ j₂i₁ j₂j₁ j₁j₂ i₁i₃")
    matching = select_matching(MatchingGame.from_networkx(graph), rule="arbitrary")
    return pd.DataFrame(_list_graph_rows(graph, matching))


def compute_example_rounds(data: ReportData) -> pd.DataFrame:

    first = {"i₁": (1, 0, 1), "i₂": (2, 1, 1), "i₃": (2, 1, 0), "i₄": (3, 0, 0)}
    second = {"j₁": (1, 0, 1), "j₂": (2, 1, 1), "j₃": (3, 0, 0)}
    graphs = _build_graph(first, "i₁i₂ i₂i₃ i₃i₄"), _build_graph(second, "j₁j₂ j₁j₃")
    credits, tables = dict.fromkeys(["shapley", "nucleolus"], np.zeros(3)), []
    for round_number, graph in enumerate(graphs, start=1):
        graph.add_edges_from(graph.reverse().edges)
        game, accounts = MatchingGame.from_networkx(graph), []
        for concept in credits:
            initial = allocate(game, concept)
            target = initial + credits[concept]
            matching = select_matching(game, target)
            countries = [graph.nodes[pair]["country"] for exchange in matching for pair in exchange]
            received = np.array([countries.count(country) for country in game.countries])
            credits[concept] = target - received
            values = dict(
                zip(ACCOUNT_LABELS, [initial, target, received, credits[concept]], strict=True)
            )
            labels = {"kind": "account", "concept": concept, "country": game.countries}
            accounts.append(pd.DataFrame(labels | values))
        table = pd.concat([pd.DataFrame(_list_graph_rows(graph, matching)), *accounts])
        tables.append(table.assign(round=round_number))
    return pd.concat(tables, ignore_index=True)


def _plot_graph(axes: style.Axes, rows: pd.DataFrame, title: str, shows_arcs: bool = False) -> None:
    """Plot the arcs in ``rows``, or else the mutual arcs as edges, with the matching thick."""
    pairs, arcs = select_rows(rows, kind="pair"), select_rows(rows, kind="arc")
    positions = {row.pair: (row.x, row.y) for row in pairs.itertuples()}
    graph = nx.DiGraph(zip(arcs.pair, arcs["head"], strict=True))
    draw_edges = partial(nx.draw_networkx_edges, pos=positions, ax=axes, node_size=520, width=0.8)
    if shows_arcs:
        draw_edges(graph, connectionstyle="arc3,rad=0.15")
    else:
        matched = arcs[arcs.is_matched.astype(bool)]
        draw_edges(graph.to_undirected(reciprocal=True))
        draw_edges(nx.Graph(zip(matched.pair, matched["head"], strict=True)), width=3.5)
    for country, members in group_rows(pairs, "country"):
        marker, colour = COUNTRY_MARKERS[country]
        options: dict[str, Any] = {"marker": marker, "color": colour, "edgecolors": "black"}
        axes.scatter(members.x, members.y, 330, zorder=2, linewidths=0.8, **options)
        axes.scatter([], [], 36, label=f"Country {country}", linewidths=0.8, **options)
    for pair, (x, y) in positions.items():
        axes.text(x, y, pair, ha="center", va="center")
    style.set_title(axes, title)
    axes.margins(0.2)
    axes.set_axis_off()


def plot_example_graph(rows: pd.DataFrame) -> style.Figure:
    figure, (left, right) = style.create_panels(2, 2, 2.0)
    _plot_graph(left, rows, "Compatibility graph", shows_arcs=True)
    _plot_graph(right, rows, "A maximum matching")
    return figure


def _format_vector(numbers: Iterable[float]) -> str:
    fractions = (str(Fraction(number).limit_denominator(100)) for number in numbers)
    return f"({', '.join(fractions)})".replace("-", "−")


def plot_example_rounds(rows: pd.DataFrame) -> style.Figure:
    figure, panels = style.create_panels(2, 2, 2.6)
    for axes, (round_number, table) in zip(panels, group_rows(rows, "round"), strict=True):
        _plot_graph(axes, table, f"Round {round_number}")
        axes.set(xlim=(-0.7, 1.7), ylim=(-1.6, 1.3))
        columns = [["", *ACCOUNT_LABELS.values()]]
        for concept, account in group_rows(select_rows(table, kind="account"), "concept"):
            vectors = [_format_vector(account[name]) for name in ACCOUNT_LABELS]
            columns.append([format_concept(concept), *vectors])
        for x, cells in zip((0.0, 0.35, 0.7), columns, strict=True):
            for index, cell in enumerate(cells):
                options: dict[str, Any] = {"size": 6.5, "weight": "normal" if index else "bold"}
                axes.text(x, 0.36 - 0.085 * index, cell, transform=axes.transAxes, **options)
    return figure


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    if not (is_two_way_study(study) and study.unnamed_settings):
        return
    build_item = partial(
        ReportItem, chapter=Chapter("Two small examples", -0.5), is_simulated=False
    )
    yield build_item(
        "example_compatibility_graph",
        "A directed compatibility graph, and the two-way exchanges that it allows. Thick edges "
        "are its only maximum matching.",
        compute=compute_example_graph,
        plot=plot_example_graph,
        paper_number="Figure 1",
    )
    yield build_item(
        "example_two_rounds",
        "Two rounds with three countries under lexmin+c. Thick edges are the chosen matching; "
        "the accounts are computed for the Shapley value and the nucleolus.",
        compute=compute_example_rounds,
        plot=plot_example_rounds,
        paper_number="Figure 2",
    )
