"""``ikep init``"""

import shlex
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from ikep.cli.run import get_workflow_directory
from ikep.errors import InputError
from ikep.files.atomic_write import format_csv, write_text
from ikep.pools.patients.sheets.column_synonyms import COLUMNS
from ikep.study.config.command_line import DEFAULT_FILE

CLUSTER_PROFILE = Path("profiles/slurm/config.yaml")
SHEET = Path("data/patients.csv")
GITIGNORE = """\
# Patients' sheets, and outputs that can contain their ids, stay out of git.
/data/
/results/
/round-*/
*.csv
*.xlsx
.snakemake/
"""


def main(parser: ArgumentParser, arguments: Sequence[str]) -> None:
    parser.add_argument(
        "directory", type=Path, metavar="DIR", help="the study's directory, created if needed"
    )
    directory = parser.parse_args(arguments).directory
    config, profile, sheet = (directory / name for name in (DEFAULT_FILE, CLUSTER_PROFILE, SHEET))
    if config.exists():
        raise InputError(f"{config}: exists already, and is left as it is")
    write_text(config, Path(__file__).with_name("starter.yaml").read_text("utf-8"))
    if not profile.exists():
        write_text(profile, (get_workflow_directory() / CLUSTER_PROFILE).read_text("utf-8"))
    if not (directory / ".gitignore").exists():
        write_text(directory / ".gitignore", GITIGNORE)
    # Also where the directory has a .gitignore of its own.
    if not (sheet.parent / ".gitignore").exists():
        write_text(sheet.parent / ".gitignore", "# Patients' data stays out of git.\n*\n")
    if not sheet.exists():
        write_text(sheet, format_csv(COLUMNS, []))
    print(f"Wrote {sheet}, an empty sheet for your own patients. Leave it if you have none.")
    print(f"Wrote {config}. Edit it, and then:\n  cd {shlex.quote(str(directory))}\n  ikep run")
