"""NEM12, the interval format of Australia's market operator, AEMO.

A record 200 opens a channel, each 300 holds one of its days, and a 400 gives the quality of some of that day's values.
"""

import math
from itertools import islice

from ...study.series import Series
from ..calendar import DAY
from ..source import Source
from ..tables import headers
from ..tables.headers import Role
from ..tables.stamps import day_number
from ..tables.table import Table
from .channels import Channel, Column, Reading, channel_column
from .clock import standard_offset

MARKET_TIME = 600  # minutes ahead of UTC, all year
_FLOWS = {"E": "import", "B": "export", "Q": "import", "K": "export"}  # by the first letter of a channel's suffix


def is_nem12(table: Table) -> bool:
    """Some portals leave the header record out."""
    head = [[cell.strip().upper() for cell in cells[:2]] for _, cells in islice(table.rows(), 8)]
    return ["100", "NEM12"] in head or [cells[0] for cells in head[:3]] in (
        ["200", "300", "300"],
        ["200", "300", "400"],
    )


def _with_quality(readings: list[Reading], flag: str) -> list[Reading]:
    """N is no data. E, S and F are estimated or substituted, A is actual, and V leaves it to the records 400."""
    letter = flag.strip().upper()[:1]
    if letter == "N":
        return [one._replace(value=math.nan) for one in readings]
    return [one._replace(is_estimated=True) for one in readings] if letter in ("E", "S", "F") else readings


def _day(cells: list[str], step: int, line: int) -> list[Reading]:
    date, count = cells[1].strip(), DAY // step
    if len(date) != 8 or not cells[2 + count].strip()[:1].isalpha():
        raise ValueError
    midnight = day_number(int(date[:4]), int(date[4:6]), int(date[6:])) * DAY
    values = [float(cell.replace(",", ".").strip() or "nan") for cell in cells[2 : 2 + count]]
    if any(map(math.isinf, values)):
        raise ValueError
    return _with_quality(
        [Reading(midnight + at * step, step, value, False, line) for at, value in enumerate(values)], cells[2 + count]
    )


def read_nem12(source: Source, table: Table, spec: Series, role: Role) -> Column:
    days: dict[tuple[str, str, str], dict[int, list[Reading]]] = {}  # by meter, suffix and unit, and then by midnight
    own, day, step, revised = None, [], 0, 0
    for line, cells in table.rows():
        record = cells[0].strip()
        try:
            if record == "200":
                unit, step = headers.unit_in(cells[7], "load") or cells[7].strip(), int(cells[8])
                own, day = days.setdefault((cells[1].strip(), cells[4].strip(), unit), {}), []
                if step < 1 or DAY % step:
                    raise ValueError
            elif record == "300" and own is not None:
                day = _day(cells, step, line)
                revised += day[0].start in own
                own[day[0].start] = day
            elif record == "400" and 1 <= int(cells[1]) <= int(cells[2]) <= len(day):
                part = slice(int(cells[1]) - 1, int(cells[2]))
                day[part] = _with_quality(day[part], cells[3])
            elif record == "300" or (days and record not in ("100", "500", "900")):
                raise ValueError
        except (ValueError, IndexError):
            raise source.error(
                f"this record {record[:10]!r} does not follow NEM12. Download the file again, and use it unchanged.",
                line,
            ) from None
    if revised:
        source.note("repair", f"{revised:,} days stand twice; the later record of each is used.")
    has_one_meter = len({meter for meter, _, _ in days}) == 1
    channels = [
        Channel(
            (suffix, f"{meter} {suffix}") if has_one_meter else (f"{meter} {suffix}", suffix),
            _FLOWS.get(suffix[:1], "other"),
            unit,
            [reading for readings in own.values() for reading in readings],
        )
        for (meter, suffix, unit), own in days.items()
    ]
    offset = standard_offset(spec.timezone, day[0].start) if spec.timezone and day else MARKET_TIME
    source.note("read", f"NEM12, on the clock of UTC{offset / 60:+g} all year")
    return channel_column(source, spec, role, channels, offset)
