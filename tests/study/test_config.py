import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from paths import ROOT

from ikep.errors import InputError
from ikep.pools.reader import read_pool
from ikep.programme.policy import group_by_history
from ikep.report.registry import list_items
from ikep.study.config.loader import load_study, read_config
from ikep.study.config.model import Config
from ikep.study.config.resolver import resolve_study
from ikep.study.jobs.batches import Batch
from ikep.study.planning import resources
from ikep.study.planning.job_plan import JobPlan
from ikep.study.planning.preflight import check_plan
from ikep.study.planning.provenance import build_provenance, warn_about_version_changes

ARCS = "from,to\n1,2\n2,1\n"


@pytest.fixture
def plan(write):
    def plan(text, **overrides):
        return JobPlan(load_study([write("study.yaml", f"name: s\n{text}")], overrides))

    return plan


def test_the_defaults_are_the_papers_study_and_the_preview_is_a_part_of_it():
    paper, preview = (
        read_config([ROOT / f"config/{name}.yaml"]).to_dict() for name in ("paper", "config")
    )
    default = Config(name="paper")
    assert default.to_dict() | {"pools": paper["pools"]} == paper
    assert resolve_study(default).settings == load_study([ROOT / "config/paper.yaml"]).settings
    assert preview["preview"]
    assert (
        preview | {"name": "paper", "preview": False, "pools": preview["pools"] | {"count": 100}}
        == paper
    )
    runs_per_pool = sum(
        len(setting.country_counts) * len(group_by_history(setting.policies))
        for setting in resolve_study(default).settings
    )
    assert runs_per_pool * default.pools.count == 64_800


def test_the_papers_study_has_each_of_its_figures_and_tables_once():
    items = list_items(resolve_study(Config(name="paper")))
    numbers = [item.paper_number for item in items if item.paper_number]
    expected = [f"Figure {i}" for i in range(1, 20)] + [f"Table {i}" for i in range(1, 7)]
    assert sorted(numbers) == sorted(expected)


@pytest.mark.parametrize(
    "file",
    [*sorted(ROOT.glob("config/**/*.yaml")), ROOT / "src/ikep/cli/starter.yaml"],
    ids=lambda f: f.name,
)
def test_shipped_configs_can_be_planned_and_stored(file, monkeypatch):
    monkeypatch.chdir(ROOT)
    config = read_config([file])
    study = resolve_study(config)
    assert JobPlan(study).experiments
    assert Config.model_validate(config.to_dict()).to_dict() == config.to_dict()
    items = list_items(study)
    for output in ("plot", "tabulate"):
        names = [item.name for item in items if getattr(item, output)]
        assert len(set(names)) == len(names) > 0


def test_names_stay_text(plan):
    config = plan(
        "settings: [{name: 007, countries: {NO: 10, NA: 10, null: 10, 1.0: 10, on: 10}}]"
    ).study.config
    assert config.settings[0].name == "007"
    assert list(config.settings[0].countries) == ["NO", "NA", "null", "1.0", "on"]


