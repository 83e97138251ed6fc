"""``ikep run``"""

import io
import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from pathlib import Path

from ikep.hashing import PACKAGE
from ikep.study.config.command_line import convert_override, export_config_files

DEFAULT_PROFILE = Path("profiles/default")


def get_workflow_directory() -> Path:
    """Return the Snakefile's directory: inside the package if installed, or else the checkout."""
    packaged = PACKAGE / "_workflow"
    return packaged if packaged.is_dir() else PACKAGE.parents[1]


def main(parser: ArgumentParser, arguments: Sequence[str]) -> None:
    parser.allow_abbrev = False
    parser.epilog = "Every other argument goes to Snakemake: see 'snakemake --help'."
    parser.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        type=Path,
        default=[],
        metavar="FILE",
        help="the study's config (default: config/config.yaml)",
    )
    parser.add_argument(
        "--config",
        "-C",
        nargs="*",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="values in place of the config's, such as programme.rounds=6",
    )
    options, other_arguments = parser.parse_known_args(arguments)
    export_config_files(options.configfile)
    overrides = ["--config", *map(convert_override, options.config)] if options.config else []
    snakemake_arguments = build_snakemake_arguments(other_arguments)
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *overrides, *snakemake_arguments])


def build_snakemake_arguments(arguments: Sequence[str]) -> list[str]:
    """Add ikep's defaults to ``arguments``, below those of any profile of the user's."""
    directory = get_workflow_directory()
    defaults = ["--snakefile", str(directory / "Snakefile")]
    user_profile = os.environ.get("SNAKEMAKE_PROFILE")
    has_profile = any("profile" in item for item in arguments if item.startswith("--"))
    has_local_default = DEFAULT_PROFILE.exists() and Path.cwd() != directory
    if has_local_default:  # Snakemake would use it in place of ikep's
        defaults += ["--profile", str(directory / DEFAULT_PROFILE)]
        if user_profile and not has_profile:
            defaults += ["--profile", user_profile]
    if has_profile or has_local_default or user_profile or "--executor" in " ".join(arguments):
        is_cores_needed = _is_cores_needed([*defaults, *arguments])
    else:
        is_cores_needed = True
    if is_cores_needed:
        defaults.append("--cores=all")  # a later --cores overrides it
    return [*defaults, *arguments]


def _is_cores_needed(arguments: list[str]) -> bool:
    """Return whether the run is local, and neither ``arguments`` nor a profile sets the cores."""
    from snakemake.cli import parse_args  # takes a second, so only where a profile may apply

    with suppress(SystemExit), redirect_stderr(io.StringIO()):  # the real run reports any error
        _, options = parse_args(arguments)
        is_local = options.executor in (None, "local", "dryrun", "touch")
        return is_local and options.cores is None and options.jobs is None
    return False
