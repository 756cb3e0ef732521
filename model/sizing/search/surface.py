"""A search for jagged values: fit a smooth surface to a cloud of points, and draw the next cloud around its top.

Nelder–Mead would shrink onto the first small peak that it met. The fit sees through those, and the clouds still come
upon the highest of them.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from .machine import Moves

REACHES = 0.4, 0.25, 0.15, 0.1, 0.06, 0.04  # of the clouds, as shares of each size
MOST_SHIFTS = 4  # clouds that only follow a top that lay on the rim of the last


def _terms(places: Floats) -> Floats:
    first, second = np.triu_indices(places.shape[1])
    return np.hstack([np.ones((len(places), 1)), places, places[:, first] * places[:, second]])


class Surface:
    """`edges_at(point, reach)` spans a cloud. `points` and `values` are those known already, which spare new ones."""

    def __init__(
        self, start: Floats, edges_at: Callable[[Floats, float], Floats], points: Floats, values: Floats
    ) -> None:
        self.top, self._edges_at, self._points, self._values = start, edges_at, points, values
        self.roughness = 0.0  # how far the values of the last clouds lay from their surface, as a root mean square
        self._random = np.random.default_rng(0)

    def _cloud(self, edges: Floats, count: int, is_free: np.ndarray) -> Floats:
        shares = (self._random.permuted(np.tile(np.arange(count), (len(edges), 1)), axis=1).T + 0.5) / count
        return np.clip(self.top + ((2 * shares - 1) @ edges) * is_free, 0, 1)

    def _places(self, points: Floats, edges: Floats) -> Floats:
        return np.linalg.solve(edges.T, (points - self.top).T).T

    def moves(self, floor: float) -> Moves:
        """Values under the `floor` are of points that can't be built."""
        is_free, reaches, shifts = np.ones(len(self.top), bool), list(REACHES), 0
        yield self.top[None]
        while reaches and is_free.any():
            edges = self._edges_at(self.top, reaches[0])
            wanted = (is_free.sum() + 1) * (is_free.sum() + 2) // 2 + 3
            known = np.count_nonzero(np.abs(self._places(self._points, edges)).max(axis=1) <= 1)
            cloud = self._cloud(edges, max(min(wanted, 2 * wanted - known), 0), is_free)
            if len(cloud):
                self._points, self._values = np.vstack([self._points, cloud]), np.append(self._values, (yield cloud))
            places = self._places(self._points, edges)
            weights = np.exp(-np.square(places).max(axis=1) / 2) * (self._values > floor)
            if (self._values <= floor)[np.abs(places).max(axis=1) <= 1].any() or np.count_nonzero(
                weights > 0.1
            ) < wanted:
                top = self._points[self._values.argmax()]  # no surface follows the edge of what is feasible
            else:
                level = np.where(weights > 0, self._values - self._values.max(), 0.0)
                fit = np.linalg.lstsq(_terms(places) * weights[:, None], level * weights, rcond=1e-9)[0]
                self.roughness = float(np.sqrt(np.average(np.square(_terms(places) @ fit - level), weights=weights**2)))
                dense = self._cloud(edges, 2000, is_free)
                top = dense[(_terms(self._places(dense, edges)) @ fit).argmax()]
            is_on_rim = np.abs(self._places(top[None], edges)).max() > 0.9
            is_free &= ~((top == self.top) & ((top == 0) | (top == 1)))
            self.top, shifts = top, shifts + is_on_rim
            reaches = reaches if is_on_rim and shifts <= MOST_SHIFTS else reaches[1:]
        yield self.top[None]
