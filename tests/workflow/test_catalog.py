"""The files that describe the workflow to the catalog and to editors are true and current."""

import html
import json
import re

import pytest
import yaml
from jsonschema import Draft202012Validator
from paths import ROOT
from studies import Study

from ikep.study.config.json_schema import format_config_schema

SCHEMA = ROOT / "workflow/schemas/config.schema.json"


def find_schema_errors(text):
    validator = Draft202012Validator(json.loads(SCHEMA.read_text()))
    return [error.json_path for error in validator.iter_errors(yaml.safe_load(text))]


def test_the_schema_is_that_of_the_model():
    renew = f"python -m ikep.study.config.json_schema > {SCHEMA.relative_to(ROOT)}"
    assert SCHEMA.read_text() == format_config_schema(), f"Renew it: {renew}"
    Draft202012Validator.check_schema(json.loads(SCHEMA.read_text()))


@pytest.mark.parametrize(
    "file",
    [*sorted(ROOT.glob("config/**/*.yaml")), ROOT / "src/ikep/cli/starter.yaml"],
    ids=lambda file: file.name,
)
def test_the_schema_accepts_the_shipped_configs(file):
    assert find_schema_errors(file.read_text()) == []


@pytest.mark.parametrize(
    ("text", "expected_paths"),
    [
        ("concepts: tau\nsettings: {name: 2024, countries: {A: 9, B: {pairs: 5}}}", []),
        ("programme: {attrition: '0,1', rounds_in_pool: unlimited}", []),
        ("concepts: [shapely]", ["$.concepts"]),
        ("scenarios: []", ["$.scenarios"]),
        ("pools: {count: 0}", ["$.pools.count"]),
        ("pools: {preset: uk}", ["$.pools.preset"]),
        ("programme: {round: 6}", ["$.programme"]),
    ],
)
def test_the_schema_takes_the_models_short_forms_and_finds_mistakes(text, expected_paths):
    assert find_schema_errors(f"name: s\n{text}") == expected_paths


def test_rule_diagram_has_the_edges_of_the_rulegraph(tmp_path):
    (tmp_path / "a.csv").write_text("from,to\n1,2\n2,1\n")
    asking = {"name": "n", "countries": {"A": 1, "B": 1}, "questions": "partners"}
    studies = [{"pools": {"count": 2}}, {"pools": {"files": "a.csv"}, "settings": asking}]
    fitted = {"pairs_a_year": 9, "observed": {"pool": 9}, "calibrate": "leaving_a_year"}
    in_years = asking | {"countries": {"A": fitted, "B": fitted}}
    studies.append({"pools": {"count": 1}, "programme": {"years": 1}, "settings": in_years})
    arrows = set()
    for config in studies:
        graph = Study(tmp_path, name="s", **config).run("--rulegraph")
        names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
        arrows |= {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    picture = html.unescape((ROOT / "workflow/rules.svg").read_text())
    drawn = set(re.findall(r"<title>(\w+)->(\w+)</title>", picture))
    assert drawn == {(a, b) for a, b in arrows if b not in ("all", "default")}
