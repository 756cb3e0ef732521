"""An investor and a site: by hand, against an owner of the same plant, and against SAM."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pytest
import sam
from sites import SUN, best, cli, solve, varied_site, write_site

from parksweep.sweep import InputError, load_study

SAVING = 200 * 0.4 * 365  # of the test site's battery, which costs 85,000
PLANT = {"size": {"pv_kw": 200, "battery_kwh": 300, "battery_kw": 80}}


def flows(found, name, party=""):
    return found[f"{party}cash_item"].sel(flow=name).values


def random_deal(seed):
    """An owner's study, and a contract for it."""
    rng, horizon = np.random.default_rng([seed, 25]), 12

    def some(keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.5}

    owner = {"finance.horizon_years": horizon, "battery.life_years": float(rng.choice([4, 4.5, 15]))} | some(
        {
            "finance.tax_rate": [[0, 0, 0.1, 0.25], 0.3, [0.3, 0.2]][rng.integers(3)],
            "finance.loss_carry_forward_years": int(rng.integers(6)),
            "finance.loan": {"fraction": 0.6, "rate": 0.04, "years": 9},
            "finance.price_growth": 0.03,
            "finance.om_growth": 0.02,
            "pv.tax_credit_fraction": [0.1, 0.1, 0.05],
            "pv.om_per_kw_year": 12,
            "pv.fade_per_year": 0.01,
            "pv.existing_kw": 30,
            "battery.om_per_kwh": 0.01,
            "battery.grant": {"fraction": 0.2},
            "battery.decommission_fraction": 0.05,
            "battery.end_of_life_soh": 0.8,
            "battery.depreciation": "macrs5",
            "grid.export_limit_kw": 10,
        }
    )
    contract = {"years": int(rng.integers(1, horizon + 1)), "saving_share": [0.9, [1, 0.9, 0.7]][rng.integers(2)]}
    terms = {"pv_price_per_kwh": 0.12, "rent_per_year": 900, "buyout_fraction": 0.2, "site_tax_rate": 0.2}
    return owner, contract | some(terms | {"site_discount_rate": 0.09, "size_for": "both"})


@pytest.mark.parametrize("seed", range(12))
def test_before_tax_the_two_parties_add_up_to_an_owner(tmp_path, seed):
    (owner, contract), study = random_deal(seed), varied_site(tmp_path, days=2, solver={"audit_days": 0}, **PLANT)
    if seed % 3 == 0:
        owner |= {"generator": {"cost_per_kw": 300, "fuel_per_kwh": 0.7, "life_years": 5}, "size.generator_kw": 9}
        owner |= {"grid.import_limit_kw": 70, "grid.lost_load_per_kwh": 2}
    alone, shared = best(study, owner), best(study, owner | {"contract": contract})

    def before_tax(items):
        return items.where(items["flow"] != "tax").sum("flow").values

    both = before_tax(shared["cash_item"]) + before_tax(shared["site_cash_item"])
    assert both == pytest.approx(before_tax(alone["cash_item"]), abs=1e-6)
    assert shared["site_cash_item"].sum("flow").values == pytest.approx(shared["site_cash_flow"].values)
    assert not flows(shared, "om")[contract["years"] + 1 :].any()


@pytest.mark.parametrize("seed", range(8))
def test_the_search_maximises_what_is_reported(tmp_path, seed):
    (owner, contract), study = random_deal(seed), varied_site(tmp_path, days=2, solver={"audit_days": 0})
    owner |= {"pv.cost_per_kw": 400, "battery.cost_per_kwh": 150, "battery.carry_over": bool(seed % 2)}
    is_aged = seed % 4 == 0  # a search then only interpolates most years
    owner |= (
        {}
        if is_aged
        else {
            "pv.fade_per_year": 0,
            "battery.end_of_life_soh": 1,
            "finance.feed_in_growth": owner.get("finance.price_growth", 0),
        }
    )
    changes = owner | {"contract": contract | {"years": max(contract["years"], 6)}}

    def objective(found):
        return found["benefit"] + found["site_benefit"] * (contract.get("size_for") == "both")

    found = best(study, changes)
    assert float(found["best_benefit"][-1]) == pytest.approx(float(objective(found)), rel=5e-3 if is_aged else 1e-9)
    tops = {"pv_kw": 600, "battery_kwh": 2500, "battery_kw": 500}
    axes = {
        f"size.{name}": sorted({min(f * float(found[name]) + more, top) for f, more in ((0.85, 0), (1.15, 5))})
        for name, top in tops.items()
    }
    near = objective(best(study, changes | {"sweep.axes": axes})).max()
    assert float(near) <= float(objective(found)) * (1 + 1e-3) + 1e-6
    bound = float(found["joint_bound" if contract.get("size_for") == "both" else "benefit_bound"])
    assert float(objective(found)) <= bound or (np.isnan(bound) and "can't follow" in found["message"].item())


