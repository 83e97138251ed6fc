"""The config's key ``figures``."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from ikep.errors import format_unknown_choice
from ikep.files.validation import DECIMAL_COMMA, Section


def _validate_rc(parameters: dict[str, Any]) -> dict[str, Any]:
    if not parameters:
        return parameters
    from matplotlib import RcParams, rcParamsDefault  # slow, and most configs do not need it

    for key, value in parameters.items():
        if key not in rcParamsDefault:
            suggestion, _, _ = format_unknown_choice(
                "rc parameter", key, rcParamsDefault
            ).partition(" (choices")
            raise ValueError(suggestion)
        RcParams({key: value})  # raises ValueError for an invalid value
    return parameters


class FigureOptions(Section):
    width_inches: Annotated[float, Field(ge=3, le=20), DECIMAL_COMMA] = 6.5
    """The width of every figure. A column of a two-column paper has about 3.3."""
    rc: Annotated[dict[str, Any], AfterValidator(_validate_rc)] = {}
    """Matplotlib's rc parameters, as in `{font.family: serif, font.size: 8}`."""
