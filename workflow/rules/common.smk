# The resolved study, its job list, and the helpers that the rules share.

import os
import sys
from functools import cache
from math import ceil
from pathlib import Path

from ikep.errors import InputError, format_error
from ikep.files.atomic_write import slugify
from ikep.report.registry import list_items
from ikep.report.table_writer import LAYOUTS_FILE
from ikep.reproduction.scope import find_comparable_settings
from ikep.study.config.command_line import get_config_files, restore_typed_name
from ikep.study.config.loader import parse_config, load_study
from ikep.study.config.resolver import resolve_study
from ikep.study.jobs.files import AnswerFiles, RecordFiles
from ikep.study.planning import resources as cost_model
from ikep.study.planning.code_digests import STAGES, compute_stage_digest
from ikep.study.planning.job_list import JobList
from ikep.study.planning.job_plan import JobPlan
from ikep.study.planning.preflight import check_plan
from ikep.study.planning.provenance import warn_about_version_changes
from ikep.study.results.store import get_result_keys, list_result_tables

CODE = {name: compute_stage_digest(stage) for name, stage in STAGES.items()}
ROOT = Path(workflow.snakefile).parents[2]
OWN_SNAKEFILES = ROOT.joinpath("Snakefile"), ROOT.joinpath("workflow", "Snakefile")
IS_IMPORTED = Path(workflow.main_snakefile) not in OWN_SNAKEFILES


def read_study():
    if IS_IMPORTED:
        return resolve_study(parse_config(config, "the module's config"), "the module's config")
    # There is no `configfile:` directive, which would merge the preview into a user's study. The
    # files are read again because Snakemake's YAML turns Norway, NO, into False.
    files, given = get_config_files(workflow.overwrite_configfiles), workflow.config_settings
    return load_study(files, restore_typed_name(given.config, given.config_args))


try:
    STUDY = read_study()
    PLAN = JobPlan(STUDY, CODE["simulation"])
    if workflow.is_main_process:
        check_plan(PLAN)
    if workflow.is_main_process and not IS_IMPORTED:
        for file in get_config_files(workflow.overwrite_configfiles):
            warn_about_version_changes(file, STUDY.config, PLAN.input_digests)
except (InputError, OSError) as error:
    print(f"ikep: error: {format_error(error)}", file=sys.stderr, flush=True)
    os._exit(2)  # Snakemake would answer any exception, SystemExit too, with a traceback

config = STUDY.config.to_dict()  # a new dict, so that an importer's stays as it is

RESULTS = Path("results", STUDY.config.name)
WORK = RESULTS.joinpath("work")
LOGS = RESULTS.joinpath("logs")
ENVIRONMENT = "../../envs/environment.yaml"
ITEMS = list_items(STUDY)
FIGURES = [item for item in ITEMS if item.plot]
TABLES = [item for item in ITEMS if item.tabulate]
REPORT_RESOURCES = cost_model.request_resources(PLAN, cost_model.estimate_aggregation(PLAN))
IS_REPORT_LOCAL = cost_model.count_runs(PLAN) < cost_model.MAX_LOCAL_RUNS
# The outputs of these rules have fixed names, so a stamp of this state tells when they are stale.
RESULT_STATE = get_result_keys(STUDY.config), [*PLAN.experiments, *PLAN.counterfactuals]
STAMPS = {
    "aggregate": (CODE["aggregation"], RESULT_STATE),
    "compare_with_paper": CODE["report"],
    "write_tables": CODE["report"],
    "plot_figures": (CODE["report"], config["figures"]),
    "write_report": (CODE["report"], RESULT_STATE, config),
}
REPORTED_STAMP = f"{WORK}/stamps/reported"  # the stamp with which the report was last written
# In its own report Snakemake would read these as wildcards or markup, and it has no escape.
INERT_CHARACTERS = str.maketrans("{}<>", "｛｝＜＞")


def to_result_path(name):
    return str(RESULTS.joinpath(name))


def to_work_paths(paths):
    return [str(WORK.joinpath(path)) for path in paths]


def get_stamp_path(rule_name):
    """Return an input that hooks.smk renews when the rule's config, jobs or code have changed."""
    return f"{WORK}/stamps/{rule_name}"


def to_disk_path(path):
    """Return the real location of a result, since an importer may give the module a prefix."""
    return Path(rules.aggregate.output.manifest).parent.joinpath(Path(path).relative_to(RESULTS))


def get_work_directory(wildcards):
    return to_disk_path(WORK)


def get_max_batch_size():
    """Return the batch size above which some of this machine's cores would have no job."""
    pool_count = PLAN.pools_per_experiment * (len(PLAN.experiments) + len(PLAN.counterfactuals))
    if workflow.non_local_exec:
        return pool_count
    try:
        return ceil(pool_count / workflow.cores)
    except WorkflowError:  # no cores are given, as for --report, and no job will run
        return pool_count


@cache
def get_job_list():
    return JobList(PLAN, to_disk_path(WORK), get_max_batch_size())


def get_job(rule_name, wildcards):
    return get_job_list().get_job(rule_name, wildcards.job)


def get_resources(rule_name, wildcards):
    return cost_model.request_resources(PLAN, get_job(rule_name, wildcards).cost)


def get_report_inputs(wildcards):
    """Return the manifests from which the report is made, and the tables that they list."""
    stages = [rules.aggregate.output]
    if find_comparable_settings(STUDY):
        stages.append(rules.compare_with_paper.output)
    return {
        "manifests": [stage.manifest for stage in stages],
        "tables": [table for stage in stages for table in stage.tables],
    }


def get_item_path(item, directory, suffix):
    return to_result_path(f"{directory}/{item.name}.{suffix}")


def add_to_report(path, item, directory):
    """Mark ``path`` for `snakemake --report`."""
    caption = item.format_caption(STUDY.config.preview).translate(INERT_CHARACTERS)
    return report(
        path,
        caption=f"../report/{directory}.rst",
        category=slugify(item.setting) if item.setting else item.chapter.title,
        subcategory=directory.capitalize(),
        labels={"Caption": caption},
    )


def list_page_outputs():
    outputs = {
        "page": to_result_path("report.html"),
        "headlines": to_result_path("headlines.txt"),
        "provenance": to_result_path("provenance.json"),
        "stamp": REPORTED_STAMP,
    }
    if STUDY.named_settings:
        outputs["appendix"] = to_result_path("appendix.html")
        outputs["briefs"] = directory(to_result_path("briefs"))
    if find_comparable_settings(STUDY):
        outputs["paper_index"] = to_result_path("README.md")
    return outputs
