"""The months or years over which a demand charge measures its peak."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints


class Periods(NamedTuple):
    edges: Ints  # each period's first day, and the day after the last
    prices: Floats  # per kW of peak, on the scale of the days' bills

    @property
    def chosen(self) -> Ints:
        return np.arange(self.edges[0], self.edges[-1])

    def part(self, first: int, stop: int, year_scale: float) -> "Periods":
        """Some of them, with their prices turned from a year's to those of the calendar's days."""
        return Periods(self.edges[first : stop + 1], self.prices[first:stop] / year_scale)

    def total(self, by_day: Floats) -> Floats:
        return np.add.reduceat(by_day, self.edges[:-1] - self.edges[0])

    def highest(self, by_day: Floats) -> Floats:
        return np.maximum.reduceat(by_day, self.edges[:-1] - self.edges[0])

    def spread(self, by_period: np.ndarray) -> np.ndarray:
        return by_period.repeat(self.edges[1:] - self.edges[:-1])
