"""Dotted keys such as `tariff.periods.peak.price`, as `--set` and sweep axes write them."""

from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .fields import suggestion


def _index(items: Sequence[Any], part: str, key: str) -> int:
    names = [str(item.get("name")) if isinstance(item, dict) else "" for item in items]
    if names.count(part) == 1:
        return names.index(part)
    if part.isdecimal() and int(part) < len(items):
        return int(part)
    raise InputError(
        f"{key}: {part!r} is neither a number from 0 to {len(items) - 1} nor the name of just one item of that "
        f"list.{suggestion(part, filter(None, names))}"
    )


def with_value(document: Any, key: str, value: Any, _depth: int = 0) -> Any:
    """A copy of `document` with the dotted key set. A list's item goes by its number or its name."""
    parts = key.split(".")
    if _depth == len(parts):
        return value
    part = parts[_depth]
    if _depth == 2 and parts[:2] == ["sweep", "axes"]:  # an axis has dots in its own name
        axes = {**(document if isinstance(document, dict) else {}), ".".join(parts[2:]): value}
        return {name: values for name, values in axes.items() if values is not None}
    if isinstance(document, list | tuple):
        at = _index(document, part, key)
        return [*document[:at], with_value(document[at], key, value, _depth + 1), *document[at + 1 :]]
    if not isinstance(document, dict):
        document = {"file": document} if isinstance(document, str) else {}
    if part in ("file", "data"):  # either takes the other's place
        document = {name: own for name, own in document.items() if name not in ("file", "data")}
    return {**document, part: with_value(document.get(part), key, value, _depth + 1)}


def value_at(document: Any, key: str) -> Any:
    """The value at a dotted key, or None where there is none."""
    for part in key.split("."):
        if isinstance(document, list | tuple):
            document = document[_index(document, part, key)]
        else:
            document = document.get(part) if isinstance(document, dict) else None
    return document
