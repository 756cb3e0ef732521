"""What the standard meter formats have in common: channels of readings, each with its own start and length."""

from typing import NamedTuple

import numpy as np

from ...arrays import places_within
from ...study.series import Series
from ..source import MAX_ROWS, Source
from ..tables import headers
from ..tables.headers import Role
from ..tables.records import Records
from ..tables.stamps import Stamps


class Reading(NamedTuple):
    start: int  # minutes since 1970, on the file's clock
    minutes: int
    value: float  # NaN where the file says that there is none
    is_estimated: bool
    line: int


class Channel(NamedTuple):
    names: tuple[str, ...]  # the first is shown, and any may be given
    flow: str  # "import", "export", or anything else
    unit: str  # a key of headers.POWER or headers.ENERGY, if it is real power or energy
    readings: list[Reading]


class Column(NamedTuple):
    """One file's values, before their clock is settled."""

    records: Records
    unit: str | None
    name: str


def _chosen(source: Source, spec: Series, role: Role, channels: list[Channel]) -> Channel:
    if spec.where:
        raise source.error(f"{source.key}.where is for tables. Name this file's channel with {source.key}.column.")
    if not channels:
        raise source.error("it holds no interval readings. Download the interval data, not a summary.")
    usable = [one for one in channels if one.unit in headers.POWER | headers.ENERGY and one.readings[0].minutes <= 60]
    if spec.column is None:
        found = [one for one in usable if one.flow == ("import" if role == "load" else "export")]
    else:
        found = [one for one in channels if str(spec.column).lower() in map(str.lower, one.names)]
        found = found or [one for at, one in enumerate(channels, 1) if at == spec.column]
    if len(found) == 1 and found[0] in usable:
        return found[0]
    listed = "; ".join(
        f"{at}: {one.names[0]} ({one.flow}, {one.unit}, {one.readings[0].minutes:,} minutes)"
        for at, one in enumerate(channels[:20], 1)
    )
    raise source.error(
        f"its channels are {listed}. Set {source.key}.column to one of real energy or power, at an hour or less, "
        "or to a list to add up."
    )


def channel_column(source: Source, spec: Series, role: Role, channels: list[Channel], offset: int) -> Column:
    """Readings of several lengths are brought to the shortest. The file's clock is `offset` minutes ahead of UTC."""
    channel = _chosen(source, spec, role, [one for one in channels if one.readings])
    starts, lengths, values, estimated, lines = map(np.array, zip(*sorted(channel.readings), strict=True))
    if (bad := (lengths < 1) | (lengths > 120)).any():
        raise source.error(
            f"a reading lasts {lengths[bad][0]:,} minutes. Download intervals of an hour or less.", int(lines[bad][0])
        )
    step = int(np.gcd.reduce([60, *np.unique(lengths)]))
    counts = np.ones_like(lengths) if spec.cumulative else lengths // step
    if counts.sum() > 2 * MAX_ROWS:
        raise source.error(f"it has over {MAX_ROWS:,} readings, the limit. Download fewer years.")
    if estimated.any():
        source.note("warning", f"{estimated.sum():,} of its {len(starts):,} readings are estimates or substitutes.")
    minutes = starts.repeat(counts) + step * places_within(counts)
    values = (values / counts if channel.unit in headers.ENERGY else values).repeat(counts)
    stamps = Stamps(minutes, np.full(len(minutes), float(offset)), "start")
    return Column(Records(stamps, values, lines.repeat(counts)), channel.unit, channel.names[0])
