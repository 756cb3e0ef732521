"""Green Button XML, North America's meter format (NAESB's ESPI).

It is an Atom feed. Its links tie each block of readings to a MeterReading, and that to the ReadingType which gives
the unit and the direction.
"""

import io
import re
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ...study.series import Series
from ..source import Source
from ..tables.headers import Role
from .channels import Channel, Column, Reading, channel_column

_UNITS = {"72": "Wh", "38": "W", "73": "varh", "71": "VAh", "169": "therms"}
_FLOWS = {"1": "import", "19": "export", "4": "net"}
_UNMEASURED = {"7", "8", "9", "10", "11", "12"}  # qualities: edited, estimated, questionable, derived, projected
_LAST_SECOND = 2**33


class _Entry(NamedTuple):
    title: str
    own: str  # its address
    links: set[str]  # the addresses above it and related to it


def is_green_button(data: bytes) -> bool:
    head = data[:100_000].replace(b"\x00", b"")
    return b"naesb.org/espi" in head and re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*<", head) is not None


def _text(element: Element, path: str, default: str = "") -> str:
    return (element.findtext("/".join(f"{{*}}{name}" for name in path.split("/"))) or "").strip() or default


def _entry(element: Element) -> _Entry:
    links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in element.iterfind("{*}link")]
    own = next((address for kind, address in links if kind == "self"), "")
    return _Entry(_text(element, "title"), own, {address for kind, address in links if kind != "self"})


def _reading(element: Element) -> Reading:
    start, seconds = int(_text(element, "timePeriod/start")), int(_text(element, "timePeriod/duration"))
    value, quality = float(_text(element, "value", "nan")), _text(element, "ReadingQuality/quality")
    if not (0 <= start < _LAST_SECOND and 0 <= seconds < _LAST_SECOND) or abs(value) > 1e18:
        raise ValueError(f"a reading of {value:g} starts at {start}")
    return Reading(round(start / 60), round(seconds / 60), value, quality in _UNMEASURED, 0)


def _channels(source: Source) -> tuple[list[Channel], int]:
    """With the offset of the site's standard time, or 0."""
    kinds: dict[str, tuple[str, str, float]] = {}
    meters: list[_Entry] = []
    blocks: list[tuple[_Entry, list[Reading]]] = []
    offset = 0
    for _, element in iterparse(io.BytesIO(source.read_bytes().lstrip()), forbid_dtd=True):
        if element.tag.rpartition("}")[2] != "entry":
            continue
        entry = _entry(element)
        for kind in element.iterfind("{*}content/{*}ReadingType"):
            code, flow = _text(kind, "uom"), _FLOWS.get(_text(kind, "flowDirection", "1"), "other")
            kinds[entry.own] = (
                flow,
                _UNITS.get(code, f"unit {code}"),
                10.0 ** int(_text(kind, "powerOfTenMultiplier", "0")),
            )
        meters += [entry] * len(element.findall("{*}content/{*}MeterReading"))
        blocks.append((entry, [_reading(one) for one in element.iterfind(".//{*}IntervalReading")]))
        offset = int(_text(element, "content/LocalTimeParameters/tzOffset", str(60 * offset))) // 60
        element.clear()
    if abs(offset) > 14 * 60:
        raise ValueError("its tzOffset is no offset from UTC")

    channels: dict[str, Channel] = {}
    for block, readings in (one for one in blocks if one[1]):
        own = [one for one in meters if block.links & one.links or (one.own and block.own.startswith(f"{one.own}/"))]
        meter = (own or meters)[0] if len(own or meters) == 1 else _Entry("", "", set())
        found = [kinds[link] for link in meter.links if link in kinds] or list(kinds.values())
        if len(found) != 1:
            raise ValueError("a block of readings is tied to no one ReadingType")
        flow, unit, factor = found[0]
        channel = channels.setdefault(meter.own, Channel((meter.title or flow, flow), flow, unit, []))
        channel.readings.extend(one._replace(value=one.value * factor) for one in readings)
    return list(channels.values()), offset


def read_green_button(source: Source, spec: Series, role: Role) -> Column:
    try:
        channels, offset = _channels(source)
    except DefusedXmlException:
        raise source.error("it has a DOCTYPE or entities, which Green Button files have not. Remove them.") from None
    except (ParseError, ValueError, OverflowError, LookupError) as error:
        raise source.error(f"it can't be read as Green Button XML ({str(error)[:80]}). Download it again.") from None
    source.note("read", f"Green Button, with the site's standard time at UTC{offset / 60:+g}")
    local = [
        one._replace(readings=[own._replace(start=own.start + offset) for own in one.readings]) for one in channels
    ]
    return channel_column(source, spec, role, local, offset)
