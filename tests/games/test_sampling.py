"""The sampled Shapley value: in the library, in a study, and in a live round."""

import json
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import reference_implementations as reference
from hypothesis import given

import ikep
from ikep.games import concepts, sampling
from ikep.games.game import TableGame
from ikep.games.sampling import sampled_shapley
from ikep.live.storage import manifest
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import PRESETS

SAMPLED, ERROR = "shapley-sampled", "estimate_standard_error"


def generate_graph(pairs, n):
    graph = (
        GeneratedPool(GeneratorSpec(1, 0, [(PRESETS["paper"], pairs)])).build_pool().to_digraph()
    )
    nx.set_node_attributes(graph, {node: int(node) % n for node in graph}, "country")
    return graph


@given(reference.games(max_nodes=14, min_countries=1, max_countries=6))
def test_the_shares_are_an_imputation_and_exact_up_to_three_countries(case):
    game = case[1]
    n, values = game.n_players, game.coalition_values()
    shares = np.asarray(ikep.allocate(game, SAMPLED))
    assert shares.sum() == pytest.approx(values[-1])
    assert (shares >= values[1 << np.arange(n)]).all()
    if n <= 3:  # a square and its reverses are then all the orders
        assert shares == pytest.approx(reference.shapley(values.astype(int), n))


@pytest.mark.parametrize("n", [1, 4, 7, 60])
def test_each_country_stands_in_each_position_equally_often(n):
    orders = sampling._sample_latin_orders(n, np.random.default_rng(n))
    assert (np.sort(orders, axis=1) == np.arange(n)).all()
    assert (np.arange(n).repeat(2) == np.sort(orders, axis=0).T).all()


def test_the_estimates_are_unbiased_and_their_standard_errors_true():
    game = TableGame(ikep.MatchingGame.from_networkx(generate_graph(140, 7)).coalition_values())
    exact, rng = (
        reference.shapley(game.coalition_values().astype(int), 7),
        np.random.default_rng(0),
    )
    shares, errors = np.swapaxes([sampled_shapley(game, rng) for _ in range(1500)], 0, 1)
    spread = shares.std(axis=0)
    assert (spread > 0.02).all()
    assert (abs(shares.mean(axis=0) - exact) < 4 * spread / np.sqrt(1500)).all()
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx(spread, rel=0.1)


@pytest.mark.parametrize("max_cycle", [2, 3, "unbounded"])
def test_it_takes_60_countries_and_the_refusal_of_the_exact_value_names_it(max_cycle):
    game = ikep.ExchangeGame.from_networkx(generate_graph(60, 60), max_cycle=max_cycle)
    shares = ikep.allocate(game, SAMPLED, orders=1)
    assert sum(map(len, ikep.select_exchanges(game, shares))) == pytest.approx(shares.sum())
    with pytest.raises(ikep.InputError, match=SAMPLED):
        ikep.allocate(game, "shapley")


@pytest.mark.parametrize("kind", [ikep.MatchingGame, ikep.ExchangeGame])
def test_the_seed_decides_the_orders_and_more_of_them_come_nearer(kind):
    def estimate(seed, **options):
        return ikep.allocate(kind.from_networkx(graph, seed=seed), SAMPLED, **options)

    graph = generate_graph(120, 9)
    exact = ikep.allocate(kind.from_networkx(graph), "shapley")
    assert estimate(1).tolist() == estimate(1).tolist() != estimate(2).tolist()
    assert abs(estimate(1, orders=20_000) - exact).max() < abs(estimate(1) - exact).max() / 4


def test_the_array_says_that_it_is_an_estimate_and_what_is_made_of_it_does_not():
    shares = ikep.allocate(ikep.MatchingGame.from_networkx(generate_graph(60, 5)), SAMPLED)
    for text in (str(shares), repr(pickle.loads(pickle.dumps(shares)))):
        assert f"estimates with the standard errors {shares.standard_errors.round(3)}" in text
    assert type(shares + 1) is np.ndarray
    assert isinstance(shares.sum(), float)
    assert "estimates" not in repr(shares[:2])


@pytest.mark.parametrize(
    ("concept", "orders", "message"),
    [("shapley", 9, "only for"), *((SAMPLED, n, "from 1 to") for n in (0, 2.5, "9", True, 10**9))],
)
def test_invalid_orders_are_rejected(concept, orders, message):
    with pytest.raises(ikep.InputError, match=message):
        ikep.allocate(TableGame(np.array([0, 0, 0, 2])), concept, orders=orders)


def simulate_study(**keys):
    countries = dict.fromkeys("ABCDE", 100) | {"F": {"pairs": 60, "joins": 2}}
    setting = {"name": "six", "countries": countries}
    defaults = {"pools": {"count": 2}, "programme": {"rounds": 3}, "scenarios": ["lexmin+c"]}
    return ikep.simulate(defaults | {"settings": [setting]} | keys)


