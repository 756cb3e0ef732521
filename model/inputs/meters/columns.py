"""A table's values that a study means: its rows and columns chosen, checked, and added up where they share a time."""

import re
from functools import partial

import numpy as np

from ...arrays import Floats, Ints, places_within
from ...study.series import Series
from ..source import Option, Source
from ..tables import headers
from ..tables.day_blocks import with_dates_filled
from ..tables.headers import Role
from ..tables.layout import Layout, find_layout
from ..tables.meanings import ORDER, REAL_POWER, Meaning, meaning_of, meaning_of_header
from ..tables.records import Records, Rows, read_rows, records_of
from ..tables.table import Table, plain_text, rows_where
from .channels import Column
from .choice import (
    WANTED,
    ChoiceNeeded,
    choose,
    export_among,
    keys_needed,
    keys_of,
    meters_among,
    note_left_out,
    reactive_among,
)
from .clock import oldest_first
from .ratios import with_ratios
from .repair import SHORT_GAP_MINUTES
from .survey import Candidate, Kinds, kinds_of_rows, survey
from .units import is_price, stated_unit


def _is_foreign(one: Candidate, wanted: tuple[Meaning, ...]) -> bool:
    return one.meaning not in (*wanted, "unknown")


def _chosen_column(source: Source, rows: Rows, layout: Layout, kinds: Kinds, spec: Series, role: Role) -> Layout:
    """Raises `ChoiceNeeded` unless the study's keys read just what is meant."""
    every, wanted, is_day = survey(source, rows, layout, kinds, spec), WANTED[role], len(layout.values) > 1
    if all(one.step > 60 for one in every if one.first_values) and any(one.first_values for one in every):
        return layout  # the clock has a better message
    named = {plain_text(name) for name in spec.where or ()}
    offered = [one for one in every if one.is_total] if spec.cumulative and not layout.is_named else []
    offered = offered or every
    if layout.is_named or is_day:
        own = (layout.names[layout.values[0]], layout.values[0] + 1)
        offered = [one for one in every if one.column in own]
    if layout.is_named or (named and len({one.column for one in every}) == 1):
        # The study's word goes before the header's, and before that of the labels that it names.
        def by_other_labels(one: Candidate) -> Meaning:
            texts = [text for name, text in one.labels.items() if plain_text(name) not in named]
            return min([wanted[-1], *map(meaning_of, texts)], key=ORDER.index)

        offered = [one._replace(meaning=by_other_labels(one)) for one in offered]
    elif role == "export" and len(offered) == 1 and offered[0].meaning in REAL_POWER:
        offered = [offered[0]._replace(meaning="export")]
    if not offered:
        return layout
    if role == "load":
        source.found.export = source.found.export or export_among(every)
        source.found.reactive = source.found.reactive or reactive_among(every)
        source.found.meters = partial(meters_among, every)

    is_alike = len({(one.column, one.step, one.is_total) for one in offered}) == 1
    is_all_named = is_alike and (bool(named) or (layout.is_named and len(offered) == 1))
    if is_all_named and not any(_is_foreign(one, wanted) for one in offered):
        group = tuple(offered)
    else:
        group = choose(source, every, wanted, offered, spec.where)
    if group[0].meaning == "consumption" and any(one.meaning == "import" for one in every):
        source.found.export = None  # the file has the consumption beside the import, so nothing is lacking
    keys = keys_of(group, every) or {}
    is_every_row = len({tuple(one.labels.values()) for one in group}) == len(kinds.labels)
    needs_where = len(kinds.labels) > 1 and not (named and is_every_row)
    if isinstance(keys.get("column"), list) or needs_where or (group[0].is_total and not spec.cumulative):
        if (where := keys.pop("where", None)) and needs_where:
            keys["where"] = (spec.where or {}) | where
        if layout.is_named or is_day:
            keys.pop("column", None)
        raise keys_needed(source, group, every if not layout.is_named else offered, keys)
    if is_day or layout.is_named:
        return layout
    column = group[0].column
    source.found.column = column if any(one.column != column for one in every) else None
    return layout._replace(values=[column - 1 if isinstance(column, int) else layout.names.index(column)])


def _refuse_unchosen_rows(source: Source, layout: Layout, kinds: Kinds) -> None:
    """Of a series that is no load: PV output, a forecast or prices."""
    wheres = [{layout.names[column]: text for column, text in labels.items()} for labels in kinds.labels]
    options = [Option({"where": where}, " / ".join(map(repr, where.values()))) for where in wheres[:20]]
    raise ChoiceNeeded(
        source, f"it has a row for each {' and '.join(map(repr, wheres[0]))}.", options, is_settled=False
    )


def _refuse_mixed_units(source: Source, rows: Rows, layout: Layout, role: Role) -> None:
    if layout.unit_column is None:
        return
    cells = rows.cells[layout.unit_column]
    for cell in dict.fromkeys(cells):
        if (unit := headers.unit_of_cell(cell, role)) not in (None, layout.row_unit):
            raise source.error(
                f"this row is in {unit}, and the first in {layout.row_unit}. Choose the rows of one unit with "
                f"{source.key}.where, or split the file.",
                int(rows.lines[cells.index(cell)]),
            )


