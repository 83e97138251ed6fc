"""The tables of docs/by-hand.md, worked out again from its sheets in exact fractions."""

import re
from fractions import Fraction
from itertools import combinations, permutations

import networkx as nx
from paths import ROOT
from round_fixtures import read_rows

PAGE = (ROOT / "docs/by-hand.md").read_text("utf-8")
COUNTRIES = "ABC"


def parse_table(first_heading):
    """Each row's numbers, by its first cell."""
    text = PAGE[PAGE.index(f"| {first_heading} |") :].partition("\n\n")[0]
    rows = (line.strip("| ").split(" | ") for line in text.replace("−", "-").splitlines()[2:])
    return {
        name.strip("*"): [Fraction(n) for n in re.findall(r"(?<!\w)-?\d+(?:/\d)?", " ".join(cells))]
        for name, *cells in rows
    }


def iter_solutions(number, coalition=COUNTRIES):
    """The recipients of each set of disjoint cycles."""
    arcs = read_rows(ROOT / f"docs/by-hand/arcs-{number}.csv")
    graph = nx.DiGraph((arc["from"], arc["to"]) for arc in arcs)
    cycles = list(nx.simple_cycles(graph.subgraph(v for v in graph if v[0] in coalition), 3))
    for size in range(len(cycles) + 1):
        for chosen in combinations(cycles, size):
            pairs = [pair for cycle in chosen for pair in cycle]
            if len(pairs) == len(set(pairs)):
                yield pairs


def compute_value(number, coalition):
    return max(map(len, iter_solutions(number, coalition)))


def compute_contributions(number, order):
    indices = map(order.index, COUNTRIES)
    return [
        compute_value(number, order[: i + 1]) - compute_value(number, order[:i]) for i in indices
    ]


def shapley(number):
    contributions = zip(
        *(compute_contributions(number, order) for order in permutations(COUNTRIES)), strict=True
    )
    return [Fraction(sum(values), 6) for values in contributions]


def count_received(pairs):
    return [sum(pair[0] == country for pair in pairs) for country in COUNTRIES]


def subtract(minuends, subtrahends):
    return [a - b for a, b in zip(minuends, subtrahends, strict=True)]


def compute_deviations(target, pairs):
    return sorted(map(abs, subtract(target, count_received(pairs))), reverse=True)


def list_maximum_solutions(number):
    return [
        pairs for pairs in iter_solutions(number) if len(pairs) == compute_value(number, COUNTRIES)
    ]


def test_the_coalitions_values():
    coalitions = [coalition for size in (1, 2, 3) for coalition in combinations(COUNTRIES, size)]
    assert parse_table("Coalition") == {
        ", ".join(coalition): [compute_value(1, coalition)] for coalition in coalitions
    }


def test_the_orders_of_joining():
    orders = {
        ", ".join(order): compute_contributions(1, order) for order in permutations(COUNTRIES)
    }
    assert parse_table("Order of joining") == orders | {"Fair share": shapley(1)}


def test_the_two_choices():
    assert parse_table("With the cycle through") == {
        ({"B2", "C1"} & set(pairs)).pop(): count_received(pairs)
        + compute_deviations(shapley(1), pairs)
        for pairs in list_maximum_solutions(1)
    }


def test_the_accounts_of_both_rounds():
    credits = [0, 0, 0]
    for number, rows in ((1, 3), (2, 5)):
        target = [share + credit for share, credit in zip(shapley(number), credits, strict=True)]
        chosen = min(
            list_maximum_solutions(number), key=lambda pairs: compute_deviations(target, pairs)
        )
        expected = {
            "Fair share": shapley(number),
            "Credit": credits,
            "Target": target,
            "Transplants": count_received(chosen),
            "New credit": (credits := subtract(target, count_received(chosen))),
        }
        documented = parse_table(f"Round {number}")
        assert len(documented) == rows
        assert documented == {name: expected[name] for name in documented}
