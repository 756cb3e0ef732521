"""`parksweep init --load`: the example's study, rewritten for a user's meter file."""

import json
import os
import re
from pathlib import Path

from ..model.errors import InputError
from ..model.inputs.containers import find_files
from ..model.inputs.meters.align import LEAST_DAYS_OF_A_YEAR, calendar_of
from ..model.inputs.meters.series import read_series
from ..model.study.loading import load_study

# Each range's top, from the mean load. PV makes about a sixth of its rating, so this would cover half the load.
_TIMES_MEAN_LOAD = {"pv_kw": 3, "battery_kwh": 12, "battery_kw": 4}


def study_for(example: Path, load: str, folder: Path, overrides: list[str]) -> str:
    """`load` is relative to the working folder, and the study will be in `folder`."""
    if foreign := [
        text for text in overrides if not text.startswith("site.") or text.startswith(("site.export", "site.load.file"))
    ]:
        raise InputError(f"--set {foreign[0]}: init takes only hints on the load. Set other keys in the study.")
    hints = [f"site.load={json.dumps({'file': load}, ensure_ascii=False)}", "site.partial_year=true", *overrides]
    site = load_study(example, hints).settings.site
    try:
        source = find_files(Path(), site.load, "site.load")
        calendar, kw, _ = calendar_of(source, read_series(source, site.load, "load", site.timezone), site)
    except InputError as error:
        raise InputError(f"{error}\nTo give a key here, add --set KEY=VALUE.") from None
    if not kw.any():
        raise source.error("the load is zero throughout. Choose another column with --set site.load.column=NAME.")

    keys = site.model_dump(mode="json", exclude_defaults=True, exclude={"partial_year"})
    keys["load"]["file"] = Path(os.path.relpath(load, folder)).as_posix()
    notes = {"step_minutes": "15 is slower, and shows the peaks that a demand charge is billed on"}
    if calendar.days < LEAST_DAYS_OF_A_YEAR:
        keys["partial_year"], notes["partial_year"] = True, f"only {calendar.days} days: give a year before you decide"
    lines = [
        f"  {key}: {json.dumps(value, ensure_ascii=False)}" + (f"   # {notes[key]}" if key in notes else "")
        for key, value in keys.items()
    ]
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
    for size, times in _TIMES_MEAN_LOAD.items():
        most = float(f"{times * max(kw.mean(), kw.max() / 4):.2g}")
        changes[rf"^  {size}: .*"] = f"  {size}: {{max: {most:.10g}}}" + "   # lower it to what the roofs can hold" * (
            size == "pv_kw"
        )
    text = example.read_text(encoding="utf-8").replace("example:", "")
    for old, new in changes.items():
        text = re.sub(old, new.replace("\\", r"\\"), text, count=1, flags=re.MULTILINE)
    return text
