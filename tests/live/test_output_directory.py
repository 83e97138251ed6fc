"""An output directory is validated first, and replaced as a whole by one writer."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ikep.live.match
from ikep.files.atomic_write import write_all_or_none

MATCH = "match", "arcs.csv", "--countries=countries.csv"
OLD, NEW = {"a": "old", "b": "old"}, {"a": "new", "b": "new"}
KILLED_WRITER = f"""
import os, signal, sys
from pathlib import Path
from ikep.files.atomic_write import write_all_or_none

remaining_calls = int(sys.argv[1])

def count_call(event, arguments):
    global remaining_calls
    if event in ("os.rename", "shutil.rmtree"):
        remaining_calls -= 1
        if remaining_calls == 0:
            os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(count_call)
write_all_or_none(Path("out"), {NEW})
"""


@pytest.fixture
def input_files(write):
    write("arcs.csv", "from,to\na,b\nb,a\n")
    write("countries.csv", "pair,country\na,A\nb,B\n")


def list_names(directory):
    return sorted(path.name for path in Path(directory).iterdir())


def read_files(directory):
    return {path.name: path.read_text() for path in Path(directory).glob("[ab]")}


@pytest.mark.parametrize("fatal_call", range(1, 8))
def test_a_killed_writer_leaves_no_mixture_and_the_next_one_cleans_up(fatal_call, write):
    write_all_or_none(Path("out"), OLD)
    write("out/notes.txt", "mine")
    process = subprocess.run([sys.executable, "-c", KILLED_WRITER, str(fatal_call)], timeout=60)
    assert process.returncode == -signal.SIGKILL
    assert read_files("out") in (OLD, NEW) or not Path("out").exists()

    def reject_write():
        raise FileExistsError

    with pytest.raises(OSError, match="cannot be written"):
        write_all_or_none(Path("out"), NEW, validate=reject_write)
    assert read_files("out") in (OLD, NEW)
    assert list_names(".") == ["out"]
    assert list_names("out") == ["a", "b", "notes.txt"]


def test_the_working_directory_can_be_the_output(input_files, command):
    for options in ([], ["--overwrite"]):
        assert command(*MATCH, "--out=.", *options)[0] == 0
        assert {"arcs.csv", "round.json"} <= set(list_names("."))
        assert not list(Path().glob(".*"))


def test_of_two_concurrent_commands_only_one_writes(input_files, command, monkeypatch):
    run_match = ikep.live.match.run_match

    def run_after_other_command(inputs):
        monkeypatch.setattr(ikep.live.match, "run_match", run_match)
        assert command(*MATCH, "--seed=2", "--out=1")[0] == 0
        return run_match(inputs)

    monkeypatch.setattr(ikep.live.match, "run_match", run_after_other_command)
    assert command(*MATCH, "--out=1")[0] == 2
    assert '"seed": 2' in Path("1/round.json").read_text()


def test_an_unwritable_output_fails_before_the_solve(input_files, command, monkeypatch):
    monkeypatch.setattr(ikep.live.match, "run_match", None)
    code, _, errors = command(*MATCH, "--out=arcs.csv/round")
    assert (code, "cannot be written" in errors) == (1, True)
