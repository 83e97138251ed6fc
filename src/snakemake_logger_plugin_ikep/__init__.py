"""A logger plugin for Snakemake: one progress bar in place of a line for each job.

Snakemake finds it by this package's name, and profiles/default turns it on. When there is nothing
to do, Snakemake runs no hook, so the plugin then shows the findings that the workflow handed it.
"""

import sys
from dataclasses import dataclass, field
from logging import WARNING, LogRecord
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

from ikep.progress import create_progress_bar, enable_progress

# How far a job of each rule moves the bar. Other jobs count as 1.
PROGRESS_WEIGHTS = {"simulate": 10, "ask": 15, "calibrate": 5, "plot_figures": 5}
HIDDEN_MESSAGE_PREFIXES = (
    "Assuming unrestricted",
    "Using shell",
    "Conda environments: ig",
)  # not shown
NOTHING_TO_DO_PREFIX = "Nothing to be done"


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):  # type: ignore[misc]
    off: bool = field(default=False, metadata={"help": "Show Snakemake's own output."})


class LogHandler(LogHandlerBase):  # type: ignore[misc]
    writes_to_file = has_formatter = needs_rulegraph = False
    has_filter = True

    def __post_init__(self) -> None:
        self._bar: Any = None
        self._weights: dict[int, int] = {}
        self._causes: set[str] = set()
        self._stored_findings = ""

    @property
    def writes_to_stream(self) -> bool:
        """If not, Snakemake prints as it does without a plugin."""
        output_settings = self.common_settings
        is_quiet = {"all", "progress"} & {str(topic) for topic in output_settings.quiet or ()}
        return not (
            self.settings.off or output_settings.dryrun or output_settings.verbose or is_quiet
        )

    def emit(self, record: LogRecord) -> None:
        if not self.writes_to_stream:
            return
        details = vars(record)
        match details.get("event"):
            case LogEvent.RUN_INFO if "stats" in details:
                self._start_bar({r: n for r, n in details["stats"].items() if r != "total"})
            case LogEvent.JOB_INFO:
                self._weights[details["jobid"]] = PROGRESS_WEIGHTS.get(details["rule_name"], 1)
            case LogEvent.JOB_FINISHED if self._bar is not None:
                self._bar.update(self._weights.pop(details["job_id"], 0))
            case LogEvent.JOB_ERROR | LogEvent.GROUP_ERROR:
                self._print_cause(details)
            case _ if "stored_findings" in details:
                self._stored_findings = details["stored_findings"]
            case _ if record.getMessage().startswith(NOTHING_TO_DO_PREFIX):
                print(record.getMessage() + self._stored_findings, file=sys.stderr, flush=True)
            case _ if "is_outcome" in details:
                self._close_bar()
                self._print_record(record)
            case _ if record.levelno >= WARNING:
                self._print_record(record)
            case None if self._bar is None and "quietness" not in details:
                if not record.getMessage().startswith(HIDDEN_MESSAGE_PREFIXES):
                    self._print_record(record)

    def close(self) -> None:
        self._close_bar()
        super().close()

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _start_bar(self, jobs: dict[str, int]) -> None:
        total = sum(PROGRESS_WEIGHTS.get(rule, 1) * count for rule, count in jobs.items())
        title = f"Running {sum(jobs.values()):,} jobs"
        if not sys.stderr.isatty():
            print(f"{title}.", file=sys.stderr, flush=True)
        with enable_progress():
            self._bar = create_progress_bar(title, total)

    def _print_cause(self, details: dict[str, Any]) -> None:
        """A job says itself why it failed; a cluster that refuses or ends one says so only here."""
        cause = (details.get("rule_msg") or "").partition(" sbatch call:")[0]
        cause = " ".join(cause.partition("For further error details")[0].split())
        if cause and cause not in self._causes:
            self._causes.add(cause)
            self._print_text(f"ikep: error: {details['rule_name']}: {cause}")

    def _print_record(self, record: LogRecord) -> None:
        self._print_text(self.format(record))

    def _print_text(self, text: str) -> None:
        if self._bar is not None and sys.stderr.isatty():
            self._bar.clear()
        print(text, file=sys.stderr, flush=True)
