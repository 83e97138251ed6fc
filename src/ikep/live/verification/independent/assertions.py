"""Assertions that raise VerificationError."""

from ikep.live.errors import VerificationError

TOLERANCE = 1e-6


def require(condition: object, message: str) -> None:
    """Raise VerificationError with ``message`` unless ``condition`` is true."""
    if not condition:
        raise VerificationError(message)


def require_close(description: str, recorded: float, expected: float) -> None:
    """Raise VerificationError unless ``recorded`` is within ``TOLERANCE`` of ``expected``."""
    require(
        abs(recorded - expected) < TOLERANCE,
        f"{description} is recorded as {recorded:.9g}, and should be {expected:.9g}",
    )
