"""From a figure in some new years to the range that it will have in a real one."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..dispatch.setup import Inputs
from ..inputs.years import CHOICES, Sample, data_years

QUANTILES = 0.1, 0.5, 0.9


@cache
def student_quantiles(freedom: int) -> Floats:
    """Of Student's t, at the QUANTILES. SciPy has them, but importing it would add a fifteenth to a short run.

    With t = √freedom · tan θ, the density of θ is in proportion to a power of its cosine.
    """
    edges = np.linspace(0, min(np.pi / 2, 12 / np.sqrt(freedom)), 100_001)
    shares = np.append(0.0, (np.cos((edges[1:] + edges[:-1]) / 2) ** (freedom - 1)).cumsum())
    sides = 2 * np.array(QUANTILES) - 1
    return np.sign(sides) * np.sqrt(freedom) * np.tan(np.interp(np.abs(sides) * shares[-1], shares, edges))


class Spread(NamedTuple):
    mean: float
    variance: float  # from year to year
    doubt: float  # the variance of the mean, since the data and the new years are only samples
    new_years: int

    def quantiles(self, weights: Floats | float = 1.0) -> Floats:
        """Of one more year; or of a mean of further years, with these weights."""
        deviation = np.sqrt(self.doubt + self.variance * np.sum(np.square(weights)))
        return self.mean + student_quantiles(max(self.new_years - 1, 1)) * deviation


def spread_of(inputs: Inputs, samples: Sequence[Sample], new: Floats, measured: Floats) -> Spread:
    """`new` is the figure in each of the `samples`. `measured` is that in the data's years, if there are several."""
    by_year: dict[Sample, list[float]] = {}
    for sample, value in zip(samples, new.tolist(), strict=True):
        if np.isfinite(value):
            by_year.setdefault(Sample(sample.first, sample.days), []).append(value)
    if (count := sum(map(len, by_year.values()))) < 2:
        return Spread(np.nan, np.nan, np.nan, count)
    means = np.array([np.mean(own) for own in by_year.values()])
    # New years take turns at the choices. So their mean takes less than one degree of freedom, and after a round none.
    freedom = sum(min((len(own) - 1) * CHOICES / (CHOICES - 1), len(own)) for own in by_year.values())
    within = sum(np.var(own) * len(own) for own in by_year.values()) / max(freedom, 1)
    mean, between, years = means.mean(), 0.0, max(inputs.calendar.days / 365, 1.0)
    if (is_known := np.isfinite(measured)).sum() > 1:
        between = measured[is_known].var(ddof=1)
        # Where there are more years than samples, those that were drawn from need not be typical.
        if (is_drawn := is_known & [year in by_year for year in data_years(inputs.calendar)]).any():
            mean += measured[is_known].mean() - measured[is_drawn].mean()
    # New years miss what lasts for months. The data's own show that, but they are few.
    variance = max(within, between)
    # More years of weather say nothing more about the load.
    of_data = between / years + (variance - between) if inputs.weather_years else variance / years
    return Spread(float(mean), float(variance), float(of_data + variance / count), count)