@pytest.mark.parametrize("seed", range(4))
def test_a_pv_agreement_is_sams_host_and_developer(tmp_path, seed):
    rng, always = np.random.default_rng(seed), [[0] * 24 for _ in range(12)]
    load, pv = (100 + rng.uniform(0, 80, 8760)).round(2), (SUN * rng.uniform(0.3, 1, (365, 1))).ravel().round(4)
    finance = {"discount_rate": 0.07, "horizon_years": 20, "tax_rate": 0.21, "om_growth": 0.02}
    finance |= dict.fromkeys(("price_growth", "feed_in_growth"), 0.02 * (seed % 2))
    finance |= {"loan": {"fraction": 0.6, "rate": 0.05, "years": 12}} if seed > 1 else {}
    own = {"cost_per_kw": 1300, "om_per_kw_year": 15, "fade_per_year": 0.005, "depreciation": "macrs5"}
    own |= {"tax_credit_fraction": 0.3 * (seed > 0)}
    contract = {"years": 20, "pv_price_per_kwh": 0.07, "pv_price_growth": 0.01, "site_discount_rate": 0.05}
    rate = {"energyratestructure": [[{"rate": 0.14}]], "energyweekdayschedule": always}
    rate |= {"energyweekendschedule": [list(month) for month in always]}
    tariff, size = (
        {"periods": [{"name": "all", "price": 0.14}], "feed_in": 0.04},
        {"pv_kw": 300, "battery_kwh": 0, "battery_kw": 0},
    )
    sections = {"finance": finance, "contract": contract}
    study = write_site(tmp_path, load, pv, days=365, start="2018-01-01", tariff=tariff, size=size, **sections)
    found = best(study, {f"pv.{key}": value for key, value in own.items()})
    expected = sam.host_developer_npvs(rate, load, 300 * pv, 300, 0.04, sections | {"pv": own})
    assert (float(found["npv"]), float(found["site_npv"])) == pytest.approx(expected, rel=1e-3)


def test_a_shared_saving_by_hand(tmp_path):
    """The battery lasts 10 of the 20 years, and the investor has it for 4."""
    contract = {"years": 4, "saving_share": [1, 0.75], "rent_per_year": 1000, "buyout_fraction": 0.3}
    found = best(write_site(tmp_path), {"contract": contract, "finance.tax_rate": 0.2, "finance.discount_rate": 0})
    assert flows(found, "saving_share")[:6] == pytest.approx(SAVING * np.array([0, 1, 0.75, 0.75, 0.75, 0]))
    assert found["depreciation"].values[:6] == pytest.approx([0, 8500, 8500, 8500, 59_500, 0])
    assert float(found["npv"]) == pytest.approx(0.8 * (3.25 * SAVING - 4000 + 25_500 - 85_000))
    assert float(found["site_npv"]) == pytest.approx(16.75 * SAVING + 4000 - 25_500 - 85_000)
    assert float(found["break_even_share"]) == pytest.approx((85_000 + 4000 - 25_500) / (4 * SAVING))
    assert flows(found, "replacement", "site_")[10] == pytest.approx(-85_000)


def test_with_a_pv_price_only_the_batterys_saving_is_shared(tmp_path):
    """The PV makes more than the load at noon, and none may be exported."""
    changes = {"size.pv_kw": 200, "grid.export_limit_kw": 0}
    result = solve(
        write_site(tmp_path), changes | {"contract": {"years": 20, "saving_share": 0.5, "pv_price_per_kwh": 0.1}}
    )
    alone, both = result.sel(scenario="pv_only"), result.sel(scenario="pv_storage")
    assert flows(alone, "energy_payment")[1] == pytest.approx(0.1 * 365 * np.minimum(200 * SUN, 100).sum())
    assert flows(both, "energy_payment")[1] == pytest.approx(0.1 * float(both["pv_output_kwh"] - both["curtail_kwh"]))
    assert flows(both, "saving_share")[1] == pytest.approx(0.5 * float(alone["bill"] - both["bill"]))
    assert not flows(alone, "saving_share").any()


def test_a_tax_holiday_and_a_loss_that_is_carried_forward_by_hand(tmp_path):
    """All 85,000 are written off in year 1. What is not used within a year after that is lost."""
    changes = {"finance.tax_rate": [0, 0.1, 0.25], "battery.depreciation": [1], "finance.horizon_years": 4}
    changes |= {"battery.salvage": False, "battery.tax_credit_fraction": [0, 0.1]}
    loss = 0.95 * 85_000 - SAVING
    for years, third in ((1, SAVING), (5, 2 * SAVING - loss)):
        found = best(write_site(tmp_path), changes | {"finance.loss_carry_forward_years": years})
        assert -flows(found, "tax") == pytest.approx([0, 0, 0, 0.25 * third, 0.25 * SAVING])
    assert flows(found, "tax_credit") == pytest.approx([0, 0, 8500, 0, 0])


