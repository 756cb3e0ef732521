"""NREL's SAM as a peer: its utility bill, and the cash flows of a commercial owner, a host and a developer."""

import contextlib
import copy
import io

import numpy as np
from PySAM import Cashloan, HostDeveloper, Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates


def _bills(rate, load, pv, years=1, sell=None, growth=0.0, fade=0.0, load_growth=0.0, **more):
    """With a `sell` price it is net billing, and without one net metering."""
    model = Utilityrate5.new()
    with contextlib.redirect_stdout(io.StringIO()):
        model.ElectricityRates.assign(URDBv8_to_ElectricityRates(copy.deepcopy(rate)))
    model.Lifetime.assign({"analysis_period": years, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": list(pv), "degradation": [100 * fade]})
    model.Load.assign({"load": list(load), "load_escalation": [100 * load_growth]})
    rates = model.ElectricityRates
    rates.assign({"ur_metering_option": 0 if sell is None else 2, "rate_escalation": [100 * growth]} | more)
    rates.ur_ec_tou_mat = [[*row[:5], sell or 0] for row in rates.ur_ec_tou_mat]
    model.execute()
    return model


def monthly_bills(rate, load, pv, **options):
    model = _bills(rate, load, pv, **options)  # its outputs go when it does
    return np.array(model.Outputs.utility_bill_w_sys_ym[1])


def commercial_npv(rate, load, pv, pv_kw, sell, study):
    """Of a PV plant that lasts the horizon, with no inflation, one income tax, and nothing that we do not model."""
    finance, own = study["finance"], study["pv"]
    years, loan = finance["horizon_years"], finance.get("loan", {"fraction": 0, "rate": 0, "years": 1})
    growths = {"growth": finance["price_growth"], "fade": own["fade_per_year"], "load_growth": finance["load_growth"]}
    bills = _bills(rate, load, pv, years, sell, **growths)
    outputs = bills.Outputs.export()
    model = Cashloan.from_existing(bills, "PVWattsCommercial")  # this shares the bills' data, and resets some of it
    for name in ("annual_energy_value", "utility_bill_w_sys", "true_up_credits_ym", "nm_dollars_applied_ym"):
        model.value(name, outputs[name])
    first = 1 - own["bonus_fraction"]
    shares = {"macrs5": [20, 32, 19.2, 11.52, 11.52, 5.76]}.get(str(own["depreciation"])) or [
        100 * x for x in own["depreciation"]
    ]
    shares = [first * share + 100 * own["bonus_fraction"] * (year == 0) for year, share in enumerate(shares)]
    is_macrs = own["depreciation"] == "macrs5" and not own["bonus_fraction"]
    values = {
        "analysis_period": years, "inflation_rate": 0, "real_discount_rate": 100 * finance["discount_rate"],
        "federal_tax_rate": [100 * finance["tax_rate"]], "state_tax_rate": [0], "insurance_rate": 0,
        "property_tax_rate": 0, "salvage_percentage": 0, "debt_fraction": 100 * loan["fraction"],
        "loan_rate": 100 * loan["rate"], "loan_term": loan["years"], "system_capacity": pv_kw,
        "total_installed_cost": own["cost_per_kw"] * pv_kw, "om_fixed": [0], "om_capacity": [own["om_per_kw_year"]],
        "om_capacity_escal": 100 * finance["om_growth"], "om_production": [1000 * own["om_per_kwh"]],
        "om_production_escal": 100 * finance["om_growth"], "itc_fed_percent": [100 * own["tax_credit_fraction"]],
        "ptc_fed_amount": [0], "depr_fed_type": 1 if is_macrs else 3, "depr_fed_custom": shares, "depr_sta_type": 0,
        "gen": list(pv), "degradation": [100 * own["fade_per_year"]], "system_use_lifetime_output": 0,
    }  # fmt: skip
    for name, value in values.items():
        model.value(name, value)
    model.execute()
    return model.Outputs.npv


def host_developer_npvs(rate, load, pv, pv_kw, sell, study):
    """The developer's and the host's, for a contract as long as the horizon. Reserves and fees are set to 0."""
    finance, own, contract = study["finance"], study["pv"], study["contract"]
    years, loan = finance["horizon_years"], finance.get("loan", {"fraction": 0, "rate": 0, "years": 1})
    bills = _bills(rate, load, pv, years, sell, growth=finance["price_growth"], fade=own["fade_per_year"])
    outputs = bills.Outputs.export()
    model = HostDeveloper.from_existing(bills, "PVWattsHostDeveloper")
    for name in ("annual_energy_value", "utility_bill_w_sys"):
        model.value(name, outputs[name])
    values = {
        "analysis_period": years, "inflation_rate": 0, "real_discount_rate": 100 * finance["discount_rate"],
        "host_real_discount_rate": 100 * contract["site_discount_rate"], "ppa_soln_mode": 1,
        "federal_tax_rate": [100 * finance["tax_rate"]], "state_tax_rate": [0], "system_capacity": pv_kw,
        "ppa_price_input": [contract["pv_price_per_kwh"]], "ppa_escalation": 100 * contract["pv_price_growth"],
        "debt_option": 0, "debt_percent": 100 * loan["fraction"], "term_int_rate": 100 * loan["rate"],
        "term_tenor": loan["years"], "cost_debt_fee": 0, "dscr_reserve_months": 0, "months_working_reserve": 0,
        "equip1_reserve_cost": 0, "construction_financing_cost": 0, "total_installed_cost": own["cost_per_kw"] * pv_kw,
        "om_capacity": [own["om_per_kw_year"]], "om_capacity_escal": 100 * finance["om_growth"],
        "itc_fed_percent": [100 * own["tax_credit_fraction"]], "depr_alloc_macrs_5_percent": 100,
        "depr_alloc_macrs_15_percent": 0, "depr_alloc_sl_15_percent": 0, "depr_alloc_sl_20_percent": 0,
        "gen": list(pv), "degradation": [100 * own["fade_per_year"]], "system_use_lifetime_output": 0,
    }  # fmt: skip
    for name, value in values.items():
        model.value(name, value)
    model.execute()
    return model.Outputs.project_return_aftertax_npv, model.Outputs.npv
