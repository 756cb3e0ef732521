"""Nelder–Mead in the unit cube. SciPy's calls its objective itself, so it can't be driven by ask and tell."""

import numpy as np

from ...arrays import Floats
from .machine import Moves, Search

MOST_STEPS = 150


def _simplex(x: Floats, enough: float) -> Moves:
    values = np.array((yield x))
    for _ in range(MOST_STEPS):
        order = np.argsort(-values, kind="stable")
        x, values = x[order], values[order]
        if values[0] - values[-1] <= enough or np.ptp(x, axis=0).max() < 1e-7:
            return
        centre = x[:-1].mean(axis=0)
        reflected, expanded, outside, inside = (np.clip(centre + k * (centre - x[-1]), 0, 1) for k in (1, 2, 0.5, -0.5))
        point, value = reflected, (yield reflected[None])[0]
        if value > values[0]:
            further = (yield expanded[None])[0]
            if further > value:
                point, value = expanded, further
        elif value <= values[-2]:
            # On a face of the cube, a reflection can land on a vertex, which would flatten the simplex.
            usable = value > values[-1] and not (x == reflected).all(axis=1).any()
            point, to_beat = (outside, value) if usable else (inside, values[-1])
            value = (yield point[None])[0]
            if value <= to_beat:
                x[1:] = (x[0] + x[1:]) / 2
                values[1:] = yield x[1:]
                continue
        x[-1], values[-1] = point, value


def polish(start: Floats, edges: Floats, enough: float) -> Search:
    """Climb from `start` until the simplex's values differ by at most `enough`.

    The first simplex reaches along `edges`, or against one that would leave the cube.
    """
    leaves = ((start + edges > 1) | (start + edges < 0)).any(axis=1, keepdims=True)
    return Search(_simplex(np.clip(np.vstack([start, start + np.where(leaves, -edges, edges)]), 0, 1), enough))
