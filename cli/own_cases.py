"""`parksweep init --load PATH --each`: a table with a case for each meter in a file, or each file in a folder."""

import csv
import io
import json
import os
import re
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from ..cluster.helper import cpu_count
from ..model.errors import InputError
from ..model.inputs.case_table import MAX_CASES, as_cell, as_text_cell
from ..model.inputs.containers import CLUTTER, TABLE_ENDINGS
from ..model.inputs.meters.align import LEAST_DAYS_OF_A_YEAR
from ..model.inputs.meters.choice import ChoiceNeeded
from ..model.inputs.source import Found
from ..model.study.loading import load_study
from .own_study import HINT_CURE, Meter, as_assignments, read_meter, require_hints, study_text
from .terminal import notice, say

TABLE, STUDY = "sites.csv", "sites.yaml"
FILES_A_PROCESS = 8  # fewer do not repay starting one
_STUDY = """\
# One case for each row of {table}. A column there sets a key of the study for its row; a blank cell leaves it.
# The weather, the tariff and the costs that they share are in {base}.
extends: {base}
name: {name}

site:                         # each case has its own load
{site}

size:                         # auto scales a range to each case's load. Give the roofs as size.pv_kw.max in {table}.
  pv_kw: {{max: auto}}
  battery_kwh: {{max: auto}}
  battery_kw: {{max: auto}}

sweep:
  cases: {table}
"""


class _Site(NamedTuple):
    name: str
    file: str
    keys: dict[str, Any]  # that its file needs, by their dotted names
    remarks: list[str]


class _Undecided(Exception):
    """A question that can't be asked of each file in a folder."""


def _never_ask(choice: ChoiceNeeded, *_: object) -> Any:
    raise _Undecided(str(choice))


def _keys_of(meter: Meter, hinted: dict[str, Any]) -> dict[str, Any]:
    """Those that the common hints don't give already."""
    keys = meter.settings.site.load.model_dump(mode="json", exclude_defaults=True, exclude={"file"})
    keys = ({} if meter.found.column is None else {"column": meter.found.column}) | keys
    own = {f"site.load.{key}": value for key, value in keys.items() if hinted.get(key) != value}
    return own | ({"site.partial_year": True} if meter.calendar.days < LEAST_DAYS_OF_A_YEAR else {})


def _sites_in(example: Path, overrides: list[str], command: list[str] | None, file: str) -> list[_Site]:
    """One for each of the file's meters. Without the `command` to repeat, nothing is asked and nothing is raised."""
    stem, found = Path(file).name.partition(".")[0] if file.endswith(".gz") else Path(file).stem, Found()
    hinted = load_study(example, ["site.load={file: any}", *overrides]).document["site"]["load"]
    try:
        meter = read_meter(example, file, overrides, _never_ask, found)
    except (InputError, _Undecided):
        meter = None
    meters = found.meters() if not (hinted.get("column") or hinted.get("where")) else []
    # In a folder, a file is one site unless it leaves a real choice.
    meters = meters if len(meters) > 1 and (command or meter is None) else []
    own = as_assignments(meters[0]) if meters else []
    try:
        if meters or meter is None:
            meter = read_meter(example, file, overrides + own, command or _never_ask, Found(), answers_omit=own)
        keys, remarks = _keys_of(meter, hinted), meter.remarks if command and not meters else []
        if meter.found.export:
            remarks = [
                *remarks,
                f"{file}: it also shows export. For the consumption, set site.export and pv.existing_kw.",
            ]
    except (InputError, _Undecided) as error:
        if command:
            raise
        keys, remarks = {}, [f"It needs a cell in {TABLE}: {str(error).removesuffix(HINT_CURE)}"]
    if not meters:
        return [_Site(stem, file, keys, remarks)]
    keys = {key: value for key, value in keys.items() if key.rpartition(".")[2] not in meters[0].keys}
    return [
        _Site(
            one.words if command else f"{stem}: {one.words}",
            file,
            {f"site.load.{key}": value for key, value in one.keys.items()} | keys,
            remarks if one is meters[0] else [],
        )
        for one in meters
    ]


