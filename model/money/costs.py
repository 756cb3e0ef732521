"""A study's prices of capital and upkeep, and the terms on which years are compared."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import Design
from .ageing import Ageing, ageing_of
from .finance import Asset, annual_cost, year_weights


class Costs(NamedTuple):
    prices: Design  # capital per unit of each size
    pv_life: float
    battery_life: float
    pv_om: float
    battery_om: float
    rate: float
    horizon: int
    end_health: float
    ageing_method: str

    @property
    def annual_prices(self) -> Floats:
        lives = (self.pv_life, self.battery_life, self.battery_life)
        return np.array(
            [p * annual_cost(life, self.rate, self.horizon) for p, life in zip(self.prices, lives, strict=True)]
        )

    @property
    def ageing(self) -> Ageing:
        return ageing_of(self.end_health, self.battery_life, self.horizon, self.ageing_method)

    @property
    def health_weights(self) -> Floats:
        """The share of each of `ageing.healths` in an equivalent annual value."""
        shares = self.ageing.shares
        return year_weights(self.rate, self.horizon) @ shares if shares.shape[1] > 1 else np.ones(1)

    def assets(self, design: Design) -> list[Asset]:
        pv, energy, power = (size * price for size, price in zip(design, self.prices, strict=True))
        return [(pv, self.pv_life), (energy + power, self.battery_life)]
