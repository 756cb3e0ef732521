"""CSV and workbooks hold the file's numbers, and a user's words as words."""

import openpyxl
import pandas as pd
import pytest
from sites import cli, solve, write_site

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


def test_workbook_has_units_in_its_headers_and_no_formula(exported):
    folder, result = exported
    assert cli("export", folder / "out.nc", "-o", folder / "out.xlsx").exit_code == 0
    book = openpyxl.load_workbook(folder / "out.xlsx")
    assert book.sheetnames == ["summary", "monthly", "cash_flow", "daily", "dispatch", "study"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {NAME, "=1+1.csv", "battery_kwh (kWh)"} <= {cell.value for cell in cells}
    summary = pd.read_excel(folder / "out.xlsx")
    assert summary[f"benefit ({MONEY}/year)"].values == pytest.approx(result["benefit"].values.ravel())
