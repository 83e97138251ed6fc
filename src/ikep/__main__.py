"""The entry point of ``ikep`` and of ``python -m ikep``."""

import os
import sys

from ikep.cli import INTERRUPTED, main


def run_command() -> None:
    exit_code = main()
    if exit_code == INTERRUPTED:
        # A normal exit would wait for the solver's threads, which cannot be interrupted.
        sys.stdout.flush()
        os._exit(exit_code)
    sys.exit(exit_code)


if __name__ == "__main__":
    run_command()
