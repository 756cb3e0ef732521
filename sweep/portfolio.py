"""A table of cases made ready to run. Each case is a study of its own, whose files a worker reads when its turn comes.

So the time to the first result, and the memory of the process that runs the sweep, do not grow with the table.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from pydantic import BaseModel, ValidationError

from ..model.errors import InputError
from ..model.inputs.case_table import read_cases
from ..model.inputs.containers import digest_of, locate
from ..model.inputs.source import Note, Source
from ..model.study.cases import part_reader, study_of_case
from ..model.study.fields import suggestion
from ..model.study.keys import with_value
from ..model.study.loading import Study
from ..model.study.series import FileSection
from ..model.study.settings import Settings
from .axes import MAX_POINTS, NO_AXES, Points, points_of
from .plan import Plan, fixed_settings, make_plan


class Entry(NamedTuple):
    """One case of the table."""

    name: str
    place: str  # such as "sites.csv, line 4"
    labels: dict[str, str]
    study: Study | None  # None if its row is not valid
    fault: str = ""

    def message(self, fault: str) -> str:
        """Of a fault in this case, on one line."""
        lines = (line.removeprefix(self.place).removeprefix(":").strip() for line in fault.splitlines())
        return f"{self.place} ({self.name}): {' '.join(lines)}"


def _file_sections(node: Any, key: str = "") -> Iterator[tuple[str, FileSection]]:
    if isinstance(node, FileSection):
        yield key, node
    elif isinstance(node, BaseModel | tuple):
        for name, child in node if isinstance(node, BaseModel) else enumerate(node):
            yield from _file_sections(child, f"{key}.{getattr(child, 'name', '') or name}" if key else str(name))


def sources_of(study: Study, points: Points) -> dict[str, Source]:
    """Every file that it names at any point, found but not read."""
    every = [study.settings]
    for key, values in zip(points.keys, zip(*points.rows, strict=True), strict=True):
        for word in (value for value in dict.fromkeys(values) if isinstance(value, str)):
            with suppress(ValidationError):  # the point says so when it is planned
                every.append(Settings.model_validate(with_value(study.document, key, word)))
    sections = (section for settings in every for section in _file_sections(settings))
    return {spec.joined_name: locate(study, key, spec) for key, spec in sections}


@dataclass
class Portfolio:
    study: Study
    points: Points  # at which every case runs
    entries: list[Entry]
    dispatch: bool
    hashes: dict[str, str] = field(default_factory=dict)  # of the table alone
    # By a case's place in `entries`: the digest of each of its files, and one of all that its result depends on.
    file_digests: dict[int, dict[str, str]] = field(default_factory=dict)
    keys: dict[int, str] = field(default_factory=dict)
    _sources: dict[int, dict[str, Source]] = field(default_factory=dict)

    is_sweep: ClassVar[bool] = True
    notes: ClassVar[list[Note]] = []
    # A checkpoint knows each case by its key, so no change to the study makes it unfit.
    fixed_settings: ClassVar[dict[str, Any]] = {"sweep.cases": "a table"}
    fixed_hashes: ClassVar[dict[str, str]] = {}

    def __post_init__(self) -> None:
        of_path = cache(lambda path, name, key: digest_of(Source(path, name, key)))

        def digest(source: Source) -> str:
            is_plain = source.data is None and not source.parts
            return of_path(source.path, source.name, source.key) if is_plain else digest_of(source)

        for at, entry in enumerate(self.entries):
            if entry.study is None:
                continue
            try:
                self._sources[at] = sources_of(entry.study, self.points)
                digests = {name: digest(source) for name, source in self._sources[at].items()}
                facts = fixed_settings(entry.study, self.points.keys), sorted(self.points.keys), digests, self.dispatch
            except InputError as error:
                self.entries[at] = entry._replace(study=None, fault=str(error))
                continue
            self.file_digests[at] = digests
            self.keys[at] = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]

    def with_files(self, at: int) -> Study:
        """The case's study with its files' bytes in it, for a worker that has no such files."""
        study = self.entries[at].study
        assert study
        shipped: dict[str, list[tuple[str, Path | bytes]]] = {
            name: [(part.name, part.read_bytes()) for part in source.parts or [source]]
            for name, source in self._sources[at].items()
            if name not in study.given
        }
        return replace(study, shipped=shipped)


def has_cases(study: Study) -> bool:
    return study.settings.sweep is not None and study.settings.sweep.cases is not None


def _entries(study: Study) -> tuple[list[Entry], dict[str, str]]:
    (rows, hashes), part, entries = read_cases(study), part_reader(study), []
    for row in rows:
        try:
            entries.append(Entry(row.name, row.place, row.labels, study_of_case(study, row, part)))
        except InputError as error:
            entries.append(Entry(row.name, row.place, row.labels, None, str(error)))
    return entries, hashes


def portfolio_of(study: Study, entries: list[Entry], hashes: dict[str, str], *, dispatch: bool) -> Portfolio:
    first = next((entry.study for entry in entries if entry.study), None)
    points = points_of(replace(first, label=study.label)) if first else NO_AXES
    if (count := len(points.rows) * len(entries)) > MAX_POINTS:
        raise InputError(
            f"{study.label}: {len(entries):,} cases at {len(points.rows):,} points each make {count:,}, and the limit "
            f"is {MAX_POINTS:,}. Give the axes fewer values, or split the table."
        )
    portfolio = Portfolio(study, points, entries, dispatch, hashes)
    if not portfolio.keys:
        raise InputError("\n".join(["No case can be run.", *(entry.message(entry.fault) for entry in entries)]))
    return portfolio


def plan_of(study: Study, *, dispatch: bool = False) -> Plan | Portfolio:
    if has_cases(study):
        return portfolio_of(study, *_entries(study), dispatch=dispatch)
    return make_plan(study, dispatch=dispatch)


def one_case(study: Study, name: str | None) -> Study:
    """The study of the case that `--case` names; without a name, the study itself."""
    if name is None:
        return study
    if not has_cases(study):
        raise InputError(f"--case {name}: {study.label} has no sweep.cases. Leave --case out.")
    rows = {row.name: row for row in read_cases(study)[0]}
    if name not in rows:
        raise InputError(f"--case {name}: {study.label} has no such case.{suggestion(name, rows)}")
    try:
        return study_of_case(study, rows[name], part_reader(study))
    except InputError as error:
        raise InputError(Entry(name, rows[name].place, {}, None).message(str(error))) from None
