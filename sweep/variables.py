"""The variables of a result file, with their long names and units. {money} is the study's currency."""

_A_YEAR = "{money}/year"

WORDS = {
    "status": "ok, infeasible, failed or pending",
    "message": "why the status is infeasible or failed, or why there is no bound",
    "tariff_option": "the option of the tariff that is paid in the first year",
    "search": "what found the size: cuts, alone or with a polish or other points; or cssa, ssa or pso",
    "on_limit": "the limits in the study's size section that hold the best size back",
}
CASE_WORDS = {
    "input_warnings": "what needs a look in the case's inputs, a line each",
    "input_repairs": "what was repaired in the case's files, a line each",
    "case_record": "JSON: the case's study, its files' digests, how they were read, and which variables it has",
}
RESERVED_NAMES = (
    "study", "currency", "size", "source", "time", "day", "item", "flow", "share", "rank", "quantile", "target",
)  # fmt: skip
FIGURES = {
    "pv_kw": ("PV rating", "kW"),
    "battery_kwh": ("battery capacity", "kWh"),
    "battery_kw": ("battery power", "kW"),
    "purchase_cost": ("cost of imported energy", _A_YEAR),
    "demand_cost": ("demand charge", _A_YEAR),
    "fixed_cost": ("fixed and minimum charges", _A_YEAR),
    "feed_in_revenue": ("feed-in revenue", _A_YEAR),
    "bill": ("bill", _A_YEAR),
    "om_cost": ("operation and maintenance", _A_YEAR),
    "investment_cost": ("annualised investment", _A_YEAR),
    "tax_cost": ("tax less credits", _A_YEAR),
    "net_cost": ("net cost", _A_YEAR),
    "benefit": ("benefit", _A_YEAR),
    "battery_gain": ("what the battery adds: the benefit less that of PV alone", _A_YEAR),
    "capital_cost": ("first-year capital", "{money}"),
    "npv": ("net present value", "{money}"),
    "irr": ("internal rate of return", "1"),
    "payback_years": ("simple payback", "year"),
    "pv_levelised_cost": ("levelised cost of the new PV's energy", "{money}/kWh"),
    "battery_levelised_cost": ("levelised cost of the battery's energy, without charging it", "{money}/kWh"),
    "battery_annuity": ("yearly cost, after tax and incentives, of one more unit of the battery's price", "1/year"),
    "battery_life": ("battery life", "year"),
    "load_kwh": ("load", "kWh/year"),
    "pv_output_kwh": ("energy of PV and all other sources, before curtailment", "kWh/year"),
    "curtail_kwh": ("PV energy curtailed", "kWh/year"),
    "charge_kwh": ("energy charged", "kWh/year"),
    "discharge_kwh": ("energy discharged", "kWh/year"),
    "import_kwh": ("energy imported", "kWh/year"),
    "export_kwh": ("energy exported", "kWh/year"),
    "peak_import_kw": ("highest import", "kW"),
    "unpriced_peak_kw": ("highest import at times when no demand charge measures it", "kW"),
    "co2_tonnes": ("CO₂ of imported and generated energy", "t/year"),
    "self_consumption": ("share of PV energy kept on site", "1"),
    "self_sufficiency": ("share of the load not imported", "1"),
    "green_share": ("green energy as a share of the load", "1"),
    "used_share": ("green energy as a share of the sources' output", "1"),
    "export_share": ("export as a share of the sources' output", "1"),
    "cycles_per_year": ("full cycles of the usable capacity", "1/year"),
    "pv_marginal_benefit": (
        "what another kW of PV would add, where it fills its range; in a sweep, only for pv_only",
        "{money}/kW/year",
    ),
    "benefit_bound": ("benefit that no design in the ranges can beat", _A_YEAR),
    "foresight_gap": ("share by which the bound passes the best benefit that was found with foresight", "1"),
    "search_doubt": ("estimate of what a size that was not tried could add to the benefit", _A_YEAR),
    "dispatch_gap": ("most that another schedule could lower the planned bill and wear", _A_YEAR),
    "evaluations": ("designs that this point dispatched to find its size", "1"),
}
GENERATOR_FIGURES = {
    "generator_kw": ("new generator's rating", "kW"),
    "generator_kwh": ("energy generated", "kWh/year"),
    "fuel_cost": ("fuel", _A_YEAR),
}
GENERATOR_SERIES = {"generator_output_kw": ("generator's output", "kW", "time")}
WEAK_GRID_FIGURES = {
    "unserved_kwh": ("load that goes unserved", "kWh/year"),
    "loss_of_load_probability": ("share of the steps with unserved load", "1"),
    "lost_load_cost": ("cost of lost load", _A_YEAR),
    "cost_per_kwh_served": ("net cost per kWh served", "{money}/kWh"),
}
WEAK_GRID_SERIES = {"unserved_kw": ("unserved load", "kW", "time")}
OUTAGE_ARRAYS = {
    "outage_coverage": (
        "share of the first year's steps from which an outage this long is survived",
        "1",
        "outage_hours",
    )
}
OUTAGE_SERIES = {
    "reserve_kwh": ("least charge at the step's start that survives outage.hours; NaN if none does", "kWh", "time"),
    "survived_hours": ("how long an outage from this step is survived, up to 72 hours", "hour", "time"),
}
RESERVE_FIGURES = {"reserve_cost": ("in a single run, the benefit that outage.hours gives up", _A_YEAR)}
STANDBY_FIGURES = {"standby_kwh": ("the battery's standby load", "kWh/year")}
CO2_FIGURES = {"co2_cost": ("cost of CO₂", _A_YEAR)}
TARGET_FIGURES = {
    "target_cost": ("in a single run, the benefit that the targets give up", _A_YEAR),
    "target_miss_chance": ("share of the new years in which a target is out of reach", "1"),
}
TARGET_ARRAYS = {
    "target_reached": (
        "the target's share or tonnes in the service year that is hardest for it",
        "1 or t/year",
        "target",
    ),
    "target_price": ("what one more point of the target's share, or one tonne less, would cost", _A_YEAR, "target"),
    "controlled_target_reached": ("the same share or tonnes under the controller", "1 or t/year", "target"),
}
CONTRACT_FIGURES = {
    "site_npv": ("the site's net present value", "{money}"),
    "site_benefit": ("the site's benefit", _A_YEAR),
    "break_even_share": ("constant share of the saving at which the investor's NPV is 0", "1"),
    "site_break_even_share": ("constant share of the saving at which the site's NPV is 0", "1"),
    "joint_bound": ("with size_for: both, the sum of the two benefits that no design can beat", _A_YEAR),
}
CONTRACT_ARRAYS = {
    "site_cash_flow": ("the site's cash flow", "{money}", "year"),
    "site_depreciation": ("the site's depreciation for tax", "{money}", "year"),
    "shared_saving": ("the saving that the investor has a share of", "{money}", "year"),
    "npv_by_share": ("the investor's NPV of this design at a constant share", "{money}", "share"),
    "site_npv_by_share": ("the site's NPV of this design at a constant share", "{money}", "share"),
}
CONTRACT_ITEMISED = {"site_cash_item": ("the site's cash flow by kind; income is positive", "{money}", "year", "flow")}
CONTRACT_DECISION = {
    "central_regret": ("regret of the design for the central case", _A_YEAR),
    "chosen_site_npv": ("the site's net present value of the one design", "{money}"),
    "central_site_npv": ("the site's net present value of the design for the central case", "{money}"),
}
# A point has a figure for each source, such as `sources.carport.kwh` for `source_kwh`.
BY_SOURCE = {
    "source_kw": ("new rating of the source", "kW", "source"),
    "source_kwh": ("energy of the source before curtailment", "kWh/year", "source"),
    "source_break_even": (
        "in a single run, the cost at which a source that is not built would be",
        "{money}/kW",
        "source",
    ),
}
FURTHER_DECISION = {
    "chosen_source_kw": ("rating of the source in the one design", "kW", "source"),
    "chosen_generator_kw": ("generator's rating in the one design", "kW"),
    "central_source_kw": ("rating of the source in the design for the central case", "kW", "source"),
    "central_generator_kw": ("generator's rating in the design for the central case", "kW"),
}
NEW_YEAR_FIGURES = {
    "expected_benefit": ("mean benefit in years that the search did not see", _A_YEAR),
    "expected_battery_gain": ("mean gain of the battery in years that the search did not see", _A_YEAR),
    "expected_battery_npv": ("the battery's own net present value at that gain", "{money}"),
    "expected_battery_payback_years": ("the battery's own simple payback at that gain", "year"),
}
NEW_YEAR_ARRAYS = {
    "new_year_benefit": ("benefit in one more measured year", _A_YEAR, "quantile"),
    "new_year_battery_gain": ("gain of the battery in one more measured year", _A_YEAR, "quantile"),
    "lifetime_npv": ("net present value, as good and bad years may come", "{money}", "quantile"),
    "benefit_by_new_year": ("benefit in each new year", _A_YEAR, "new_year"),
    "battery_gain_by_new_year": ("gain of the battery in each new year", _A_YEAR, "new_year"),
}
OVERLOAD_FIGURES = {
    "overload_chance": ("share of the new years in which the import limit is broken or load is lost", "1")
}
SAFE_FIGURES = {
    "safe_battery_kwh": ("battery capacity that is safe in nine years of ten, where the advised one is not", "kWh"),
    "safe_battery_kw": ("battery power of that safe design", "kW"),
    "safe_generator_kw": ("generator's rating in that safe design", "kW"),
}
NEW_YEAR_DECISION = {
    "chosen_expected_benefit": ("mean benefit of the one design in new years", _A_YEAR),
    "chosen_new_year_benefit": ("benefit of the one design in one more measured year", _A_YEAR, "quantile"),
    "chosen_lifetime_npv": (
        "net present value of the one design, as good and bad years may come",
        "{money}",
        "quantile",
    ),
    "chosen_overload_chance": (
        "share of the new years in which the one design breaks the import limit or loses load",
        "1",
    ),
}
DATA_YEAR_ARRAYS = {
    "benefit_by_data_year": ("benefit in each year of the data", _A_YEAR, "data_year"),
    "battery_gain_by_data_year": ("gain of the battery in each year of the data", _A_YEAR, "data_year"),
}
ADVICE_FIGURES = {
    "carry_over_gain": ("what this battery would save in its first year by carrying charge over midnight", _A_YEAR),
    "wear_gain": ("what it would save by cycling only where that earns its upkeep", _A_YEAR),
}
CONTROLLER_FIGURES = {
    "foresight_bill": ("bill with the whole year known in advance", _A_YEAR),
    "foresight_benefit": ("benefit with the whole year known in advance", _A_YEAR),
    "controlled_bill": ("bill under the controller", _A_YEAR),
    "controlled_benefit": ("benefit under the controller", _A_YEAR),
    "saving_kept": ("share of the battery's saving with foresight that the controller keeps", "1"),
}
CONTROLLER_ARRAYS = {
    "foresight_saving": ("the battery's saving with foresight", "{money}/month", "month"),
    "controlled_saving": ("the battery's saving under the controller", "{money}/month", "month"),
}
CONTROLLER_SERIES = {
    "foresight_import_kw": ("import with foresight", "kW", "time"),
    "controlled_import_kw": ("import under the controller", "kW", "time"),
    "expected_net_load_kw": ("load less PV, as the controller foresaw it at midnight", "kW", "time"),
}
FORECAST_FIGURES = {
    "planned_bill": ("bill expected from the forecast; none under a controller", _A_YEAR),
    "perfect_bill": ("bill with a perfect forecast", _A_YEAR),
    "forecast_mae_kw": ("mean absolute error of the forecast", "kW"),
    "forecast_rmse_kw": ("root mean square error of the forecast", "kW"),
    "forecast_r2": ("coefficient of determination of the forecast", "1"),
}
# With their last dimension.
ARRAYS = {
    "monthly_bill": ("bill of the month", "{money}/month", "month"),
    "cash_flow": ("cash flow", "{money}", "year"),
    "depreciation": ("depreciation for tax", "{money}", "year"),
    "best_benefit": ("best benefit found so far", _A_YEAR, "iteration"),
}
NEAR_BEST = {
    "near_best_min": ("least size among the designs near the best benefit", "kW or kWh", "size"),
    "near_best_max": ("greatest size among the designs near the best benefit", "kW or kWh", "size"),
    "map_pv_kw": ("PV rating", "kW", "map_point"),
    "map_battery_kwh": ("battery capacity", "kWh", "map_point"),
    "map_battery_kw": ("battery power", "kW", "map_point"),
    "map_benefit": ("benefit", _A_YEAR, "map_point"),
}
DECISION = {
    "chosen_pv_kw": ("PV rating of the one design", "kW"),
    "chosen_battery_kwh": ("battery capacity of the one design", "kWh"),
    "chosen_battery_kw": ("battery power of the one design", "kW"),
    "chosen_benefit": ("benefit of the one design", _A_YEAR),
    "chosen_npv": ("net present value of the one design", "{money}"),
    "regret": ("benefit of the point's own design less that of the one design", _A_YEAR),
    "chosen_message": ("why no design is chosen", "1"),
    "central_pv_kw": ("PV rating of the design for the central case", "kW"),
    "central_battery_kwh": ("battery capacity of the design for the central case", "kWh"),
    "central_battery_kw": ("battery power of the design for the central case", "kW"),
    "central_benefit": ("benefit of the design for the central case", _A_YEAR),
    "central_npv": ("net present value of the design for the central case", "{money}"),
}
# With their last two dimensions.
ITEMISED = {
    "bill_item": ("the month's bill by item; income is negative", "{money}/month", "month", "item"),
    "cash_item": ("cash flow by kind; income is positive", "{money}", "year", "flow"),
}
SERIES = {
    "daily_bill": ("bill of the day, without demand and fixed charges", "{money}/day", "day"),
    "pv_output_kw": ("output of PV and all other sources, before curtailment", "kW", "time"),
    "curtail_kw": ("PV curtailed", "kW", "time"),
    "charge_kw": ("charging", "kW", "time"),
    "discharge_kw": ("discharging", "kW", "time"),
    "import_kw": ("import", "kW", "time"),
    "export_kw": ("export", "kW", "time"),
    "stored_kwh": ("energy stored at the end of the step", "kWh", "time"),
}
FORECAST_SERIES = {
    "pv_forecast_kw": ("PV output that the day was planned on", "kW", "time"),
    "planned_import_kw": ("import that the plan expected", "kW", "time"),
}
INPUT_SERIES = {"load_kw": ("load", "kW"), "import_price": ("import price", "{money}/kWh")}
SOBOL_OUTPUTS = ("benefit", "pv_kw", "battery_kwh", "battery_kw", "npv")
SOBOL_INDICES = {
    "sobol_first": ("S1", "first-order Sobol index"),
    "sobol_first_conf": ("S1_conf", "95 % confidence half-width of the first-order index"),
    "sobol_total": ("ST", "total Sobol index"),
    "sobol_total_conf": ("ST_conf", "95 % confidence half-width of the total index"),
}

