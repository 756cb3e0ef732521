"""From a study's settings to the case that a worker solves."""

import math

from ..design import Design
from ..dispatch.forecast import ForecastError
from ..dispatch.plant import Plant
from ..dispatch.setup import Inputs, Setup
from ..money.costs import Costs
from ..sizing.case import Case, Method, Ranges
from ..study.equipment import Battery
from ..study.settings import Settings

AUDIT_DAYS_ALONE, AUDIT_DAYS_IN_SWEEP = 24, 2
_NO_BATTERY = Battery(cost_per_kwh=0, life_years=1, charge_efficiency=1, discharge_efficiency=1, soc_min=0, soc_max=1)


def _limit(value: float | None) -> float:
    return math.inf if value is None else float(value)


def _setup(settings: Settings, battery: Battery, inputs: Inputs) -> Setup:
    tariff, grid, forecast = settings.tariff, settings.grid, settings.forecast
    rules = Plant(
        pv_kw=0.0,
        battery_kwh=0.0,
        battery_kw=0.0,
        step_hours=inputs.calendar.step_minutes / 60,
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        soc_min=battery.soc_min,
        soc_max=battery.soc_max,
        soc_start=battery.soc_min if battery.soc_start is None else battery.soc_start,
        max_starts=_limit(battery.max_starts_per_day),
        import_limit_kw=_limit(grid.import_limit_kw),
        export_limit_kw=_limit(grid.export_limit_kw),
        battery_export=float(grid.battery_export),
        wear_per_kwh=float(battery.om_per_kwh if battery.wear_per_kwh == "auto" else battery.wear_per_kwh),
    )
    error = forecast and ForecastError(
        forecast.noise, forecast.offset, forecast.bias, forecast.draws if forecast.noise else 1, forecast.seed
    )
    return Setup(
        inputs=inputs,
        price_scale=tariff.scale,
        feed_in=tariff.feed_in if isinstance(tariff.feed_in, int | float) else 0.0,
        rules=rules,
        carry_over=battery.carry_over,
        forecast=error,
        engine=settings.solver.engine,
        solver=settings.solver.name,
    )


def case_of(settings: Settings, inputs: Inputs, *, in_sweep: bool, keep_series: bool) -> Case:
    pv, battery, search = settings.pv, settings.battery or _NO_BATTERY, settings.search
    costs = Costs(
        prices=Design(pv.cost_per_kw if pv else 0.0, battery.cost_per_kwh, battery.cost_per_kw),
        pv_life=pv.life_years if pv else 1.0,
        battery_life=battery.life_years,
        pv_om=pv.om_per_kwh if pv else 0.0,
        battery_om=battery.om_per_kwh,
        rate=settings.finance.discount_rate,
        horizon=settings.finance.horizon_years,
        end_health=battery.end_of_life_soh,
        ageing_method=battery.ageing,
    )
    audit, days = settings.solver.audit_days, inputs.calendar.days
    if audit is None:
        audit = AUDIT_DAYS_IN_SWEEP if in_sweep else AUDIT_DAYS_ALONE
    return Case(
        setup=_setup(settings, battery, inputs),
        costs=costs,
        ranges=Ranges(*settings.size.limits(), _limit(settings.size.budget)),
        method=Method(
            search.algorithm,
            search.population,
            search.iterations,
            search.tolerance,
            search.seed,
            search.polish,
        ),
        audit_days=days if audit == "all" else min(audit, days),
        bound=settings.solver.bound,
        keep_series=keep_series,
        is_alone=not in_sweep,
    )
