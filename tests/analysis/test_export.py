"""CSV and workbooks hold the file's numbers, and a user's words as words."""

import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest
from sites import best, cli, solve, write_site

NAME, MONEY = '=HYPERLINK("x") <b>工业园</b>', "@元"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    study = write_site(folder, name=NAME, currency=MONEY)
    (folder / "=1+1.csv").write_bytes((folder / "site.csv").read_bytes())
    axes = {"size.battery_kwh": [100, 200], "site.load.file": ["site.csv", "=1+1.csv"]}
    return folder, solve(study, {"sweep.axes": axes}, output=folder / "out.nc", dispatch=True)


def test_csv_has_a_row_for_each_point_and_scenario(exported):
    folder, result = exported
    assert cli("export", folder / "out.nc", "-o", folder / "out.csv").exit_code == 0
    table = pd.read_csv(folder / "out.csv")
    assert table["benefit"].values == pytest.approx(result["benefit"].values.ravel(), rel=1e-14)
    assert list(table["size_battery_kwh"]) == [100] * 6 + [200] * 6
    assert [set(table[name]) for name in ("study", "currency")] == [{f"'{NAME}"}, {f"'{MONEY}"}]
    assert set(table["site_load_file"]) == {"site.csv", "'=1+1.csv"}


def test_csv_of_another_table(exported):
    folder, result = exported
    assert cli("export", folder / "out.nc", "-o", folder / "steps.csv", "--table", "dispatch").exit_code == 0
    assert pd.read_csv(folder / "steps.csv")["import_kw"].values == pytest.approx(result["import_kw"].values.ravel())
    refused = cli("export", folder / "out.nc", "-o", folder / "steps.csv", "--table", "sobol")
    assert (refused.exit_code, "it has only summary, monthly" in refused.stderr) == (2, True)


def test_workbook_has_units_in_its_headers_and_no_formula_of_the_users(exported):
    folder, result = exported
    assert cli("export", folder / "out.nc", "-o", folder / "out.xlsx").exit_code == 0
    book = openpyxl.load_workbook(folder / "out.xlsx")
    assert book.sheetnames == [
        "summary",
        "monthly",
        "bill",
        "cash_flow",
        "cash_item",
        "daily",
        "dispatch",
        "pro_forma",
        "study",
    ]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.parent.title for cell in cells if cell.data_type == "f"} == {"pro_forma"}
    assert not [cell for cell in cells if cell.data_type == "f" and ("HYPERLINK" in cell.value or "元" in cell.value)]
    assert {NAME, "=1+1.csv", "battery_kwh (kWh)"} <= {cell.value for cell in cells}
    summary = pd.read_excel(folder / "out.xlsx", engine="openpyxl")
    assert summary[f"benefit ({MONEY}/year)"].values == pytest.approx(result["benefit"].values.ravel())


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not on the PATH")
def test_libreoffice_recalculates_the_pro_forma_to_our_npv(tmp_path):
    changes = {
        "finance": {"discount_rate": 0.06, "horizon_years": 20, "tax_rate": 0.25, "price_growth": 0.02},
        "finance.loan": {"fraction": 0.5, "rate": 0.04, "years": 8},
        "battery.cycle_life": 2700,
        "battery.decommission_fraction": 0.05,
        "pv.tax_credit_fraction": 0.3,
        "pv.om_per_kw_year": 12,
        "size.pv_kw": 80,
    }
    found = solve(write_site(tmp_path, name=NAME), changes, output=tmp_path / "out.nc").sel(scenario="pv_storage")
    assert cli("export", tmp_path / "out.nc", "-o", tmp_path / "out.xlsx").exit_code == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    book["pro_forma"]["B3"] = 0.4
    book.save(tmp_path / "taxed.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done", "out.xlsx", "taxed.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    sheet, taxed = (
        openpyxl.load_workbook(tmp_path / "done" / name, data_only=True)["pro_forma"] for name in command[-2:]
    )
    assert [sheet[at].value for at in ("B4", "B5", "B6")] == pytest.approx(
        [float(found[name]) for name in ("npv", "benefit", "irr")]
    )
    assert sheet["B1"].value == NAME
    assert taxed["B4"].value == pytest.approx(
        float(best(tmp_path / "study.yaml", changes | {"finance.tax_rate": 0.4})["npv"])
    )
