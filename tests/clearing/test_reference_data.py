"""Rounds and pool files from other programs, with their answers."""

import csv
import gzip
import json
import re

import exhaustive
import networkx as nx
import numpy as np
import pytest
import reference_implementations as reference
from paths import REFERENCE, needs_reference

import ikep
from ikep.pools.populations import PRESETS

pytestmark = needs_reference


def test_every_round_of_the_oracle():
    with gzip.open(REFERENCE / "oracle/rounds.jsonl.gz") as lines:
        rounds = [json.loads(line) for line in lines]
    assert len(rounds) == 108
    for expected in rounds:
        n, target = expected["n_countries"], np.array(expected["target"])
        graph, game = reference.build_game(expected["edges"], expected["country"], n)
        assert game.coalition_values().tolist() == expected["values"], expected["id"]
        for concept, shares in expected["allocations"].items():
            assert ikep.allocate(game, concept) == pytest.approx(shares, abs=1e-6), expected["id"]
        for rule, count in (("lexmin", n), ("d1", 1)):
            transplants = reference.count_transplants(
                graph, ikep.select_matching(game, target, rule), n
            )
            deviations = sorted(abs(target - transplants), reverse=True)[:count]
            assert sum(transplants) == expected["values"][-1]
            assert deviations == pytest.approx(expected["lexmin_deviations"][:count], abs=1e-5)


def test_every_round_with_longer_cycles_and_chains():
    with gzip.open(REFERENCE / "oracle/cycles.jsonl.gz") as lines:
        rounds = [json.loads(line) for line in lines]
    assert len(rounds) == 96
    for expected in rounds:
        n, target, graph = expected["n_countries"], expected["target"], nx.DiGraph(expected["arcs"])
        for node, country in enumerate(expected["country"]):
            graph.add_node(node, country=country, altruist=node in expected["altruists"])
        lengths = {key: expected[key] for key in ("max_cycle", "max_chain")}
        game = ikep.ExchangeGame.from_networkx(graph, range(n), **lengths)
        assert game.coalition_values().tolist() == expected["values"], expected["id"]
        for rule, count in (("lexmin", n), ("d1", 1)):
            transplants = exhaustive.count_transplants(
                graph, ikep.select_exchanges(game, target, rule), n
            )
            deviations = exhaustive.sort_deviations(target, transplants)[:count]
            assert sum(transplants) == expected["values"][-1]
            assert deviations == pytest.approx(expected["lexmin_deviations"][:count], abs=1e-5)


def test_every_pool_file(command):
    rows = read_reference_rows("pools/expected.csv")
    assert len(rows) == 10
    for row in rows:
        code, output, _ = command("inspect", REFERENCE / "pools" / row.pop("file"), "--json")
        assert (code, json.loads(output)) == (0, {key: int(count) for key, count in row.items()})


def read_reference_rows(name):
    return list(csv.DictReader((REFERENCE / name).read_text().splitlines()))


def test_every_pool_with_longer_cycles_and_chains(command):
    rows = read_reference_rows("pools/expected-longer.csv")
    assert len(rows) == 24
    for row in rows:
        options = "--max-cycle", row["max_cycle"], "--max-chain", row["max_chain"], "--json"
        output = command("inspect", REFERENCE / "pools" / row["file"], *options)[1]
        assert json.loads(output)["maximum_transplants"] == int(row["maximum_transplants"]), row


def test_irregular_files_are_read_correctly_or_rejected(command):
    rows = read_reference_rows("pools/faults/expected.csv")
    assert len(rows) == 10
    for row in rows:
        code, output, errors = command(
            "inspect", REFERENCE / "pools/faults" / row["file"], "--json"
        )
        if row["pairs"]:
            assert json.loads(output) == {key: int(row[key]) for key in list(row)[1:5]}
        else:
            assert code == 2
            assert re.search(r"formula in cell [A-Z]\d|belongs with its \.input", errors)


def test_the_uk_preset_follows_the_published_bands():
    pairs = PRESETS["uk2022"].sample_pairs(200_000, np.random.default_rng(0))
    donors, recipient = pairs.donor_groups, pairs.recipient_group[:, None]
    compatible = ((donors == 0) | (donors == recipient) | (recipient == 3) & (donors >= 0)).any(
        axis=1
    )
    for band in csv.DictReader(
        (REFERENCE / "pools/uk2022-cpra-bands.csv").read_text().splitlines()
    ):
        pra = pairs.pra[compatible == (band["has_abo_compatible_donor"] == "yes")]
        low, high = float(band["cpra_low"]), float(band["cpra_high"])
        inside = pra == low if low == high else (low < pra) & (pra < high)
        assert inside.mean() == pytest.approx(float(band["probability"]), abs=0.007)
