"""Remembering what follows from a record that never changes, such as a study's setup or its costs."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

Record = TypeVar("Record")
Value = TypeVar("Value")
RECORDS_KEPT = 64


def per_record(function: Callable[[Record], Value]) -> Callable[[Record], Value]:
    """Like `functools.cache`, but by the record's identity: hashing a large one would take as long as the function."""
    known: dict[int, tuple[Record, Value]] = {}  # holding the record keeps its identity its own

    @wraps(function)
    def remembered(record: Record) -> Value:
        found = known.get(id(record))
        if found is None:
            if len(known) >= RECORDS_KEPT:
                known.clear()
            found = known[id(record)] = record, function(record)
        return found[1]

    return remembered