# An axis's unit, by how its key ends. The first that fits counts.
_AXIS_UNITS = (
    ("kg_per_kwh", "kg/kWh"), ("per_kw_year", "{money}/kW/year"), ("per_month", "{money}/month"),
    ("_kw_per_kwh", "kW/kWh"), ("per_kva", "{money}/kVA"), (".minutes", "minute"),
    ("per_tonne", "{money}/t"), ("_tonnes", "t/year"),
    ("fixed_cost", "{money}"), ("_hours", "hour"), ("outage.hours", "hour"), ("rent_per_year", _A_YEAR),
    ("per_kwh", "{money}/kWh"), ("per_kw", "{money}/kW"), ("_kwh", "kWh"), ("_kwh.m", "kWh"), ("_kw", "kW"),
    (".kw", "kW"), (".kw.m", "kW"), ("_m", "m"), ("_kw.m", "kW"), ("_years", "year"), (".years", "year"),
    ("_minutes", "minute"), ("_deg", "degree"), ("budget", "{money}"), ("price", "{money}/kWh"),
    ("feed_in", "{money}/kWh"), ("adder", "{money}/kWh"),
)  # fmt: skip


def axis_unit(key: str) -> str:
    key = key[:-2] if key.endswith((".min", ".max")) else key
    return next((unit for ending, unit in _AXIS_UNITS if key.endswith(ending)), "1")
