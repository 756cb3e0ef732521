"""A study as a dict with pandas Series in it, and the schema for editors."""

import json
import sys
import types

import jsonschema
import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from sites import assert_same, cli, solve, varied_site

from parksweep.sweep import InputError, load_study, run
from parksweep.sweep.plan import make_plan
from parksweep.sweep.shipping import pack_study, unpack_study

SWEEP = {"sweep": {"axes": {"finance.discount_rate": np.array([0.03, 0.08])}}}


@pytest.fixture
def both(tmp_path):
    """A study's file, and the same as a dict."""
    path = varied_site(tmp_path, days=3)
    table = pd.read_csv(tmp_path / "site.csv", index_col=0, parse_dates=True, float_precision="round_trip")
    study = json.loads(path.read_text())
    study["site"]["load"] = table["load_kw"]
    study["pv"]["profile"] = {"data": table["pv_kw"].rename(None).to_xarray().assign_attrs(units="kW"), "rated_kw": 1}
    return path, study


def test_it_sweeps_resumes_and_ships_as_one_from_files(tmp_path, both, caplog):
    path, study = both
    expected = solve(path, SWEEP)
    assert_same(run(study | SWEEP, tmp_path / "out.nc", workers=0), expected)
    assert_same(run(study | SWEEP, tmp_path / "out.nc", workers=0), expected)
    assert "Resuming: 2 of 2" in caplog.text
    with pytest.raises(InputError, match=r"site\.load\.data has changed"):
        run(load_study(study | SWEEP, {"site.load": 2 * study["site"]["load"]}), tmp_path / "out.nc", workers=0)
    (tmp_path / "sent").mkdir()
    pack_study(make_plan(load_study(study | SWEEP)), tmp_path / "sent", {})
    assert_same(run(unpack_study(tmp_path / "sent")[0].study, workers=0), expected)


def test_it_gets_the_checks_and_repairs_of_a_file(both):
    path, study = both
    load = study["site"]["load"]
    gappy = load_study(path, {"site.load.data": load.mask(load.index == load.index[5]), "site.load.scale": 2})
    assert "site.load.data: 1 missing value" in make_plan(gappy).store.notes[-1].text + str(
        make_plan(gappy).store.notes
    )
    for bad, words in (
        (load.mask(load.index == load.index[5], -1), r"site\.load\.data, value 6: the load is negative"),
        (load.reset_index(drop=True), "its index is not times"),
        (load.astype(str), "not numbers"),
        (load.to_frame(), "Select one series"),
        ({"data": [1, 2]}, "takes a pandas Series"),
        ({"data": load, "file": "site.csv"}, "can't go with data"),
    ):
        with pytest.raises(InputError, match=words):
            make_plan(load_study(study, {"site.load": bad}))


def test_a_notebook_shows_the_progress(both, monkeypatch):
    shown = []

    def display(content, **_):
        shown.append(content["text/html"])
        return types.SimpleNamespace(update=display)

    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=display))
    run(both[1] | SWEEP, workers=0)
    assert shown[-1].startswith('<progress max="2" value="2"></progress> 2 of 2 points')


def test_each_study_that_init_writes_points_to_a_schema_that_it_fits(tmp_path):
    cli("init", tmp_path, "--paper", "--tariff", "us")
    cli("init", tmp_path, "--tariff", "china")
    for path in tmp_path.rglob("*.yaml"):
        schema = json.loads((path.parent / path.read_text().splitlines()[0].partition("$schema=")[2]).read_text())
        jsonschema.Draft202012Validator(schema).validate(YAML(typ="safe").load(path))
    assert "Installed cost" in schema["$defs"]["Pv"]["properties"]["cost_per_kw"]["description"]
    jsonschema.validate({"site": {"load": "meter.csv"}, "tariff": {"periods": [{"hours": "07:00-09:00"}]}}, schema)
    for wrong in ({"batery": {}}, {"battery": {"ageing": "slow"}}, {"site": {"load": {"colum": 2}}}):
        assert not jsonschema.Draft202012Validator(schema).is_valid(wrong)
