import json

import numpy as np
import pytest

import ikep
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import PRESETS, IncompatiblePairs

CAN_GIVE = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1]])  # O, A, B, AB


def generate_pool(preset, pairs, number=0, seed=1):
    return GeneratedPool(GeneratorSpec(seed, number, [(PRESETS[preset], pairs)]))


def get_written_arcs(pool, path):
    pool.write_json(path)
    donors = json.loads(path.read_text())["data"].values()
    return {(donor["sources"][0], m["recipient"]) for donor in donors for m in donor["matches"]}


def assert_mean_near(samples, expected, reference_pool_count, rounding):
    error = np.std(samples, ddof=1) * np.sqrt(1 / len(samples) + 1 / reference_pool_count)
    assert abs(np.mean(samples) - expected) < 3 * error + rounding


@pytest.mark.parametrize(
    ("preset", "groups", "pra", "wives"),
    [
        ("paper", [0.4, 0.4, 0.1, 0.1], {0.11: 0.2, 0.89: 0.8}, 0),
        (
            "saidman",
            [0.4814, 0.3373, 0.1428, 0.0385],
            {0.05: 0.7019, 0.45: 0.2, 0.9: 0.0981},
            0.2003,
        ),
    ],
)
def test_only_incompatible_pairs_enter(preset, groups, pra, wives):
    """The joint distribution of donor, recipient and PRA, worked out by Bayes' rule."""
    levels, shares = np.array(list(pra)), np.array(list(pra.values()))
    positive = wives * (1 - 0.75 * (1 - levels)) + (1 - wives) * levels
    expected = np.einsum("d,r,l->drl", groups, groups, shares) * np.where(
        CAN_GIVE[..., None], positive, 1
    )
    expected /= expected.sum()
    count = 300_000
    pairs = PRESETS[preset].sample_pairs(count, np.random.default_rng(0))
    actual = np.zeros_like(expected)
    np.add.at(
        actual, (pairs.donor_groups[:, 0], pairs.recipient_group, levels.searchsorted(pairs.pra)), 1
    )
    assert (abs(actual - count * expected) < 4.5 * np.sqrt(count * expected)).all()
    assert pairs.arc_probability == pytest.approx(1 - pairs.pra)


def test_the_paper_preset_has_the_web_generators_number_of_exchanges():
    exchanges = [len(generate_pool("paper", 2000, i).build_pool().exchanges) for i in range(20)]
    assert_mean_near(exchanges, 16_500, reference_pool_count=30, rounding=250)


def test_the_uk_preset_has_the_density_of_its_authors_generator(tmp_path):
    pools, possible = [generate_pool("uk2022", 600, i) for i in range(24)], 600 * 599
    arcs = [len(get_written_arcs(pool, tmp_path / "pool.json")) / possible for pool in pools]
    assert_mean_near(arcs, 0.082, reference_pool_count=12, rounding=0.0005)


def test_the_uk_table_for_unsensitised_recipients_is_of_a_positive_crossmatch():
    pairs = PRESETS["uk2022"].sample_pairs(200_000, np.random.default_rng(0))
    chance = pairs.arc_probability[pairs.pra < 0.01]
    assert np.mean(chance == 1) == pytest.approx(0.1891, abs=0.01)
    assert np.mean(chance < 0.25) == pytest.approx(0.2597, abs=0.01)
    assert chance.min() > 0


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("pairs", [1, 256, 301])
def test_a_written_pool_has_the_same_exchanges(preset, pairs, tmp_path):
    pool = generate_pool(preset, pairs)
    arcs = get_written_arcs(pool, tmp_path / "pool.json")
    assert pool.build_pool().exchanges.tolist() == sorted(
        [i, j] for i, j in arcs if i <= j and (j, i) in arcs
    )
    assert (
        ikep.read_pool(tmp_path / "pool.json").compute_fingerprint()
        == pool.build_pool().compute_fingerprint()
    )


def test_populations_mix_by_blood_group():
    a_needs_b = IncompatiblePairs((0, 0, 1, 0), (0, 1, 0, 0), (0.0,), (1.0,))
    b_needs_a = IncompatiblePairs((0, 1, 0, 0), (0, 0, 1, 0), (0.0,), (1.0,))
    pool = GeneratedPool(GeneratorSpec(1, 0, [(a_needs_b, 2), (b_needs_a, 2)])).build_pool()
    assert pool.exchanges.tolist() == [[0, 2], [0, 3], [1, 2], [1, 3]]


def test_the_seed_and_the_number_decide_the_pool():
    first, again, *others = (
        generate_pool("paper", 100, number, seed).build_pool().compute_fingerprint()
        for number, seed in [(0, 1), (0, 1), (1, 1), (0, 2)]
    )
    assert first == again
    assert len({first, *others}) == 3


def test_the_command_writes_a_studys_pool_and_overwrites_nothing(command, tmp_path):
    arguments = "generate", tmp_path / "p.json", "--pairs", 50, "--preset", "saidman", "--pool", 3
    assert command(*arguments)[0] == 0
    assert (
        ikep.read_pool(tmp_path / "p.json").compute_fingerprint()
        == generate_pool("saidman", 50, 3).build_pool().compute_fingerprint()
    )
    assert "exists already" in command(*arguments)[2]


def test_altruists_change_no_pair_and_survive_the_file(command, tmp_path):
    command("generate", tmp_path / "p.json", "--pairs=200", "--preset=uk2022", "--altruists=0.05")
    read, without = ikep.read_pool(tmp_path / "p.json"), generate_pool("uk2022", 200).build_pool()
    generated_pool = GeneratedPool(
        GeneratorSpec(1, 0, [(PRESETS["uk2022"], 200)], [10])
    ).build_pool()
    assert (read.ids, read.arcs.tolist()) == (generated_pool.ids, generated_pool.arcs.tolist())
    assert (read.pra.tolist(), read.altruists) == (generated_pool.pra.tolist(), 10)
    assert read.arcs[read.arcs[:, 0] < 200].tolist() == without.arcs.tolist()
    assert len(read.arcs) > len(without.arcs)
