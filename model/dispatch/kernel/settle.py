"""From a battery plan to the flows and the bill, against the PV that really came."""

from ...arrays import Floats, Ints
from ..columns import CHARGED, CURTAILED, DEMAND, DISCHARGED, EXPORTED, GENERATED, IMPORTED, PEAK, PURCHASE, PV, REVENUE
from ..plant import Days, Plant
from .arrays import bare
from .jit import entry, inlined
from .span import CLOSING, OPENING
from .step import best_grid_kw, discharge_limit, generated_kw, generator_limit


@inlined
def possible_kw(plant: Plant, wanted_kw: float, load_kw: float, pv_kw: float, stored: float) -> tuple[float, float]:
    """The battery power nearest to the wanted one that the battery and the grid rules allow, and the new charge."""
    gain, drain = plant.charge_efficiency * plant.step_hours, plant.step_hours / plant.discharge_efficiency
    power = min(wanted_kw, plant.import_limit_kw + generator_limit(plant, load_kw) - load_kw + pv_kw)
    power = max(power, -discharge_limit(plant, load_kw - pv_kw), -load_kw - plant.export_limit_kw)
    if power > 0:
        power = min(power, max(plant.soc_max * plant.battery_kwh - stored, 0.0) * (1 / gain))
        stored += power * gain
    elif power < 0:
        power = max(power, min(plant.soc_min * plant.battery_kwh - stored, 0.0) * (1 / drain))
        stored += power * drain
    return power, stored


@entry
def settle_days(
    days: Days,
    chosen: Ints,
    plant: Plant,
    cap_kw: Floats,
    plan_kw: Floats,
    midnight_kwh: Floats,
    totals: Floats,
    flows: Floats,
) -> None:
    """Follow `plan_kw` as far as the battery's limits and the grid rules allow; the grid takes the rest.

    To keep to the import limit the battery charges less or discharges more; a PEAK still above the limit means that
    the day is infeasible. `cap_kw`, with one column or one for each step, starts the generator, and stops import by
    choice, at a negative price. Energy missing or left at midnight is priced at the day's lowest import price.
    `flows` is `[row, flow, step]`, and is left alone if it has no rows.
    """
    days, cap_kw, plan_kw, midnight_kwh, totals, flows = bare((days, cap_kw, plan_kw, midnight_kwh, totals, flows))
    hours = plant.step_hours
    by_step = cap_kw.shape[1] > 1
    for row in range(len(chosen)):
        day, stored = chosen[row], midnight_kwh[row, OPENING]
        purchase = revenue = made = curtailed = charged = discharged = imported = exported = generated = peak = 0.0
        lowest = days.import_price[day, 0]
        for t in range(plan_kw.shape[1]):
            load, pv = days.load_kw[day, t], days.pv_per_kw[day, t] * plant.pv_kw
            price, feed_in = days.import_price[day, t], days.feed_in[day, t]
            power, stored = possible_kw(plant, plan_kw[row, t], load, pv, stored)
            cap = min(cap_kw[row, t * by_step], plant.import_limit_kw)
            grid = best_grid_kw(load + power, pv, price, feed_in, cap, plant.export_limit_kw)
            fuelled = generated_kw(plant, load, grid, price, cap)
            bought, sold, spilt = max(grid - fuelled, 0.0), max(-grid, 0.0), max(grid - (load + power - pv), 0.0)
            charge, discharge = max(power, 0.0), max(-power, 0.0)
            purchase += price * bought
            revenue += feed_in * sold
            made += pv
            curtailed += spilt
            charged += charge
            discharged += discharge
            imported += bought
            exported += sold
            generated += fuelled
            peak, lowest = max(peak, bought), min(lowest, price)
            if len(flows):
                for flow, value in enumerate((pv, spilt, charge, discharge, bought, sold, stored, fuelled)):
                    flows[row, flow, t] = value
        totals[row, PURCHASE] = purchase * hours + lowest * (midnight_kwh[row, CLOSING] - stored)
        totals[row, REVENUE] = revenue * hours
        totals[row, PV], totals[row, CURTAILED] = made * hours, curtailed * hours
        totals[row, CHARGED], totals[row, DISCHARGED] = charged * hours, discharged * hours
        totals[row, IMPORTED], totals[row, EXPORTED] = imported * hours, exported * hours
        totals[row, PEAK], totals[row, DEMAND], totals[row, GENERATED] = peak, 0.0, generated * hours
