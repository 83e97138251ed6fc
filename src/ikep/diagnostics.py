"""Diagnostics: what a reader found in its input, with a code that determines the severity."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ikep.diagnostic_codes import DIAGNOSTIC_CODES, Severity
from ikep.errors import InputError

log = logging.getLogger(__name__)

MAX_LISTED_ERRORS = 200


@dataclass(frozen=True)
class Diagnostic:
    """One finding about an input.

    ``location`` names the file and the line, cell or key. ``message`` gives the cause and, for an
    error, the edit or option that resolves it. Both may contain patients' data.
    """

    code: str
    severity: Severity
    location: str
    message: str

    def __str__(self) -> str:
        return f"{self.location}: {self.message}" if self.location else self.message

    @property
    def summary(self) -> str:
        """The description of ``code``, which contains no patients' data."""
        return DIAGNOSTIC_CODES[self.code].summary


class DiagnosticError(InputError):
    """An input has errors. ``diagnostics`` lists them, and the message has one line for each."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        lines = [str(item) for item in self.diagnostics[:MAX_LISTED_ERRORS]]
        if omitted_count := len(self.diagnostics) - len(lines):
            lines.append(f"{omitted_count:,} more errors are not listed.")
        return "\n".join(lines)


class DiagnosticCollector:
    """Accumulates the diagnostics of one command, so that one run reports all errors."""

    def __init__(self) -> None:
        self._diagnostics: dict[Diagnostic, None] = {}  # an ordered set

    def add(self, code: str, location: str, message: str) -> None:
        """Record a diagnostic with the severity that ``DIAGNOSTIC_CODES`` assigns to ``code``."""
        self.extend([Diagnostic(code, DIAGNOSTIC_CODES[code].severity, location, message)])

    def extend(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Record ``diagnostics``, skipping duplicates."""
        self._diagnostics.update(dict.fromkeys(diagnostics))

    @property
    def errors(self) -> list[Diagnostic]:
        return [item for item in self._diagnostics if item.severity is Severity.ERROR]

    @property
    def warnings(self) -> list[Diagnostic]:
        return [item for item in self._diagnostics if item.severity is Severity.WARNING]

    def raise_if_errors(self) -> None:
        """Raise DiagnosticError if any error has been recorded."""
        if self.errors:
            raise DiagnosticError(self.errors) from None

    @contextmanager
    def capture_errors(self) -> Iterator[None]:
        """Record an InputError that the block raises, and continue after the block."""
        try:
            yield
        except DiagnosticError as error:
            self.extend(error.diagnostics)
        except InputError as error:
            self.add("invalid-input", "", str(error))

    def log_warnings(self) -> None:
        """Log each recorded warning. Commands and public functions call this; readers do not."""
        for warning in self.warnings:
            log.warning("%s", warning)


def build_error(code: str, location: str, message: str) -> DiagnosticError:
    """Return the exception for one error after which parsing cannot continue."""
    return DiagnosticError([Diagnostic(code, DIAGNOSTIC_CODES[code].severity, location, message)])


@contextmanager
def collect_diagnostics(parent: DiagnosticCollector | None) -> Iterator[DiagnosticCollector]:
    """Yield a new collector, whose diagnostics are added to ``parent`` when the block ends.

    Raises DiagnosticError if the block has recorded an error or raised an InputError. Errors that
    ``parent`` had before do not count, so one invalid file does not hide the errors of the next.
    """
    collector = DiagnosticCollector()
    with collector.capture_errors():
        yield collector
    if parent is not None:
        parent.extend([*collector.errors, *collector.warnings])
    collector.raise_if_errors()
