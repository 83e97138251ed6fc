"""The manual tells the truth: its commands print what it shows, and its references are current."""

import re
import runpy
import shutil

import docs_runner
import matplotlib
import pytest
import yaml
from docs_runner import PAGES
from paths import ROOT

import ikep
from ikep.study.config.model import Config
from ikep.study.config.sections import Setting

WITH_COMMANDS = [page for page in PAGES if "```console" in page.read_text("utf-8")]
references = runpy.run_path(str(ROOT / "docs/references.py"))


def get_page_name(page):
    return str(page.relative_to(ROOT))


def build_page_param(page):
    starts_snakemake = "$ ikep run" in page.read_text("utf-8")
    return pytest.param(page, id=get_page_name(page), marks=[pytest.mark.slow] * starts_snakemake)


@pytest.mark.parametrize(
    "page", [*map(build_page_param, WITH_COMMANDS), build_page_param(ROOT / "docs/notebook.ipynb")]
)
def test_a_reader_sees_what_the_page_shows(page, write, caplog):
    for directory in ("config/examples", "docs/by-hand", "docs/walkthrough"):
        shutil.copytree(ROOT / directory, directory)
    matplotlib.use("agg")
    step_count = 0
    for step in docs_runner.run_page(page):
        step_count += 1
        if not step.is_match:
            assert step.actual == step.expected, step.command
    assert step_count >= 2
    assert "not read" not in caplog.text


def test_a_step_must_print_all_that_is_shown_and_no_more():
    assert docs_runner.Step("", "...\nb\n...\n", "a\nb\nc\n").is_match
    assert not docs_runner.Step("", "...\nb\n", "a\nb\nc\n").is_match
    assert not docs_runner.Step("", "", "a\n").is_match


@pytest.mark.parametrize("page", PAGES, ids=get_page_name)
def test_links_and_the_files_in_commands_exist(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
    files = re.findall(r"\b(?:config|envs)/\S+", "".join(docs_runner.find_blocks(page, "sh")))
    assert [f for f in files if not (ROOT / f).exists()] == []


@pytest.mark.parametrize("text", docs_runner.find_blocks(ROOT / "config/README.md", "yaml"))
def test_the_examples_of_keys_are_valid(text):
    values = yaml.load(text, yaml.BaseLoader)  # all is text, so NO stays a country
    if isinstance(values, list):
        assert Setting.model_validate(values[0]).name == values[0]["name"]
    else:
        assert Config.model_validate({"name": "example"} | values).scenario_names


@pytest.mark.parametrize("name", references["PAGES"])
def test_the_references_are_those_of_the_code(name):
    page = (ROOT / name).read_text("utf-8")
    assert references["regenerate_page"](page) == page, "renew it: ./run python docs/references.py"


@pytest.mark.parametrize(
    "section", [*references["iter_sections"]()], ids=lambda kind: kind.__name__
)
def test_every_key_is_described_and_has_its_table(section):
    assert all(field.description for field in section.model_fields.values())
    assert re.search(rf"references.py: {section.__name__} ", PAGES[1].read_text("utf-8"))


@pytest.mark.parametrize("name", ikep.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(ikep, name).__doc__
    assert name in (ROOT / "docs/library.md").read_text("utf-8")
    assert f":: ikep.{name}" in (ROOT / "docs/api.md").read_text("utf-8")


def test_the_sites_packages_change_no_pin_of_ikep():
    runtime_pins, docs_pins = (
        set(re.findall(r"^([\w-]+)==", (ROOT / directory / "requirements.txt").read_text(), re.M))
        for directory in ("envs", "docs")
    )
    assert "sphinx" in docs_pins
    assert not runtime_pins & docs_pins
