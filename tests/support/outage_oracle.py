"""An outage from every step, simulated as the design describes it. It shares no code with the product."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Backup:
    """`critical` and `sources` are by step. `rules` has the study's battery keys."""

    critical: np.ndarray
    sources: np.ndarray
    step_hours: float
    energy: float
    power: float
    rules: dict
    generator: float = 0.0
    fuel_hours: float = 1e9

    def survives(self, stored, hours):
        """For each start, with this much in store then."""
        stored, tank = np.array(stored, float), np.full(len(self.critical), self.generator * self.fuel_hours)
        into, out_of = self.rules["charge_efficiency"], self.rules["discharge_efficiency"]
        alive, tiny = np.ones(len(stored), bool), 1e-9 * (self.energy + self.power + self.generator)
        for later in range(int(np.ceil(hours / self.step_hours))):
            span = min(self.step_hours, hours - later * self.step_hours)
            lack = np.roll(self.critical - self.sources, -later)
            fits = np.clip((self.rules["soc_max"] * self.energy - stored) / into / span, 0, self.power)
            burnt = np.clip(lack + fits, 0, np.minimum(self.generator, tank / span))
            tank, lack = tank - burnt * span, lack - burnt
            stored += span * np.where(lack > 0, -lack / out_of, np.minimum(-lack, fits) * into)
            alive &= (lack <= self.power + tiny) & (stored >= self.rules["soc_min"] * self.energy - tiny)
        return alive

    def reserve(self, hours):
        """By bisection; inf where a full battery is not enough."""
        low, high = (np.full(len(self.critical), self.rules[key] * self.energy) for key in ("soc_min", "soc_max"))
        is_possible = self.survives(high, hours)
        for _ in range(45):
            middle = (low + high) / 2
            enough = self.survives(middle, hours)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(is_possible, low, np.inf)
