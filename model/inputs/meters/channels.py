"""What the standard meter formats have in common: channels of readings, each with its own start and length."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import places_within
from ...study.series import Series
from ..source import MAX_ROWS, Option, Source
from ..tables import headers
from ..tables.headers import Role
from ..tables.meanings import Meaning
from ..tables.records import Records
from ..tables.stamps import Stamps
from .choice import WANTED, choose, export_among, keys_needed, keys_of, meters_among, note_left_out
from .survey import Candidate, candidate_of

_MEANINGS: dict[str, Meaning] = {"import": "import", "export": "export", "net": "net import"}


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
    rated_kw: float | None = None  # where the file states its PV array's rating


def _candidate(channel: Channel, key: int | str) -> Candidate | None:
    starts, _, values, _, lines = map(np.array, zip(*channel.readings, strict=True))
    records = Records(Stamps(starts, np.zeros(len(starts))), values, lines)
    return candidate_of(records, key, {}, channel.names[0], _MEANINGS.get(channel.flow, "unknown"), channel.unit)


def _reactive_among(channels: list[Channel]) -> list[Channel]:
    """In the units that they are read in: see `headers.unit_in`."""
    return [one._replace(unit=unit) for one in channels if (unit := headers.unit_in(one.unit, "reactive"))]


def _reactive_beside(load: Channel, channels: list[Channel]) -> Option | None:
    """What is drawn at the load's meter. NEM12 names it Q1 beside E1."""
    drawn = [one.names[0] for one in _reactive_among(channels) if one.flow == "import"]
    drawn = [name for name in drawn if name == re.sub(r"E(?=\w$)", "Q", load.names[0])] or drawn
    return Option({"column": drawn[0]} if len(drawn) == 1 else {}, ", ".join(map(repr, drawn))) if drawn else None


def _chosen(source: Source, spec: Series, role: Role, channels: list[Channel]) -> Channel:
    if spec.where:
        raise source.error(f"{source.key}.where is for tables. Name this file's channel with {source.key}.column.")
    if spec.ratio_column:
        raise source.error(f"{source.key}.ratio_column is for tables. Give this file's ratio as {source.key}.scale.")
    if not channels:
        raise source.error("it holds no interval readings. Download the interval data, not a summary.")
    if role == "reactive" and not (channels := _reactive_among(channels)):
        raise source.error("it has no channel in kvar or kvarh. Download one that has, or give site.power_factor.")
    names = [one.names[0] for one in channels]
    usable = {
        one.names[0] if names.count(one.names[0]) == 1 else at: one
        for at, one in enumerate(channels, 1)
        if one.unit in headers.POWER | headers.ENERGY and one.readings[0].minutes <= 60
    }
    every = [found for key, one in usable.items() if (found := _candidate(one, key))]
    source.found.export = export_among(every) if role == "load" else None
    source.found.meters = partial(meters_among, [one for one in every if one.meaning == "import"])
    wanted = WANTED.get(role, WANTED["load" if "load" in role or role == "reactive" else "export"])
    if spec.column is None and (offered := [one for one in every if one.meaning in wanted]):
        group = choose(source, every, wanted, offered, None) if len(offered) > 1 else (offered[0],)
        if group[1:]:
            raise keys_needed(source, group, every, keys_of(group, every) or {})
        source.found.column = group[0].column if len(channels) > 1 else None
        return usable[group[0].column]
    found = [one for one in channels if str(spec.column).lower() in map(str.lower, one.names)]
    found = found or [one for at, one in enumerate(channels, 1) if at == spec.column]
    if len(found) == 1 and found[0] in usable.values():
        return found[0]
    listed = "; ".join(
        f"{at}: {one.names[0]} ({one.flow}, {one.unit}, {one.readings[0].minutes:,} minutes)"
        for at, one in enumerate(channels[:20], 1)
    )
    listed, kind = (listed.replace(", kW", ", kvar"), "reactive") if role == "reactive" else (listed, "real")
    raise source.error(
        f"its channels are {listed}. Set {source.key}.column to one of {kind} energy or power, at an hour or less, "
        "or to a list to add up."
    )


def channel_column(source: Source, spec: Series, role: Role, channels: list[Channel], offset: int) -> Column:
    """Readings of several lengths are brought to the shortest. The file's clock is `offset` minutes ahead of UTC."""
    channel = _chosen(source, spec, role, [one for one in channels if one.readings])
    source.found.reactive = _reactive_beside(channel, channels)
    left = [one for one in channels if one.readings and one.readings is not channel.readings]
    note_left_out(
        source, [f"{one.names[0]!r} ({'reactive ' * bool(_reactive_among([one]))}{one.flow})" for one in left]
    )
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
