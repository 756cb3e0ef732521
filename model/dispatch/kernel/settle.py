"""From a battery plan to the flows and the bill, against the PV that really came."""

from ...arrays import Floats, Ints
from ..columns import (
    BAD_DAYS,
    CHARGED,
    CURTAILED,
    DISCHARGED,
    EXPORTED,
    GENERATED,
    IMPORTED,
    LOST_HOURS,
    PEAK,
    PURCHASE,
    PV,
    REVENUE,
    UNSERVED,
)
from ..plant import Days, Plant
from .arrays import bare
from .jit import entry, inlined
from .span import CLOSING, OPENING
from .step import Step, backup_kw, best_grid_kw, discharge_limit, step_at


@inlined
def possible_kw(step: Step, plant: Plant, wanted_kw: float, stored: float) -> tuple[float, float]:
    """The battery power nearest to the wanted one that the battery and the grid rules allow, and the new charge."""
    gain, drain = plant.charge_efficiency * plant.step_hours, plant.step_hours / plant.discharge_efficiency
    load_kw, pv_kw = step.load_kw, step.pv_kw
    power = min(wanted_kw, step.import_limit_kw + step.generator_kw + step.lost_kw - load_kw + pv_kw)
    power = max(power, -discharge_limit(plant, load_kw - pv_kw), -load_kw - step.export_limit_kw)
    if power > 0:
        power = min(power, max(plant.soc_max * plant.battery_kwh - stored, 0.0) * (1 / gain))
        stored += power * gain
    elif power < 0:
        power = max(power, min(step.floor_kwh - stored, 0.0) * (1 / drain))
        stored += power * drain
    return power, stored


@inlined
def import_under_level(step: Step, plant: Plant, power_kw: float, level_kw: float) -> tuple[float, float]:
    """The import of a plant that defends a demand level as it goes, and the cap to settle that step with.

    The generator helps to hold the level. Load is shed only for the grid's limit.
    """
    cap_kw = min(level_kw, step.import_limit_kw)
    grid_kw = best_grid_kw(step, power_kw, cap_kw)
    cap_kw = min(max(cap_kw, grid_kw - step.generator_kw), step.import_limit_kw)
    made, lost = backup_kw(step, plant, grid_kw, cap_kw)
    return max(grid_kw - made - lost, 0.0), cap_kw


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

    To keep to the import limit the battery charges less or discharges more; a day whose import still passes the limit
    is BAD. `cap_kw`, with one column or one for each step, starts the generator, sheds load, and stops import by
    choice, at a negative price. Energy missing or left at midnight is priced at the day's lowest import price.
    `flows` is `[row, flow, step]`, and is left alone if it has no rows.
    """
    days, cap_kw, plan_kw, midnight_kwh, totals, flows = bare((days, cap_kw, plan_kw, midnight_kwh, totals, flows))
    hours = plant.step_hours
    by_step = cap_kw.shape[1] > 1
    for row in range(len(chosen)):
        day, stored = chosen[row], midnight_kwh[row, OPENING]
        purchase = revenue = made = curtailed = charged = discharged = imported = exported = generated = peak = 0.0
        lowest, unserved, lost_steps, is_bad = days.import_price[day, 0], 0.0, 0.0, False
        for t in range(plan_kw.shape[1]):
            step = step_at(days, day, t, plant)
            load, pv, price, feed_in = step.load_kw, step.pv_kw, step.import_price, step.feed_in
            power, stored = possible_kw(step, plant, plan_kw[row, t], stored)
            cap = min(cap_kw[row, t * by_step], step.import_limit_kw)
            grid, fuelled, lost = best_grid_kw(step, power, cap), 0.0, 0.0
            if step.generator_kw > 0 or step.lost_kw > 0:
                fuelled, lost = backup_kw(step, plant, grid, cap)
                unserved, lost_steps = unserved + lost, lost_steps + (lost > 1e-7 * load)
            bought, sold = max(grid - fuelled - lost, 0.0), max(-grid, 0.0)
            spilt = max(grid - (load + power - pv), 0.0)
            is_bad |= bought > days.import_limit_kw[day, t] * (1 + 1e-9) + 1e-6 + 1e-9 * plant.battery_kwh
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
                out = flows[row]  # in the order of FLOWS
                out[0, t], out[1, t], out[2, t], out[3, t], out[4, t] = pv, spilt, charge, discharge, bought
                out[5, t], out[6, t], out[7, t], out[8, t] = sold, stored, fuelled, lost
        totals[row, PURCHASE] = purchase * hours + lowest * (midnight_kwh[row, CLOSING] - stored)
        totals[row, REVENUE] = revenue * hours
        totals[row, PV], totals[row, CURTAILED] = made * hours, curtailed * hours
        totals[row, CHARGED], totals[row, DISCHARGED] = charged * hours, discharged * hours
        totals[row, IMPORTED], totals[row, EXPORTED] = imported * hours, exported * hours
        totals[row, PEAK], totals[row, GENERATED] = peak, generated * hours
        totals[row, UNSERVED], totals[row, LOST_HOURS] = unserved * hours, lost_steps * hours
        totals[row, BAD_DAYS] = plant.keeps_limit if is_bad else 0.0
