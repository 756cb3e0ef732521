"""Files that a release wrote still open whole. Never write the samples again: add a folder for a new format.

Each has a study, the result and checkpoint of its sweep stopped part-way, and the complete result.
"""

import shutil

import pytest
import xarray as xr
from sites import ROOT, cli


@pytest.mark.parametrize("sample", sorted((ROOT / "tests" / "formats").iterdir()), ids=lambda folder: folder.name)
def test_released_files_open_and_resume(sample, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(sample, tmp_path / "copy"))
    for result in ("stopped.nc", "complete.nc"):
        assert cli("report", result).exit_code == 0
        assert cli("export", result, "-o", "out.xlsx").exit_code == 0
    assert "stopped. 1 of 3 points done" in cli("status", "stopped.nc").stdout

    assert "Resuming: 1 of 3" in cli("run", "study.yaml", "-o", "stopped.nc", "--workers", 0, "--dispatch").stderr
    then, now = xr.load_dataset("complete.nc"), xr.load_dataset("stopped.nc")
    assert {name: now[name].dims for name in then.variables} == {name: then[name].dims for name in then.variables}
    assert then.attrs.keys() <= now.attrs.keys()
    assert now["benefit"].values == pytest.approx(then["benefit"].values, rel=1e-3)
