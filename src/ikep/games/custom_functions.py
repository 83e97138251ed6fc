"""Loading and calling a user's function, and validating a custom solution concept's result."""

import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ikep.array_types import Floats
from ikep.errors import ComputationError, InputError, format_unknown_choice
from ikep.games.game import Game
from ikep.games.player_values import align_by_country

type CustomFunction = Callable[..., Any]

SUM_TOLERANCE = 1e-6  # of an allocation's sum, relative to v(N); enough for single precision


def load_function(file: Path, name: str) -> CustomFunction:
    """Run ``file`` and return its function ``name``. Only a user's own config may lead here."""
    try:
        namespace = runpy.run_path(str(file))
    except (Exception, SystemExit) as error:
        raise InputError(f"{file}: cannot be run: {_describe_error(error, str(file))}") from None
    if not callable(namespace.get(name)):
        functions = [key for key, value in namespace.items() if callable(value)]
        raise InputError(f"{file}: {format_unknown_choice('function', name, functions)}")
    function: CustomFunction = namespace[name]
    return function


def call_function(description: str, function: CustomFunction, *arguments: object) -> Any:
    """Return ``function(*arguments)``, or raise a ComputationError that has ``description``."""
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        file = getattr(getattr(function, "__code__", None), "co_filename", "")
        raise ComputationError(f"{description} raised {_describe_error(error, file)}") from error


def compute_custom_allocation(name: str, function: CustomFunction, game: Game) -> Floats | None:
    """Return the validated allocation of the concept ``name``, or None where it is undefined."""
    game.coalition_values()  # so that a failure of ikep's is not attributed to the function
    description = f"the concept {name!r}"
    result = call_function(description, function, game)
    if result is None:
        return None
    shares = align_by_country(result, game.countries, f"the result of {description}")
    country_count, total = game.n_players, game.marginal_values.total
    if shares.shape != (country_count,):
        count = len(shares) if shares.ndim == 1 else f"an array of shape {shares.shape} as"
        raise InputError(f"{description} returned {count} shares for {country_count} countries")
    if not np.isfinite(shares).all():
        raise InputError(f"{description} returned NaN or infinity: {shares.tolist()}")
    excess = shares.sum() - total
    if abs(excess) > SUM_TOLERANCE * max(total, 1):
        raise InputError(
            f"{description} returned shares that sum to {shares.sum():.9g}, and v(N) is {total}"
        )
    return shares - excess / country_count


def _describe_error(error: BaseException, file: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    line_numbers = [frame.lineno for frame in frames if frame.filename == file]
    location = f" ({Path(file).name}, line {line_numbers[-1]})" if line_numbers else ""
    return f"{type(error).__name__}: {error}{location}"
