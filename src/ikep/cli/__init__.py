"""The ``ikep`` command. Each subcommand is a module with a ``main``, imported when it is used."""

import argparse
import io
import logging
import sys
from collections.abc import Sequence
from importlib import import_module

import ikep
from ikep.errors import ComputationError, InputError, format_error
from ikep.progress import enable_progress

INTERRUPTED = 130  # the exit code with which a shell reports SIGINT
COMMANDS = {
    "init": "start a study in a directory, with a commented config",
    "run": "run the study in the current directory; takes Snakemake's arguments",
    "crossmatch": "compute the compatibility graph from the countries' sheets of patients",
    "inspect": "count a pool's pairs, altruists, exchanges and possible transplants",
    "match": "match one round of a real programme, with credits",
    "verify": "check a round against your own copies of its inputs, or a settlement",
    "settle": "record the outcomes of a round's transplants, and correct its credits",
    "ledger": "put rounds and settlements in order, and show the accounts over time",
    "generate": "write a random pool as JSON",
}


class _WarningFormatter(logging.Formatter):
    """A note that bears on patients' safety is logged as an error, and stands out."""

    def format(self, record: logging.LogRecord) -> str:
        label = "WARNING" if record.levelno >= logging.ERROR else "note"
        return f"ikep: {label}: {record.getMessage()}"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="ikep",
        description="Balanced international kidney exchange: cycles and chains, shared fairly.\n"
        "A tool for research and planning; not a clinical system.",
        epilog="commands:\n" + "\n".join(f"  {name:12}{what}" for name, what in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        suggest_on_error=True,
    )
    parser.add_argument("--version", action="version", version=f"ikep {ikep.__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="see below")
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    command = parser.parse_args(arguments[:1] or ["--help"]).command
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal lacks
    handler = logging.StreamHandler()
    handler.setFormatter(_WarningFormatter())
    logging.basicConfig(handlers=[handler])
    command_parser = argparse.ArgumentParser(
        f"ikep {command}", description=COMMANDS[command], suggest_on_error=True
    )
    try:
        with enable_progress():
            return import_module(f"ikep.cli.{command}").main(command_parser, arguments[1:]) or 0
    except (InputError, ComputationError, OSError) as error:
        print(f"ikep: error: {format_error(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("ikep: error: out of memory; see the limits in the manual", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ikep: interrupted", file=sys.stderr)
        return INTERRUPTED