def _files_in(folder: Path) -> list[str]:
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    files = [path for path in files if not re.search(CLUTTER, path.relative_to(folder).as_posix(), re.IGNORECASE)]
    meant = [path for path in files if re.search(TABLE_ENDINGS, path.name, re.IGNORECASE) and path.name != TABLE]
    if not meant:
        raise InputError(f"{folder}: it holds no meter file, such as a CSV file or a workbook. Name another folder.")
    if len(meant) > MAX_CASES:
        raise InputError(f"{folder}: it holds {len(meant):,} files, and the limit is {MAX_CASES:,}. Split them up.")
    if others := sorted(path.name for path in set(files) - set(meant)):
        notice(f"note: left out, as no meter files: {', '.join(others[:8])}" + " and more" * (len(others) > 8))
    return list(map(str, meant))


def _of_folder(example: Path, folder: Path, overrides: list[str]) -> list[_Site]:
    files, read = _files_in(folder), partial(_sites_in, example, overrides, None)
    if (processes := min(cpu_count(), len(files) // FILES_A_PROCESS)) < 2:
        return [site for file in files for site in read(file)]
    notice(f"Reading {len(files):,} files.")
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        return [site for sites in pool.map(read, files) for site in sites]


def _table(sites: list[_Site], load: str, folder: Path) -> bytes:
    """With a byte-order mark, without which Excel misreads Chinese."""
    headers = list(dict.fromkeys(key for site in sites for key in site.keys))
    writer, counts = csv.writer(text := io.StringIO()), Counter(site.name for site in sites)
    writer.writerow(["case", "site.load.file", *headers, "size.pv_kw.max"])
    for at, site in enumerate(sites, 1):
        name = site.name
        if counts[name] > 1:
            is_own_file = sum(other.file == site.file for other in sites) == 1
            name = Path(os.path.relpath(site.file, load)).as_posix() if is_own_file else f"{name} ({at})"
        cells = [as_cell(site.keys[key]) if key in site.keys else "" for key in headers]
        file = Path(os.path.relpath(site.file, folder)).as_posix()
        writer.writerow([as_text_cell(" ".join(name.split()) or f"case {at}"), as_cell(file), *cells, ""])
    return text.getvalue().encode("utf-8-sig")


def files_for_each(
    example: Path, load: str, folder: Path, overrides: list[str], flags: list[str], base: str
) -> dict[str, bytes]:
    """The table and its study, which extends `base`; and `study.yaml` for the first case, unless there is one."""
    require_hints(overrides, ("site.",))
    for name in (TABLE, STUDY):
        if (folder / name).exists():
            raise InputError(f"{folder / name} is there already. Name another folder, or add rows to {TABLE}.")
    if Path(load).is_dir():
        sites = _of_folder(example, Path(load), overrides)
    else:
        sites = _sites_in(
            example, overrides, ["parksweep", "init", str(folder), *flags, "--load", load, "--each"], load
        )
    for remark in (remark for site in sites for remark in site.remarks):
        say(remark)
    site = load_study(example, ["site.load={file: any}", *overrides]).document["site"]
    hints = {key: value for key, value in site["load"].items() if key != "file"}
    hinted = {text.partition("=")[0].split(".")[1] for text in overrides} - {"load"}
    keys = {"load": {"file": None} | hints, "export": None, "net_meter": False, "partial_year": False}
    keys |= {key: site[key] for key in sorted(hinted)}
    lines = "\n".join(f"  {key}: {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
    name = json.dumps(Path(load).resolve().stem, ensure_ascii=False)
    files = {
        TABLE: _table(sites, load, folder),
        STUDY: _STUDY.format(table=TABLE, base=base, name=name, site=lines).encode(),
    }
    if (folder / "study.yaml").exists():
        return files
    for first in sites:
        hints = [f"{key}={json.dumps(value)}" for key, value in first.keys.items()]
        try:
            meter = read_meter(example, first.file, overrides + hints, _never_ask, Found())
        except (InputError, _Undecided):
            continue
        return files | {"study.yaml": study_text(example, first.file, folder, meter, is_quiet=True).encode()}
    raise InputError(
        f"{load}: none of its files can be read as it is. Give the key that they need with --set KEY=VALUE."
    )
