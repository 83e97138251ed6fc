"""The result of one check that did not fail."""

from enum import StrEnum
from typing import NamedTuple

# Whether a check shares no code with the command that wrote the directory, or reruns that code.
INDEPENDENT, REPEATED = "[independent]", "[repeated]"


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    UNCONFIRMED = "UNCONFIRMED"


class CheckResult(NamedTuple):
    message: str
    verdict: Verdict = Verdict.OK
