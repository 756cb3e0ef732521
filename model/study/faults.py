"""Turning pydantic's complaints about a study into sentences that name the key and the cure."""

import re
import typing
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from .fields import Section, suggestion
from .settings import Settings

Place = tuple[str | int, ...]
_BRANCH = r"str|int|float|bool|[\w-]*\[.*\]"  # pydantic's names for the alternatives of a key's type


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """The sections that a key of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from sections_in(argument)


def section_at(place: Place) -> type[Section]:
    """The innermost section on the way to `place`."""
    section: type[Section] = Settings
    for part in place:
        if part in section.model_fields:
            section = next(sections_in(section.model_fields[str(part)].annotation), section)
    return section


def explain(error: ValidationError, within: Place = ()) -> list[tuple[Place, str]]:
    """Each of pydantic's complaints as its place and a sentence."""
    faults: dict[Place, str] = {}
    meant: set[Place] = set()
    for item in error.errors(include_url=False):
        place = within + tuple(part for part in item["loc"] if not str(part).startswith("<"))
        while item["type"] != "extra_forbidden" and place and re.fullmatch(_BRANCH, str(place[-1])):
            place = place[:-1]
        if item["type"] in ("extra_forbidden", "invalid_key"):
            known = [field.alias or name for name, field in section_at(place[:-1]).model_fields.items()]
            hint = suggestion(str(place[-1]), known)
            meant.update((*place[:-1], name) for name in known if hint.endswith(f" {name}?"))
            fault = "unknown key." + (hint or f" The keys here are {', '.join(known)}.")
        elif item["type"] == "missing":
            fault = "is missing."
        elif item["type"] == "value_error":
            fault = item["msg"].removeprefix("Value error, ")
            fault += "" if fault[-1] in ".?" else "."
        else:
            wanted = "should hold keys and their values" if item["type"] == "model_type" else item["msg"]
            given = "empty" if item["input"] is None else repr(item["input"])[:60]
            fault = f"{wanted.removeprefix('Input ').split(', unable')[0].replace('tuple', 'list')}, not {given}."
        faults.setdefault(place, fault)
    return [
        (place, f"{'.'.join(map(str, place))}: {fault}" if place else fault)
        for place, fault in faults.items()
        if not (place in meant and fault == "is missing.")
    ]
