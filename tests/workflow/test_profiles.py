"""The arguments that `ikep run` gives Snakemake, under a user's profile."""

import pytest
from snakemake.cli import parse_args

from ikep.cli.run import build_snakemake_arguments


@pytest.mark.parametrize("directory", ["profiles/default", "mine"])
@pytest.mark.parametrize(("profile", "expected_cores"), [("cores: 1", 1), ("retries: 2", None)])
def test_profile_sets_the_cores_or_else_all_are_used(directory, profile, expected_cores, write):
    write(f"{directory}/config.yaml", profile)
    arguments = build_snakemake_arguments(["--profile", "mine"] if directory == "mine" else [])
    _, options = parse_args(arguments)
    assert ("--cores=all" in arguments) == (expected_cores is None)
    assert expected_cores in (None, options.cores)
    assert options.logger == ["ikep"]
