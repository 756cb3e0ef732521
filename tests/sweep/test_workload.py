"""What `check` says of a sweep on many workers."""

import re

import pytest
from sites import cli, varied_site

from parksweep.sweep.workload import Round, Workload, together

FAMILY = Workload((Round(10, 10), Round(40, 2)), 1)


def test_a_round_lasts_at_least_as_long_as_its_longest_point():
    assert FAMILY.seconds_on(1) == 50
    assert FAMILY.seconds_on(4) == pytest.approx(10 + 40 * 2 / 4)  # a team of four does its work twice over
    assert FAMILY.seconds_on(5000) == 12
    assert together([FAMILY] * 30).seconds_on(10) == pytest.approx(150)


def test_more_families_keep_more_workers_busy():
    assert 2 <= FAMILY.most_busy <= 6
    assert together([FAMILY] * 100).most_busy == pytest.approx(100 * FAMILY.most_busy, rel=0.3)


def test_check_gives_the_core_hours_and_the_most_workers(tmp_path):
    study = varied_site(tmp_path, sweep={"axes": {"tariff.scale": {"from": 1, "to": 2, "count": 20}}})
    said = cli("check", study, "--workers", 300).output
    assert re.search(r"20 points, roughly \d+ s on 300 cores\n  about [\d.]+ core-hours", said)
    assert 20 <= int(re.search(r"keep about (\d+) workers busy", said)[1]) <= 29
