"""The study's `controller` section, as workers receive it."""

from typing import NamedTuple

HISTORY, PERFECT, FORECAST, SERIES = "history", "perfect", "forecast", "series"
HISTORY_DAYS = 56  # before the first day it has seen the data's last ones, as if the year repeated


class Control(NamedTuple):
    load_forecast: str  # HISTORY, PERFECT or SERIES
    pv_forecast: str  # or FORECAST
    replan_minutes: int
    prices_known_from: int  # minutes after midnight
    scenarios: int
    hold_share: float
    demand_margin: float
    reserve_margin: float

    @property
    def is_perfect(self) -> bool:
        return self.load_forecast == self.pv_forecast == PERFECT
