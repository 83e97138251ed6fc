"""Helpers that read, forge and run the directories of live rounds."""

import csv
import hashlib
import json
import shutil
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

import pytest

from ikep.diagnostics import DiagnosticError


def read_rows(path):
    """Return the rows of the CSV file at ``path`` as dicts."""
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def edit_and_rehash(directory, name, old, new):
    """Replace ``old`` by ``new`` in the file ``name``, and update the hashes in the record."""
    file, (record,) = Path(directory, name), Path(directory).glob("*.json")
    assert old in file.read_text("utf-8")
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    values = json.loads(record.read_text())
    for output, entry in values["outputs"].items():
        entry["sha256"] = hashlib.sha256(Path(directory, output).read_bytes()).hexdigest()
    record.write_text(json.dumps(values, indent=2))


def read_record(directory):
    """Return the content of the JSON record in ``directory``."""
    (path,) = Path(directory).glob("*.json")
    return json.loads(path.read_text("utf-8"))


def get_warning_codes(directory):
    """Return the codes of the warnings that the round in ``directory`` records."""
    return {warning["code"] for warning in read_record(directory).get("warnings", [])}


def get_error_codes(command_name, *arguments):
    """Run a command that must fail, and return the codes of its diagnostics."""
    with pytest.raises(DiagnosticError) as failure:
        import_module(f"ikep.cli.{command_name}").main(ArgumentParser(), list(map(str, arguments)))
    return [diagnostic.code for diagnostic in failure.value.diagnostics]


def export_credits(directory):
    """Copy the credits of ``directory`` as opening balances, and return the option for them."""
    path = f"{directory}-credits.csv"
    shutil.copyfile(Path(directory, "credits.csv"), path)
    return f"--credits={path}"
