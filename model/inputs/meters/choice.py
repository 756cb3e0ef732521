"""Which of a file's series are the load, or the export: settled where names and values leave no doubt, else asked."""

import itertools
import json
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..calendar import DAY
from ..source import Option, Source
from ..tables.headers import LEADING, ROLE_WORDS, Role, says
from ..tables.meanings import LOADS, REAL_POWER, Meaning, is_register, phase_of
from .survey import Candidate

Group = tuple[Candidate, ...]  # series that are added up
Keys = dict[str, Any]  # of a series in a study
MOST_OPTIONS = 20
WANTED: dict[Role, tuple[Meaning, ...]] = {"load": LOADS, "net": ("net import", *LOADS), "export": ("export",)}


class ChoiceNeeded(InputError):
    """The study has to say more. If the choice `is_settled`, the one option is right, and `why` says what it leaves."""

    def __init__(self, source: Source, why: str, options: list[Option], *, is_settled: bool) -> None:
        self.why, self.options, self.is_settled = f"{source.name}: {why}", options, is_settled

        def spelt(keys: Keys) -> str:
            pairs = (f"{source.key}.{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
            return " and ".join(pairs)

        if is_settled:
            super().__init__(f"{self.why} Set {spelt(options[0].keys)}.")
            return
        key = "column" if len({repr(one.keys.get("column")) for one in options}) > 1 else next(iter(options[0].keys))
        lines = [f"\n  {at}. {one.words}\n     {spelt(one.keys)}" for at, one in enumerate(options, 1)]
        super().__init__(f"{self.why} Choose one with {source.key}.{key}:{''.join(lines)}")


def _active(group: Group) -> Floats:
    return np.unique(np.concatenate([one.minutes[one.values != 0] for one in group]))


def _take_turns(one: Group, other: Group) -> bool:
    """Whether they hardly ever count at the same time, as a day and a night register do, or an old and a new meter."""
    first, second = _active(one), _active(other)
    is_alike = one[0].is_total == other[0].is_total and one[0].step == other[0].step
    return is_alike and 3 * len(np.intersect1d(first, second)) <= min(len(first), len(second))


def _meter_of(one: Candidate) -> list[str]:
    return [text for text in one.labels.values() if sum(map(str.isdecimal, text)) > 5]


def _registers_joined(candidates: list[Candidate]) -> list[Group]:
    groups: list[Group] = [(one,) for one in candidates]
    for within_a_meter in (True, False):
        joined: list[Group] = []
        for group in groups:
            for at, other in enumerate(joined):
                is_near = not within_a_meter or _meter_of(group[0]) == _meter_of(other[0])
                says_so = group[0].meaning != "unknown" or (is_register(group[0].name) and is_register(other[0].name))
                if is_near and says_so and _take_turns(other, group):
                    joined[at] += group
                    break
            else:
                joined.append(group)
        groups = joined
    phases = [group for group in groups if phase_of(group[0].name)]
    if sorted(phase_of(group[0].name) for group in phases) == ["1", "2", "3"]:
        return [group for group in groups if not phase_of(group[0].name)] + [sum(phases, ())]
    return groups


def _kwh_until(group: Group, minutes: Floats, *, stamps_end: bool) -> Floats:
    total = np.zeros(len(minutes))
    for one in group:
        ends = one.minutes + (0 if stamps_end and not one.is_total else one.step)
        total += np.append(0.0, one.kwh.cumsum())[np.searchsorted(ends, minutes, "right")]
    return total


def _repeats(one: Group, other: Group) -> bool:
    """Whether both are one quantity in two forms: power and energy, two steps, or a sum and its parts."""

    def form(group: Group) -> tuple[object, ...]:
        return len(group), group[0].unit, group[0].step, group[0].is_total

    if form(one) == form(other):
        return False
    edges = np.unique(np.concatenate([part.minutes for part in max(one, other, key=lambda group: group[0].step)]))
    for first, second in itertools.product((False, True), repeat=2):
        a, b = np.diff(_kwh_until(one, edges, stamps_end=first)), np.diff(_kwh_until(other, edges, stamps_end=second))
        if np.abs(a - b).sum() < 0.02 * np.abs(a).sum():
            return True
    return False


def _is_a_part(group: Group, every: list[Candidate]) -> bool:
    """Whether it is only some of the phases, or registers that on many days leave hours uncounted."""
    if phase_of(group[0].name):
        return len({phase_of(one.name) for one in group}) < 3
    if not any(is_register(one.name) for one in group):
        return False
    step, read = group[0].step, [one for one in every if one.first_values]
    first, last = min(one.minutes[0] for one in read), max(one.minutes[-1] for one in read)
    counted = _active(group + tuple(one for one in every if one.meaning == "export" and one.first_values))
    idle = np.setdiff1d(np.arange(first // step, last // step), counted // step)
    days = np.count_nonzero(np.unique(idle * step // DAY, return_counts=True)[1] * step >= 60)
    return days > 0.2 * (last - first) / DAY


def _follows_the_sun(one: Candidate) -> bool:
    """Nothing at night, something on nearly every day, and most at noon."""
    hours = one.minutes % DAY // 60
    night, noon, sides = (one.values[np.isin(hours, own)] for own in ((23, 0, 1, 2), (11, 12, 13), (7, 8, 16, 17)))
    if not (len(night) and len(noon) and len(sides)) or night.any():
        return False
    return bool((noon != 0).mean() > 0.75 and np.abs(noon).mean() > 1.5 * np.abs(sides).mean())


def _likely(every: list[Candidate], wanted: tuple[Meaning, ...]) -> list[Candidate]:
    """Those that say that they are wanted, or else those that do not say what they are."""
    found = [one for one in every if one.meaning in wanted]
    if {one.meaning for one in found} == set(LOADS) and any(one.meaning in ("export", "production") for one in every):
        used, bought = (sum(one.kwh.sum() for one in found if one.meaning == own) for own in LOADS)
        found = [one for one in found if one.meaning == "consumption"] if used >= bought else found
    unknown = [one for one in every if one.meaning == "unknown"]
    found = found or [one for one in unknown if not one.is_total] or unknown
    found = [one for one in found if one.unit] or found
    return [one for one in found if one.step <= 60] or found


def _distinct(candidates: list[Candidate]) -> list[Group]:
    """With registers added up, and each quantity once, in its finest form."""
    groups: list[Group] = []
    for group in sorted(_registers_joined(candidates), key=lambda g: (g[0].step, g[0].is_total, len(g))):
        if not any(_repeats(kept, group) for kept in groups):
            groups.append(group)
    return groups


def options_among(every: list[Candidate], wanted: tuple[Meaning, ...]) -> tuple[list[Group], str]:
    """What could be meant, and why that is in doubt, if it is."""
    groups = _distinct(_likely(every, wanted))
    whole = [group for group in groups if not _is_a_part(group, every)]
    if len(whole) > 1:
        return groups, f"it has several series that could be meant: {', '.join(map(_named, groups[:MOST_OPTIONS]))}."
    if groups and not whole:
        return groups, f"{_named(groups[0])} seems to be only a part: other registers or phases are not in the file."
    if whole and whole[0][0].meaning == "unknown" and wanted == LOADS and _follows_the_sun(whole[0][0]):
        return whole, f"{_named(whole[0])} follows the sun, as production or export does."
    if not whole:
        held = "; ".join(f"{one.name!r} is {one.meaning}" for one in every[:MOST_OPTIONS])
        held += ", which is not of real power" * (len(every) == 1 and every[0].meaning not in REAL_POWER)
        if any(one.meaning == "net import" for one in every):
            held += ". Import less export needs site.net_meter: true and pv.existing_kw"
        return [(one,) for one in every], f"it seems to hold no {wanted[0]}: {held}."
    # Another meter's register is a real choice. A register of this meter is within its total.
    parts = [group for group in groups if group is not whole[0] and _meter_of(group[0]) != _meter_of(whole[0][0])]
    return whole + parts, "it has the rows of several meters." if parts else ""


def _named(group: Group) -> str:
    return " + ".join(repr(one.name) for one in group)


def describe(group: Group) -> str:
    first = group[0]
    if not first.first_values:
        return f"{_named(group)}: {first.meaning}"
    span = max(one.minutes[-1] for one in group) - min(one.minutes[0] for one in group) + first.step
    yearly = sum(one.kwh.sum() for one in group) * 365 * DAY / span
    values = " + ".join(", ".join(f"{value:.10g}" for value in one.first_values) for one in group[:3])
    energy = f"{yearly:,.0f} kWh a year" + (" if that is kW" if first.unit is None and not first.is_total else "")
    kind = ", a running total" if first.is_total else ""
    return f"{_named(group)}: starts {values} {first.unit or ''}".rstrip() + f"{kind}; {energy}"


def keys_of(group: Group, every: list[Candidate]) -> Keys | None:
    """Those that read this group and no more; None if no keys can."""

    def one_or_all(items: list[Any]) -> Any:
        items = list(dict.fromkeys(items))
        return items if len(items) > 1 else items[0]

    keys: Keys = {"column": one_or_all([one.column for one in group])}
    rivals = [one for one in every if any(one.column == own.column for own in group)]
    wanted = {(one.column, *one.labels.values()) for one in group}
    for count in range(bool(group[0].labels), len(group[0].labels) + 1):
        for names in itertools.combinations(group[0].labels, count):
            allowed = {name: [one.labels[name] for one in group] for name in names}
            matched = [one for one in rivals if all(one.labels[name] in allowed[name] for name in names)]
            if {(one.column, *one.labels.values()) for one in matched} == wanted and all(names):
                keys |= {"where": {name: one_or_all(texts) for name, texts in allowed.items()}} if names else {}
                return keys | ({"cumulative": True} if group[0].is_total else {})
    return None


def export_among(every: list[Candidate]) -> Option | None:
    """What the site fed in, if the file shows any."""
    exports = [one for one in every if one.meaning == "export" and one.first_values]
    if not any(one.values.any() for one in exports):
        return None
    groups = options_among(exports, ("export",))[0]
    return Option((keys_of(groups[0], every) or {}) if len(groups) == 1 else {}, describe(groups[0]))


def reactive_among(every: list[Candidate]) -> Option | None:
    """The site's reactive power, if the file shows any. Lagging goes before leading, which comes at light load."""
    found = [one for one in every if one.meaning == "reactive power" and says(ROLE_WORDS["reactive"], one.name)]
    found = [one for one in found if not says(r"factor|faktor|cos|price|preis", one.name)]
    found = [one for one in found if not says(f"{LEADING}|{ROLE_WORDS['export']}", one.name)] or found
    if not found:
        return None
    keys = keys_of((found[0],), every) if len(found) == 1 else None
    return Option(keys or {}, ", ".join(repr(one.name) for one in found[:MOST_OPTIONS]))


def meters_among(every: list[Candidate]) -> list[Option]:
    """Each series that could be a site's load, in the file's order. Its words are a name for it."""
    loads = [one for one in every if one.meaning in (*LOADS, "unknown") and one.first_values]
    loads = [one for one in loads if one.unit] or loads
    place = {id(one): at for at, one in enumerate(every)}
    groups = sorted(_distinct(loads), key=lambda group: place[id(group[0])])
    # What they all share, such as the header "kWh" of a table with a row for each meter, is no part of a name.
    parts = [group[0].name.split(" / ") for group in groups]
    names = [" / ".join(part for part in own if not all(part in other for other in parts)) for own in parts]
    return [
        Option(keys, name or group[0].name)
        for group, name in zip(groups, names, strict=True)
        if (keys := keys_of(group, every))
    ]


def note_left_out(source: Source, left: list[str]) -> None:
    more = f" and {len(left) - MOST_OPTIONS:,} more, up to {left[-1]}" if len(left) > MOST_OPTIONS else ""
    if left:
        source.note("read", f"left out: {', '.join(left[:MOST_OPTIONS])}{more}")


def choose(
    source: Source, every: list[Candidate], wanted: tuple[Meaning, ...], offered: list[Candidate], where: Keys | None
) -> Group:
    """The series that is meant, among those `offered` in the rows that the study's `where` keeps.

    Raises `ChoiceNeeded` where that is in doubt.
    """
    groups, doubt = options_among(offered, wanted)
    if not doubt and keys_of(groups[0], every):
        return groups[0]
    if len({group[0].is_total for group in groups}) == 1 < len(groups) and groups[0][0].meaning in (*wanted, "unknown"):
        groups = [*groups[: MOST_OPTIONS - 1], sum(groups, ())]
    options = [Option(keys, describe(group)) for group in groups[:MOST_OPTIONS] if (keys := keys_of(group, every))]
    for keys in (option.keys for option in options if "where" in option.keys):
        keys["where"] = (where or {}) | keys["where"]
    if not options:
        raise source.error(
            f"it holds {', '.join(repr(one.name) for one in every[:MOST_OPTIONS])}, and no header tells them apart. "
            "Give each column a header, or export one series alone."
        )
    raise ChoiceNeeded(source, doubt, options, is_settled=False)


def keys_needed(source: Source, group: Group, every: list[Candidate], keys: Keys) -> ChoiceNeeded:
    """The error that gives the keys for a settled choice."""
    left = [f"{one.name!r} ({one.meaning})" for one in every if one.name not in [own.name for own in group]]
    why = f"the series to read is {describe(group)}."
    why += " Its values only ever rise, like a meter's reading." if group[0].is_total else ""
    why += f" That leaves out {', '.join(left[:MOST_OPTIONS])}." if left else ""
    return ChoiceNeeded(source, why, [Option(keys, describe(group))], is_settled=True)
