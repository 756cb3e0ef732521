"""The runs of days that can be given to different workers."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints


class Blocks(NamedTuple):
    edges: Ints  # each block's first day, and the day after the last

    @property
    def length(self) -> int:
        return len(self.edges) - 1

    @property
    def days(self) -> Ints:
        return np.arange(self.edges[0], self.edges[-1])

    def part(self, first: int, stop: int) -> "Blocks":
        return Blocks(self.edges[first : stop + 1])

    def total(self, by_day: Floats) -> Floats:
        return np.add.reduceat(by_day, self.edges[:-1] - self.edges[0])

    def highest(self, by_day: Floats) -> Floats:
        return np.maximum.reduceat(by_day, self.edges[:-1] - self.edges[0])
