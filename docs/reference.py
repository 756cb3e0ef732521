"""`make docs`: rewrite the generated ends of study.md and results.md from the schema and the variables."""

import json
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic.fields import FieldInfo

from parksweep.model.study.equipment import Grant, Owned, Pv
from parksweep.model.study.events import CallTimes, Event
from parksweep.model.study.faults import sections_in
from parksweep.model.study.fields import Section
from parksweep.model.study.grid import Limit
from parksweep.model.study.schema import descriptions
from parksweep.model.study.series import PriceSeries, PvProfile, Series
from parksweep.model.study.settings import Settings
from parksweep.model.study.sizing import Range
from parksweep.model.study.sources import Source
from parksweep.model.study.sweep import CaseTable, Span
from parksweep.model.study.tariff import DemandCharge, DemandTier, EnergyTier, NetMetering, Period, Ratchet, Terms, Urdb
from parksweep.sweep import variables

DOCS = Path(__file__).parent
MARK = "<!-- `make docs` writes all that follows. -->\n"
# Those that stand under several keys, or none.
HEADINGS = {
    Settings: "Top level",
    Series: "A series",
    PvProfile: "A PV series",
    PriceSeries: "A price series",
    Period: "A period",
    Limit: "A limit",
    Range: "A range",
    Span: "A span",
    CaseTable: "A table of cases",
    Owned: "Ownership",
    Terms: "A tariff or an option",
    DemandCharge: "A demand charge",
    Ratchet: "A ratchet",
    DemandTier: "A tier of demand",
    EnergyTier: "A tier of energy",
    Grant: "A grant",
    Source: "A source",
    Pv: "`pv`",
    NetMetering: "Net metering",
    Urdb: "A URDB rate",
    Event: "An event",
    CallTimes: "A file of calls",
}
BASES = (Series, Pv, Owned, Terms)  # whose keys are listed once


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is Literal:
        return list(typing.get_args(annotation))
    return [choice for argument in typing.get_args(annotation) for choice in _choices(argument)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return (
        "" if field.default in (None, "") or field.default_factory else "`" + json.dumps(field.default).strip('"') + "`"
    )


def _anchor(heading: str) -> str:
    anchor = "".join(letter for letter in heading.lower().replace(" ", "-") if letter not in "`.")
    return f"[{heading[0].lower()}{heading[1:]}](#{anchor})"


def _sections(section: type[Section], key: str, seen: set[type]) -> Iterator[str]:
    seen.add(section)
    base = next((one for one in BASES if issubclass(section, one) and section is not one), None)
    yield f"\n### {HEADINGS.get(section, f'`{key}`')}\n"
    yield f"{section.__doc__}{f' It also takes the keys of {_anchor(HEADINGS[base])}.' if base else ''}\n"
    yield "| Key | Default | Meaning |\n|---|---|---|"
    inner, described = {}, descriptions(section)
    for name, field in section.model_fields.items():
        if base and name in base.model_fields:
            continue
        path, nested = f"{key}.{name}".lstrip("."), next(sections_in(field.annotation), None)
        choices = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
        words = [
            " ".join(described.get(field.alias or name, "").split()),
            "," in choices[2:] and f"One of {choices}.",
            nested and f"See {_anchor(HEADINGS.get(nested, f'`{path}`'))}.",
        ]
        yield f"| `{field.alias or name}` | {_default(field)} | {' '.join(filter(None, words))} |"
        inner |= {path: nested} if nested else {}
    for path, nested in (inner | ({f"{key} ": base} if base else {})).items():
        if nested not in seen:
            yield from _sections(nested, path, seen)


def _variables() -> Iterator[str]:
    def inputs(labels: dict[str, Any]) -> dict[str, Any]:
        return {name: (*label, "time") for name, label in labels.items()}

    for heading, labels in {
        "Always": {name: (words, "") for name, words in variables.WORDS.items()}
        | variables.FIGURES
        | variables.ARRAYS
        | variables.ITEMISED,
        "In a single run": variables.ADVICE_FIGURES | variables.NEAR_BEST,
        "In a single run, or with `controller`": variables.CONTROLLER_FIGURES | variables.CONTROLLER_ARRAYS,
        "With [new years](years.md)": variables.NEW_YEAR_FIGURES
        | variables.NEW_YEAR_ARRAYS
        | variables.OVERLOAD_FIGURES,
        "With new years, in a single run": variables.SAFE_FIGURES,
        "With new years and `sweep.choose`": variables.NEW_YEAR_DECISION,
        "With two whole years of data or more": variables.DATA_YEAR_ARRAYS,
        "With `sweep.choose`": variables.DECISION | variables.FURTHER_DECISION,
        "With `sweep.cases`, along `case` alone": {name: (words, "") for name, words in variables.CASE_WORDS.items()},
        "With `sources`": variables.BY_SOURCE,
        "With `generator`": variables.GENERATOR_FIGURES | variables.GENERATOR_SERIES,
        "With `grid.limits`, a series of limits, lost load or an island": variables.WEAK_GRID_FIGURES
        | variables.WEAK_GRID_SERIES,
        "With `targets`, or a price on CO₂": variables.TARGET_FIGURES | variables.TARGET_ARRAYS | variables.CO2_FIGURES,
        "With `battery.standby_kw_per_kwh`": variables.STANDBY_FIGURES,
        "With `outage`": variables.OUTAGE_ARRAYS | variables.RESERVE_FIGURES | variables.OUTAGE_SERIES,
        "With `contract`": variables.CONTRACT_FIGURES
        | variables.CONTRACT_ARRAYS
        | variables.CONTRACT_ITEMISED
        | variables.CONTRACT_DECISION,
        "With a forecast": variables.FORECAST_FIGURES,
        "In a single run, or with `--dispatch`": variables.SERIES | inputs(variables.INPUT_SERIES),
        "There, in a single run or with `controller`": variables.CONTROLLER_SERIES,
        "There, with a forecast": variables.FORECAST_SERIES,
    }.items():
        yield f"\n### {heading}\n\n| Variable | Unit | Further dimension | Meaning |\n|---|---|---|---|"
        for name, (words, unit, *last) in labels.items():
            yield f"| `{name}` | {unit.format(money='money')} | {', '.join(f'`{dim}`' for dim in last)} | {words} |"


def pages() -> dict[Path, str]:
    ends = {DOCS / "study.md": _sections(Settings, "", set()), DOCS / "results.md": _variables()}
    return {
        page: page.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"
        for page, lines in ends.items()
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
