"""From a study's settings to the case that a worker solves."""

import math

from ..dispatch.controller.settings import FORECAST, HISTORY, PERFECT, SERIES, Control
from ..dispatch.forecast import ForecastError
from ..dispatch.plant import Plant
from ..dispatch.setup import Inputs, Outage, Setup
from ..dispatch.targets import Carbon, Targets
from ..inputs.years import data_years
from ..money.cash import MACRS, Financing, Ownership, straight_line
from ..money.contract import Contract
from ..money.costs import Costs, Equipment, Generator, Source, Subsidy
from ..money.lifetime import Fading, Lifetime
from ..sizing.case import Case, Method
from ..study import equipment
from ..study.controller import Controller, minutes_after_midnight
from ..study.equipment import Battery, Pv
from ..study.settings import Settings

AUDIT_DAYS_ALONE, AUDIT_DAYS_IN_SWEEP = 24, 2
NEW_YEARS_ALONE = 20
_NO_BATTERY = Battery(cost_per_kwh=0, life_years=1, charge_efficiency=1, discharge_efficiency=1, soc_min=0, soc_max=1)


def _limit(value: float | None) -> float:
    return math.inf if value is None else float(value)


def _by_year(given: float | tuple[float, ...]) -> tuple[float, ...]:
    return tuple(map(float, given)) if isinstance(given, tuple) else (float(given),)


def _contract(settings: Settings) -> Contract | None:
    own = settings.contract
    return own and Contract(
        years=own.years,
        shares=_by_year(own.saving_share or 0.0),
        pv_price=own.pv_price_per_kwh,
        pv_price_growth=own.pv_price_growth,
        rent=own.rent_per_year,
        buyout_fraction=own.buyout_fraction,
        site_rate=settings.finance.discount_rate if own.site_discount_rate is None else own.site_discount_rate,
        site_tax_rate=own.site_tax_rate,
        is_for_both=own.size_for == "both",
    )


def _control(settings: Settings) -> Control:
    own = settings.controller or Controller()
    load, pv = own.load_forecast, own.pv_forecast or (FORECAST if settings.forecast else HISTORY)
    load, pv = (kind if isinstance(kind, str) else SERIES for kind in (load, pv))
    return Control(
        load,
        load if not (settings.pv or settings.sources) and load == PERFECT else pv,
        own.replan_minutes,
        minutes_after_midnight(own.prices_known_from),
        own.scenarios,
        own.hold_share,
        own.demand_margin,
        own.reserve_margin,
    )


def _carbon(settings: Settings) -> Carbon:
    grid, generator = settings.grid.co2_kg_per_kwh, settings.generator
    if not settings.counts_co2:
        return Carbon()
    return Carbon(
        float(grid) if isinstance(grid, int | float) else 0.0,
        float(generator.co2_kg_per_kwh) if generator else 0.0,
        settings.finance.co2_price_per_tonne / 1000,
    )


def _setup(settings: Settings, battery: Battery, inputs: Inputs) -> Setup:
    grid, forecast, outage = settings.grid, settings.forecast, settings.outage
    free_soc_start = soc_start = battery.soc_min if battery.soc_start is None else battery.soc_start
    if outage and outage.hours and battery.soc_start is None:
        soc_start = battery.soc_max
    rules = Plant(
        pv_kw=0.0,
        battery_kwh=0.0,
        battery_kw=0.0,
        step_hours=inputs.calendar.step_minutes / 60,
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        soc_min=battery.soc_min,
        soc_max=battery.soc_max,
        soc_start=soc_start,
        max_starts=_limit(battery.max_starts_per_day),
        battery_export=float(grid.battery_export),
        wear_per_kwh=float(battery.om_per_kwh if battery.wear_per_kwh == "auto" else battery.wear_per_kwh),
        lost_per_kwh=float(grid.lost_load_per_kwh or 0),
    )
    if generator := settings.generator:
        rules = rules._replace(
            fuel_per_kwh=float(generator.fuel_per_kwh + generator.om_per_kwh), standby=float(generator.standby)
        )
    error = forecast and ForecastError(
        forecast.noise, forecast.offset, forecast.bias, forecast.draws if forecast.noise else 1, forecast.seed
    )
    return Setup(
        inputs=inputs,
        rules=rules,
        carry_over=battery.carry_over,
        forecast=error,
        engine=settings.solver.engine,
        solver=settings.solver.name,
        control=_control(settings),
        is_controlled=settings.controller is not None,
        targets=Targets(**dict(settings.targets)),
        carbon=_carbon(settings),
        standby_per_kwh=float(battery.standby_kw_per_kwh),
        outage=outage
        and Outage(
            float(outage.critical_load) if isinstance(outage.critical_load, int | float) else 1.0,
            float(outage.hours),
            float(outage.pv_fraction),
            _limit(outage.fuel_hours),
            free_soc_start,
        ),
    )