def _without_blanks(parts: Floats, minutes: Ints, *, is_total: bool) -> Floats:
    """Of `[part, time]`. A blank counts as 0 where another part has a value; a total then stands still."""
    is_read = ~np.isnan(parts).all(axis=0)
    if not is_total:
        return np.where(is_read, np.nan_to_num(parts), np.nan)
    filled = np.zeros_like(parts)
    for row, part in zip(filled, parts, strict=True):
        known = np.flatnonzero(~np.isnan(part))
        if len(known):
            after = np.searchsorted(known, np.arange(len(part)))
            before, after = known[(after - 1).clip(0)], known[after.clip(max=len(known) - 1)]
            is_short = np.abs(minutes[after] - minutes[before]) <= SHORT_GAP_MINUTES
            between = np.interp(np.arange(len(part)), known, part[known])
            row[:] = np.where(is_short | ~np.isnan(part), between, part[before])
    return np.where(is_read, filled, np.nan)


def _added_by_time(records: Records, kind: Ints, *, is_total: bool) -> Records:
    """A time that one kind of row has twice, as when the clocks go back, stands twice in the sum."""
    times = records.stamps.instants
    order = np.lexsort((times, kind))
    starts = np.flatnonzero(np.diff(times[order], prepend=-1) | np.diff(kind[order], prepend=-1))
    repeat = np.empty(len(order), np.int64)
    repeat[order] = places_within(np.diff(starts, append=len(order)))
    _, firsts, place = np.unique(times * (repeat.max() + 1) + repeat, return_index=True, return_inverse=True)
    if repeat.any() and (np.diff(firsts) > 0).mean() > 0.9:  # the file's order tells the two runs of an hour apart
        place, firsts = np.argsort(np.argsort(firsts))[place], np.sort(firsts)
    parts = np.full((kind.max() + 1, len(firsts)), np.nan)
    parts[kind, place] = records.values
    return records.only(firsts)._replace(values=_without_blanks(parts, times[firsts], is_total=is_total).sum(axis=0))


def _note_unused(source: Source, layouts: list[Layout], spec: Series) -> None:
    """Every column of numbers that was not read."""
    layout, filters = layouts[0], set(map(plain_text, spec.where or ()))
    used = {column for one in layouts for column in one.values} | set(layout.ratios if spec.ratio_column else ())
    left = []
    for column in sorted({*layout.all_numbers, *layout.numbers} - used):
        name = layout.names[column]
        meaning = "a transformer ratio" if column in layout.ratios else meaning_of_header(name)
        if plain_text(name) not in filters:
            words = repr(name) if layout.key_of(column) == name else f"column {column + 1}" + f", {name!r}" * bool(name)
            left.append(f"{words} ({meaning})")
    note_left_out(source, left)


def _column(source: Source, table: Table, spec: Series, role: Role) -> tuple[Column, Layout]:
    layout = find_layout(source, table, spec, role)
    rows = read_rows(source, table, layout, spec, role)
    kinds = kinds_of_rows(rows, layout)
    if role in WANTED:
        layout = _chosen_column(source, rows, layout, kinds, spec, role)
    elif len(kinds.labels) > 1 and not spec.where:
        _refuse_unchosen_rows(source, layout, kinds)
    _refuse_mixed_units(source, rows, layout, role)
    records = records_of(source, rows, layout, spec)
    records = oldest_first(source, records if is_price(role) else with_ratios(source, records, rows, layout, spec))
    if len(kinds.labels) > 1 and spec.where:
        kind = kinds.of_row[np.searchsorted(rows.lines, records.lines)]
        records = _added_by_time(records, kind, is_total=spec.cumulative)
        source.note("read", f"the rows of {len(kinds.labels)} kinds added up where they share a time")
    if layout.clock and spec.stamps:  # a bare column has no stamps for it to apply to
        records = records._replace(stamps=records.stamps._replace(marks=spec.stamps))
    first, count = layout.values[0], len(layout.values)
    name = f"{count} columns a day" if count > 1 else layout.names[first] or str(first + 1)
    rating = re.search(r"(?:DC System Size \(kW\)|Nominal power.*?\(kWp\)):?\s*(\d+\.?\d*)", layout.title)
    return Column(records, stated_unit(source, role, layout), name, rating and float(rating[1])), layout


def table_columns(source: Source, table: Table, specs: list[Series], role: Role) -> list[Column]:
    """One for each of the `specs`, which differ in their `column`."""
    table = with_dates_filled(source, table)
    table = rows_where(source, table, specs[0].where) if specs[0].where else table
    columns, layouts = map(list, zip(*(_column(source, table, spec, role) for spec in specs), strict=True))
    _note_unused(source, layouts, specs[0])
    lines = columns[0].records.lines
    if len(columns) == 1 or not all(np.array_equal(one.records.lines, lines) for one in columns):
        return columns
    parts, minutes = np.array([one.records.values for one in columns]), columns[0].records.stamps.minutes
    filled = _without_blanks(parts, minutes, is_total=specs[0].cumulative)
    return [
        one._replace(records=one.records._replace(values=values)) for one, values in zip(columns, filled, strict=True)
    ]
