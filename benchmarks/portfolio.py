"""A table of made-up sites, each a quarter-hour year in a file of its own: how its time and memory grow."""

import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from bench import PARKSWEEP, Bench, Row, seconds_text

from parksweep.model.inputs.example import synthetic_load
from parksweep.sweep.progress import saved_progress

FEW, MANY = 100, 1000


class Usage(NamedTuple):
    first_seconds: float
    seconds: float
    scheduler_mb: float


def write_sites(folder: Path, count: int) -> None:
    """The example's load at other scales, with other shifts and noise."""
    stamps, values = zip(*(line.split(",") for line in synthetic_load().decode().splitlines()[1:]), strict=True)
    for site in range(count):
        rng, load = np.random.default_rng(site), np.array(values, float)
        load = np.roll(load, 96 * 7 * rng.integers(52) + rng.integers(-8, 9)) ** rng.uniform(0.6, 1.6)
        load *= rng.lognormal(0, 0.05, len(load)) * 10 ** rng.uniform(2, 3.5) / load.mean()
        (folder / f"site-{site}.csv").write_text(
            "time,kW\n" + "".join(map("{},{:.1f}\n".format, stamps, load.tolist()))
        )


def screening(bench: Bench, count: int, files: int) -> Path:
    """A study of so many sites, which take turns at the first `files`."""
    table, rows = bench.folder / f"sites-{count}.csv", (f"Site {at},site-{at % files}.csv" for at in range(count))
    table.write_text("\n".join(["case,site.load.file", *rows]))
    layer = {"site": {"load": {"file": None}, "step_minutes": 15}, "grid": {"import_limit_kw": None}}
    layer |= {"size": {name: {"max": "auto"} for name in ("pv_kw", "battery_kwh", "battery_kw")}}
    return bench.variant(layer | {"sweep": {"cases": table.name}})


def _screened(bench: Bench, count: int) -> Usage:
    output = bench.folder / f"sites-{count}.nc"
    command = [*PARKSWEEP, "run", screening(bench, count, count), "-o", output]
    start, first, most = time.perf_counter(), 0.0, 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                most = max(most, process.memory_info().rss)
            if not first and (progress := saved_progress(output)[0]) and progress.done:
                first = time.perf_counter() - start
            time.sleep(0.2)
    if process.returncode:
        raise RuntimeError(f"{count} sites ended with the status {process.returncode}")
    return Usage(first, time.perf_counter() - start, most / 1e6)


def sites(bench: Bench) -> Iterator[Row]:
    write_sites(bench.folder, MANY)
    few, many = _screened(bench, FEW), _screened(bench, MANY)
    against, most = f"{FEW} sites", f"≤ {MANY // FEW}"
    cells = seconds_text(many.first_seconds), seconds_text(few.first_seconds)
    yield Row(f"The first result of {MANY:,} sites", against, *cells, "", "< 30 s", many.first_seconds < 30)
    ratio, cells = many.seconds / few.seconds, (seconds_text(many.seconds), seconds_text(few.seconds))
    yield Row(f"All {MANY:,} sites", against, *cells, f"{ratio:.1f} × as long", most, ratio <= MANY / FEW)
    ratio, cells = many.scheduler_mb / few.scheduler_mb, (f"{one.scheduler_mb:.0f} MB" for one in (many, few))
    yield Row("The scheduler's memory", against, *cells, f"{ratio:.2f} ×", "< 1 GB", many.scheduler_mb < 1000)