def test_a_study_samples_only_if_asked_and_then_gives_the_errors():
    default_study, both = simulate_study(), simulate_study(concepts=["shapley", SAMPLED])
    assert SAMPLED not in set(default_study.runs.concept)
    assert ERROR not in {*default_study.runs, *default_study.rounds, *default_study.countries}
    exact = [
        t.rounds.query("concept == 'shapley'").reset_index(drop=True) for t in (default_study, both)
    ]
    assert exact[0].equals(exact[1].drop(columns=ERROR))
    assert not exact[1][ERROR].any()

    rounds, runs, countries = (
        table[(table.concept == SAMPLED) & (table.pool == "0")]
        for table in (both.rounds, both.runs, both.countries)
    )
    errors = rounds[ERROR].to_numpy().reshape(3, 6)
    assert errors[0, 5] == 0 < errors[0].sum()  # F has yet to join
    assert runs[ERROR].item() == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert countries[ERROR].tolist() == pytest.approx(np.sqrt((errors**2).sum(axis=0)))
    finer = simulate_study(concepts=[SAMPLED], orders=20_000)
    assert finer.runs[ERROR].max() < runs[ERROR].item() / 4


def test_a_study_of_many_countries_is_pointed_to_it(caplog):
    keys = {"pools": {"count": 1, "pairs": 120}, "settings": [{"name": "many", "n_countries": 30}]}
    with pytest.raises(ikep.InputError, match=f"use {SAMPLED}"):
        simulate_study(**keys)
    assert simulate_study(**keys, concepts=[SAMPLED]).rounds.country.nunique() == 30
    keys["settings"][0]["n_countries"] = 14
    simulate_study(**keys, concepts=["shapley"], exchanges={"max_cycle": 3})
    assert f"can take long. The concept {SAMPLED}" in caplog.text


INPUTS = "--pool=pool.csv", "--countries=sheet.csv"


@pytest.fixture
def match(write, command):
    graph = generate_graph(70, 7)
    write("pool.csv", "from,to\n" + "".join(f"{u},{v}\n" for u, v in graph.edges))
    write("sheet.csv", "pair,country\n" + "".join(f"{v},C{p}\n" for v, p in graph.nodes("country")))

    def match(*options, concept=SAMPLED):
        options = "--max-cycle=3", f"--concept={concept}", "--out=r", "--overwrite", *options
        return command("match", "pool.csv", INPUTS[1], *options)

    return match


def read_round_record():
    return json.loads(Path("r/round.json").read_text())


def test_a_live_round_says_that_its_shares_are_estimates_and_can_be_verified(match, command):
    status, output, *_ = match("--orders=50", "--seed=3")
    errors = read_round_record()["estimated_shares"]["standard_errors"]
    assert (
        status,
        read_round_record()["format_version"],
        read_round_record()["options"]["orders"],
    ) == (0, 6, 56)
    assert "are estimates, from 56 orders" in output
    assert f"{errors['C0']:.3f}" in output
    page = Path("r/round.html").read_text()
    assert "are estimates of the Shapley value, from 56 orders" in page
    assert f"<td>{errors['C0']:.2f}</td>" in page

    status, output, *_ = command("verify", "r", *INPUTS)
    (line,) = [line for line in output.splitlines() if "shares: " in line]
    assert status == 0
    assert f"estimates of {SAMPLED} from 56 orders" in line
    assert line.endswith("can do alone [independent, by HiGHS]")
    match("--orders=50", "--seed=4")
    assert read_round_record()["estimated_shares"]["standard_errors"] != errors


@pytest.mark.parametrize(
    "change",
    [
        lambda stored: stored["options"].update(orders=500),
        lambda stored: stored["options"].pop("orders"),
        lambda stored: stored.pop("estimated_shares"),
        lambda stored: stored["estimated_shares"]["standard_errors"].update(C1=0.0),
        lambda stored: stored["estimated_shares"]["standard_errors"].pop("C1"),
    ],
)
def test_a_record_that_misstates_its_sample_does_not_verify(change, match, command):
    match()
    stored = read_round_record()
    change(stored)
    Path("r/round.json").write_text(json.dumps(stored))
    assert command("verify", "r", *INPUTS)[0] != 0


def test_the_independent_check_detects_a_faulty_sampler(match, command, monkeypatch):
    def faulty_sampler(game, rng, orders):
        shares = np.zeros(game.n_players)
        shares[game.marginal_values.standalone.argmin()] = game.marginal_values.total
        return sampling.SampledShares(shares, np.zeros(game.n_players))

    monkeypatch.setattr(concepts, "sampled_shapley", faulty_sampler)
    assert match()[0] == 0
    status, *texts = command("verify", "r", *INPUTS)
    assert status != 0
    assert "can do more alone than its share" in "".join(texts)


@pytest.mark.parametrize(("numpy_version", "expected_status"), [("99.0", 3), (np.__version__, 1)])
def test_another_random_stream_is_unconfirmed_only_under_another_numpy(
    numpy_version, expected_status, match, command, monkeypatch
):
    class ChangedGenerator(np.random.Generator):
        def permutation(self, size, axis=0):
            return np.argsort(self.random(size))

    match()
    versions = manifest.get_installed_versions() | {"numpy": numpy_version}
    monkeypatch.setattr(np.random, "Generator", ChangedGenerator)
    monkeypatch.setattr(manifest, "get_installed_versions", lambda: versions)
    status, output, _ = command("verify", "r", *INPUTS)
    assert (status, "UNCONFIRMED shares" in output) == (expected_status, expected_status == 3)


def test_orders_go_only_with_the_concept(match):
    status, *texts = match("--orders=50", concept="shapley")
    assert status != 0
    assert "--orders is only for" in "".join(texts)