def test_overrides_merge_but_never_mix_two_sources_of_pools(plan, write):
    write("a.csv", ARCS)
    assert plan("pools: {count: 3, pairs: 500}", pools={"count": 5}).study.config.pools.pairs == 500
    sources = plan("pools: {count: 3}", pools={"files": ["a.csv"]}).pool_files.values()
    assert [source.path for source in sources] == ["a.csv"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("concept: [shapley]", "unknown key 'concept'; did you mean 'concepts'"),
        (
            "concepts: [tau, shapely]",
            r"concepts\[1\]: unknown concept 'shapely'; did you mean 'shapley'",
        ),
        ("pools: {cuont: 3}", "pools: unknown key 'cuont'; did you mean 'count'"),
        ("pools: {count: 0}", "pools.count: should be greater than or equal to 1"),
        ("pools: {count: 2, files: [a]}", "'count' and 'files' cannot be used together"),
        ("pools: {files: ['data/*.xml']}", r"pools.files\[0\]: 'data/\*.xml' matches no file"),
        ("pools: {pairs: 30}", "8 countries in the ratio 1 need at least 32 pairs"),
        ("pools: {count: 2.000}", "pools.count: .*write thousands as 2000"),
        ("pools: {pairs: 2.000}", "pools.pairs: .*write thousands as 2000"),
        ("programme: {rounds: 1.000}", "programme.rounds: .*write thousands as 1000"),
        ("orders: 2.000", "orders: .*write thousands as 2000"),
        ("settings: {name: a, countries: {A: 2.000, B: 5}}", "write thousands as 2000"),
        ("settings: {name: a, countries: {A: {pairs: 5, altruists: 1.000}}}", "thousands as 1000"),
        ("programme: {rounds_in_pool: 1.000}", "rounds_in_pool: should be 1 to 1000"),
        ("seed: 1\nseed: 2", "line 3: the key 'seed' appears twice"),
        ("seed: [1", "line 3: not valid YAML"),
        ("format_version: 2", "reads version 1, not 2"),
        ("concepts: []", "concepts: is empty"),
        ("concepts: [tau, tau]", "'tau' is listed twice"),
        ("concepts: [banzhaf*]\nscenarios: [d1]", "needs one with credits"),
        ("settings: [{name: a}, {name: a}]", "'a' is listed twice"),
        ("settings: [{name: a, n_countries: [25]}]", r"shapley needs all 2\^25 coalitions"),
        ("concepts: benefit\nsettings: [{name: a, n_countries: 61}]", "2 to 60 countries"),
        ("settings: [{name: a, countries: {A: 5}, questions: partners}]", "at least two countries"),
        ("settings: [{name: a, countries: {A: 5, a: 5}}]", "'a' is spelt 'A'"),
        ("settings: [{name: a, countries: {A: 5, B: {pairs: 5, joins: 25}}}]", "B joins after"),
        ("settings: [{name: a, countries: {A: 5, B: {joins: 2}}}]", "B needs a number of pairs"),
        ("exchanges: {max_cycle: 7}", "exchanges.max_cycle: should be 2 to 6 or 'unbounded'"),
        ("exchanges: {max_cycle: unbounded, max_chain: 2}", "max_chain must be 0 or 'unbounded'"),
        ("exchanges: {max_cycle: unbounded, max_countries: 2}", "max_countries needs a max_cycle"),
        ("exchanges: {max_cycle: 3}\nsettings: {name: a, n_countries: 21}", "is 20 countries"),
        (
            "exchanges: {max_cycle: unbounded}\n"
            "settings: {name: a, countries: {A: 5, NO: {pairs: 5, max_cycle: 2}}}",
            "NO has a limit of its own",
        ),
        (
            "settings: {name: a, exchanges: {max_cycle: unbounded}, priorities: short-exchanges}",
            "short-exchanges needs a max_cycle",
        ),
        ("settings: {name: a, priorities: [score]}", "pools.scores: uniform"),
        ("settings: {name: a, priorities: [wait]}", "did you mean 'waiting'"),
        (
            "settings: {name: a, countries: {NO: 5, SE: 5}, closed_borders: [[NO, DK]]}",
            "closed_borders: unknown country 'DK'",
        ),
        ("settings: {name: a, closed_borders: [NO, SE]}", "a border is two countries"),
        ("programme: {accounts: done}", "programme.accounts: unknown kind of accounts"),
        ("settings: [{name: a, sheet: s.csv}]", "give that in pools.files"),
        ("settings: [{name: a, countries: {A: {population: uk}}}]", "did you mean 'uk2022'"),
        ("settings: [{name: a, countries: {A: {population: {pra: {0.5: 0.8}}}}}]", "sum to 0.8"),
        (
            "settings: {name: a, countries: {A: {population: {blood_groups: {O: 1},pra: {0: 1}}}}}",
            "would suit their own recipient",
        ),
    ],
)
def test_a_mistake_is_named_with_its_location(text, message, plan):
    with pytest.raises(InputError, match=rf"^study\.yaml.*{message}"):
        plan(text)


def test_scores_are_looked_for_before_any_job(plan, write):
    text = "pools: {files: a.csv}\nsettings: {name: a, countries: {A: 1, B: 1}, priorities: score}"
    for arcs, message in (
        (ARCS, "has no scores"),
        ("from,to,score\n1,2,3\n2,1,\n", "from '2' to '1'"),
    ):
        write("a.csv", arcs)
        with pytest.raises(InputError, match=rf"^a\.csv: .*{message}"):
            check_plan(plan(text))


def test_settings_of_the_same_countries_share_their_draws_whatever_their_rules(plan):
    job_plan = plan(
        "pools: {count: 1}\nsettings:\n- {name: a, countries: {A: 30, B: 20}}\n"
        "- {name: b, countries: {B: {pairs: 20, altruists: 4}, A: 30}, exchanges: {max_chain: 2}}"
    )
    cases = [
        next(Batch(experiment, range(1)).iter_replications())
        for experiment in job_plan.experiments.values()
    ]
    pools = [case.pool for case in cases]
    one, other = (case.instances[0] for case in cases)
    assert pools[1].arcs[: len(pools[0].arcs)].tolist() == pools[0].arcs.tolist()
    assert other.country.tolist() == one.country.tolist() + [1] * 4
    assert other.arrival[:50].tolist() == one.arrival.tolist()
    assert (one.lottery_seed, one.failure_seed) == (other.lottery_seed, other.failure_seed)


def test_a_name_cannot_leave_the_results_directory(plan):
    with pytest.raises(InputError, match="names a directory"):
        plan("", name="../up")


@pytest.mark.parametrize("entry", ["data [1]", "data [1]/*[0-9].csv", "data*/[ab]*.csv"])
def test_a_directory_gives_its_pools_and_a_path_is_first_taken_as_written(entry, plan, write):
    pools = [write("data [1]/a2.csv", ARCS), write("data [1]/a10.csv", ARCS + "3,1\n")]
    write("data [1]/README.md", "Two pools")
    write("data [1]/s.csv", "pair,country\n1,A\n2,B\n3,B\n")
    job_plan = plan(f"pools: {{files: '{entry}'}}\nsettings: {{name: a, sheet: 'data [1]/s.csv'}}")
    assert [source.path for source in job_plan.pool_files.values()] == list(map(str, pools))


