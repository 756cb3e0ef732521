"""A study sent to another machine, and what `cluster run` refuses before it starts anything."""

import shutil

import pytest
from sites import assert_same, cli, solve, write_site

from parksweep.sweep import load_study, run
from parksweep.sweep.plan import make_plan
from parksweep.sweep.shipping import pack_study, unpack_study


def test_a_shipped_study_needs_none_of_its_paths_and_shares_its_checkpoint(tmp_path, caplog):
    (home := tmp_path / 'it\'s "here"').mkdir()
    sweep = {"axes": {"tariff.scale": [1, 2], "pv.profile.file": ["site.csv", str(home / "site.csv")]}}
    study = write_site(home, sweep=sweep)
    head, *rows = (home / "site.csv").read_text().splitlines(keepends=True)
    for at, part in enumerate((rows[:24], rows[24:])):
        (tmp_path / f"day $({at}).csv").write_text("".join([head, *part]))
    changes = {"site.load.file": "../day*.csv"}
    expected = solve(study, changes, output=tmp_path / "out.nc")

    (sent := tmp_path / "sent").mkdir()
    pack_study(make_plan(load_study(study, changes)), sent, {"workers": 3, "dispatch": False})
    shutil.rmtree(home)
    for day in tmp_path.glob("day*"):
        day.unlink()
    there, options = unpack_study(sent)
    found = run(there.study, workers=0)
    assert_same(found, expected)
    assert (found.attrs, options) == (expected.attrs, {"workers": 3, "dispatch": False})
    run(there.study, tmp_path / "out.nc", workers=0)
    assert "Resuming: 4 of 4" in caplog.text


@pytest.mark.parametrize(
    ("name", "words"), [("cluster/aws.yaml", "fill in each CHANGE_ME"), ("study.yaml", "not a `ray up` file")]
)
def test_cluster_run_refuses_a_file_that_is_not_ready(tmp_path, name, words):
    cli("init", tmp_path, "--cluster")
    ran = cli("cluster", "run", tmp_path / name, tmp_path / "study.yaml")
    assert (ran.exit_code, words in ran.stderr) == (2, True)


@pytest.mark.parametrize("hours", ["0", "nan", "1e9"])
def test_cluster_run_refuses_hours_that_are_no_limit(tmp_path, hours):
    ran = cli("cluster", "run", tmp_path / "aws.yaml", tmp_path / "study.yaml", "--max-hours", hours)
    assert (ran.exit_code, "give a number above 0" in ran.stderr) == (2, True)
