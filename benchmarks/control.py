"""The controller: against SAM's look-behind dispatch, against re-planning by LPs, and in a sizing."""

import time
from collections.abc import Iterator
from importlib.util import find_spec

import highspy
import numpy as np
from bench import Bench, Row, cores, cost_row, speed_row
from everyday import STUDIES, sized
from scipy.sparse import bmat, csc_array, eye_array

from parksweep.model.arrays import Floats
from parksweep.model.design import PV_KW
from parksweep.model.dispatch.engines import Engines
from parksweep.model.dispatch.plant import Days, Plant
from parksweep.model.dispatch.year.calls import ACTUAL, SEARCHED, evaluation
from parksweep.model.dispatch.year.year import Year
from parksweep.model.tariff.bill import Meter, invoice
from parksweep.model.work.worker import Worker
from parksweep.sweep import load_study, run
from parksweep.sweep.plan import Plan, make_plan

REPLANS = 1000
# What SAM's peak shaving is made for, with a battery that does not age.
SHAVING = {
    "tariff": {
        "periods": [{"name": "all", "price": 0.14}],
        "feed_in": 0.04,
        "demand_charge": {"price_per_kw": 16, "per": "month"},
    },
    "battery.end_of_life_soh": 1,
    "pv.fade_per_year": 0,
    "finance": {"discount_rate": 0.07, "horizon_years": 15},
    "size": {"pv_kw": 4000, "battery_kwh": 3000, "battery_kw": 1500},
    "controller": {},
}


def _our_seconds(plan: Plan) -> float:
    case, worker, times = plan.cases[0], Worker(plan.store.array), []
    for more in range(6):  # a worker would remember the answer for the same design
        design = case.ranges.low.with_size(PV_KW, case.ranges.low.pv_kw + more)
        start = time.perf_counter()
        for call in evaluation(case.setup, design, ACTUAL, SEARCHED):
            worker.answer(case.setup, call)
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:]))


def _by_sam(days: Days, plant: Plant) -> tuple[float, Floats]:
    """The seconds, and the battery's AC power, positive when it charges. Its cells keep their own losses, so its
    converters get the rest of ours."""
    from PySAM import Battery, BatteryTools

    model = Battery.default("CustomGenerationBatteryCommercial")
    BatteryTools.battery_model_sizing(model, plant.battery_kw, plant.battery_kwh, 500, tol=0.1)
    steps = days.load_kw.size
    for name, value in {
        "system_use_lifetime_output": 0, "analysis_period": 1, "batt_replacement_option": 0, "batt_ac_or_dc": 1,
        "gen": (days.pv_per_kw * plant.pv_kw).ravel().tolist(), "load": days.load_kw.ravel().tolist(),
        "crit_load": [0.0] * steps, "batt_room_temperature_celsius": [25.0] * steps,
        "batt_ac_dc_efficiency": 100 * plant.charge_efficiency + 1,
        "batt_dc_ac_efficiency": 100 * plant.discharge_efficiency + 1,
        "batt_minimum_SOC": 100 * plant.soc_min, "batt_maximum_SOC": 100 * plant.soc_max, "batt_initial_SOC": 50,
        "batt_minimum_modetime": 0, "batt_life_model": 0, "batt_calendar_choice": 0,
        "batt_lifetime_matrix": [[depth, cycles, 100] for depth in (20, 80) for cycles in (0, 10_000)],
        "batt_dispatch_choice": 0, "batt_dispatch_load_forecast_choice": 1, "batt_dispatch_wf_forecast_choice": 1,
        "batt_dispatch_auto_can_gridcharge": 1, "batt_dispatch_auto_can_charge": 1,
        "batt_dispatch_charge_only_system_exceeds_load": 0,
    }.items():  # fmt: skip
        model.value(name, value)
    start = time.perf_counter()
    model.execute()
    return time.perf_counter() - start, -np.reshape(model.Outputs.batt_power, days.load_kw.shape)


def _lp_seconds(days: Days, plant: Plant) -> float:
    """For one of the controller's plans: 24 hours under a soft cap, from the last basis. It gets the net load ready
    made, and has no scenarios, reserve or steps between plans to work out."""
    net_kw, price, feed_in = (
        series.reshape(-1, round(1 / plant.step_hours)).mean(axis=1)
        for series in (days.load_kw - days.pv_per_kw * plant.pv_kw, days.import_price, days.feed_in)
    )
    # The columns are charge, discharge, import, import past the cap, export and the charge in store.
    one, every = eye_array(24), np.arange(144, dtype=np.int32)
    storage = [
        -plant.charge_efficiency * one,
        one / plant.discharge_efficiency,
        None,
        None,
        None,
        one - eye_array(24, k=-1),
    ]
    matrix = csc_array(bmat([[-one, one, one, one, -one, None], storage]))
    cap_kw, least = np.quantile(net_kw, 0.97), plant.soc_min * plant.battery_kwh
    most = [plant.battery_kw, plant.battery_kw, cap_kw, np.inf, np.inf, plant.soc_max * plant.battery_kwh]
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.addRows(48, np.zeros(48), np.zeros(48), 0, [], [], [])
    lows = np.repeat([0, 0, 0, 0, 0, least], 24)
    solver.addCols(
        144, np.zeros(144), lows, np.repeat(most, 24), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    stored, start = least, time.perf_counter()
    for hour in range(REPLANS):
        ahead = slice(hour, hour + 24)
        solver.changeColsCost(72, every[48:120], np.concatenate([price[ahead], 30 * price[ahead], -feed_in[ahead]]))
        sides = np.append(net_kw[ahead], stored)
        solver.changeRowsBounds(25, every[:25], sides, sides)
        solver.run()
        assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        stored = solver.getSolution().col_value[120]
    return (time.perf_counter() - start) * len(net_kw) / REPLANS


def controller(bench: Bench) -> Iterator[Row]:
    for minutes in (60, 15):
        study = load_study(STUDIES / "base.yaml", SHAVING | {"site.step_minutes": minutes})
        plan = make_plan(study)
        setup, design = plan.cases[0].setup, plan.cases[0].ranges.low
        days, plant = Year(setup, plan.store.array, Engines()).span().with_plant(np.array(design))
        with cores(1):
            ours = _our_seconds(plan)
            yield speed_row(
                f"A controlled year, {minutes} min", "warm LPs in HiGHS", ours, _lp_seconds(days, plant), 30
            )
    if find_spec("PySAM"):
        meter, (theirs, power_kw) = (
            Meter(setup.rates, setup.inputs.calendar, plan.store.array, days.load_kw, None),
            _by_sam(days, plant),
        )
        without, with_sam = (
            invoice(setup.rates, setup.inputs.calendar, meter.read(grid_kw.clip(0), (-grid_kw).clip(0))).yearly()
            for grid_kw in (days.load_kw - days.pv_per_kw * plant.pv_kw + own for own in (0, power_kw))
        )
        best = run(study, workers=0).sel(scenario="pv_storage")
        kept = float(best["saving_kept"]), (without - with_sam) / (without - float(best["foresight_bill"]))
        yield speed_row("A controlled year, 15 min", "SAM's look-behind peak shaving", ours, theirs)
        yield Row("Its share of the saving with foresight", "the same", *(f"{100 * own:.0f} %" for own in kept), "")
    for name in ("two-charges", "price-sheets"):
        seconds = (sized(bench, STUDIES / f"{name}.yaml", *changes)[0] for changes in (["controller={}"], []))
        yield cost_row(f"Everyday: `{name}` under the controller", "with foresight", *seconds, 5)