def test_a_pool_counts_once(plan, write):
    write("a.csv", ARCS)
    assert len(plan("pools: {files: ['*.csv', a.csv]}").pool_files) == 1
    write("b.csv", ARCS)
    with pytest.raises(InputError, match=r"b\.csv is a copy of a\.csv"):
        plan("pools: {files: ['*.csv']}")


@pytest.mark.parametrize(
    ("arrivals", "expected"),
    [
        (("3", "1,0"), [3, 1]),
        (("3", ""), "line 3: no arrival"),
        (("25", "1"), "line 2: the arrival 25 is after"),
    ],
)
def test_a_sheet_gives_countries_and_arrivals(arrivals, expected, plan, write):
    pool = read_pool(write("a.csv", ARCS))
    write("s.csv", "pair;country;arrival\n1;NO;{}\n2;NA;{}\n".format(*arrivals))

    def sample_instance():
        (experiment,) = plan(
            "pools: {files: a.csv}\nsettings: {name: a, sheet: s.csv, countries: {NO: {joins: 2}}}"
        ).experiments.values()
        return next(Batch(experiment, range(1)).iter_replications(pool)).instances[0]

    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            sample_instance()
    else:
        instance = sample_instance()
        assert (instance.countries, instance.joins.tolist()) == (("NA", "NO"), [1, 2])
        assert (instance.country.tolist(), instance.arrival.tolist()) == ([1, 0], expected)


def test_a_changed_sheet_renames_only_its_jobs(plan, write):
    write("a.csv", ARCS)
    text = "pools: {files: a.csv}\nsettings: [{name: a, sheet: s.csv}, {name: b, n_countries: 2}]"
    write("s.csv", "pair,country\n1,A\n2,B\n")
    before = plan(text)
    write("s.csv", "pair,country\n1,B\n2,A\n")
    after = plan(text)
    assert after.pool_files == before.pool_files
    assert [
        after.experiments[key].setting for key in after.experiments.keys() - before.experiments
    ] == ["a"]


@pytest.mark.parametrize(
    "larger",
    [
        "settings: {name: a, n_countries: 24}",
        "pools: {count: 1, pairs: 20000}",
        "exchanges: {max_cycle: 3}",
        "exchanges: {max_cycle: unbounded}",
        "pools: {count: 20000}",  # each job's two Snakemakes hold the whole plan
    ],
)
def test_a_larger_study_asks_a_cluster_for_more(larger, plan):
    small, large = (
        resources.request_resources(
            p, resources.estimate_batch(Batch(next(iter(p.experiments.values())), range(1)))
        )
        for p in (plan(""), plan(larger))
    )
    assert large.megabytes > small.megabytes
    assert large.minutes > small.minutes


def test_a_jobs_parameters_can_be_read_by_another_python(plan, write):
    write("a.csv", ARCS)
    write("s.csv", "pair,country\n1,A\n2,B\n")
    job_plan = plan("pools: {files: a.csv}\nsettings: {name: a, sheet: s.csv}")
    assert b"pathlib" not in pickle.dumps(
        [job_plan.pool_files, job_plan.experiments, job_plan.input_digests]
    )


def test_init_writes_a_config_and_never_replaces_one(write, command):
    assert command("init", "my study")[0] == 0
    assert read_config([Path("my study/config/config.yaml")]).settings[0].is_named
    write("my study/config/config.yaml", "name: mine")
    assert command("init", "my study")[0] == 2
    assert Path("my study/config/config.yaml").read_text() == "name: mine"


def test_a_population_says_what_it_draws_and_rounded_shares_are_scaled(plan, caplog):
    population = "{blood_groups: {O: 0.55, A: 0.31, B: 0.12, AB: 0.03}, pra: {0.1: 0.7, 0.9: 0.3}}"
    job_plan = plan(
        f"settings: {{name: a, countries: {{A: {{pairs: 9, population: {population}}}}}}}"
    )
    check_plan(job_plan)
    assert "A: the shares of blood_groups sum to 1.01, and are scaled to 1." in caplog.text
    ((typed, _),) = next(iter(job_plan.experiments.values())).source.groups
    drawn = typed.sample_pairs(200_000, np.random.default_rng(1))
    match = re.search(
        r"have (.*?)% recipients of group O, for the 54.5% .* PRA of (\d+)%", caplog.text
    )
    truth = [100 * (drawn.recipient_group == 0).mean(), 100 * drawn.pra.mean()]
    assert [*map(float, match.groups())] == pytest.approx(truth, abs=0.6)


def test_a_studys_provenance_serves_as_its_config(write, caplog):
    config = read_config([ROOT / "config/examples/chains.yaml"])
    record = build_provenance(config, {}, {"a.csv": "0"})
    record["packages"]["numpy"] = "1.0"
    file = write("provenance.json", json.dumps(record))
    assert read_config([file]).to_dict() == config.to_dict()
    warn_about_version_changes(file, config, {"a.csv": "1"})
    assert f"versions: numpy 1.0, now {np.__version__}; a.csv has changed." in caplog.text
