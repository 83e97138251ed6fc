"""Fitting a country's acceptance and leaving to what its standalone programme really achieved.

The search works on logarithms: of the acceptance and the leaving rate, and of the two statistics.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats
from ikep.limits import MAX_POOLS
from ikep.simulation.arrival_process import ROUNDING_TOLERANCE
from ikep.study.config.published_statistics import ACCEPTANCE, FITTED_TO, LEAVING
from ikep.study.jobs.calibration_results import Fit
from ikep.study.jobs.cohort_source import CohortSource

PAIRS_PER_ITERATION = 6000  # that register in the counted years of all pools together
MIN_POOLS, MAX_CALIBRATION_POOLS = 4, 60
COARSE_SHARE = 4  # the first stage uses one in this many of the pools
MAX_ITERATIONS = 8  # of each stage
# Residuals: at which the first stage ends, at which the second ends, and that count as reached.
COARSE_TOLERANCE, TOLERANCE, REACHED_TOLERANCE = 0.04, 0.015, 0.05
MAX_STEP = 1.0
MIN_INFORMATIVE_STEP = 0.15  # over a shorter one, a statistic's change is mostly chance
DIFFERENCE_STEP = 0.5  # of the finite differences
MIN_SLOPE = 0.03  # of a statistic in its own parameter
START = {ACCEPTANCE: 0.5, LEAVING: 0.4}
RANGES = {ACCEPTANCE: (0.001, 1.0), LEAVING: (0.001, 0.99)}
# A first guess at the Jacobian: of transplants and pool size, in acceptance and leaving.
INITIAL_JACOBIAN = np.array([[0.3, -0.2], [-0.3, -0.7]])


class Calibration(NamedTuple):
    source: CohortSource  # of the one country
    observed: Mapping[str, float]  # for each key that is fitted, its statistic
    point_label: str = ""  # the first sweep point that needs it, unless the base case does

    @property
    def pool_count(self) -> int:
        (spec,) = self.source.specs
        count = int(PAIRS_PER_ITERATION / (spec.model.intake.pairs_a_year * spec.years))
        return min(max(count, MIN_POOLS), MAX_CALIBRATION_POOLS)


def calibrate(calibration: Calibration) -> list[Fit]:
    """Search on a few pools, measure the Jacobian there, and then finish on all pools."""
    keys = [key for key in FITTED_TO if key in calibration.observed]
    observed = np.array([calibration.observed[key] for key in keys])
    pool_count = calibration.pool_count
    coarse_count = max(pool_count // COARSE_SHARE, 1)

    @cache
    def simulate_range(values: tuple[float, ...], first: int, stop: int) -> Floats:
        source = calibration.source.replace_values(0, dict(zip(keys, values, strict=True)))
        # No study reaches these pool numbers.
        statistics = _simulate_statistics(source, range(MAX_POOLS + first, MAX_POOLS + stop))
        return np.column_stack([statistics[key] for key in keys])

    def simulate_pools(point: Floats, is_coarse: bool) -> Floats:
        values = tuple(map(_from_log_scale, keys, point, strict=True))
        rows = simulate_range(values, 0, coarse_count)
        return (
            rows
            if is_coarse
            else np.vstack([rows, simulate_range(values, coarse_count, pool_count)])
        )

    def compute_residuals(point: Floats, is_coarse: bool = False) -> Floats:
        simulated = simulate_pools(point, is_coarse).mean(axis=0)
        return np.log((simulated + 0.1) / (observed + 0.1))  # a statistic may be 0

    def compute_coarse_residuals(point: Floats) -> Floats:
        return compute_residuals(point, is_coarse=True)

    indices = [list(FITTED_TO).index(key) for key in keys]
    jacobian = INITIAL_JACOBIAN[np.ix_(indices, indices)]
    bounds = np.transpose([[_to_log_scale(key, end) for end in RANGES[key]] for key in keys])
    point = np.array([_to_log_scale(key, START[key]) for key in keys])
    point = find_root(compute_coarse_residuals, point, bounds, jacobian, COARSE_TOLERANCE)
    measured = _measure_jacobian(compute_coarse_residuals, point, bounds)
    jacobian = _restore_signs(measured, np.sign(jacobian))
    point = find_root(compute_residuals, point, bounds, jacobian, TOLERANCE)

    statistics, residuals = simulate_pools(point, is_coarse=False), compute_residuals(point)
    is_interior = (bounds[0] < point) & (point < bounds[1])
    errors = _estimate_standard_errors(statistics, jacobian, is_interior)
    fits = []
    for index, key in enumerate(keys):
        value = _from_log_scale(key, point[index])
        slope = value if key == ACCEPTANCE else (1 - value) * np.exp(point[index])
        fits.append(
            Fit(
                key=key,
                value=value,
                figure=FITTED_TO[key],
                observed=float(observed[index]),
                simulated=float(statistics[:, index].mean()),
                is_reached=bool(abs(residuals[index]) <= REACHED_TOLERANCE),
                standard_error=None if np.isnan(errors[index]) else float(slope * errors[index]),
            )
        )
    return fits


def _simulate_statistics(source: CohortSource, pool_numbers: range) -> dict[str, list[float]]:
    """Return, for each key that can be fitted, its statistic in each pool."""
    histories, duration = source.simulate_histories(pool_numbers), source.specs[0].calendar.duration
    counts = [(history.transplant_times > ROUNDING_TOLERANCE).sum() for history in histories]
    return {
        ACCEPTANCE: [count / duration for count in counts],
        LEAVING: [history.pool_sizes.mean() for history in histories],
    }


def find_root(
    compute_residuals: Callable[[Floats], Floats],
    start: Floats,
    bounds: Floats,
    jacobian: Floats,
    tolerance: float,
) -> Floats:
    """Return the best point of Broyden's method within ``bounds``, which are (lower, upper).

    Parameter i answers for residual i. One that is held at a bound stays there, and its residual
    counts neither for convergence nor for the choice of the best point.
    """
    point, residuals, signs = start, compute_residuals(start), np.sign(jacobian)
    best_point, best_error = start, np.inf
    for iteration in range(1, MAX_ITERATIONS + 1):
        must_rise = residuals * signs.diagonal() < 0
        is_free = np.where(must_rise, point < bounds[1], point > bounds[0])
        error = np.abs(residuals[is_free]).max(initial=0)
        if error < best_error:
            best_point, best_error = point, error
        if error <= tolerance or iteration == MAX_ITERATIONS:
            break
        step = np.zeros(len(point))
        step[is_free] = -np.linalg.solve(jacobian[np.ix_(is_free, is_free)], residuals[is_free])
        next_point = np.clip(point + step.clip(-MAX_STEP, MAX_STEP), *bounds)
        step, previous_residuals = next_point - point, residuals
        point, residuals = next_point, compute_residuals(next_point)
        if np.linalg.norm(step) > MIN_INFORMATIVE_STEP:
            surprise = residuals - previous_residuals - jacobian @ step
            jacobian = _restore_signs(jacobian + np.outer(surprise, step) / (step @ step), signs)
    return best_point


def _restore_signs(jacobian: Floats, signs: Floats) -> Floats:
    """The signs are known, and with them the Jacobian always has an inverse."""
    return signs * np.maximum(signs * jacobian, MIN_SLOPE * np.eye(len(signs)))


def _measure_jacobian(
    compute_residuals: Callable[[Floats], Floats], point: Floats, bounds: Floats
) -> Floats:
    columns = []
    for index, direction in enumerate(np.eye(len(point))):
        step = (
            DIFFERENCE_STEP
            if point[index] + DIFFERENCE_STEP <= bounds[1, index]
            else -DIFFERENCE_STEP
        )
        columns.append(
            (compute_residuals(point + step * direction) - compute_residuals(point)) / step
        )
    return np.column_stack(columns)


def _estimate_standard_errors(statistics: Floats, jacobian: Floats, is_interior: Bools) -> Floats:
    """Propagate the pools' sampling error to the parameters (delta method); NaN at a bound."""
    relative = (statistics / (statistics.mean(axis=0) + 0.1))[:, is_interior]
    influences = np.linalg.solve(jacobian[np.ix_(is_interior, is_interior)], relative.T)
    errors = np.full(len(is_interior), np.nan)
    errors[is_interior] = influences.std(axis=1, ddof=1) / np.sqrt(len(statistics))
    return errors


def _to_log_scale(key: str, value: float) -> float:
    return float(np.log(value if key == ACCEPTANCE else -np.log1p(-value)))


def _from_log_scale(key: str, coordinate: float) -> float:
    """Round to three digits, so that the reported value is exactly the simulated one."""
    rate = np.exp(coordinate)
    return float(f"{rate if key == ACCEPTANCE else -np.expm1(-rate):.3g}")
