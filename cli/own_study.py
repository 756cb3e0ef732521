"""`parksweep init --load`: the example's study, rewritten for a user's meter file."""

import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..model.arrays import Floats
from ..model.design import SIZES
from ..model.errors import InputError
from ..model.inputs.calendar import Calendar
from ..model.inputs.containers import find_files
from ..model.inputs.meters.align import LEAST_DAYS_OF_A_YEAR, read_load
from ..model.inputs.meters.choice import ChoiceNeeded
from ..model.inputs.meters.series import read_series
from ..model.inputs.source import Found, Option
from ..model.study.loading import load_study
from ..model.study.series import ReactiveSeries
from ..model.study.settings import Settings
from ..model.study.sizing import auto_max
from .terminal import notice, say

MOST_TURNS = 5  # of choosing: the rows, the column, whether it is a total, and its ratio
HINT_CURE = "\nTo give a key here, add --set KEY=VALUE."


class Meter(NamedTuple):
    settings: Settings  # with the keys that its file needs
    calendar: Calendar
    load_kw: Floats
    found: Found
    remarks: list[str]  # what was chosen, left out or repaired


def _as_yaml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def as_assignments(option: Option) -> list[str]:
    return [f"site.load.{key}={_as_yaml(value)}" for key, value in option.keys.items()]


def _asked(choice: ChoiceNeeded, command: list[str], overrides: list[str]) -> Option:
    """Without a terminal, the error gives the command for each answer."""
    if not (sys.stdin.isatty() and sys.stderr.isatty()):
        lines = [f"{choice.why} Choose one, and run its command:"]
        for at, option in enumerate(choice.options, 1):
            flags = (word for text in (*overrides, *as_assignments(option)) for word in ("--set", text))
            lines += [f"  {at}. {option.words}", f"     {shlex.join([*command, *flags])}"]
        raise InputError("\n".join(lines))
    notice(choice.why)
    for at, option in enumerate(choice.options, 1):
        notice(f"  {at}. {option.words}")
    while True:
        notice(f"Which is right? Type a number from 1 to {len(choice.options)}, or Ctrl-C to stop.")
        if not (answer := sys.stdin.readline()):
            raise InputError("No series was chosen, and nothing was written.")
        if answer.strip().isdecimal() and 1 <= int(answer) <= len(choice.options):
            return choice.options[int(answer) - 1]


def read_meter(
    example: Path,
    load: str,
    overrides: list[str],
    command: list[str] | Callable[[ChoiceNeeded], Option],
    found: Found,
    answers_omit: Sequence[str] = (),
) -> Meter:
    """Add the keys that the file needs, until it can be read. A question is asked, with the `command` that would
    repeat this one; or it goes to a function."""
    hints, chosen, remarks = [f"site.load={_as_yaml({'file': load})}", "site.partial_year=true", *overrides], [], []
    for turn in range(MOST_TURNS + 1):
        settings = load_study(example, hints + chosen).settings
        source = find_files(Path(), settings.site.load, "site.load")
        source.found = found
        try:
            calendar, kw, _ = read_load(source, settings.site)
        except InputError as error:
            if not isinstance(error, ChoiceNeeded) or turn == MOST_TURNS:
                raise InputError(f"{error}{HINT_CURE}") from None
            remarks += [error.why] * error.is_settled
            given = [text for text in overrides + chosen if text not in answers_omit]
            if error.is_settled:
                chosen += as_assignments(error.options[0])
            else:
                chosen += as_assignments(command(error) if callable(command) else _asked(error, command, given))
            continue
        told = (note for note in source.notes if note.kind == "repair" or re.search(": (left out|column )", note.text))
        return Meter(settings, calendar, kw, found, remarks + [note.text for note in dict.fromkeys(told)])
    raise AssertionError("the last turn returns or raises")


def _export_lines(meter: Meter, file: str) -> list[str]:
    """The key `site.export`, which is a comment until the PV's rating is known."""
    export, pv, load = meter.found.export, meter.settings.pv, meter.settings.site.load
    if export is None:
        return []
    keys = load.model_dump(mode="json", exclude_defaults=True, exclude={"column", "where", "cumulative", "annual_kwh"})
    line = f"export: {_as_yaml(keys | {'file': file} | export.keys)}"
    if pv and pv.existing_kw and export.keys:
        say(f"The site exports: {export.words}. That is site.export.")
        return [f"  {line}"]
    say(
        f"The site exports: {export.words}. So it has generation of its own, and the load is only what it imported. "
        "For its consumption, set pv.existing_kw to that PV's rating, and take the # off site.export."
    )
    return [f"  # {line}   # needs pv.existing_kw"]


