"""The ask/tell form that every search has."""

from collections.abc import Generator

import numpy as np

from ...arrays import Floats

Moves = Generator[Floats, Floats, None]  # yields candidates, a row each, and is sent their values
PATIENCE = 10  # generations


class Search:
    """A pure state machine: `tell(values_of(ask()))` until `done`. Higher values are better.

    With a `tolerance`, it also ends once PATIENCE rounds gain less than that share of the best value.
    """

    def __init__(self, moves: Moves, tolerance: float = 0.0) -> None:
        self._moves, self._tolerance = moves, tolerance
        self._candidates = next(moves)
        self.best, self.best_value = self._candidates[0].copy(), -np.inf
        self.history: list[float] = []  # the best value after each round
        self.done = False

    def ask(self) -> Floats:
        return self._candidates.copy()

    def tell(self, values: Floats) -> None:
        values = np.asarray(values, float)
        if values.max() > self.best_value:
            self.best, self.best_value = self._candidates[values.argmax()].copy(), float(values.max())
        self.history.append(self.best_value)
        try:
            self._candidates = self._moves.send(values)
        except StopIteration:
            self.done = True
        if self._tolerance and len(self.history) > PATIENCE:
            self.done |= self.best_value - self.history[-1 - PATIENCE] <= self._tolerance * abs(self.best_value)
