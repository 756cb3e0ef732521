"""PV forecasts, per kW of rating."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class ForecastError(NamedTuple):
    noise: float
    offset: float
    bias: float
    draws: int
    seed: int


def forecast(actual: Floats, real: Floats | None, error: ForecastError, draw: int) -> Floats:
    """clip(actual·(1 + offset) + noise·N(0,1), 0, 1), with noise in daylight only; or the real forecast.

    The draws depend on the seed alone. Where the actual output passes the rating, it is the ceiling.
    """
    if real is not None:
        return real
    noise = np.random.default_rng([error.seed, draw]).standard_normal(actual.shape) if error.noise else 0.0
    return np.clip(actual * (1 + error.offset) + error.noise * noise * (actual > 0), 0, np.maximum(actual, 1))


def planned(predicted: Floats, bias: float) -> Floats:
    """min(forecast·(1 + bias), 1): what the day is planned on."""
    return np.minimum(predicted * (1 + bias), np.maximum(predicted, 1))


def accuracy(actual: Floats, draws: Iterable[Floats]) -> list[float]:
    """MAE, RMSE and R² over all steps, nights included, and all draws."""
    mae, mse = np.mean([(np.abs(one - actual).mean(), np.square(one - actual).mean()) for one in draws], axis=0)
    return [mae, mse**0.5, 1 - mse / actual.var() if actual.var() else np.nan]
