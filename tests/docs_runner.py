"""Running a page of the manual as its reader would, in the current directory.

- In a ``console`` block, each ``$`` line is run, and must print the lines below it. There ``...``
  matches any text. Standard error is ignored, except that of ``ikep run``.
- A block below ``<!-- save as PATH -->`` is written to that file.
- In a notebook, each cell is run, and must give its stored output.

An ``sh`` block installs something or takes minutes, and is not run.
"""

import ast
import io
import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from string import Template
from typing import NamedTuple

from paths import ROOT

from ikep.cli import main

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(?:<!-- save as (\S+) -->\n)?```(\S*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Step(NamedTuple):
    command: str
    expected: str
    actual: str

    @property
    def is_match(self):
        pattern = ".*".join(map(re.escape, re.split(r"\.\.\.\n", self.expected)))
        return bool(re.fullmatch(pattern, self.actual, re.DOTALL))


def find_blocks(page, language):
    return [
        text
        for _, block_language, text in BLOCK.findall(page.read_text("utf-8"))
        if block_language == language
    ]


def run_page(page):
    """Run the steps of ``page``, and yield each with its output."""
    return _run_cells(page) if page.suffix == ".ipynb" else _run_commands(page)


def _run_commands(page):
    variables = {}
    for path, language, text in BLOCK.findall(page.read_text("utf-8")):
        if path:
            Path(path).write_text(text, "utf-8")
        elif language == "console":
            for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                source, _, expected = step.partition("\n")
                yield Step(source, expected, _run_command(source, variables))


def _run_command(source, variables):
    match shlex.split(Template(source.removeprefix("./run ")).substitute(variables), comments=True):
        case ["cd", directory]:
            os.chdir(directory)
            return ""
        case [assignment] if "=" in assignment:
            variables.update([assignment.split("=", 1)])
            return ""
        case ["ikep", "run", *arguments]:  # it replaces its process with Snakemake
            command = [sys.executable, "-m", "ikep", "run", *arguments]
            process = subprocess.run(command, capture_output=True, text=True, timeout=600)
            assert process.returncode == 0, process.stderr
            return process.stdout + process.stderr
        case ["python", *arguments]:
            return subprocess.check_output([sys.executable, *arguments], text=True, timeout=600)
        case ["pdflatex", *_] as command:
            return subprocess.check_output(command, text=True, timeout=600)
        case ["ikep", *arguments]:
            with redirect_stdout(io.StringIO()) as printed:
                assert main(arguments) == 0, source
            return printed.getvalue()
    raise AssertionError(f"the tests cannot run {source!r}")


def _run_cells(notebook):
    names = {}
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            source = "".join(cell["source"])
            results = [out for out in cell["outputs"] if out["output_type"] == "execute_result"]
            expected = "".join(line for out in results for line in out["data"]["text/plain"])
            yield Step(source, expected, _evaluate_cell(source, names))


def _evaluate_cell(code, names):
    """As in Jupyter, a cell shows the value of its last line, unless that ends in a semicolon."""
    *before, last = ast.parse(code).body
    if not isinstance(last, ast.Expr) or code.endswith(";"):
        exec(code, names)
        return ""
    exec(ast.unparse(before), names)
    return repr(eval(ast.unparse(last), names))
