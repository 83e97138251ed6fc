"""The time limit of one independent check."""

from time import monotonic


class VerificationTimeoutError(Exception):
    """An independent check exceeds a limit. The message is the cost, such as "more than 5 s"."""


class Deadline:
    """A point in time, ``timeout_seconds`` after construction."""

    def __init__(self, timeout_seconds: float) -> None:
        self.timeout_seconds = timeout_seconds
        self._end_time = monotonic() + timeout_seconds

    def get_remaining_seconds(self) -> float:
        """Return the time left; raise VerificationTimeoutError if there is none."""
        remaining_seconds = self._end_time - monotonic()
        if remaining_seconds <= 0:
            raise self.build_timeout_error()
        return remaining_seconds

    def raise_if_expired(self) -> None:
        """Raise VerificationTimeoutError if the deadline has passed."""
        self.get_remaining_seconds()

    def build_timeout_error(self) -> VerificationTimeoutError:
        return VerificationTimeoutError(f"more than {self.timeout_seconds:g} seconds")
