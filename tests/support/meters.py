"""One load, written as meters and spreadsheets write it, and read back as the product reads it."""

import numpy as np
import pandas as pd

from parksweep.model.inputs.meters.align import calendar_of
from parksweep.model.inputs.meters.series import read_series
from parksweep.model.inputs.source import Source
from parksweep.model.study.series import Site


def load_at(start="2024-02-20", days=14, minutes=15, zone=None):
    """kW by the start of the interval: different in every step, and on both sides of 1,000."""
    stamps = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz=zone)
    return pd.Series(np.random.default_rng(0).integers(2000, 30_000, len(stamps)) * 0.2, stamps).round(1)


def lines(load, stamp="%Y-%m-%d %H:%M", head="time,load (kW)", separator=",", number="{:.2f}".format):
    return [*([head] if head else []), *(f"{time.strftime(stamp)}{separator}{number(kw)}" for time, kw in load.items())]


def read(path, site=None, **hints):
    """The load on its calendar, and the notes as one text."""
    settings = Site(load={"file": path.name, **hints}, partial_year=True, **(site or {}))
    source = Source(path, path.name, "site.load")
    calendar, load, _ = calendar_of(source, read_series(source, settings.load, "load", settings.timezone), settings)
    stamps = pd.DatetimeIndex(calendar.minutes(calendar.step_minutes).astype("datetime64[m]"))
    return pd.Series(load.ravel(), stamps), "\n".join(f"{note.kind}: {note.text}" for note in source.notes)


def read_lines(folder, rows, encoding="utf-8", newline="\n", site=None, **hints):
    (folder / "meter.csv").write_bytes((newline.join(rows) + newline).encode(encoding))
    return read(folder / "meter.csv", site, **hints)


def assert_same(found, expected):
    assert [found.index[0], len(found)] == [expected.index[0], len(expected)]
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-9)