def test_at_the_break_even_share_the_investor_gains_nothing(tmp_path):
    changes = {"finance.tax_rate": [0, 0.3], "finance.loss_carry_forward_years": 2, "battery.depreciation": "macrs5"}
    changes |= {"contract": {"years": 9, "saving_share": 0.9}}
    found = best(write_site(tmp_path), changes)
    again = best(tmp_path / "study.yaml", changes | {"contract.saving_share": float(found["break_even_share"])})
    assert float(again["npv"]) == pytest.approx(0, abs=1e-4)
    assert float(found["npv_by_share"].sel(share=0.9)) == pytest.approx(float(found["npv"]))


def test_a_smaller_share_builds_less_and_both_together_build_what_an_owner_would(tmp_path):
    study, contract = varied_site(tmp_path, days=3), {"contract": {"years": 20, "saving_share": 0.5}}
    owner, investor, both = (best(study, own) for own in ({}, contract, contract | {"contract.size_for": "both"}))
    assert float(investor["capital_cost"]) < 0.8 * float(owner["capital_cost"])
    assert float(both["benefit"] + both["site_benefit"]) == pytest.approx(float(owner["benefit"]), rel=1e-3)
    assert np.isnan(both["benefit_bound"]) and "both parties" in both["message"].item()


def test_it_works_with_the_controller_and_with_choose(tmp_path):
    changes = {"contract": {"years": 15, "saving_share": 0.8, "pv_price_per_kwh": 0.2, "size_for": "both"}}
    sweep = {"axes": {"contract.saving_share": [0.6, 0.9], "tariff.scale": [0.9, 1.1]}, "choose": "worst_regret"}
    chosen = best(varied_site(tmp_path, days=2), changes | {"sweep": sweep})
    total, own = chosen["chosen_npv"] + chosen["chosen_site_npv"], chosen["npv"] + chosen["site_npv"]
    assert total.values == pytest.approx(own.values, rel=0.02)
    assert chosen["regret"].values == pytest.approx(
        np.maximum(own - total, 0).values * 0.05 / (1 - 1.05**-20), abs=1e-6
    )
    controlled = best(varied_site(tmp_path, **PLANT), changes | {"controller": {}})
    assert (
        float(controlled["benefit"]) == float(controlled["controlled_benefit"]) < float(controlled["foresight_benefit"])
    )


@pytest.mark.parametrize(
    ("contract", "words"),
    [
        ({"years": 21, "saving_share": 0.8}, "longer than"),
        ({"years": 9}, "pays the investor nothing"),
        ({"years": 9, "saving_share": [0.9, 80]}, "not a percentage"),
    ],
)
def test_a_contract_that_cannot_be_meant_is_refused(tmp_path, contract, words):
    with pytest.raises(InputError, match=words):
        load_study(write_site(tmp_path), {"contract": contract})


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not on the PATH")
def test_libreoffice_recalculates_both_pro_formas_in_chinese(tmp_path):
    contract = {"years": 12, "saving_share": 0.8, "rent_per_year": 500, "buyout_fraction": 0.1, "site_tax_rate": 0.2}
    changes = {"contract": contract | {"site_discount_rate": 0.08}, "finance.tax_rate": [0, 0, 0.125, 0.25]}
    changes |= {"finance.loss_carry_forward_years": 2, "pv.depreciation": "macrs5", "battery.depreciation": [1]}
    study = write_site(tmp_path, **PLANT)
    solve(study, changes, output=tmp_path / "out.nc")
    assert cli("export", tmp_path / "out.nc", "-o", tmp_path / "out.xlsx", "--language", "zh").exit_code == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert "净现值（EUR）" in [cell.value for cell in book["汇总"][1]]
    book["财务测算"]["B7"] = 0.6
    book.save(tmp_path / "less.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done", "out.xlsx", "less.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    for name, share in (("out.xlsx", 0.8), ("less.xlsx", 0.6)):
        book, found = (
            openpyxl.load_workbook(tmp_path / "done" / name, data_only=True),
            best(study, changes | {"contract.saving_share": share}),
        )
        shown = [book[sheet][at].value for sheet in ("财务测算", "业主财务测算") for at in ("B4", "B5")]
        assert shown == pytest.approx([float(found[own]) for own in ("npv", "benefit", "site_npv", "site_benefit")])
