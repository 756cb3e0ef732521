"""The report, opened in headless Chromium."""

import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from sites import cli, solve, varied_site, write_site

from parksweep.analysis.numbers import amount, number, rounded
from parksweep.sweep import load_study
from parksweep.sweep.dataset import Results
from parksweep.sweep.plan import make_plan

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = [pytest.mark.skipif(not CHROMIUM, reason="no Chromium is on the PATH"), pytest.mark.xdist_group("browser")]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
NO_NAMES = "--host-resolver-rules=MAP * ~NOTFOUND"
FIXED = {"pv_kw": 150, "battery_kwh": 300, "battery_kw": 80}
GREEN = {"targets.min_green_share": 0.5, "grid.co2_kg_per_kwh": 0.5, "pv.cost_per_kw": 20_000}


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*QUIET, NO_NAMES])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report. Any console error or network request fails the test."""
    page, faults = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
    )

    def opened(result, *flags):
        result.to_netcdf(tmp_path / "shown.nc")
        assert cli("report", tmp_path / "shown.nc", *flags).exit_code == 0
        page.goto((tmp_path / "shown.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        assert page.locator(".figure").count() == page.locator(".figure.js-plotly-plot").count()
        assert not {"nan", "NaN", "None", "undefined"} & set(page.inner_text("body").split())
        return page

    yield opened
    page.close()
    assert not faults


def sections(page):
    return {section.get_attribute("id") for section in page.locator("section").all()}


def drawn(page, chart, trace, part):
    return page.evaluate(f"Array.from(document.getElementById('{chart}')._fullData.find(t => {trace}).{part})")


def test_a_sizing_shows_the_files_numbers_and_any_day(show, tmp_path):
    result = solve(varied_site(tmp_path), {"search.near_best": 0.01})
    page, best = show(result), result.sel(scenario="pv_storage")
    assert sections(page) == {
        "scenarios",
        "near-best",
        "kept",
        "months",
        "bill",
        "cash",
        "break-even",
        "pv",
        "day",
        "year",
        "search",
        "record",
    }
    assert f"a battery of {amount(float(best['battery_kwh']), 'kWh')}" in page.inner_text("#answer")
    assert number(float(best["capital_cost"])) in page.inner_text("#tiles")
    assert number(rounded(float(best["benefit_bound"]), up=True)) in page.inner_text("#guarantee")
    for words, name in (("Bill (", "bill"), ("Net cost", "net_cost"), ("Net present value", "npv")):
        cells = page.locator(f"#scenarios tr:has(th:text('{words}')) td").all_inner_texts()
        factor = 1e6 if "million" in page.inner_text(f"#scenarios th:text('{words}')") else 1
        shown = [factor * float(cell.replace(",", "")) for cell in cells]
        assert shown == pytest.approx(result[name].values, rel=5e-3)
    assert drawn(page, "cash-0", "t.type == 'scatter'", "y") == pytest.approx(best["cash_flow"].values.cumsum())
    assert "energy: day" in page.inner_text("#bill table")

    for day in ("2023-01-02", "2023-01-09"):
        page.fill("#day input", day)
        for trace, name in (("Import", "import_kw"), ("Stored", "stored_kwh")):
            shown = drawn(page, "day-0", f"t.name == '{trace}'", "y")
            assert shown == pytest.approx(best[name].sel(time=day).values, abs=1e-3)


def test_a_grids_heat_map_follows_its_selectors(show, tmp_path):
    axes = {"finance.discount_rate": [0.03, 0.05], "battery.cost_per_kwh": [300, 400, 2000], "forecast.bias": [0, 0.1]}
    result = solve(varied_site(tmp_path, size=FIXED, sweep={"axes": axes}, forecast={"offset": -0.1}))
    page, best = show(result), result.sel(scenario="pv_storage")
    assert {"spread", "tornado", "axes", "heat", "bias", "break-even"} <= sections(page)

    def plane():
        return np.array(drawn(page, "heat-0", "true", "z"))

    assert plane() == pytest.approx(best["benefit"].sel(forecast_bias=0).T.values)
    variable, _, up, _, cost, _ = page.locator("#heat select").all()
    variable.select_option(label="Net present value (EUR)")
    up.select_option(label="forecast bias")
    cost.select_option(label="2,000 EUR/kWh")
    assert plane() == pytest.approx(best["npv"].sel(battery_cost_per_kwh=2000).T.values)


SPAN = {"from": 0.5, "to": 1.5}
ODD_RESULTS = {
    "zero battery": ({"battery.cost_per_kwh": 1e5}, "and no battery"),
    "nothing pays": ({"battery.cost_per_kwh": 1e5, "pv.cost_per_kw": 1e5}, "Build nothing"),
    "infeasible": ({"grid.import_limit_kw": 1, "size": FIXED}, "No size is feasible: on 2023-01-02"),
    "some infeasible": (
        {"size": FIXED, "sweep.axes": {"grid.import_limit_kw": [1, 500, None]}},
        "1 of 3 points are inf",
    ),
    "one value": ({"sweep.axes": {"tariff.scale": [1], "forecast.bias": [0.1]}}, "tariff scale 1, forecast bias 10 %"),
    "words": (
        {
            "size": FIXED,
            "sweep.axes": {"battery.ageing": ["scaled", "redispatch"], "grid.battery_export": [True, False]},
        },
        "Two axes",
    ),
    "one at a time": (
        {"sweep": {"method": "one_at_a_time", "axes": {"size.pv_kw": [0, 50], "tariff.scale": [2]}}},
        "matters most",
    ),
    "Sobol": (
        {
            "size": FIXED,
            "sweep": {"method": "sobol", "samples": 8, "axes": {"tariff.scale": SPAN, "pv.om_per_kwh": SPAN}},
        },
        "Sobol indices of",
    ),
}


@pytest.mark.parametrize("name", ODD_RESULTS)
def test_an_odd_result_renders(show, tmp_path, name):
    changes, words = ODD_RESULTS[name]
    assert words in show(solve(varied_site(tmp_path, days=2), changes)).inner_text("body")


def test_a_partial_sweep_renders_and_says_so(show, tmp_path):
    study = write_site(tmp_path, sweep={"axes": {"tariff.scale": [1, 2], "battery.cost_per_kwh": [300, 400]}})
    pending, done = Results(make_plan(load_study(study))).dataset(), solve(study)
    assert "No point is finished yet" in show(pending).inner_text("#answer")
    half = done.where(done["tariff_scale"] == 2, pending).transpose(*done["status"].dims, ...)
    assert "2 of 4 points are not finished" in show(half).inner_text("#caveats")


def test_a_users_words_stay_words(show, tmp_path):
    markup = "=工业园</script><img src=x onerror=alert(1)><b>{{7*7}}</b>"
    study = write_site(tmp_path, name=markup, currency="<i>元</i>")
    data = (tmp_path / "site.csv").read_text().replace("load_kw", f"{markup} kW").replace("04:00:00,100.0", "04:00:00,")
    (tmp_path / "site.csv").write_text(data, encoding="utf-8")
    page = show(solve(study, {"site.load.column": f"{markup} kW"}))
    assert page.inner_text("h1") == markup
    assert f"{markup} kW" in page.inner_text("#record")
    assert "Repaired: site.csv: 2 missing values" in page.inner_text("#caveats")
    assert "(<i>元</i>/month)" in page.text_content("#months-0 .ytitle")
    assert not page.locator("img, b, i").count()


@pytest.mark.parametrize(
    "method", ["random", "grid", *(pytest.param(one, marks=pytest.mark.long) for one in ("sobol", "one_at_a_time"))]
)
def test_a_sweep_that_chooses_opens_with_the_decision(show, tmp_path, method):
    axes = {"battery.cost_per_kwh": {"from": 300, "to": 1500, "count": 3}, "battery.max_starts_per_day": [2, None]}
    sweep = {"method": method, "samples": 4, "axes": axes, "choose": "p10" if method == "grid" else "mean"}
    result = solve(varied_site(tmp_path, days=2, sweep=sweep))
    page, best = show(result), result.sel(scenario="pv_storage")
    assert amount(float(best["chosen_pv_kw"]), "kW") in page.inner_text("#answer")
    assert number(float(best["chosen_npv"].quantile(0.1))) in page.inner_text("#tiles")
    assert page.locator("section").first.get_attribute("id") == "decision"
    assert "battery cost per kWh" in page.inner_text("#risk table")


GENERATOR = {"generator": {"cost_per_kw": 300, "fuel_per_kwh": 0.7, "life_years": 20}, "size.generator_kw": 20}
ISLAND = {"grid": {"import_limit_kw": 0, "export_limit_kw": 0, "lost_load_per_kwh": 3}, "tariff": None}
OUTAGE = {"outage": {"critical_load": 0.4, "hours": 3}}
DEAL = {"contract": {"years": 12, "saving_share": 0.8}}


def test_an_islands_report_leads_with_the_cost_of_a_kwh_and_has_no_bill(show, tmp_path):
    result = solve(varied_site(tmp_path, size=FIXED), ISLAND | GENERATOR)
    page, best = show(result), result.sel(scenario="pv_storage")
    first, second = page.locator("#tiles div").all_inner_texts()[:2]
    assert number(float(best["cost_per_kwh_served"])) in first and amount(
        float(best["unserved_kwh"]), "kWh"
    ) in " ".join(second.split())
    assert "lost-load" in sections(page) and not {"months", "bill"} & sections(page)
    assert "frequency and voltage" in page.inner_text("#lost-load")


@pytest.mark.long
def test_outages_are_drawn_for_each_scenario_and_a_sweep_draws_their_cost(show, tmp_path):
    result = solve(varied_site(tmp_path, size=FIXED), OUTAGE)
    page = show(result)
    for name, scenario in (("PV only", "pv_only"), ("PV and battery", "pv_storage")):
        expected = 100 * result["outage_coverage"].sel(scenario=scenario).values
        assert drawn(page, "outages-0", f"t.name == '{name}'", "y") == pytest.approx(expected)
    assert "weakest" in sections(page) and number(float(result["reserve_cost"][-1])) in page.inner_text("#outages")
    swept = solve(tmp_path / "study.yaml", OUTAGE | {"sweep.axes": {"outage.hours": [0, 2, 4]}})
    page, best = show(swept), swept.sel(scenario="pv_storage")
    assert drawn(page, "reliability-0", "true", "y") == pytest.approx(best["net_cost"].values)
    assert drawn(page, "reliability-0", "true", "x") == pytest.approx(100 * (1 - best["outage_coverage"].values[:, 3]))


def test_targets_are_told_with_their_cost_and_a_sweep_draws_that(show, tmp_path):
    study, co2 = varied_site(tmp_path, days=2), {"file": "site.csv", "column": "pv_kw", "unit": "per_kWh"}
    result = solve(study, GREEN | {"targets.max_export_share": 0.99, "grid.co2_kg_per_kwh": co2})
    page, cost = show(result), float(result["target_cost"].sel(scenario="pv_storage"))
    told = page.inner_text("#target-words")
    assert "at least 50.0 % binds" in told and "exported does not bind" in told and amount(cost, "EUR/year") in told
    assert sections(page) >= {"targets", "green-hours"}

    result = solve(study, GREEN | {"sweep.axes": {"targets.min_green_share": [0.3, 0.4, 0.5]}})
    page = show(result)
    costs = drawn(page, page.locator("#target-cost-0 .figure").get_attribute("id"), "true", "y")
    assert costs == pytest.approx(result["net_cost"].sel(scenario="pv_storage").values) and costs == sorted(costs)
    assert "Cost of the last tonne" in page.inner_text("#target-cost-0 table")


def test_the_deal_shows_both_parties_against_the_share(show, tmp_path):
    result = solve(varied_site(tmp_path, size=FIXED), DEAL)
    page, best = show(result), result.sel(scenario="pv_storage")
    assert drawn(page, "deal-0", "t.name == 'Site'", "y")[16] == pytest.approx(float(best["site_npv"]))
    assert f"from {100 * float(best['break_even_share']):.1f} %" in page.inner_text("#deal")
    assert {"cash", "site-cash"} <= sections(page)


def test_full_roofs_are_told_once_and_no_currency_is_not_a_word(show, tmp_path):
    changes = {"currency": None, "size.pv_kw.max": 20, "sweep.axes": {"finance.discount_rate": [0.05, 0.07]}}
    page = show(solve(varied_site(tmp_path, days=2), changes))
    (told,) = [words for words in page.locator("#caveats li").all_inner_texts() if "pv_kw" in words]
    assert "Another kW would add about" in told
    shown = "".join(page.locator("header, section:not(#record)").all_text_contents())
    assert "discount rate 5 %" in shown and "discount_rate" not in shown and "currency" not in shown


IN_CHINESE = {
    "sizing": OUTAGE | DEAL | {"search.near_best": 0.01, "tariff.demand_charge": {"price_per_kw": 9, "per": "month"}},
    "island": ISLAND | {"size": FIXED, "sweep.axes": {"grid.lost_load_per_kwh": [1, 3], "pv.life_years": [9, 20]}},
    "infeasible": OUTAGE | {"size": FIXED, "outage.hours": 60, "finance.load_growth": 0.01},
    "targets": GREEN | {"sweep.axes": {"targets.min_green_share": [0.3, 0.5]}, "finance.co2_price_per_tonne": 90},
    "one target": GREEN | {"targets.max_co2_tonnes": 400},
    "out of reach": GREEN | {"size": FIXED, "targets.max_export_share": 0.5, "finance.load_growth": 0.01},
    "decision": {"sweep": {"method": "random", "samples": 6, "axes": {"tariff.scale": SPAN}, "choose": "mean"}},
}


@pytest.mark.long
@pytest.mark.parametrize("name", IN_CHINESE)
def test_a_report_in_chinese_has_no_english_left(show, tmp_path, name):
    tariff = {
        "periods": [{"name": "谷", "price": 0.1}, {"name": "峰", "price": 5, "hours": "08:00-20:00"}],
        "feed_in": 0,
    }
    study = varied_site(tmp_path, days=2, name="园区", currency="RMB", language="zh", tariff=tariff)
    page = show(solve(study, IN_CHINESE[name]))
    shown = " ".join(
        page.locator("header, section:not(#record)").all_inner_texts() + page.locator("svg text").all_text_contents()
    )
    english = set(
        re.findall(r"[A-Za-z]{3,}", re.sub(r"[\w.]*[a-z]_[\w.]+|\w+\.[a-z.]+|controller: ", "", shown, flags=re.ASCII))
    )
    assert english <= {"kWh", "MWh", "GWh", "true", "auto"} and "万" in shown


def test_the_flag_goes_before_the_studys_language(show, tmp_path):
    result = solve(write_site(tmp_path, language="zh"))
    assert "Monthly bills" in show(result, "--language", "en").inner_text("#months")
    refused = cli("report", tmp_path / "shown.nc", "--language", "fr")
    assert refused.exit_code == 2 and "en, zh" in refused.stderr


@pytest.mark.parametrize("language", ["en", "zh"])
def test_a_table_of_cases_is_ranked_can_be_sorted_and_keeps_its_names(show, tmp_path, language):
    markup = "</td><img src=x onerror=alert(1)>"
    cases = [
        {"case": name, "size.pv_kw": kw, "label.kind": name} for name, kw in (("b", 50), (markup, 3000), ("a", 200))
    ]
    cases += [{"case": "small roof", "size.pv_kw": {"max": 5}}, {"case": "lost", "site.load.file": "none.csv"}]
    result = solve(write_site(tmp_path, sweep={"cases": cases, "axes": {"tariff.scale": [1, 2]}}))
    page = show(result, "--language", language)

    def names():
        return page.locator("#ranking tbody th").all_inner_texts()

    assert names() == [markup, "a", "b", "small roof", "lost"]
    for expected in ([markup, "a", "b", "small roof", "lost"], ["small roof", "b", "a", markup, "lost"]):
        page.locator("#ranking thead th").nth(3).click()
        assert names() == expected
    assert sections(page) >= {"totals", "portfolio", "label-0", "limits", "unsolved", "warnings"}
    assert "small roof" in page.inner_text("#limits") and not page.locator("img").count()
    page = show(result, "--case", "a", "-o", tmp_path / "shown.html")
    assert page.inner_text("h1") == "a" and sections(page) >= {"scenarios", "cash", "axes"}
