"""An ageing battery as a weighted mix of batteries that do not age."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

SEARCH_HEALTHS = 3


class Ageing(NamedTuple):
    healths: tuple[float, ...]  # each scales the capacity; 0 is no battery. The first is the first year's.
    shares: Floats  # [year, health]: what each service year is made of
    search_healths: tuple[float, ...]  # the few that a search schedules
    interpolation: Floats  # [health, search health]


@lru_cache(256)
def ageing_of(end_health: float, life: float, horizon: int, method: str) -> Ageing:
    """Health falls linearly from 1 to `end_health` over the life.

    `redispatch` gives each year its mid-year health. `scaled` multiplies the new battery's saving by
    the mean health, which is the mix of that battery and none.
    """
    if method == "scaled" and end_health < 1:
        mean = (1 + end_health) / 2
        return Ageing((1.0, 0.0), np.tile([mean, 1 - mean], (horizon, 1)), (1.0, 0.0), np.eye(2))
    by_year = np.round(1 - (1 - end_health) * ((np.arange(horizon) + 0.5) % life) / life, 12).tolist()
    healths = tuple(dict.fromkeys(by_year))
    shares = np.equal.outer(by_year, healths).astype(float)
    if len(healths) <= SEARCH_HEALTHS:
        return Ageing(healths, shares, healths, np.eye(len(healths)))
    nodes = np.linspace(max(healths), min(healths), SEARCH_HEALTHS)
    scaled = (np.array(healths) - nodes[0]) / (nodes[-1] - nodes[0])
    parabola = np.vander(scaled, SEARCH_HEALTHS) @ np.linalg.inv(np.vander(np.linspace(0, 1, SEARCH_HEALTHS)))
    return Ageing(healths, shares, tuple(nodes.tolist()), parabola)
