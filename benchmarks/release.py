"""This build against an earlier release, which is installed from git beside it, with the same libraries."""

import json
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import xarray as xr
from bench import PARKSWEEP, Bench, Row, cores, seconds_text, speed_row, timed
from control import SHAVING
from everyday import STUDIES

RELEASE = "1d2cef3"
EXAMPLE = Path(__file__).parents[1] / "configs" / "study.yaml"
# It runs under either build.
CONTROLLED_YEAR = """
import json, sys, time
from parksweep.model.dispatch.year.calls import ACTUAL, SEARCHED, evaluation
from parksweep.model.work.worker import Worker
from parksweep.sweep import load_study
from parksweep.sweep.plan import make_plan
plan = make_plan(load_study(sys.argv[1], json.loads(sys.argv[2])))
(case,), worker = plan.cases, Worker(plan.store.array)
for more in range(16):
    (call,) = evaluation(case.setup, case.ranges.low.with_size(0, case.ranges.low.pv_kw + more), ACTUAL, SEARCHED)
    start = time.perf_counter()
    worker.answer(case.setup, call)
    print(time.perf_counter() - start)
"""


@cache
def _builds(bench: Bench) -> tuple[dict[str, str], dict[str, str]]:
    """The environments that choose this build and the release, each with its kernel compiled."""
    source, site = bench.folder / "release", bench.folder / "release-site"
    subprocess.run(["git", "clone", "-q", "--no-checkout", EXAMPLE.parents[1], source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "-q", RELEASE], check=True)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source]
    subprocess.run(install, check=True, capture_output=True)
    builds = {}, {"PYTHONPATH": str(site)}
    where = [sys.executable, "-c", "import parksweep.model as model; print(model.__file__)"]
    assert str(site) in subprocess.check_output(where, env=os.environ | builds[1], text=True)
    warm = [*PARKSWEEP, "run", STUDIES / "forecast.yaml", "--set", "site.step_minutes=60", "--fresh", "-o"]
    for build in builds:
        timed([*warm, bench.folder / "warm.nc"], env=build)
    return builds


class _Run(NamedTuple):
    seconds: float
    benefit: float  # its mean over any points


def _run(bench: Bench, build: dict[str, str], count: int, study: Path, *flags: str) -> _Run:
    output = bench.folder / "release.nc"
    with cores(count):
        seconds = timed([*PARKSWEEP, "run", study, "-o", output, "--fresh", *flags], env=build).seconds
    return _Run(seconds, float(xr.load_dataset(output)["benefit"].sel(scenario="pv_storage").mean()))


def _row(work: str, pairs: list[list[_Run]], target: float) -> Row:
    ours, theirs = (statistics.geometric_mean(one.seconds for one in side) for side in zip(*pairs, strict=True))
    changes = [100 * (new.benefit / old.benefit - 1) for new, old in pairs]
    return speed_row(work, f"{RELEASE} (benefits {min(changes):+.2f} to {max(changes):+.2f} %)", ours, theirs, target)


def _studies(bench: Bench) -> list[Path]:
    return sorted(set(bench.everyday.glob("*.yaml")) - {bench.everyday / "base.yaml"})


def _second_core(bench: Bench) -> Row:
    """Two cores of a shared machine may be two halves of one. No run can gain more from them than two runs do."""
    command = [*PARKSWEEP, "run", STUDIES / "two-charges.yaml", "--workers", "0", "--fresh", "-o"]
    commands = [[*command, bench.folder / f"side-{side}.nc"] for side in (0, 1)]
    with cores(2):
        together, in_turn = timed(*commands).seconds, sum(timed(one).seconds for one in commands)
    return speed_row("Two runs of one core each, side by side", "one after the other", together, in_turn)


def everyday(bench: Bench) -> Iterator[Row]:
    """The builds take turns, so that both meet the machine in the same state."""
    builds, pairs, on_two = _builds(bench), [], []
    for study in _studies(bench):
        pairs.append([_run(bench, build, 1, study) for build in builds])
        on_two.append(_run(bench, builds[0], 2, study).seconds)
    yield _row("The everyday studies on one core", pairs, 1.5)
    one, two = (statistics.geometric_mean(own) for own in ([ours.seconds for ours, _ in pairs], on_two))
    yield speed_row("The same on two cores", "one core", two, one, 1.6)
    yield _second_core(bench)


def controlled(bench: Bench) -> Iterator[Row]:
    builds, year = _builds(bench), [sys.executable, "-c", CONTROLLED_YEAR, EXAMPLE]
    year.append(json.dumps(SHAVING | {"site.step_minutes": 15}))
    with cores(1):
        said = [subprocess.check_output(year, env=os.environ | build, text=True) for build in 2 * builds]
    ours, theirs = (statistics.median(map(float, "".join(said[side::2]).split())) for side in (0, 1))
    yield speed_row("A controlled year of quarter hours", RELEASE, ours, theirs, 2)
    pairs = [[_run(bench, build, 1, study, "--set", "controller={}") for build in builds] for study in _studies(bench)]
    yield _row("The everyday studies under the controller, on one core", pairs, 1.5)


def sweep(bench: Bench) -> Iterator[Row]:
    yield _row("The everyday sweep on one core", [[_run(bench, build, 1, bench.sweep) for build in _builds(bench)]], 2)


def first_example(bench: Bench) -> Iterator[Row]:
    """From a clone to a report; and the same again without the environment, but with the kernel that is now cached."""
    clone, times = bench.folder / "clone", []
    subprocess.run(["git", "clone", "-q", EXAMPLE.parents[1], clone], check=True)
    for _ in range(2):
        shutil.rmtree(clone / ".venv", ignore_errors=True)
        with cores(2):
            times.append(timed(["make", "-C", clone, "example"]).seconds)
    first, again = times
    cells = seconds_text(first), seconds_text(again), f"{first - again:.0f} s longer"
    yield Row("The first `make example`", "the same with nothing to compile", *cells, "≤ 10 s", first - again <= 10)
