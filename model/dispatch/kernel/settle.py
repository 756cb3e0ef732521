"""From a battery plan to the flows and the bill, against the PV that really came."""

from ...arrays import Floats, Ints
from ..columns import CHARGED, CURTAILED, DISCHARGED, EXPORTED, IMPORTED, PEAK, PURCHASE, PV, REVENUE
from ..plant import Days, Plant
from .jit import entry
from .step import best_grid_kw, discharge_limit


@entry
def settle_days(
    days: Days, chosen: Ints, plant: Plant, cap_kw: Floats, plan_kw: Floats, totals: Floats, flows: Floats
) -> None:
    """Follow `plan_kw` as far as the battery's limits and the grid rules allow; the grid takes the rest.

    To keep to the import limit the battery charges less or discharges more; a PEAK still above the limit
    means that the day is infeasible. The demand cap is no grid rule: it only stops import by choice, at
    a negative price. Energy missing or left at midnight is priced at the day's lowest import price.
    `flows` is `[row, flow, step]`, and is left alone if it has no rows.
    """
    hours = plant.step_hours
    gain, drain = plant.charge_efficiency * hours, hours / plant.discharge_efficiency
    per_gain, per_drain = 1 / gain, 1 / drain
    low, high = plant.soc_min * plant.battery_kwh, plant.soc_max * plant.battery_kwh
    for row in range(len(chosen)):
        day, cap = chosen[row], min(cap_kw[row], plant.import_limit_kw)
        stored = start = plant.soc_start * plant.battery_kwh
        purchase = revenue = made = curtailed = charged = discharged = imported = exported = peak = 0.0
        lowest = days.import_price[day, 0]
        for t in range(plan_kw.shape[1]):
            load, pv = days.load_kw[day, t], days.pv_per_kw[day, t] * plant.pv_kw
            price, feed_in = days.import_price[day, t], days.feed_in[day, t]
            power = min(plan_kw[row, t], plant.import_limit_kw - load + pv)
            power = max(power, -discharge_limit(plant, load - pv), -load - plant.export_limit_kw)
            if power > 0:
                power = min(power, max(high - stored, 0.0) * per_gain)
                stored += power * gain
            elif power < 0:
                power = max(power, min(low - stored, 0.0) * per_drain)
                stored += power * drain
            grid = best_grid_kw(load + power, pv, price, feed_in, cap, plant.export_limit_kw)
            bought, sold, spilt = max(grid, 0.0), max(-grid, 0.0), max(grid - (load + power - pv), 0.0)
            charge, discharge = max(power, 0.0), max(-power, 0.0)
            purchase += price * bought
            revenue += feed_in * sold
            made += pv
            curtailed += spilt
            charged += charge
            discharged += discharge
            imported += bought
            exported += sold
            peak, lowest = max(peak, bought), min(lowest, price)
            if len(flows):
                for flow, value in enumerate((pv, spilt, charge, discharge, bought, sold, stored)):
                    flows[row, flow, t] = value
        totals[row, PURCHASE] = purchase * hours + lowest * (start - stored)
        totals[row, REVENUE] = revenue * hours
        totals[row, PV], totals[row, CURTAILED] = made * hours, curtailed * hours
        totals[row, CHARGED], totals[row, DISCHARGED] = charged * hours, discharged * hours
        totals[row, IMPORTED], totals[row, EXPORTED] = imported * hours, exported * hours
        totals[row, PEAK] = peak
