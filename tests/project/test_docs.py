"""The docs: their code runs, their links lead somewhere, and their generated tables are current."""

import re
import runpy

import matplotlib
import pandas as pd
import pytest
from ruamel.yaml import YAML
from sites import ROOT, best, cli, solve, write_site

from parksweep import analysis
from parksweep.sweep import load_study

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_generated_tables_are_current():
    for page, text in runpy.run_path(str(DOCS / "reference.py"))["pages"]().items():
        assert page.read_text(encoding="utf-8") == text, "run `make docs`"


def test_every_export_of_analysis_is_listed():
    page = (DOCS / "analysis.md").read_text(encoding="utf-8")
    assert not [name for name in analysis.__all__ if f"`{name}" not in page]


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w-]", "", one.lower().replace(" ", "-")) for one in headings}


def test_tariff_example_is_valid(tmp_path):
    examples = [YAML(typ="safe").load(one) for one in blocks("tariffs.md", "yaml")]
    terms = examples[0]["tariff"]
    plain, in_kva, called, optional = (
        load_study(write_site(tmp_path), one | {"tariff": (terms if at < 3 else {}) | one["tariff"]})
        for at, one in enumerate(examples)
    )
    assert (in_kva.settings.tariff.demand_charge.is_in_kva, len(called.settings.tariff.events)) == (True, 2)
    assert (len(plain.settings.tariff.periods), len(optional.settings.tariff.options)) == (4, 2)


def test_money_example_runs(tmp_path):
    (tmp_path / "money.yaml").write_text(f"extends: {write_site(tmp_path).name}\n{blocks('money.md', 'yaml')[0]}")
    assert float(best(tmp_path / "money.yaml")["battery_kwh"]) % 215 == 0


def test_plant_example_runs(tmp_path):
    (tmp_path / "more.yaml").write_text(f"extends: {write_site(tmp_path).name}\n{blocks('plant.md', 'yaml')[0]}")
    assert best(tmp_path / "more.yaml", {"search.iterations": 2})["generator_kw"] > 0


@pytest.mark.long
def test_recipes_run_on_the_examples_sweep(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    cli("init")
    load = tmp_path / "synthetic-load.csv"
    (tmp_path / "days.csv").write_text("".join(load.read_text().splitlines(True)[: 1 + 96 * 3]))
    few_days = {"site.load": "days.csv", "site.partial_year": True, "battery.life_years": 3, "solver.audit_days": 0}
    solve(
        "sweep.yaml",
        few_days | {"battery.cost_per_kw": 0, "battery.carry_over": False, "tariff.demand_charge": None},
        output="sweep.nc",
    )
    names = {}
    for code in blocks("sweeps.md", "python") + blocks("analysis.md", "python")[:1]:
        exec(code, names)
        if "gap" in names and "sample" not in names:
            assert len(names["table"]) == 180
    assert names["gap"].fillna(0).min() >= -1e-9
    assert (names["worst"].diff("finance_discount_rate") <= 0).all()
    assert names["dearest"].max() >= 800
    assert names["shares"]["tariff_scale"] > 0
    assert len(names["figure"].data[0].z) == 5


def test_the_table_of_cases_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path, site={"partial_year": True})
    site = pd.read_csv("site.csv")
    site[["time", "load_kw"]].to_csv("north.csv", index=False)
    site.rename(columns={"load_kw": "Unit 7"}).to_excel("tenants.xlsx", index=False)
    (tmp_path / "two-part-tariff.yaml").write_text("tariff: {demand_charge: {price_per_kw: 9, per: month}}")
    (tmp_path / "sites.csv").write_text(blocks("cases.md", "text")[0])
    (tmp_path / "sites.yaml").write_text(blocks("cases.md", "yaml")[0])
    solve("sites.yaml", output="sites.nc")
    exec(blocks("cases.md", "python")[0], names := {})
    assert names["by_region"].notnull().all() and names["north"]["benefit"].dims == ("battery_cost_per_kwh", "scenario")


def test_a_study_from_python_runs():
    exec(blocks("inputs.md", "python")[0], names := {})
    found = names["result"].sel(scenario="pv_only")
    assert float(found["load_kwh"]) == pytest.approx(365 * 12 * 550)
    assert 400 / 0.6 < float(found["pv_kw"]) < 2000
