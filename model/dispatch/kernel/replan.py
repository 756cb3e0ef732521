"""A controller's plan: the best schedule for the mean of its scenarios, above its reserve, with the starts it has left.

It is made on rows of up to an hour, as long as the prices allow, by the same `solve` as any other day.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..plant import HOLDING_COST, Days, Plant
from .jit import inlined, inner
from .labels import SOLVED
from .reserve import Horizon, left_to_cover_kw, stored_change_kwh
from .step import import_limit
from .stretch import Stretch, lay_out_day, solve
from .workspace import (
    CHANGE,
    CHEAPEST,
    DAY,
    DEAREST,
    ENDS_DAY,
    FLOOR,
    FREE_KW,
    HOLDING,
    MARKET,
    STEP,
    SURCHARGE,
    Workspace,
)

PAST_THE_CAP = 30.0  # times the level of the prices: what the plan pays for a kWh


class Plan(NamedTuple):
    rows: Days  # what it was made on, as one day; and a second, for the market at its end
    stored_kwh: Floats  # by steps ahead: at the end of that step's row
    worth: Floats  # of one more kWh in store then


@inlined
def _for_rows(plant: Plant, step_hours: float, max_starts: float) -> Plant:
    """The plan takes the import limit for one more cap, and so sheds no load."""
    return Plant(
        1.0, plant.battery_kwh, plant.battery_kw, step_hours, plant.charge_efficiency, plant.discharge_efficiency,
        plant.soc_min, plant.soc_max, plant.soc_start, max_starts, plant.battery_export, plant.wear_per_kwh,
        plant.generator_kw, plant.fuel_per_kwh, plant.standby, 0.0, 0.0, np.inf,
    )  # fmt: skip


@inlined
def _row_steps(horizon: Horizon, ahead: int, most: int) -> int:
    """The most steps, up to `most`, over which no price changes. A row has the lowest of its steps' limits."""
    for h in range(1, ahead):
        if horizon.import_price[h] != horizon.import_price[h - 1] or horizon.feed_in[h] != horizon.feed_in[h - 1]:
            while h % most:
                most //= 2
    return most


@inner
def _lay_out(work: Workspace, horizon: Horizon, rows: int, width: int, plant: Plant, stored: float, out: Days) -> float:
    """Returns the least charge that the battery could end with."""
    level, is_capped, most, least = 1e-9, False, stored, stored
    low, high = plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh
    own = _for_rows(plant, plant.step_hours * width, 0.0)
    lay_out_day(work, 0, out, 0, rows)
    for row in range(rows):
        first, net_kw, pv_kw, cap_kw, limit_kw, export_kw = row * width, 0.0, 0.0, np.inf, np.inf, np.inf
        for h in range(first, first + width):
            pv_kw, cap_kw = pv_kw + horizon.pv_kw[h], min(cap_kw, horizon.cap_kw[h])
            limit_kw, export_kw = min(limit_kw, horizon.import_limit_kw[h]), min(export_kw, horizon.export_limit_kw[h])
            net_kw += horizon.mean_kw[h]
        net_kw, cap_kw = net_kw / width, min(cap_kw, import_limit(plant, limit_kw))
        pv_kw, price, feed_in = max(pv_kw / width, -net_kw), horizon.import_price[first], horizon.feed_in[first]
        out.load_kw[0, row], out.pv_per_kw[0, row] = net_kw + pv_kw, pv_kw
        out.import_price[0, row], out.feed_in[0, row] = price, feed_in
        out.import_limit_kw[0, row], out.export_limit_kw[0, row] = limit_kw, export_kw
        level, is_capped = max(level, abs(price), abs(feed_in), plant.fuel_per_kwh), is_capped or cap_kw < np.inf
        # No floor is higher than the battery could reach under the cap.
        most = min(max(most + stored_change_kwh(own, cap_kw - left_to_cover_kw(own, net_kw, limit_kw)), low), high)
        floor_kwh = min(horizon.reserve_kwh[first + width - 1], most)
        can_give_kw = net_kw + pv_kw + export_kw if plant.battery_export else max(net_kw, 0.0)
        least = max(least + stored_change_kwh(own, -can_give_kw), floor_kwh)
        work.marks[row, FREE_KW], work.marks[row, FLOOR] = cap_kw, floor_kwh
    for row in range(rows):
        price = out.import_price[0, row]
        work.marks[row, SURCHARGE] = max(price, out.feed_in[0, row], 0.0) - price + PAST_THE_CAP * level
        # Of plans that cost the same, the fullest is the safest against a peak, and the emptiest has room for the sun.
        out.holding_price[0, row] = HOLDING_COST * level * (-1.0 if is_capped else 1.0)
    out.holding_price[1, 0] = HOLDING_COST * level
    return least


@inner
def replan(
    work: Workspace,
    horizon: Horizon,
    ahead: int,
    most_width: int,
    to_midnight: int,
    is_closed: bool,
    plant: Plant,
    stored: float,
    out: Plan,
) -> None:
    """If the horizon `is_closed`, it ends as near `soc_start` as it can. If not, what is left is worth what the
    cheapest hour would take to store it."""
    width = _row_steps(horizon, ahead, most_width)
    rows, hours = ahead // width, plant.step_hours * width
    closing = _lay_out(work, horizon, rows, width, plant, stored, out.rows)
    for row in range(to_midnight // width - 1, rows, int(24 / hours)):
        work.steps[row, ENDS_DAY] = 1
    count, worth = rows, np.inf
    for row in range(rows):
        worth = min(worth, out.rows.import_price[0, row])
    if not is_closed:
        work.steps[rows, DAY], work.steps[rows, STEP], work.steps[rows, ENDS_DAY] = 1, MARKET, 1
        work.marks[rows, SURCHARGE], work.marks[rows, FLOOR], count = worth, 0.0, rows + 1
    status, stretch = SOLVED, Stretch(count, stored, closing, count)
    for max_starts in (plant.max_starts, np.inf):  # a reserve may take more starts than are left
        status, _ = solve(work, out.rows, _for_rows(plant, hours, max_starts), stretch)
        if status == SOLVED:
            break
    for row in range(count - 1, -1, -1):
        worth = min(max(worth, work.marks[row, CHEAPEST]), work.marks[row, DEAREST])
        for h in range(row * width, min((row + 1) * width, ahead)):
            out.stored_kwh[h] = closing if status == SOLVED else stored
            out.worth[h] = worth - work.marks[row, HOLDING] if status == SOLVED else np.nan
        closing -= work.marks[row, CHANGE]