def _equipment(own: Pv | Battery | equipment.Generator, per_kwh: float) -> Equipment:
    schedule, grant = own.depreciation or own.life_years, own.grant
    if not isinstance(schedule, tuple):
        schedule = MACRS[schedule] if isinstance(schedule, str) else straight_line(schedule)
    ownership = Ownership(
        schedule,
        own.bonus_fraction,
        _by_year(own.tax_credit_fraction),
        own.replacement_fraction,
        own.decommission_fraction,
        own.salvage,
    )
    subsidy = Subsidy(grant.fraction, grant.per_kw, grant.per_kwh, _limit(grant.max)) if grant else Subsidy()
    return Equipment(own.cost_per_kw, per_kwh, own.fixed_cost, own.om_per_kwh, own.om_per_kw_year, subsidy, ownership)


def _costs(settings: Settings, battery: Battery, inputs: Inputs) -> Costs:
    pv, finance, loan = settings.pv, settings.finance, settings.finance.loan
    sources, generator = settings.sources, settings.generator
    exports_earn = settings.grid.export_limit_kw != 0 and any(
        rates.feed_in or rates.feed_in_series or (rates.netting and rates.netting.surplus_price)
        for rates in inputs.options
    )
    targets = Targets(**dict(settings.targets))
    co2_drift = (1 + finance.co2_price_growth) / (1 + finance.price_growth) - 1
    lifetime = Lifetime(
        horizon=finance.horizon_years,
        battery_life=battery.life_years,
        end_health=battery.end_of_life_soh,
        is_scaled=battery.ageing == "scaled",
        cycle_life=_limit(battery.cycle_life),
        fadings=tuple(Fading(one.life_years, one.fade_per_year) if one else Fading(1.0, 0.0) for one in (pv, *sources)),
        load_growth=finance.load_growth,
        feed_in_drift=(1 + finance.feed_in_growth) / (1 + finance.price_growth) - 1 if exports_earn else 0.0,
        fuel_per_kwh=generator.fuel_per_kwh if generator else 0.0,
        fuel_drift=(1 + finance.fuel_growth) / (1 + finance.price_growth) - 1 if generator else 0.0,
        co2_drift=co2_drift if finance.co2_price_per_tonne else 0.0,
        is_output_limited=targets.min_used_share is not None or targets.max_export_share is not None,
        is_limited=targets != Targets()
        or (inputs.import_limit != math.inf and not settings.grid.lost_load_per_kwh)
        or bool(settings.outage and settings.outage.hours),
    )
    borrowing = (loan.fraction, loan.rate, loan.years) if loan else (0.0, 0.0, 1)
    delivered = (battery.soc_max - battery.soc_min) * battery.discharge_efficiency * (battery.cycle_life or 0.0)
    co2 = settings.grid.co2_kg_per_kwh
    return Costs(
        pv=_equipment(pv or _NO_BATTERY, 0.0),
        battery=_equipment(battery, battery.cost_per_kwh),
        financing=Financing(
            finance.discount_rate,
            finance.horizon_years,
            _by_year(finance.tax_rate),
            *borrowing,
            finance.loss_carry_forward_years,
            _contract(settings),
        ),
        lifetime=lifetime,
        price_growth=finance.price_growth,
        om_growth=finance.om_growth,
        existing_kw=float(pv.existing_kw) if pv else 0.0,
        wear_spread_over=delivered if battery.wear_per_kwh == "auto" else 0.0,
        co2_per_kwh=co2 if isinstance(co2, int | float) else 0.0 if settings.counts_co2 else math.nan,
        co2_price_per_kg=finance.co2_price_per_tonne / 1000,
        lost_per_kwh=float(settings.grid.lost_load_per_kwh or 0),
        sources=tuple(
            Source(_equipment(one, 0.0), float(one.existing_kw), kwh_per_kw)
            for one, kwh_per_kw in zip(sources, inputs.source_yields, strict=True)
        ),
        generator=generator
        and Generator(
            _equipment(generator, 0.0), float(generator.existing_kw), generator.life_years, generator.co2_kg_per_kwh
        ),
    )


def case_of(settings: Settings, inputs: Inputs, *, in_sweep: bool, keep_series: bool) -> Case:
    battery, search = settings.battery or _NO_BATTERY, settings.search
    audit, days = settings.solver.audit_days, inputs.calendar.days
    if audit is None:
        audit = AUDIT_DAYS_IN_SWEEP if in_sweep else AUDIT_DAYS_ALONE
    samples = settings.other_years.samples
    return Case(
        setup=_setup(settings, battery, inputs),
        costs=_costs(settings, battery, inputs),
        ranges=settings.ranges(),
        method=Method(
            search.algorithm,
            search.population,
            search.iterations,
            search.tolerance,
            search.seed,
            search.polish,
            search.method == "swarm",
        ),
        audit_days=days if audit == "all" else min(audit, days),
        bound=settings.solver.bound,
        keep_series=keep_series,
        is_alone=not in_sweep,
        near_best=0.0 if in_sweep else search.near_best,
        new_years=(NEW_YEARS_ALONE * (not in_sweep) if samples is None else samples)
        * bool(data_years(inputs.calendar)),
        years_seed=settings.other_years.seed,
    )
