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

    def total(self, by_day: Floats) -> Floats:
        return np.add.reduceat(by_day, self.edges[:-1] - self.edges[0])

    def highest(self, by_day: Floats) -> Floats:
        return np.maximum.reduceat(by_day, self.edges[:-1] - self.edges[0])

    def spread(self, by_period: np.ndarray) -> np.ndarray:
        return by_period.repeat(self.edges[1:] - self.edges[:-1])