def _reactive_lines(meter: Meter, file: str) -> list[str]:
    """The key `site.reactive`, which is a comment unless it can be read as it is."""
    found, site = meter.found.reactive, meter.settings.site
    if found is None or site.has_reactive:
        return []
    own = {"column", "where", "cumulative", "annual_kwh", "unit", "max_kw"}
    keys = site.load.model_dump(mode="json", exclude_defaults=True, exclude=own) | found.keys
    spec, use = ReactiveSeries(**keys), "Where demand is billed in kVA, give the demand charge a price_per_kva."
    line = f"reactive: {_as_yaml(keys | {'file': file})}   # for a demand charge with price_per_kva"
    try:
        read_series(find_files(Path(), spec, "site.reactive"), spec, "reactive", site.timezone)
    except InputError:
        say(f"The file has reactive power: {found.words}. {use} Then take the # off site.reactive, and run check.")
        return [f"  # {line}"]
    say(f"The file has reactive power: {found.words}. That is site.reactive. {use}")
    return [f"  {line}"]


def require_hints(overrides: list[str], allowed: tuple[str, ...]) -> None:
    for text in overrides:
        if not text.startswith(allowed) or text.startswith(("site.export", "site.load.file", "site.load=", "site=")):
            also = ", and pv.existing_kw" * (len(allowed) > 1)
            raise InputError(f"--set {text}: init takes only hints on the load{also}. Set other keys in the study.")


def study_for(example: Path, load: str, folder: Path, overrides: list[str], flags: list[str]) -> str:
    """`load` is relative to the working folder, and the study will be in `folder`. `flags` are the command's others."""
    require_hints(overrides, ("site.", "pv.existing_kw="))
    if Path(load).is_dir():
        raise InputError(f"{load}: this is a folder. Name a file in it, or add --each for a case for each file.")
    meter = read_meter(example, load, overrides, ["parksweep", "init", str(folder), *flags, "--load", load], Found())
    for remark in meter.remarks:
        say(remark)
    return study_text(example, load, folder, meter)


def study_text(example: Path, load: str, folder: Path, meter: Meter, *, is_quiet: bool = False) -> str:
    site, pv, calendar, kw = meter.settings.site, meter.settings.pv, meter.calendar, meter.load_kw
    keys = site.model_dump(mode="json", exclude_defaults=True, exclude={"partial_year"})
    keys["load"]["file"] = Path(os.path.relpath(load, folder)).as_posix()
    if meter.found.column is not None:
        keys["load"].setdefault("column", meter.found.column)
    notes = {"step_minutes": "15 is slower, and shows the peaks that a demand charge is billed on"}
    if calendar.days < LEAST_DAYS_OF_A_YEAR:
        keys["partial_year"], notes["partial_year"] = True, f"only {calendar.days} days: give a year before you decide"
    lines = [
        f"  {key}: {json.dumps(value, ensure_ascii=False)}" + (f"   # {notes[key]}" if key in notes else "")
        for key, value in keys.items()
    ]
    if not is_quiet:
        lines[1:1] = _export_lines(meter, keys["load"]["file"]) + _reactive_lines(meter, keys["load"]["file"])
    lines += ["  # timezone: Europe/Berlin   # needed if the meter or the tariff follows summer time"] * (
        not site.timezone
    )
    changes = {
        r"\A# .*\n# .*": "# The load is yours, and the size ranges are scaled to it. Paths are relative to this file.\n"
        "# The weather, the tariff and the costs are still the example's: put in your own.",
        r"^name: .*": f"name: {json.dumps(Path(load).stem, ensure_ascii=False)}",
        r"^site:\n(  .*\n)+": "\n".join(["site:", *lines, ""]),
        r"^  import_limit_kw: .*": (
            f"  import_limit_kw: null       # the site's connection; today's peak is {kw.max():,.0f} kW"
        ),
    }
    if pv and pv.existing_kw:
        changes[r"^pv:\n"] = f"pv:\n  existing_kw: {pv.existing_kw:.10g}\n"
    for size in SIZES:
        most = auto_max(size, float(kw.mean()), float(kw.max()))
        changes[rf"^  {size}: .*"] = f"  {size}: {{max: {most:.10g}}}" + "   # lower it to what the roofs can hold" * (
            size == "pv_kw"
        )
    text = example.read_text(encoding="utf-8").replace("example:", "")
    for old, new in changes.items():
        text = re.sub(old, new.replace("\\", r"\\"), text, count=1, flags=re.MULTILINE)
    return text
