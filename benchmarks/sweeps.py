"""Sweeps of realistic studies: how long they take, how near their points are to separate sizings, and how well
`check` and the progress line foretell their time."""

import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from bench import PARKSWEEP, Bench, Row, cores, cost_row, seconds_text
from everyday import sized

from parksweep.sweep import load_study, run
from parksweep.sweep.plan import make_plan
from parksweep.sweep.preview import preview, seconds_on
from parksweep.sweep.progress import saved_progress

SWEEP, LARGE = Path(__file__).with_name("sweep.yaml"), Path(__file__).parents[1] / "configs/sweep-large.yaml"
SAMPLED_POINTS = 12


class Timing(NamedTuple):
    seconds: float
    estimate: float  # by `check`
    ends: list[float]  # the whole times that the progress line foretold, from a tenth of the run on


def _axes_of(study: Path) -> dict[str, Any]:
    sweep = load_study(study).settings.sweep
    assert sweep
    return sweep.model_dump(by_alias=True, exclude_none=True)["axes"]


def _swept(bench: Bench, study: Path, count: int) -> Timing:
    output, foretold = bench.folder / "sweep.nc", []
    output.with_name("sweep.nc.checkpoint").unlink(missing_ok=True)
    with cores(count):
        estimate, start = seconds_on(preview(make_plan(load_study(study))).workload, count), time.perf_counter()
        command = [*PARKSWEEP, "run", study, "-o", output]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                time.sleep(0.5)
                if (progress := saved_progress(output)[0]) and progress.seconds_left is not None:
                    foretold.append((time.perf_counter() - start, progress.seconds_left))
    seconds = time.perf_counter() - start
    if process.returncode:
        raise RuntimeError(f"{study} ended with the status {process.returncode}")
    return Timing(seconds, estimate, [now + left for now, left in foretold if now > seconds / 10])


def _foretold(timing: Timing) -> Iterator[Row]:
    off, (least, most) = timing.estimate / timing.seconds, np.percentile(timing.ends, [0, 100]) / timing.seconds
    cells = seconds_text(timing.estimate), seconds_text(timing.seconds), f"{off:.2f} of it"
    yield Row("`check`'s estimate of that", "the time taken", *cells, "within 1.5", 1 / 1.5 <= off <= 1.5)
    yield Row("The end that its progress line foretold", "the time taken", "", "", f"{least:.2f} to {most:.2f} of it")


def _below_separate(bench: Bench) -> Row:
    swept, shortfalls = xr.load_dataset(bench.folder / "sweep.nc")["benefit"].sel(scenario="pv_storage"), []
    for at in np.random.default_rng(0).permutation(swept.size)[: None if bench.full else SAMPLED_POINTS]:
        point = swept[np.unravel_index(at, swept.shape)]
        values = {point[axis].attrs["study_key"]: point[axis].item() for axis in swept.dims}
        alone = run(load_study(bench.sweep, values | {"sweep": None, "search.near_best": 0}), workers=0)
        shortfalls.append(1 - float(point / alone["benefit"].sel(scenario="pv_storage")))
    worst, against = max(shortfalls), f"separate sizings of {len(shortfalls)} points"
    return Row("Its worst point", against, "", "", f"{100 * worst:.2f} % below", "≤ 0.3 %", worst <= 3e-3)


def everyday(bench: Bench) -> Iterator[Row]:
    """Some points are also sized apart. One family is run again without its forecast, under the controller and with
    foresight."""
    sized(bench, bench.sweep, "sweep=null")  # compiles
    before, timing = sized(bench, bench.variant({}))[0], _swept(bench, bench.sweep, 1)
    plain = (before + sized(bench, bench.variant({}))[0]) / 2
    yield cost_row("An everyday sweep, on one core", "plain", timing.seconds, plain, 15)
    yield from _foretold(timing)
    yield _below_separate(bench)

    money = {key: values for key, values in _axes_of(bench.sweep).items() if "cost" in key or "rate" in key}
    family = {"forecast": None, "battery": {"end_of_life_soh": 0.8}, "sweep": {"axes": money}}
    foreseen, controlled = (
        _swept(bench, bench.variant(family | {"controller": own}, of=bench.sweep), 1) for own in (None, {})
    )
    yield cost_row(
        "One of its families under the controller", "with foresight", controlled.seconds, foreseen.seconds, 5
    )
    yield from _foretold(controlled)


def large(bench: Bench) -> Iterator[Row]:
    """Two whole families. Both age, and they share nothing, so the others should take no longer."""
    two = {"tariff.scale": [1.0], "battery.end_of_life_soh": [0.7, 0.9], "forecast.bias": [0.05]}
    timing = _swept(bench, bench.variant({"sweep": {"axes": _axes_of(LARGE) | two}}, of=LARGE), 2)
    families = len({case.family for case in make_plan(load_study(LARGE)).cases})
    hours = timing.seconds * families / 2 / 3600
    against = f"scaled from 2 of its {families} families, which take {seconds_text(timing.seconds)}"
    yield Row("`sweep-large.yaml` on two cores", against, f"{hours:.1f} h", "", "", "< 3.5 h", hours < 3.5)
    yield from _foretold(timing)
