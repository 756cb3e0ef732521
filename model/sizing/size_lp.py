"""The bound's small LP: the design with the least weighted sum of costs that are known only by planes under them."""

import numpy as np

from ..arrays import Floats, Ints
from ..design import BATTERY_KWH, SIZES, HoursOfStorage
from ..dispatch.year.planes import CONSTANT, SLOPES
from ..lp import SparseLp


class SizeLp:
    """Over a box of designs within the budget. Sizes and money are scaled to about 1."""

    def __init__(
        self,
        low: Floats,
        high: Floats,
        prices: Floats,
        budget: float,
        hours: HoursOfStorage,
        weights: Floats,
        money: float,
    ) -> None:
        self._low, self._width, self._money, self._lp = low, high - low, money, SparseLp(1e-10)
        self._count = len(weights)
        self._lp.columns(np.zeros(len(SIZES)), 1.0)
        self._lp.columns(-np.inf, np.inf, weights)
        if prices @ high > budget:
            self._lp.dense_rows(-np.inf, (budget - prices @ low) / money, (prices * self._width)[None] / money)
        for limit, sign in zip(hours, (1, -1), strict=True):  # kWh − least · kW ≥ 0, and most · kW − kWh ≥ 0
            if 0 < limit < np.inf and high[BATTERY_KWH]:
                row = sign * np.array([0, 1, -limit]) / high[BATTERY_KWH]
                self._lp.dense_rows(float(-row @ low) - 1e-9, np.inf, (row * self._width)[None])

    def add(self, costs: Ints, planes: Floats) -> None:
        """Each plane lies under the cost at that place in `weights`."""
        slopes = planes[:, SLOPES] / self._money
        matrix = np.hstack([-slopes * self._width, costs[:, None] == np.arange(self._count)])
        self._lp.dense_rows(planes[:, CONSTANT] / self._money + (slopes * self._low).sum(axis=1), np.inf, matrix)

    def solve(self) -> tuple[float, Floats] | None:
        """The least sum, and the design that has it."""
        if not self._lp.solve():
            return None
        shares = np.clip(self._lp.values[: len(SIZES)], 0, 1)
        return self._lp.objective * self._money, self._low + shares * self._width
